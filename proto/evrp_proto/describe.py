"""Puts the messages between a van and the centre into one line of words each."""

from datetime import UTC, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment
from evrp_proto.v1.common_pb2 import Clock, Position, Telemetry
from evrp_proto.values import UNIX, coordinates, kind_name

Message = wire.VehicleMessage | wire.CentreMessage
MOST_STOPS = 12
_LAST_MIN = datetime(9999, 1, 1, tzinfo=UTC).timestamp() / 60
_READINGS = {"range_km": "km", "battery_percent": "%", "battery_kwh": "kWh"}


def describe(message: Message) -> str:
    """The message's name and what matters in it. Its texts are the sender's, and not yet safe."""
    name = message.WhichOneof("body")
    match body := getattr(message, name) if name else None:
        case wire.Hello():
            known = f"version {body.assignment_version}, event {body.last_event_number}"
            day = f"day {body.day_id!r:.60}, {known}" if body.day_id else "no day"
            return f"Hello from {body.vehicle_id or 'any van'!r:.60}: {day}{_readings(body)}"
        case wire.Welcome():
            known = f"version {body.assignment_version}, event {body.last_event_number}"
            return f"Welcome: day {body.day_id!r}, {known}, clock {_clock(body.clock)}"
        case Telemetry():
            return f"Telemetry {report_text(body)}"
        case wire.Event():
            return _event(body)
        case Assignment():
            return f"Assignment {body.version}, trip {body.trip}: {_stops(body)}"
        case wire.AssignmentAck():
            refusal = f"refused, {body.refusal!r:.200}" if body.HasField("refusal") else "accepted"
            return f"AssignmentAck {body.version}: {refusal}"
        case wire.EventAck():
            return f"EventAck {body.number}"
        case Clock():
            return f"Clock {_clock(body)}"
        case wire.DayEnded():
            return f"DayEnded: {'another follows' if body.another_follows else 'it was the last'}"
        case wire.ClosedStations():
            return f"ClosedStations: {' '.join(body.station_ids) or 'none'}"
        case wire.DepotCharging():
            turns = (f"{t.charger_id} from {_time(t.plug_at)}" for t in body.turns)
            return f"DepotCharging: {', '.join(turns) or 'no turn'}"
        case wire.Notice():
            return f"Notice {body.number}: {body.text}"
        case wire.StandDown():
            return "StandDown"
        case _:
            return "A message with no body, or one of a later version"


def report_text(report: Telemetry) -> str:
    when = _time(report.time) if report.HasField("time") else "no time"
    return f"at {when}, {place_text(report.position)}{_readings(report)}"


def place_text(place: Position) -> str:
    pairs = (f"{name} {value:.7g}" for name, value in coordinates(place).items())
    return " ".join(pairs) or "no position"


def time_text(unix_min: float) -> str:
    """A time in UTC, or its seconds since 1970 if no calendar has it."""
    if not 0 <= unix_min < _LAST_MIN:
        return f"second {60 * unix_min:.0f}"
    return f"{datetime.fromtimestamp(round(60 * unix_min), UTC):%Y-%m-%d %H:%M:%S}Z"


def _time(stamp: Timestamp) -> str:
    return time_text(UNIX.minutes(stamp))


def _clock(clock: Clock) -> str:
    return f"{_time(clock.now)} at speed {clock.speed:g}"


def _readings(report: Telemetry | wire.Hello) -> str:
    given = {field.name: value for field, value in report.ListFields()}
    return "".join(f", {given[name]:.1f} {u}" for name, u in _READINGS.items() if name in given)


def event_name(kind: wire.EventKind.ValueType) -> str:
    is_known = kind in wire.EventKind.values()
    return wire.EventKind.Name(kind).removeprefix("EVENT_KIND_") if is_known else f"kind {kind}"


def _event(event: wire.Event) -> str:
    about = f"order {event.order_id!r:.60}" if event.order_id else f"stop {event.stop_index}"
    outcome = {wire.OUTCOME_DONE: " done", wire.OUTCOME_FAILED: " failed"}.get(event.outcome, "")
    at = f", {report_text(event.at)}" if event.HasField("at") else ""
    return f"Event {event.number}: {event_name(event.kind)} {about}{outcome}{at}"


def _stops(assignment: Assignment) -> str:
    names = [stop.id or kind_name(stop.kind) for stop in assignment.stops]
    rest = f" and {len(names) - MOST_STOPS} more" if len(names) > MOST_STOPS else ""
    return " ".join(names[:MOST_STOPS]) + rest
