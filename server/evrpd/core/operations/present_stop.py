"""Amends the stop that a van is at or driving to, which needs no solve."""

from copy import deepcopy

from evrp_model.stands import SLACK_MIN
from evrp_proto.v1.assignment_pb2 import Stop
from evrpd.core.model.commands import Command
from evrpd.core.model.eta import is_drivable
from evrpd.core.model.hours import times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import waits_in_vain, without_room
from evrpd.core.operations.assignments import offer

LATE_SHARE = 0.5  # On the way to its break, a van is told only of a delay of this share of it.


def amend(state: State, vehicle: Vehicle) -> list[Command]:
    """Send a van on from a stop at which it waits in vain, or keep its break there whole.

    A route that lacks range or room is not sent again. The guard replaces that first.
    """
    if not ((trip := vehicle.trip) and trip.events and vehicle.can_be_asked):
        return []
    is_in_vain = waits_in_vain(state, vehicle, trip)
    stop = (_called_off if is_in_vain else _with_whole_break)(state, vehicle, trip)
    if stop is None or not is_drivable(state.etas(vehicle, trip)):
        return []
    if any(any(without_room(state, vehicle, trip, is_unheard=way)) for way in (False, True)):
        return []
    assignment = deepcopy(trip.assignment)
    assignment.version = vehicle.versions_sent + 1
    assignment.effective_at.CopyFrom(state.time.stamp(state.now_min))
    assignment.stops[trip.index].CopyFrom(stop)
    if is_in_vain:  # It has time for other work now.
        state.call_for_update()
        vehicle.guard.make_check_due()
    return offer(state, vehicle, Trip.of(assignment, state.time, state.ground), ())


def _called_off(state: State, vehicle: Vehicle, trip: Trip) -> Stop:
    """Return the stop with nothing to do. A break planned there counts from the arrival."""
    stop = deepcopy(trip.assignment.stops[trip.index])
    rested_min = state.time.minutes(trip.events[-1].at.time) + trip.visits[trip.index].break_min
    for name in ("service", "weight_kg", "volume_l", "window_opens", "window_closes"):
        stop.ClearField(name)
    if stop.HasField("driver_break"):
        stop.driver_break.comes_first = False
    stop.is_called_off = True
    stop.details.notes = "This stop is called off. Drive on."  # for a van that lacks the field
    stop.earliest.CopyFrom(state.time.stamp(state.now_min))
    stop.hold_until.CopyFrom(state.time.stamp(vehicle.free_from(max(state.now_min, rested_min))))
    return stop


def _with_whole_break(state: State, vehicle: Vehicle, trip: Trip) -> Stop | None:
    """Return the stop with a later end of its break, if a delay would cut that short.

    A van knows a break only by the time at which that ends.
    """
    index, visit = trip.index, trip.visits[trip.index]
    if not visit.break_min:
        return None
    arrive_min, done_min, _ = times_at(trip, index, state.time, state.etas(vehicle, trip)[0])
    told_min, end_min = visit.hold_min, visit.rest_until_min(arrive_min, done_min)
    if visit.is_break_first:
        told_min, end_min = visit.earliest_min, arrive_min + visit.break_min
    allowed_min = LATE_SHARE * visit.break_min if trip.is_driving else SLACK_MIN
    is_over = end_min <= state.now_min or (visit.is_break_first and trip.finished > index)
    if is_over or end_min <= told_min + allowed_min:
        return None
    stop = deepcopy(trip.assignment.stops[index])
    (stop.earliest if visit.is_break_first else stop.hold_until).CopyFrom(state.time.stamp(end_min))
    return stop
