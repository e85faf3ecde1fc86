"""What another scenario does to the orders, plans and stations of days that have not begun."""

from collections.abc import Mapping
from typing import Any

from evrp_model.misfits import MISFITS, misfit
from evrp_model.plan import Plan, Route
from evrp_model.scenario import Scenario, Station
from evrp_model.validation import parse
from evrpd.core.model.later_days import LaterDays, outdated, without_day_data
from evrpd.core.model.order_record import OrderRecord

_OLD_REASON = " That was before the scenario changed."


def with_stations_kept(scenario: Scenario, old: Scenario) -> Scenario:
    """Give a scenario the old one's stations, if it names none and its map can place them."""
    has_matrices = bool(scenario.travel.ids)  # They have no rows for other stations.
    if scenario.stations or has_matrices or scenario.ground.is_earth != old.ground.is_earth:
        return scenario
    stations = old.stations
    if scenario.ground != old.ground:  # Their x and y are reckoned from the depot.
        stations = tuple(filter(None, (_placed_on(scenario, station) for station in stations)))
    return scenario.model_copy(update={"stations": stations})


def _placed_on(scenario: Scenario, station: Station) -> Station | None:
    """Return the station on this scenario's map, or None if the map does not reach so far."""
    fields = without_day_data(scenario).model_dump(exclude_none=True, exclude={"forecast"})
    fields["stations"] = [station.model_dump(exclude_none=True)]
    try:
        return parse(Scenario, fields, "the scenario").stations[0]
    except ValueError:
        return None


def change_later_days(later_days: LaterDays, new: Scenario) -> None:
    """Give the later days another scenario, and change their plans and orders to suit it."""
    old, orders = later_days.scenario, later_days.orders
    later_days.set_scenario(new)
    for day, plan in later_days.plans.items():
        if day in orders:  # The centre's own day has none here. It follows when it is opened again.
            later_days.set_plan(day, changed_plan(plan, old, new))
    for day, records in orders.items():
        for record in changed_records(records, old, new):
            later_days.put(day, record)


def changed_plan(plan: Plan, old: Scenario, new: Scenario) -> Plan:
    """Return the plan without the vans that are gone, as outdated if its routes may not hold."""
    fleet = new.vehicles
    routes = tuple(route for route in plan.routes if route.vehicle in fleet)
    plan = plan.model_copy(update={"routes": routes})
    return outdated(plan) if vans_to_refit(routes, old, new) else plan


def changed_records(
    records: Mapping[str, OrderRecord], old: Scenario, new: Scenario
) -> list[OrderRecord]:
    """Return those of a day's records that the new scenario changes, in their new form."""
    fleet, changed = new.vehicles, []
    is_alike = (
        _drives_alike(old, new) and old.stations == new.stations and old.day.end == new.day.end
    )
    has_same_kinds = _kinds(old) == _kinds(new)
    for record in records.values():
        if not record.is_open or record.cause == "needs_rescue":
            continue
        van = record.pin or record.vehicle_id
        if van and van not in fleet:
            reason = f"It was for {van}, which is no longer in the fleet. Plan the day again."
            changed.append(record.unloaded().freed(reason))
        elif record.cause in MISFITS:
            if misfit(new.fleet, record.order):
                continue
            changed.append(_with_old_reason(record))
        elif record.cause:
            has_same_vans = old.fleet == new.fleet or record.cause != "no_van_free"
            if not (is_alike and has_same_kinds and has_same_vans):
                changed.append(_with_old_reason(record))
    return changed


def _with_old_reason(record: OrderRecord) -> OrderRecord:
    """Let an order wait again, and say that its reason dates from the old scenario."""
    return record.freed(record.reason + _OLD_REASON)


def _kinds(scenario: Scenario) -> list[dict[str, Any]]:
    return [kind.model_dump(exclude={"count"}) for kind in scenario.fleet if kind.count]


def _drives_alike(old: Scenario, new: Scenario) -> bool:
    """Whether every route takes the same times in both scenarios."""
    names = ("depot", "speed_kmh", "travel", "charging")
    return old.day.start == new.day.start and all(getattr(old, n) == getattr(new, n) for n in names)


def vans_to_refit(routes: tuple[Route, ...], old: Scenario, new: Scenario) -> list[str]:
    """Return the vans whose routes depend on something that has changed."""
    before, after = old.vehicles, new.vehicles
    stations = {s.id for s in set(old.stations) & set(new.stations)}

    def holds(route: Route) -> bool:
        was, kind = before.get(route.vehicle), after[route.vehicle]
        return (
            _drives_alike(old, new)
            and was is not None
            and was.model_copy(update={"count": kind.count}) == kind
            and all(stop.id in stations for stop in route.stops if stop.kind == "charge")
            and (new.day.end is None or route.stops[-1].arrive_min <= new.day.end)
        )

    return list(dict.fromkeys(r.vehicle for r in routes if r.vehicle in after and not holds(r)))
