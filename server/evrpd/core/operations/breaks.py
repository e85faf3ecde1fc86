"""Keeps count of the breaks that a driver takes, and keeps a break whole when its van is late."""

from evrp_model.stands import SLACK_MIN
from evrp_proto.v1.assignment_pb2 import Assignment
from evrpd.core.model.commands import Command
from evrpd.core.model.hours import stands_at, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.operations.assignments import offer

LATE_SHARE = 0.5  # On the way to its break, a van is told only of a delay of this share of it.


def on_departure(state: State, vehicle: Vehicle, trip: Trip) -> None:
    """Count the stop that the van has just left towards its driver's hours."""
    hours, rule, index = vehicle.hours, vehicle.kind.break_rule, trip.index - 1
    if index == 0:
        at_min = state.time.minutes(trip.events[0].at.time)
        hours = hours.on_setting_out(rule, at_min, state.scenario.depot.turnaround_min)
    elif rule:
        for stand in stands_at(trip, index, times_at(trip, index, state.time)):
            hours = hours.after(rule, stand)
    vehicle.set_hours(hours)


def keep_whole(state: State, vehicle: Vehicle) -> list[Command]:
    """Move the end of the break at the van's present stop, if a delay would cut it short.

    A van knows a break only by the time at which that ends.
    """
    trip = vehicle.trip
    if not (trip and trip.events and trip.visits[trip.index].break_min and vehicle.can_be_asked):
        return []
    index, visit = trip.index, trip.visits[trip.index]
    arrive_min, done_min, _ = times_at(trip, index, state.time, state.etas(vehicle, trip)[0])
    told_min, end_min = visit.hold_min, visit.rest_until_min(arrive_min, done_min)
    if visit.is_break_first:
        told_min, end_min = visit.earliest_min, arrive_min + visit.break_min
    allowed_min = LATE_SHARE * visit.break_min if trip.is_driving else SLACK_MIN
    is_over = end_min <= state.now_min or (visit.is_break_first and trip.finished > index)
    if is_over or end_min <= told_min + allowed_min:
        return []
    (assignment := Assignment()).CopyFrom(trip.assignment)
    assignment.version = vehicle.versions_sent + 1
    assignment.effective_at.CopyFrom(state.time.stamp(state.now_min))
    stop = assignment.stops[index]
    (stop.earliest if visit.is_break_first else stop.hold_until).CopyFrom(state.time.stamp(end_min))
    return offer(state, vehicle, Trip.of(assignment, state.time, state.ground), ())
