"""Keeps count of the breaks that a driver takes, and keeps a break whole when its van is late."""

import math

from evrp_model.stands import SLACK_MIN
from evrp_proto.v1.assignment_pb2 import Assignment
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_FINISHED
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command
from evrpd.core.model.guard_memory import RouteProblem
from evrpd.core.model.hours import stands_at, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import NO_BREAK
from evrpd.core.operations.assignments import offer

LATE_SHARE = 0.5  # On the way to its break, a van is told only of a delay of this share of it.


def on_step(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Count a trip's last event towards its driver's hours.

    Events may come long after the fact, so a break that was overdue raises an alert here too.
    """
    hours, rule, index = vehicle.hours, vehicle.kind.break_rule, trip.index - 1
    worked_until_min = at_min = state.time.minutes(trip.events[-1].at.time)
    if len(trip.events) == 1:
        vehicle.set_hours(hours.on_setting_out(rule, at_min, state.scenario.depot.turnaround_min))
        return []
    if rule is None or hours.working_since is None or trip.last_kind == EVENT_KIND_FINISHED:
        return []
    for stand in (
        stands_at(trip, index, times_at(trip, index, state.time)) if trip.is_driving else ()
    ):
        if stand.is_break(rule):
            worked_until_min = min(worked_until_min, stand.from_min)
            vehicle.set_hours(vehicle.hours.after(rule, stand))
    over_min = worked_until_min - hours.working_since - rule.every_min
    if over_min <= SLACK_MIN or any(p.kind == NO_BREAK for p in vehicle.accepted_problems):
        return []
    vehicle.set_accepted_problems(vehicle.accepted_problems | {RouteProblem(NO_BREAK, "", -1)})
    text = f"The driver of {vehicle.id} is {math.ceil(over_min)} min overdue for a break."
    return [state.alert(AlertKind.BREAK_OVERDUE, text, vehicle.id)]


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
