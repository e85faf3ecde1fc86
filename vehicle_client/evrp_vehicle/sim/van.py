"""A simulated van: pure functions from a van, a time and a message to the van and its replies.

The van knows only what the protocol tells it. Times are minutes since 1970 on the centre's clock.
Events carry the exact time at which they fell due, however late `advance` is called.
"""

import math
import random
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from evrp_model.depot_turns import range_after
from evrp_model.timing import charge_min, stop_done_min
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import (
    STOP_KIND_CHARGE,
    STOP_KIND_DELIVERY,
    STOP_KIND_DEPOT,
    STOP_KIND_PICKUP,
)
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import UNIX, curve_of, duration_min, position
from evrp_vehicle.rules import (
    SLACK_KM,
    Display,
    Phase,
    Step,
    Van,
    after_welcome,
    answer_assignment,
    hello_message,
    is_order,
    load_by_route,
    point_on_leg,
    unacked_messages,
    with_depot_turns,
    with_event,
    with_leg_path,
    without_acked,
)
from evrp_vehicle.sim import physics

__all__ = [
    "Display",
    "Phase",
    "Step",
    "Van",
    "advance",
    "hello",
    "next_event_min",
    "receive",
    "telemetry",
    "with_outages",
]

GIVE_UP_MIN = 2.0  # How long a driver tries a plug that gives nothing.

_FAILURE_REASONS = {
    STOP_KIND_DELIVERY: ("nobody home", "the customer refused it", "the address was not found"),
    STOP_KIND_PICKUP: ("nobody home", "the parcel was not ready", "the address was not found"),
}


def hello(van: Van) -> wire.VehicleMessage:
    """The van's first message on a stream. It has the range only while that stands still."""
    range_km = _shown_km(van) if van.phase is Phase.PARKED and not van.depot_turns else None
    return hello_message(van, range_km if van.day_id else van.start_km)


def receive(van: Van, message: wire.CentreMessage, now_min: float) -> Step:
    """Take a message from the centre, and do all that is due by `now_min`."""
    replies: list[wire.VehicleMessage] = []
    match message.WhichOneof("body"):
        case "welcome":
            is_known = message.welcome.day_id == van.day_id
            van = after_welcome(_charged_until(van, now_min), message.welcome)
            van = with_outages(van, message.welcome.closed_stations.station_ids, now_min)
            if message.welcome.HasField("stand_down"):
                van, _ = _stood_down(van, now_min if is_known else van.since_min)
            replies = unacked_messages(van)
        case "stand_down":
            van, replies = _stood_down(van, now_min)
        case "closed_stations":
            van, replies = advance(van, now_min)
            van = with_outages(van, message.closed_stations.station_ids, now_min)
        case "depot_charging":
            van, replies = advance(van, now_min)
            van = with_depot_turns(van, message.depot_charging)
        case "event_ack":
            van = without_acked(van, message.event_ack.number)
        case "assignment":
            van, replies = advance(van, now_min)
            van, ack = answer_assignment(van, message.assignment, now_min, now_min - van.since_min)
            replies.append(wire.VehicleMessage(assignment_ack=ack))
    van, events = advance(van, now_min)
    return van, replies + events


def with_outages(van: Van, station_ids: Iterable[str], now_min: float) -> Van:
    """The van, at which these stations, and no others, give no charge from now on."""
    known = dict(van.outages)
    return replace(van, outages=tuple((name, known.get(name, now_min)) for name in station_ids))


def advance(van: Van, now_min: float) -> Step:
    """Drive, serve and charge until `now_min`."""
    messages = []
    while (at_min := next_event_min(van)) <= now_min:
        van = _with_next_event(_charged_until(van, at_min), at_min)
        messages.append(wire.VehicleMessage(event=van.unacked[-1]))
    return _charged_until(van, now_min), messages


def _charged_until(van: Van, now_min: float) -> Van:
    """The van with what its turns at the depot have added by `now_min`, if it is there."""
    if van.depot_turns is None or not van.is_at_depot:
        return van
    if (until_min := min(now_min, next_event_min(van))) <= van.charged_min:
        return van
    range_km = range_after(van.depot_turns, van.range_km, van.charged_min, until_min)
    return replace(van, range_km=range_km, charged_min=until_min)


def next_event_min(van: Van) -> float:
    """When the van's next event is due. It is infinite while the van waits for the centre."""
    match van.phase:
        case Phase.READY:
            return max(van.since_min, UNIX.minutes(van.stop.hold_until))
        case Phase.DRIVING:
            return van.since_min + duration_min(van.stop.leg.duration) * _share_in_range(van)
        case Phase.WORKING:
            outage_min = _outage_min(van)
            return _done_min(van) if outage_min is None else outage_min + GIVE_UP_MIN
        case Phase.PARKED | Phase.STRANDED | Phase.BROKEN_DOWN:
            return math.inf


def telemetry(van: Van, now_min: float) -> wire.VehicleMessage:
    """The report of its place and range at `now_min`. Call `advance` first."""
    now_min = max(now_min, van.since_min)
    return wire.VehicleMessage(telemetry=_telemetry_at(_moved_until(van, now_min), now_min))


def _done_min(van: Van) -> float:
    """When its work at the stop is over, if all goes well."""
    stop = van.stop
    charging_min = charge_min(van.range_km, _target_km(van), curve_of(stop.charge))
    work_min = duration_min(stop.service) + charging_min
    return stop_done_min(van.since_min, UNIX.minutes(stop.earliest), work_min)


def _outage_min(van: Van) -> float | None:
    """When the station that it is at stops giving charge, if that is before it is done."""
    if not van.outages or van.stop.kind != STOP_KIND_CHARGE:
        return None
    closed_min = dict(van.outages).get(van.stop.id, math.inf)
    if closed_min <= van.since_min:
        return van.since_min
    return closed_min if closed_min < _done_min(van) else None


def _moved_until(van: Van, now_min: float) -> Van:
    """The van with its place and range at `now_min`, which is before its next event."""
    if van.phase is Phase.DRIVING and (leg_min := duration_min(van.stop.leg.duration)):
        return _after_driving(van, min(max(0.0, now_min - van.since_min) / leg_min, 1.0))
    return _charged_until(van, now_min)


def _stood_down(van: Van, now_min: float) -> Step:
    """Do what is due by `now_min`, and then stop where it is, as broken down."""
    van, events = advance(van, now_min) if now_min > van.since_min else (van, [])
    return replace(_moved_until(van, now_min), phase=Phase.BROKEN_DOWN), events


def _with_next_event(van: Van, at_min: float) -> Van:
    index, outcome, reason = van.stop_index, wire.OUTCOME_UNSPECIFIED, ""
    if van.phase is Phase.READY:
        kind = wire.EVENT_KIND_DEPARTED
        load_kg = van.load_kg if index else load_by_route(van)
        van = replace(van, phase=Phase.DRIVING, stop_index=index + 1, load_kg=load_kg)
        van = with_leg_path(van)
    elif van.phase is Phase.WORKING:
        kind, reason = wire.EVENT_KIND_FINISHED, _failure_reason(van, at_min)
        outcome = wire.OUTCOME_FAILED if reason else wire.OUTCOME_DONE
        if (
            van.stop.kind == STOP_KIND_DEPOT
        ):  # Without chargers it refills at once, as in the paper.
            range_km = van.full_range_km if van.depot_turns is None else van.range_km
            van = replace(van, phase=Phase.PARKED, range_km=range_km, charged_min=at_min)
            van = replace(van, assignment=None)
        elif reason:
            van = replace(van, phase=Phase.READY)
        else:
            range_km = van.range_km + max(0.0, _target_km(van) - van.range_km)
            gain_kg = van.stop.weight_kg * (1 if van.stop.kind == STOP_KIND_PICKUP else -1)
            van = replace(van, phase=Phase.READY, range_km=range_km, load_kg=van.load_kg + gain_kg)
    elif (share := _share_in_range(van)) < 1:
        kind = wire.EVENT_KIND_STRANDED
        van = replace(_after_driving(van, share), phase=Phase.STRANDED, range_km=0.0)
    else:
        kind = wire.EVENT_KIND_ARRIVED
        van = replace(_after_driving(van, 1.0), phase=Phase.WORKING)
    return with_event(van, kind, index, _telemetry_at(van, at_min), at_min, outcome, reason)


def _failure_reason(van: Van, at_min: float) -> str:
    """Why its stop fails, or an empty string if it does not.

    The order's id and the date decide, so the next day is a new try.
    """
    if _outage_min(van) is not None:
        return "the station gave no charge"
    if not van.fail_share or not is_order(van.stop):
        return ""
    rng, reasons = (
        random.Random(f"{van.stop.id} {at_min // 1440:.0f}"),
        _FAILURE_REASONS[van.stop.kind],
    )
    return reasons[int(len(reasons) * rng.random())] if rng.random() < van.fail_share else ""


def _target_km(van: Van) -> float:
    """The range that it is to charge to at this stop. It is 0 where it does not charge."""
    return min(van.stop.charge.to_range_km, van.full_range_km)


def _share_in_range(van: Van) -> float:
    """How much of the current leg the range covers, up to 1."""
    if physics.has_hills(van):
        points = pairwise([(0.0, van.range_km), *physics.ranges_along(van, 1.0)])
        dry = (a + (b - a) * had / (had - km) for (a, had), (b, km) in points if km < -SLACK_KM)
        return max(0.0, next(dry, 1.0))
    needed_km = van.stop.leg.distance_km * van.consumption
    return 1.0 if needed_km <= van.range_km + SLACK_KM else van.range_km / needed_km


def _after_driving(van: Van, share: float) -> Van:
    range_km = van.range_km - share * van.stop.leg.distance_km * van.consumption
    if physics.has_hills(van):
        *_, (_, range_km) = physics.ranges_along(van, share)
    return replace(van, place=point_on_leg(van, share), range_km=max(0.0, range_km))


def _telemetry_at(van: Van, at_min: float) -> Telemetry:
    report = Telemetry(
        time=UNIX.stamp(at_min),
        position=position(*van.place, van.projection),
        range_km=_shown_km(van),
    )
    if van.display is Display.PERCENT:
        report.battery_percent = math.floor(100 * (van.range_km + SLACK_KM) / van.full_range_km)
        is_at_station = van.phase is Phase.WORKING and van.stop.kind == STOP_KIND_CHARGE
        report.is_plugged_in = is_at_station and at_min >= UNIX.minutes(van.stop.earliest)
        turns = van.depot_turns if van.is_at_depot else ()
        report.is_plugged_in |= any(t.plug_min <= at_min < t.unplug_min for t in turns or ())
    return report


def _shown_km(van: Van) -> float | None:
    """The range that its display shows."""
    if van.display is Display.WORKING:
        return van.range_km
    return van.full_range_km if van.display is Display.FROZEN else None
