"""The numbers that a study keeps of each day."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from evrp_model.check import SLACK
from evrp_model.plan import DayReport, Places, Plan, balance_of, km_of, unserved_cost
from evrp_model.scenario import Scenario
from evrp_sim.study.design import Arm

Measures = Mapping[str, float | None]  # One day's figures. None if there is nothing to measure.
Results = Mapping[Arm, Sequence[Measures]]  # Each arm's days, in the order of the seeds.

TIMINGS = ("mean_solve_ms", "max_solve_ms")  # Only these differ from run to run.


def measure(scenario: Scenario, morning: Plan, report: DayReport) -> Measures:
    """Compute a day's figures, which are the columns of days.csv and timings.csv."""
    places, drivers = Places(scenario), report.drivers
    stops = [stop for route in report.routes for stop in route.stops]
    served = [(places.orders[s.id], s.arrive_min) for s in stops if s.id and s.is_order]
    has_calls = any(order.release is not None for order, _ in served)
    return {
        "cost": report.cost,
        "morning_cost": report.morning_cost,
        "extra_cost": report.extra_cost,
        "mean_wait_min": report.mean_wait_min if has_calls else None,
        "mean_delivery_min": _mean([at for order, at in served if order.kind == "delivery"]),
        "last_return_min": max((r.stops[-1].arrive_min for r in report.routes), default=None),
        "calls": sum(order.release is not None for order in scenario.orders),
        "unserved": len(report.unserved),
        "late": sum(o.latest is not None and at > o.latest + SLACK for o, at in served),
        "km": km_of(scenario, report.routes),
        "dispatches": len(report.routes),
        "extra_dispatches": len(report.routes) - len(morning.routes),
        "charges": sum(stop.kind == "charge" for stop in stops),
        "route_changes": sum(van.routes for van in report.changes),
        "turns": sum(van.turns for van in report.changes),
        "full_cost": report.cost + unserved_cost(scenario, report),
        "longest_wait_min": report.longest_wait_min if has_calls else None,
        "vans": len(drivers),
        "duty_min": sum(day.duty_min for day in drivers),
        "longest_day_min": max((day.duty_min for day in drivers), default=None),
        "balance": balance_of(drivers),
        "stand_min": sum(day.stand_min for day in drivers),
        "longest_stand_min": max((day.longest_stand_min for day in drivers), default=None),
        "reorders": sum(van.reorders or 0 for van in report.changes),
        "most_reorders": max((van.reorders or 0 for van in report.changes), default=None),
        "mean_solve_ms": _mean([update.solve_ms for update in report.updates if update.new_orders]),
        "max_solve_ms": max((update.solve_ms for update in report.updates), default=None),
    }


def column(days: Sequence[Measures], name: str) -> list[float | None]:
    """Return one figure of each day."""
    return [day[name] for day in days]


def _mean(values: Sequence[float]) -> float | None:
    return fmean(values) if values else None
