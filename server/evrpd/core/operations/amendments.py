"""Amends the stop that a van is at, and the ends of its breaks. Neither needs a solve."""

from copy import deepcopy

from evrp_model.stands import SLACK_MIN
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, Stop
from evrpd.core.model.commands import Command
from evrpd.core.model.eta import is_drivable
from evrpd.core.model.hours import times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import waits_in_vain, without_room
from evrpd.core.operations.assignments import offer

LATE_SHARE = 0.5  # On the way to its break, a van is told only of a delay of this share of it.
LATE_BEFORE_PLUG_MIN = 1.0  # or of this, if its turn at a plug comes after the break


def amend(state: State, vehicle: Vehicle) -> list[Command]:
    """Send a van on from a stop at which it waits in vain, or keep its breaks whole.

    A route that lacks range or room is not sent again. The guard replaces that first.
    """
    if not ((trip := vehicle.trip) and vehicle.can_be_asked):
        return []
    if is_in_vain := waits_in_vain(state, vehicle, trip):
        stops = {trip.index: _called_off(state, vehicle, trip)}
    else:
        stops = _with_whole_breaks(state, vehicle, trip)
    if not (stops and is_drivable(state.etas(vehicle, trip))):
        return []
    if any(any(without_room(state, vehicle, trip, is_unheard=way)) for way in (False, True)):
        return []
    assignment = deepcopy(trip.assignment)
    assignment.version = vehicle.versions_sent + 1
    assignment.effective_at.CopyFrom(state.time.stamp(state.now_min))
    for index, stop in stops.items():
        assignment.stops[index].CopyFrom(stop)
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


def _with_whole_breaks(state: State, vehicle: Vehicle, trip: Trip) -> dict[int, Stop]:
    """Return the stops with later ends of their breaks, if a delay would cut one of those short.

    A van knows a break only by the time at which that ends.
    """
    if not any(visit.break_min for visit in trip.visits[trip.index :]):
        return {}
    ends_min, is_due = {}, False
    for eta in (eta for eta in state.etas(vehicle, trip) if trip.visits[eta.number].break_min):
        index, visit = eta.number, trip.visits[eta.number]
        arrive_min, done_min, _ = times_at(trip, index, state.time, eta)
        told_min, end_min = visit.hold_min, visit.rest_until_min(arrive_min, done_min)
        if visit.is_break_first:
            told_min, end_min = visit.earliest_min, arrive_min + visit.break_min
        is_over = end_min <= state.now_min or (visit.is_break_first and trip.finished > index)
        if not is_over and end_min > told_min + SLACK_MIN:
            ends_min[index] = end_min
            is_due |= end_min > told_min + _allowed_cut_min(state, trip, index)
    stops = {index: deepcopy(trip.assignment.stops[index]) for index in ends_min if is_due}
    for index, stop in stops.items():
        end = stop.earliest if trip.visits[index].is_break_first else stop.hold_until
        end.CopyFrom(state.time.stamp(ends_min[index]))
    return stops


def _allowed_cut_min(state: State, trip: Trip, index: int) -> float:
    """Return by how much a delay may shorten the break at this stop before the van is told."""
    if index < trip.reached:
        return 0.0
    stations = (visit.id for visit in trip.visits[index + 1 :] if visit.kind == STOP_KIND_CHARGE)
    if not state.stations.limited.isdisjoint(stations):
        return LATE_BEFORE_PLUG_MIN
    return LATE_SHARE * trip.visits[index].break_min
