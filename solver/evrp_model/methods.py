"""The methods that make a morning plan, and what each refuses."""

from evrp_model.errors import InputError
from evrp_model.limits import MAX_MILP_ORDERS, MAX_MILP_STATIONS
from evrp_model.scenario import Scenario

METHODS = ("search", "ga", "milp")


def has_volumes(scenario: Scenario) -> bool:
    """Whether volume can keep an order off a van."""
    is_limited = any(kind.capacity_l for kind in scenario.fleet)
    return is_limited and any(order.volume_l for order in scenario.orders)


def further_rules(scenario: Scenario) -> list[str]:
    """The fields in use that only the solver's general pricing of routes knows.

    With any of them, every route goes through `kernels/general_pricing.py`. The shortcuts that do
    without it are then off, and the MILP refuses the scenario.
    """
    fleet, stations, charging = scenario.fleet, scenario.stations, scenario.charging
    has_unlike_chargers = len({station.power_kw or charging.assumed_kw for station in stations}) > 1
    in_use = {
        "fleet.charge_curve": any(kind.charge_curve for kind in fleet),
        "stations.charge_curve": any(station.charge_curve for station in stations),
        "stations.price_per_kwh": any(station.price_per_kwh for station in stations),
        "depot.chargers": scenario.depot.chargers is not None,
        "fleet.mass_kg": scenario.has_hills,
        "charging.min_km": charging.min_km,
        "costs.per_plugged_min": scenario.costs.per_plugged_min,
        "fleet.break": any(kind.break_rule for kind in fleet),
        "fleet.shift": any(kind.has_hours for kind in fleet),
        "orders.volume_l": has_volumes(scenario),
        "orders.needs": any(order.needs for order in scenario.orders),
        "stations.power_kw": (
            charging.partial and has_unlike_chargers and any(kind.battery_kwh for kind in fleet)
        ),
    }
    return [field for field, is_used in in_use.items() if is_used]


def require_method(method: str, scenario: Scenario, iterations: int | None) -> None:
    """Raise InputError if the method is not known, or cannot plan this scenario."""
    if method not in METHODS:
        raise InputError(f"method {method!r:.60} is not known. Choose search, ga or milp.")
    if method != "search" and scenario.has_hills:
        raise InputError(
            f"fleet.mass_kg is given with --elevation, but {method} does not know hills. "
            "Leave out --elevation, or choose the method search."
        )
    for field, is_used in (
        ("orders.priority", len({order.priority or 0 for order in scenario.orders}) > 1),
        ("dispatch.even_days", scenario.manners.even_days),
    ):
        if is_used and method != "search":
            raise _unknown_rule(field, method)
    if method != "milp":
        return
    if iterations is not None:
        raise InputError("iterations is given, but milp stops on time alone. Give seconds instead.")
    if any(kind.battery_kwh for kind in scenario.fleet):
        raise InputError(
            "fleet has battery_kwh, but milp knows one rate of charging only. "
            "Give charging.min_per_km instead, or choose the method search."
        )
    starts_low = any(kind.start_km < kind.range_km for kind in scenario.fleet)
    starts_late = any(kind.shift for kind in scenario.fleet)
    fields = ["fleet.start_range_km"] * starts_low + ["fleet.shift"] * starts_late
    if fields := further_rules(scenario) + fields:
        raise _unknown_rule(fields[0], method)
    booked = sum(order.release is None for order in scenario.orders)
    for field, count, what, most in (
        ("orders", booked, "booked orders", MAX_MILP_ORDERS),
        ("stations", len(scenario.stations), "entries", MAX_MILP_STATIONS),
    ):
        if count > most:
            raise InputError(
                f"{field} has {count:,} {what}, and milp takes at most {most}. "
                "Remove some, or choose the method search."
            )


def _unknown_rule(field: str, method: str) -> InputError:
    return InputError(
        f"{field} is given, but {method} does not know that rule. "
        "Remove it, or choose the method search."
    )
