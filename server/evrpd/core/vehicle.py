"""One vehicle as the centre knows it, and how its reports change that."""

import math
from dataclasses import dataclass, replace

from evrp_model.limits import MAX_MAGNITUDE
from evrp_model.plan import Route
from evrp_model.scenario import VehicleType
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DELIVERY, STOP_KIND_PICKUP, Assignment, Stop
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import XY, Timebase, position, xy
from evrpd.core.messages import Refusal

MAX_REFUSALS = 3  # in a row, after which a vehicle is left alone until it comes home or reconnects


@dataclass(frozen=True, slots=True)
class Fix:
    """Where a vehicle was at some time, and its range."""

    at_min: float
    place: XY
    range_km: float

    def to_wire(self, time: Timebase) -> Telemetry:
        return Telemetry(
            time=time.stamp(self.at_min), position=position(*self.place), range_km=self.range_km
        )


@dataclass(frozen=True, slots=True)
class Trip:
    """An accepted assignment and what has been done of it. Every event states its range."""

    assignment: Assignment
    events: tuple[wire.Event, ...] = ()

    @property
    def last_kind(self) -> wire.EventKind.ValueType:
        """A vehicle that has not set out is like one that has finished at stop 0."""
        return self.events[-1].kind if self.events else wire.EVENT_KIND_FINISHED

    @property
    def index(self) -> int:
        """The stop that the vehicle is at, or driving to."""
        if not self.events:
            return 0
        return self.events[-1].stop_index + (self.last_kind == wire.EVENT_KIND_DEPARTED)

    @property
    def is_over(self) -> bool:
        is_last = self.index == len(self.assignment.stops) - 1
        return is_last and self.last_kind == wire.EVENT_KIND_FINISHED

    @property
    def finished(self) -> int:
        """How many stops lie behind it, their work done."""
        return self.index + (self.last_kind == wire.EVENT_KIND_FINISHED)

    def load_kg(self, stops_finished: int) -> float:
        """The load after so many stops, if those still to come go well."""
        failed = {e.stop_index for e in self.events if e.outcome == wire.OUTCOME_FAILED}
        return sum(
            stop.weight_kg
            for index, stop in enumerate(self.assignment.stops)
            if (stop.kind == STOP_KIND_PICKUP) == (index < stops_finished and index not in failed)
        )


@dataclass(frozen=True, slots=True)
class Vehicle:
    id: str
    kind: VehicleType
    fix: Fix  # At the depot and full, until it reports.
    has_reported: bool = False
    connected: bool = False
    stranded: bool = False
    trip: Trip | None = None
    offer: Assignment | None = None  # Sent and not yet answered. There is one at a time.
    booked: tuple[Route, ...] = ()  # Trips of the morning plan that it has yet to be sent.
    version: int = 0  # The last that it accepted.
    versions_sent: int = 0
    refusals: int = 0
    last_event: int = 0
    trips_finished: int = 0
    ready_min: float = 0.0  # The end of its turnaround at the depot.

    @property
    def has_work(self) -> bool:
        return not self.stranded and bool(self.trip or self.offer or self.booked)

    @property
    def can_be_asked(self) -> bool:
        is_willing = self.refusals < MAX_REFUSALS and not self.stranded
        return self.connected and self.offer is None and is_willing

    def to_wire(self) -> wire.Vehicle:
        return wire.Vehicle(
            id=self.id, capacity_kg=self.kind.capacity_kg, full_range_km=self.kind.range_km
        )


def is_order(stop: Stop) -> bool:
    return stop.kind in (STOP_KIND_DELIVERY, STOP_KIND_PICKUP)


def read_fix(vehicle: Vehicle, report: Telemetry, time: Timebase) -> Fix | None:
    """The report in numbers, or None if it lacks a time or a place, or holds no real numbers."""
    place = xy(report.position)
    is_whole = report.HasField("time") and report.position.HasField("planar")
    is_real = all(abs(number) <= MAX_MAGNITUDE for number in (*place, report.range_km))
    if not (is_whole and is_real and abs(at_min := time.minutes(report.time)) <= MAX_MAGNITUDE):
        return None
    range_km = report.range_km
    if not report.HasField("range_km"):
        range_km = vehicle.fix.range_km - math.dist(vehicle.fix.place, place)
    return Fix(at_min, place, min(max(range_km, 0.0), vehicle.kind.range_km))


def with_accepted_offer(vehicle: Vehicle) -> Vehicle:
    assert vehicle.offer is not None
    trip = Trip(vehicle.offer, vehicle.trip.events if vehicle.trip else ())
    return replace(vehicle, trip=trip, offer=None, version=vehicle.offer.version, refusals=0)


_MAY_FOLLOW = {
    wire.EVENT_KIND_FINISHED: (wire.EVENT_KIND_DEPARTED,),
    wire.EVENT_KIND_DEPARTED: (wire.EVENT_KIND_ARRIVED, wire.EVENT_KIND_STRANDED),
    wire.EVENT_KIND_ARRIVED: (wire.EVENT_KIND_FINISHED,),
}


def with_event(vehicle: Vehicle, event: wire.Event, time: Timebase) -> Vehicle:
    """Count the vehicle's next event. Raises Refusal if it cannot be the next."""

    def refusal(fault: str) -> Refusal:
        return Refusal("INVALID_ARGUMENT", f"{vehicle.id}, event {event.number}: {fault}.")

    trip, fix = vehicle.trip, read_fix(vehicle, event.at, time)
    if event.number != vehicle.last_event + 1:
        raise refusal(
            f"the last one counted is {vehicle.last_event}. Resend all after it, in order"
        )
    if trip is None or vehicle.stranded:
        raise refusal("the vehicle is on no trip. Ack an assignment before acting on it")
    if event.kind not in _MAY_FOLLOW[trip.last_kind] or event.stop_index != trip.index:
        expected = " or ".join(map(wire.EventKind.Name, _MAY_FOLLOW[trip.last_kind]))
        raise refusal(f"is out of turn. Send {expected} with stop_index {trip.index}")
    if fix is None:
        raise refusal("`at` is incomplete. Give a time, a position and finite numbers")
    has_outcome = event.outcome in (wire.OUTCOME_DONE, wire.OUTCOME_FAILED)
    if has_outcome != (event.kind == wire.EVENT_KIND_FINISHED):
        raise refusal("has the wrong outcome. Give one with EVENT_KIND_FINISHED, and only then")
    counted = wire.Event()
    counted.CopyFrom(event)
    counted.at.range_km = fix.range_km
    return replace(
        vehicle,
        trip=Trip(trip.assignment, (*trip.events, counted)),
        fix=fix,
        has_reported=True,
        last_event=event.number,
        stranded=event.kind == wire.EVENT_KIND_STRANDED,
    )
