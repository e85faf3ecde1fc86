"""Checks one van's whole day against its driver's shift and breaks."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from evrp_model.check.subjects import SLACK, Subject, check_figure
from evrp_model.plan import Route, Stop
from evrp_model.scenario import BreakRule, Parked, Scenario, Underway, VehicleType
from evrp_model.violations import Violation


class _Rest(NamedTuple):
    begin_min: float
    end_min: float


def break_end_min(stop: Stop, van_type: VehicleType) -> float:
    """When the stop's break ends, or minus infinity if it has none."""
    if stop.break_at_min is None or van_type.break_rule is None:
        return -math.inf
    return stop.break_at_min + van_type.break_rule.min


def check_break(
    where: Subject, stop: Stop, van_type: VehicleType, there_min: float
) -> Iterator[Violation]:
    """Check that a stop's break lies between `there_min` and the van's leaving."""
    if stop.break_at_min is None:
        return
    if van_type.break_rule is None:
        yield where.breaks("misplaced_break", "has a break, but the fleet gives this van none")
        return
    if stop.break_min is not None:
        yield from check_figure(where, "break_min", stop.break_min, van_type.break_rule.min)
    if stop.break_at_min < there_min - SLACK:
        text = f"rests from {stop.break_at_min:.2f}, before it stands there at {there_min:.2f}"
        yield where.breaks("misplaced_break", text, ("break_at_min", stop.break_at_min, there_min))
    if (end_min := break_end_min(stop, van_type)) > stop.leave_min + SLACK:
        text = f"leaves at {stop.leave_min:.2f}, but its break lasts until {end_min:.2f}"
        yield where.breaks("misplaced_break", text, ("leave_min", stop.leave_min, end_min))


def check_hours(
    scenario: Scenario,
    van: Subject,
    van_type: VehicleType,
    state: Underway | Parked,
    trips: Sequence[Route],
) -> Iterator[Violation]:
    """Check a van's trips, in their order. `state` is as the plan finds the van."""
    first, clock = trips[0].stops[0], scenario.day.clock
    left_min = state.time if isinstance(state, Underway) else first.leave_min
    began_min = left_min if state.on_duty_since is None else state.on_duty_since
    ended_min = trips[-1].stops[-1].arrive_min
    if shift := van_type.shift:
        if shift.end is not None and ended_min > shift.end + SLACK:
            text = f"is back at {clock(ended_min)}, after its shift ends at {clock(shift.end)}"
            yield van.breaks("late_for_shift", text, ("arrive_min", ended_min, shift.end))
        most_min, duty_min = shift.max_duty_min or math.inf, ended_min - began_min
        if duty_min > most_min + SLACK:
            text = f"is on duty for {duty_min:.2f} min, but may be for {most_min:g}"
            yield van.breaks("long_duty", text, ("duty_min", duty_min, most_min))
    if rule := van_type.break_rule:
        rested_min = max(began_min, state.rested_at or 0.0)
        for rest in [*_rests(scenario, rule, state, trips), _Rest(ended_min, ended_min)]:
            worked_min = rest.begin_min - rested_min
            # What a driver has done before a snapshot, no plan can undo.
            if worked_min > rule.every_min + SLACK and rest.begin_min > state.time + SLACK:
                yield van.breaks(
                    "no_break",
                    f"works from {clock(rested_min)} to {clock(rest.begin_min)} without a break, "
                    f"but needs one after {rule.every_min:g} min",
                    ("worked_min", worked_min, rule.every_min),
                )
            rested_min = max(rested_min, rest.end_min)


def _rests(
    scenario: Scenario, rule: BreakRule, state: Underway | Parked, trips: Sequence[Route]
) -> Iterator[_Rest]:
    """The breaks at stops, and the stays at the depot that are long enough to be one."""
    back_min = state.standing_since if isinstance(state, Parked) else None
    for trip in trips:
        free_until_min = trip.stops[0].leave_min - scenario.depot.turnaround_min
        if back_min is not None and free_until_min - back_min >= rule.min - SLACK:
            yield _Rest(back_min, free_until_min)
        for stop in trip.stops:
            if stop.break_at_min is not None and stop.kind != "depot":
                yield _Rest(stop.break_at_min, stop.break_at_min + rule.min)
        back_min = trip.stops[-1].arrive_min
