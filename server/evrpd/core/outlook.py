"""Where a vehicle will be when: the rest of its trip, reckoned from its latest report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evrp_model.scenario import Costs
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, Stop
from evrp_proto.values import Timebase, duration_min, xy
from evrpd.core.vehicle import Fix, Trip

SLACK_KM = 1e-5


@dataclass(frozen=True, slots=True)
class Passage:
    """A vehicle's expected visit to stop `index` of its trip."""

    index: int
    arrive_min: float
    arrival_range_km: float
    done_min: float
    leave_min: float
    leave_range_km: float


def outlook(trip: Trip, fix: Fix, time: Timebase) -> list[Passage]:
    """A passage for the stop that the vehicle is at or driving to, and for each after it."""
    stops = trip.assignment.stops
    passages = [_current(trip, fix, time)]
    for index in range(trip.index + 1, len(stops)):
        stop, before = stops[index], passages[-1]
        arrive_min = before.leave_min + duration_min(stop.leg.duration)
        range_km = before.leave_range_km - stop.leg.distance_km
        passages.append(_visit(stop, index, arrive_min, range_km, time))
    return passages


def is_drivable(passages: Sequence[Passage]) -> bool:
    return all(passage.arrival_range_km >= -SLACK_KM for passage in passages)


def trip_cost(trip: Trip, fix: Fix, time: Timebase, costs: Costs) -> float:
    """What the whole trip will have cost."""
    stops, passages = trip.assignment.stops, outlook(trip, fix, time)
    left_min = time.minutes(trip.events[0].at.time) if trip.events else passages[0].leave_min
    return (
        costs.per_dispatch
        + costs.per_drive_min * sum(duration_min(stop.leg.duration) for stop in stops)
        + costs.per_charge * sum(stop.kind == STOP_KIND_CHARGE for stop in stops)
        + costs.per_duty_min * (passages[-1].leave_min - left_min)
    )


def _current(trip: Trip, fix: Fix, time: Timebase) -> Passage:
    index, stop = trip.index, trip.assignment.stops[trip.index]
    if trip.last_kind == wire.EVENT_KIND_DEPARTED:
        goal = xy(stop.position)
        whole_km = math.dist(xy(stop.leg.path[0]), goal)
        share = math.dist(fix.place, goal) / whole_km if whole_km else 0.0
        arrive_min = fix.at_min + share * duration_min(stop.leg.duration)
        return _visit(stop, index, arrive_min, fix.range_km - share * stop.leg.distance_km, time)
    if trip.last_kind == wire.EVENT_KIND_ARRIVED:
        arrival = trip.events[-1].at
        due = _visit(stop, index, time.minutes(arrival.time), arrival.range_km, time)
        range_km = max(fix.range_km, stop.charge.to_range_km)
        leave_min = max(due.leave_min, fix.at_min)
        return Passage(index, due.arrive_min, fix.range_km, due.done_min, leave_min, range_km)
    leave_min = max(fix.at_min, time.minutes(stop.hold_until))
    return Passage(index, fix.at_min, fix.range_km, fix.at_min, leave_min, fix.range_km)


def _visit(stop: Stop, index: int, arrive_min: float, range_km: float, time: Timebase) -> Passage:
    # Absent times read as 1970 and absent amounts as 0, which is what their absence means here.
    added_km = max(0.0, stop.charge.to_range_km - range_km) if stop.HasField("charge") else 0.0
    start_min = max(arrive_min, time.minutes(stop.earliest))
    done_min = start_min + duration_min(stop.service) + stop.charge.min_per_km * added_km
    leave_min = max(done_min, time.minutes(stop.hold_until))
    return Passage(index, arrive_min, range_km, done_min, leave_min, range_km + added_km)
