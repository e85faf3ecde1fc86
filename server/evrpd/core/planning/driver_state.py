"""What a snapshot says of a van's driver: the hours worked, and for how long the van has stood."""

from collections.abc import Sequence
from typing import Any

from evrp_model.stands import Stand
from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT
from evrpd.core.model.anchors import Anchor
from evrpd.core.model.eta import StopEta
from evrpd.core.model.hours import stands_ahead, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle


def at_depot(vehicle: Vehicle) -> dict[str, Any]:
    """Return the driver's fields of a `Parked` van."""
    on_duty_since, rested_at, back_min = vehicle.hours
    return {"on_duty_since": on_duty_since, "rested_at": rested_at, "standing_since": back_min}


def after_its_break(
    state: State, trip: Trip, etas: Sequence[StopEta], anchor: Anchor, effective_min: float
) -> Anchor:
    """Return the anchor as it is once a break that has begun there is over. None is cut short."""
    visit = trip.visits[anchor.number]
    if anchor.turn or not visit.break_min or visit.is_break_first or not anchor.number:
        return anchor
    arrive_min, done_min, _ = _times(state, trip, etas, anchor.number)
    end_min = visit.rest_until_min(arrive_min, done_min)
    if end_min - visit.break_min > effective_min:
        return anchor
    anchor = anchor._replace(rests_until_min=end_min)
    return anchor._replace(time_min=end_min, heading=None) if end_min > anchor.time_min else anchor


def underway(
    state: State,
    vehicle: Vehicle,
    trip: Trip,
    etas: Sequence[StopEta],
    anchor: Anchor,
    effective_min: float,
) -> dict[str, Any]:
    """Return the driver's fields of a van that is `Underway` at this anchor."""
    rule, hours, time = vehicle.kind.break_rule, vehicle.hours, state.time
    kept = [eta for eta in etas if eta.number < anchor.stops_done]
    if kept and anchor.turn is None:
        kept[-1] = kept[-1]._replace(leave_min=anchor.time_min)
    left_min = time.minutes(trip.events[0].at.time) if trip.events else kept[0].leave_min
    if not trip.events:
        hours = hours.on_setting_out(rule, left_min, state.scenario.depot.turnaround_min)
    stands, standing_since = list(stands_ahead(trip, kept, time)), None
    if anchor.is_at_plug:
        stands.append(Stand(_times(state, trip, etas, anchor.number)[0], anchor.time_min))
    elif anchor.turn and anchor.heading is None:  # It is paused, and halts on its way.
        stands.append(Stand(effective_min, anchor.time_min, done_min=effective_min))
    is_passing = anchor.turn or trip.visits[anchor.number].kind == STOP_KIND_WAYPOINT
    if anchor.number and not (anchor.heading and is_passing):
        standing_since = stands[-1].from_min
    for stand in stands:
        hours = hours.after(rule, stand)
    if standing_since is not None and standing_since < (hours.rested_at or 0.0) < anchor.time_min:
        standing_since = hours.rested_at  # The time before that has been counted as a break.
    idle_since = left_min
    if last := next((n for n in range(anchor.stops_done - 1, 0, -1) if trip.visits[n].is_order), 0):
        idle_since = _times(state, trip, etas, last)[1]
    return {
        "on_duty_since": hours.on_duty_since,
        "rested_at": hours.rested_at,
        "standing_since": standing_since,
        "idle_since": idle_since,
        "reorders": vehicle.reorders,
    }


def _times(
    state: State, trip: Trip, etas: Sequence[StopEta], number: int
) -> tuple[float, float, float]:
    expected = next((eta for eta in etas if eta.number == number), None)
    return times_at(trip, number, state.time, expected)
