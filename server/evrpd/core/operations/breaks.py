"""Keeps count of the breaks that a driver takes."""

import math

from evrp_model.stands import SLACK_MIN
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_FINISHED
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command
from evrpd.core.model.guard_memory import RouteProblem
from evrpd.core.model.hours import stands_at, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import NO_BREAK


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
