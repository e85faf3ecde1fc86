"""The protocol's rules for any van, simulated or real: its trip, events and assignments.

Times are minutes since 1970 on the centre's clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto

from evrp_model.depot_turns import DepotTurn
from evrp_model.errors import InputError
from evrp_model.geo.polyline import Polyline
from evrp_model.geo.projection import PLANE, Earth, Projection
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import (
    STOP_KIND_CHARGE,
    STOP_KIND_DELIVERY,
    STOP_KIND_PICKUP,
    STOP_KIND_WAYPOINT,
    Assignment,
    Stop,
)
from evrp_proto.v1.common_pb2 import Position, Telemetry
from evrp_proto.values import UNIX, XY, curve_of, duration_min, xy

SLACK_KM = 1e-5  # A plan may use the very last metre; rounding must not strand the van.
ON_THE_WAY_KM = 1e-3  # A new waypoint counts as on the present leg if it is within this.


class Phase(Enum):
    """What a van is doing."""

    PARKED = auto()  # At the depot, without a trip.
    READY = auto()  # Done at a stop, and leaving once its hold is over.
    DRIVING = auto()
    WORKING = auto()  # At a stop: waiting for its window, serving or charging.
    STRANDED = auto()
    BROKEN_DOWN = auto()


class Display(StrEnum):
    """How the van's range display works."""

    WORKING = auto()
    FROZEN = auto()  # It always shows a full battery.
    ABSENT = auto()
    PERCENT = auto()  # It shows whole percent, and whether the van is plugged in.


@dataclass(frozen=True, slots=True)
class Van:
    """All that a van knows about itself and its trip.

    `place` and `range_km` are as they were at `since_min`, when the phase began.
    """

    id: str = ""
    consumption: float = 1.0  # km of range for each km driven
    display: Display = Display.WORKING
    start_km: float | None = None  # The range that it first comes with, if not full.
    fail_share: float = 0.0  # The share of a simulated van's stops at orders that fail.
    day_id: str = ""  # Empty until its first welcome.
    vehicle: wire.Vehicle = field(default_factory=wire.Vehicle)  # What the welcome says of it.
    full_range_km: float = 0.0
    projection: Projection = PLANE  # On the Earth, x and y start where it was first welcomed.
    leg_path: Polyline | None = None  # The path of the leg that it is driving.
    phase: Phase = Phase.PARKED
    since_min: float = 0.0
    place: XY = (0.0, 0.0)
    range_km: float = 0.0
    assignment: Assignment | None = None
    version: int = 0  # of the last assignment that it accepted
    trip: int = 0
    stop_index: int = 0  # The stop that it is at, or driving to.
    last_event: int = 0  # The number of its latest event.
    unacked: tuple[wire.Event, ...] = ()
    outages: tuple[tuple[str, float], ...] = ()  # Stations that give no charge, and since when.
    depot_turns: tuple[DepotTurn, ...] | None = None  # None if it refills at the depot at once.
    charged_min: float = 0.0  # At the depot, `range_km` is as it was at this time.
    load_kg: float = 0.0  # A simulated van's, on its trip.

    @property
    def stops(self) -> Sequence[Stop]:
        assert self.assignment is not None
        return self.assignment.stops

    @property
    def stop(self) -> Stop:
        return self.stops[self.stop_index]

    @property
    def is_at_depot(self) -> bool:
        """Whether it has no trip, or has not set out on it."""
        return self.phase is Phase.PARKED or (self.phase is Phase.READY and self.stop_index == 0)

    @property
    def first_unfinished_index(self) -> int:
        return self.stop_index + 1 if self.phase is Phase.READY else self.stop_index


Step = tuple[Van, list[wire.VehicleMessage]]  # The van after a change, and the messages to send.


def is_order(stop: Stop) -> bool:
    return stop.kind in (STOP_KIND_DELIVERY, STOP_KIND_PICKUP) and not stop.is_called_off


def is_station(stop: Stop) -> bool:
    return stop.kind == STOP_KIND_CHARGE


def load_by_route(van: Van) -> float:
    """The kg on board, if every stop so far has gone as planned."""
    done = van.first_unfinished_index
    pickups = (s.weight_kg for s in van.stops[:done] if s.kind == STOP_KIND_PICKUP)
    return sum(pickups) + sum(s.weight_kg for s in van.stops[done:] if s.kind == STOP_KIND_DELIVERY)


def with_depot_turns(van: Van, message: wire.DepotCharging) -> Van:
    """The van with these turns in place of those that it had."""
    turns = (
        DepotTurn(
            turn.charger_id,
            turn.plug,
            UNIX.minutes(turn.plug_at),
            UNIX.minutes(turn.unplug_at),
            min(turn.charge.to_range_km, van.full_range_km),
            curve_of(turn.charge),
        )
        for turn in message.turns
    )
    return replace(van, depot_turns=tuple(turns))


def require_earth(van: Van) -> None:
    """Raise InputError unless the van's day is in latitude and longitude."""
    if not van.projection.is_earth:
        raise InputError(
            "the centre's scenario has x and y, but NMEA needs places on the Earth. "
            "Start evrpd with a scenario in lat and lon, or try evrp bench."
        )


def hello_message(van: Van, range_km: float | None) -> wire.VehicleMessage:
    """The first message of a stream, which tells the centre what the van already has."""
    return wire.VehicleMessage(
        hello=wire.Hello(
            vehicle_id=van.id,
            day_id=van.day_id,
            assignment_version=van.version,
            last_event_number=van.last_event,
            range_km=range_km,
        )
    )


def with_event(
    van: Van,
    kind: wire.EventKind.ValueType,
    index: int,
    at: Telemetry,
    at_min: float,
    outcome: wire.Outcome.ValueType,
    reason: str = "",
) -> Van:
    """The van with one more event, which is numbered and kept until the centre acks it."""
    event = wire.Event(
        number=van.last_event + 1,
        kind=kind,
        stop_index=index,
        at=at,
        outcome=outcome,
        reason=reason,
    )
    return replace(van, since_min=at_min, last_event=event.number, unacked=(*van.unacked, event))


def marked(
    van: Van,
    order_id: str,
    outcome: wire.Outcome.ValueType,
    reason: str = "",
    weight_kg: float | None = None,
) -> Step:
    """Send the driver's report that an order is done, has failed, or was weighed.

    The event is kept until it is acked, and does not move the van.
    """
    event = wire.Event(
        number=van.last_event + 1,
        kind=wire.EVENT_KIND_MARKED,
        order_id=order_id,
        outcome=outcome,
        reason=reason,
        weight_kg=weight_kg,
    )
    van = replace(van, last_event=event.number, unacked=(*van.unacked, event))
    return van, [wire.VehicleMessage(event=event)]


def no_plug_free(van: Van, wait_min: float | None = None) -> Step:
    """Send the driver's report that every plug of its present stop is taken, and for how long.

    The event is kept until it is acked, and does not move the van.
    """
    event = wire.Event(
        number=van.last_event + 1, kind=wire.EVENT_KIND_NO_PLUG_FREE, wait_min=wait_min
    )
    van = replace(van, last_event=event.number, unacked=(*van.unacked, event))
    return van, [wire.VehicleMessage(event=event)]


def unacked_messages(van: Van) -> list[wire.VehicleMessage]:
    """The events that the centre has not acked. They are sent again after a welcome."""
    return [wire.VehicleMessage(event=event) for event in van.unacked]


def answer_assignment(
    van: Van, offer: Assignment, now_min: float, driven_min: float
) -> tuple[Van, wire.AssignmentAck]:
    """Accept or refuse an assignment, and return the van with its ack.

    `driven_min` is how much of its present leg lies behind it, in planned minutes.
    """
    if offer.version == van.version:  # Sent again because our ack was lost.
        return van, wire.AssignmentAck(version=offer.version)
    if refusal := _refusal_reason(van, offer, driven_min):
        return van, wire.AssignmentAck(version=offer.version, refusal=refusal)
    if van.phase is Phase.PARKED:
        van = replace(van, phase=Phase.READY, stop_index=0)
    if van.phase is Phase.READY:  # A hold that was lifted does not let it leave in the past.
        van = replace(van, since_min=max(van.since_min, now_min))
    van = with_leg_path(replace(van, assignment=offer, version=offer.version, trip=offer.trip))
    return van, wire.AssignmentAck(version=offer.version)


def _refusal_reason(van: Van, offer: Assignment, driven_min: float) -> str | None:
    """Why the van cannot take the offer, if it cannot."""
    if van.phase is Phase.STRANDED:
        return "it has run out of range"
    if van.phase is Phase.BROKEN_DOWN:
        return "it has broken down"
    if offer.version < van.version:
        return f"it already has version {van.version}"
    if van.assignment is None:
        return f"it has finished trip {offer.trip}" if offer.trip <= van.trip else None
    if offer.trip != van.trip:
        return f"it is still on trip {van.trip}"
    begun = van.assignment.stops[: van.stop_index + 1]
    if _is_turn_ahead(van, offer, driven_min):
        begun = begun[:-1]
    for index, stop in enumerate(begun):
        if index >= len(offer.stops) or identity(offer.stops[index]) != identity(stop):
            return f"it has already set out for stop {index}, {stop.id or 'a waypoint'}"
        is_finished = index < van.first_unfinished_index
        charged_km = stop.charge.to_range_km
        if is_finished and offer.stops[index].charge.to_range_km > charged_km + SLACK_KM:
            return f"it has already charged at stop {index}, {stop.id}, to {charged_km:.1f} km"
    return None


def _is_turn_ahead(van: Van, offer: Assignment, driven_min: float) -> bool:
    """Whether the offer ends the present leg early, at a waypoint that is still to come."""
    if van.phase is not Phase.DRIVING or van.stop_index >= len(offer.stops):
        return False
    turn, leg = offer.stops[van.stop_index], van.stop.leg
    turn_min, leg_min = duration_min(turn.leg.duration), duration_min(leg.duration)
    if turn.kind != STOP_KIND_WAYPOINT or not driven_min <= turn_min < leg_min:
        return False
    return (
        math.dist(point_on_leg(van, turn_min / leg_min), xy(turn.position, van.projection))
        <= ON_THE_WAY_KM
    )


def identity(stop: Stop) -> tuple[int, str, Position]:
    """What must stay the same of a stop that a van has set out for."""
    return stop.kind, stop.id, stop.position


def without_acked(van: Van, number: int) -> Van:
    """The van without its events up to this number."""
    return replace(van, unacked=tuple(event for event in van.unacked if event.number > number))


def after_welcome(van: Van, welcome: wire.Welcome) -> Van:
    """The van after the centre's welcome.

    A van that knows less of this day than the centre does, as after a restart or on a new day,
    carries on from the last that the centre heard of it.
    """
    is_known = welcome.day_id == van.day_id and welcome.last_event_number <= van.last_event
    van = without_acked(van, welcome.last_event_number) if is_known else _afresh(van, welcome)
    has_turns = welcome.HasField("depot_charging")
    return with_depot_turns(van, welcome.depot_charging) if has_turns else van


def _afresh(van: Van, welcome: wire.Welcome) -> Van:
    event = welcome.last_event
    known = event.at if welcome.HasField("last_event") else welcome.last_known
    phase = _PHASE_AFTER[event.kind] if welcome.HasField("assignment") else Phase.PARKED
    degrees = known.position.geographic
    projection = Earth(degrees.lat, degrees.lon) if known.position.HasField("geographic") else PLANE
    fresh = Van(
        id=welcome.vehicle.id,
        consumption=van.consumption,
        display=van.display,
        fail_share=van.fail_share,
        day_id=welcome.day_id,
        vehicle=welcome.vehicle,
        charged_min=UNIX.minutes(welcome.clock.now),
        full_range_km=welcome.vehicle.full_range_km,
        phase=phase,
        since_min=UNIX.minutes(known.time if event.kind else welcome.clock.now),
        projection=projection,
        place=xy(known.position, projection),
        range_km=known.range_km,
        assignment=welcome.assignment if welcome.HasField("assignment") else None,
        version=welcome.assignment_version,
        trip=welcome.assignment.trip,
        stop_index=event.stop_index + (phase is Phase.DRIVING),
        last_event=welcome.last_event_number,
    )
    return with_leg_path(
        replace(fresh, load_kg=load_by_route(fresh)) if fresh.assignment else fresh
    )


_PHASE_AFTER = {
    wire.EVENT_KIND_UNSPECIFIED: Phase.READY,
    wire.EVENT_KIND_DEPARTED: Phase.DRIVING,
    wire.EVENT_KIND_ARRIVED: Phase.WORKING,
    wire.EVENT_KIND_FINISHED: Phase.READY,
    wire.EVENT_KIND_STRANDED: Phase.STRANDED,
}


def with_leg_path(van: Van) -> Van:
    """The van with the path of its present leg, if it is driving."""
    if van.phase is not Phase.DRIVING:
        return van
    return replace(
        van,
        leg_path=Polyline(
            [xy(point, van.projection) for point in van.stop.leg.path], van.projection
        ),
    )


def point_on_leg(van: Van, share: float) -> XY:
    """The place at this share of the leg that the van is driving."""
    assert van.leg_path is not None
    return van.leg_path.at(share)
