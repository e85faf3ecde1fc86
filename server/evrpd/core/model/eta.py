"""Estimates a vehicle's time and range at each remaining stop, from its latest report."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from evrp_model.hills import Drain, drain_of, part_of
from evrp_model.timing import charge_min, stop_done_min
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE
from evrp_proto.values import Timebase
from evrpd.core.model.trip import Trip, Visit
from evrpd.core.model.vehicle import Vehicle

SLACK_KM = 1e-5


class StopEta(NamedTuple):
    """A vehicle's expected visit to stop `number` of its trip."""

    number: int
    arrive_min: float
    arrival_range_km: float
    done_min: float
    leave_min: float
    leave_range_km: float
    dip_km: float = 0.0  # At the top of a hill on the way, it has this much less than on arrival.

    @property
    def lowest_range_km(self) -> float:
        return self.arrival_range_km - self.dip_km


def etas_of(trip: Trip, vehicle: Vehicle, time: Timebase, closed: Container[str]) -> list[StopEta]:
    """Estimate the stop that the vehicle is at or driving to, and each stop after it.

    The vehicle uses range at its observed consumption, and gains none at the `closed` stations.
    """
    etas, consumption = [_current(trip, vehicle, time, closed)], vehicle.consumption
    has_hills = bool(vehicle.kind.mass_kg and trip.visits[-1].heights)
    load_kg = trip.load_kg(etas[0].number + 1) if has_hills else 0.0
    for index in range(etas[0].number + 1, len(trip.visits)):
        visit, before = trip.visits[index], etas[-1]
        range_km, dip_km = before.leave_range_km - visit.km * consumption, 0.0
        if has_hills:
            drain = _drain(vehicle, visit, load_kg, 1.0, 0.0)
            range_km, dip_km = _after(drain, vehicle, before.leave_range_km)
            load_kg += visit.gain_kg
        arrive_min = before.leave_min + visit.drive_min
        etas.append(_visit(visit, index, arrive_min, range_km, closed, dip_km))
    return etas


def drain_to(
    vehicle: Vehicle, trip: Trip, index: int, from_to_go: float, to_go: float = 0.0
) -> Drain:
    """Return the drain of a part of the leg to a stop, between two shares that are left of it."""
    visit = trip.visits[index]
    load_kg = trip.load_kg(index) if visit.heights else 0.0
    return _drain(vehicle, visit, load_kg, from_to_go, to_go)


def climb_km(vehicle: Vehicle, trip: Trip, from_to_go: float, to_go: float) -> float:
    """Return what the hills have added to the use of range, between two fixes on the present leg.

    Noise may put the later fix behind the earlier, and then takes back what was counted.
    """
    if to_go > from_to_go:
        return -climb_km(vehicle, trip, to_go, from_to_go)
    flat_km = (from_to_go - to_go) * trip.visits[trip.index].km * vehicle.consumption
    return drain_to(vehicle, trip, trip.index, from_to_go, to_go).used_km - flat_km


def _drain(
    vehicle: Vehicle, visit: Visit, load_kg: float, from_to_go: float, to_go: float
) -> Drain:
    is_whole = from_to_go >= 1 and to_go <= 0
    heights = visit.heights if is_whole else part_of(visit.heights, 1 - from_to_go, 1 - to_go)
    flat_km = (from_to_go - to_go) * visit.km * vehicle.consumption
    return drain_of(flat_km, heights, vehicle.kind.climb_km_per_m(max(load_kg, 0.0)))


def _after(drain: Drain, vehicle: Vehicle, range_km: float) -> tuple[float, float]:
    """Return the range after a drive, and by how much less than that the vehicle has on the way."""
    after_km = drain.range_after(range_km, vehicle.kind.range_km)
    return after_km, after_km - drain.lowest_range(range_km, vehicle.kind.range_km)


def is_drivable(etas: Sequence[StopEta]) -> bool:
    """Whether the vehicle reaches each of these stops before its range runs out."""
    return all(eta.lowest_range_km >= -SLACK_KM for eta in etas)


def _current(trip: Trip, vehicle: Vehicle, time: Timebase, closed: Container[str]) -> StopEta:
    """Estimate the stop that the vehicle is at or driving to."""
    fix, index = vehicle.fix, trip.index
    visit = trip.visits[index]
    if trip.is_driving:
        share = trip.share_to_go(fix.place, fix.to_go)
        range_km, dip_km = fix.range_km - share * visit.km * vehicle.consumption, 0.0
        if visit.heights:
            range_km, dip_km = _after(drain_to(vehicle, trip, index, share), vehicle, fix.range_km)
        return _visit(visit, index, fix.at_min + share * visit.drive_min, range_km, closed, dip_km)
    if trip.last_kind == wire.EVENT_KIND_ARRIVED:
        arrival = trip.events[-1].at
        # It stays as long as planned, until it says that it has given up on a closed station.
        due = _visit(visit, index, time.minutes(arrival.time), arrival.range_km, ())
        range_km = max(fix.range_km, 0.0 if visit.id in closed else visit.to_range_km)
        leave_min = max(due.leave_min, fix.at_min)
        return StopEta(index, due.arrive_min, fix.range_km, due.done_min, leave_min, range_km)
    leave_min = max(fix.at_min, visit.hold_min)
    return StopEta(
        index, fix.at_min, fix.range_km, fix.at_min, leave_min, vehicle.range_at(leave_min)
    )


def _visit(
    visit: Visit,
    index: int,
    arrive_min: float,
    range_km: float,
    closed: Container[str],
    dip_km: float = 0.0,
) -> StopEta:
    """Estimate a stop at which the vehicle arrives at this time and with this range."""
    done_min, added_km = stop_done_min(arrive_min, visit.earliest_min, visit.service_min), 0.0
    if visit.kind == STOP_KIND_CHARGE and visit.id not in closed:
        done_min += charge_min(range_km, visit.to_range_km, visit.curve)
        added_km = max(0.0, visit.to_range_km - range_km)
    leave_min = max(done_min, visit.hold_min)
    if visit.break_min:
        done_min += visit.work_from_min(arrive_min) - max(arrive_min, visit.earliest_min)
        leave_min = max(leave_min, done_min, visit.rest_until_min(arrive_min, done_min))
    return StopEta(index, arrive_min, range_km, done_min, leave_min, range_km + added_km, dip_km)
