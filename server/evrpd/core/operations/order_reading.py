"""Reads an order from its message, and tells how two orders differ."""

import math
from collections.abc import Iterable
from datetime import date, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from evrp_model.details import DETAIL_FIELDS
from evrp_model.errors import InputError
from evrp_model.geo.places import on_ground
from evrp_model.horizon import beyond_the_day, latest_end_min
from evrp_model.limits import MAX_MAGNITUDE
from evrp_model.scenario import Day, Order
from evrp_model.validation import parse
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.values import coordinates, detail_texts, duration_min
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import invalid_field
from evrpd.core.model.state import State

# The fields that a correction may name, each with the words for it.
EDITABLE = {
    "position": "place",
    "kind": "kind",
    "weight_kg": "weight",
    "earliest": "earliest time",
    "latest": "latest time",
    "service_min": "service time",
    "volume_l": "volume",
    "needs": "needs",
    "priority": "priority",
    **{name: name for name in DETAIL_FIELDS},
}
_COORDINATES = ("x", "y", "lat", "lon")
_UNITS = {"weight_kg": "kg", "service_min": "min", "volume_l": "litres"}
_KINDS = {
    wire.ORDER_KIND_UNSPECIFIED: "pickup",
    wire.ORDER_KIND_PICKUP: "pickup",
    wire.ORDER_KIND_DELIVERY: "delivery",
}


def read_order(state: State, called: wire.Order, day: date) -> Order:
    """Return the order that a message gives for this day. Raises Refusal."""
    return _parsed(state, _fields_of(state, called, day))


def read_correction(
    state: State, known: Order, called: wire.Order, day: date, names: Iterable[str]
) -> Order:
    """Return the known order with the named fields taken from the message. Raises Refusal."""
    given = _fields_of(state, called, day)
    fields = {name: value for name, value in known if value is not None}
    for name in names:
        if name not in EDITABLE:
            text = f"the field {name!r:.60} cannot be changed. Name some of {', '.join(EDITABLE)}."
            raise invalid_field("fields", text)
        for part in _COORDINATES if name == "position" else [name]:
            fields.pop(part, None)
            fields |= {part: given[part]} if part in given else {}
    if "lat" in fields:  # They follow from the degrees.
        fields = {name: value for name, value in fields.items() if name not in ("x", "y")}
    return _parsed(state, fields)


def require_within_the_day(state: State, day: date, order: Order) -> None:
    """Refuse an order whose window opens after its day has ended."""
    hours = state.scenario_for(day).day
    why = beyond_the_day(hours, order)
    if state.is_on_wall_clock and hours.end is None and (order.earliest or 0) > night_min(hours):
        why = why or f"its earliest time is {hours.clock(order.earliest or 0)}, on the next day"
    if why:
        cure = "Check it, or give the order its date"
        raise invalid_field("earliest", f"the order: {why}. {cure}.")


def passed_window(state: State, day: date, order: Order) -> str:
    """Return a sentence if the order's window has closed already, and else an empty text."""
    if day != state.day or order.latest is None or order.latest >= state.now_min:
        return ""
    latest, now = state.format_time(order.latest), state.format_time(state.now_min)
    return f"Its latest time, {latest}, has passed, as it is {now} now."


def night_min(hours: Day) -> float:
    """Return the time after which a window that opens belongs to the next day."""
    return min(latest_end_min(hours), hours.start + 20 * 60) if hours.end is None else hours.end


def as_declared(record: OrderRecord) -> Order:
    """Return the record's order with the weight that the caller gave, if it was weighed since."""
    kg = record.declared_kg
    return record.order if kg is None else record.order.model_copy(update={"weight_kg": kg})


def differences(one: Order, other: Order) -> list[str]:
    """Return the names of the editable fields in which two orders differ."""
    return [
        name
        for name in EDITABLE
        for parts in [("x", "y") if name == "position" else (name,)]
        if not all(_is_same(getattr(one, part), getattr(other, part)) for part in parts)
    ]


def shown_field(state: State, day: date, order: Order, name: str) -> str:
    """Return the value of one of an order's editable fields, as people write it."""
    if name == "position":
        return state.ground.shown((order.x, order.y))
    if (value := getattr(order, name)) is None:
        return "none"
    if name in ("earliest", "latest"):
        return state.scenario_for(day).day.clock(value)
    if name in _UNITS:
        return f"{value:g} {_UNITS[name]}"
    if name in DETAIL_FIELDS:
        return f'"{value:.60}"'
    return ", ".join(value) if name == "needs" else str(value)


def _fields_of(state: State, called: wire.Order, day: date) -> dict[str, object]:
    fields: dict[str, object] = {"id": called.id, "kind": _KINDS.get(called.kind, called.kind)}
    fields |= coordinates(called.position)
    given = {field.name: value for field, value in called.ListFields()}
    for name in ("earliest", "latest"):
        if name in given:
            fields[name] = _minutes(state, given[name], day, is_dated=bool(called.date))
        elif (shown_min := given.get(f"local_{name}_min")) is not None:
            fields[name] = state.scenario.day.real_min(shown_min) if day == state.day else shown_min
    fields["service_min"] = duration_min(called.service)
    fields |= {name: given[name] for name in ("weight_kg", "volume_l", "priority") if name in given}
    fields["needs"] = tuple(called.needs) or None
    return fields | detail_texts(called.details)


def _parsed(state: State, fields: dict[str, object]) -> Order:
    if fields.keys().isdisjoint(_COORDINATES):
        raise invalid_field("position", "the order: position is missing. Add it.")
    try:
        return parse(Order, on_ground(state.ground, fields, "the order"), "the order")
    except ValueError as error:
        field = error.field if isinstance(error, InputError) else ""
        raise invalid_field(field, str(error).removesuffix(".") + ".") from None


def _minutes(state: State, stamp: Timestamp, day: date, *, is_dated: bool) -> float:
    """Convert a timestamp to minutes of the order's day.

    An undated call that has missed today keeps its times of day.
    """
    real_min = state.time.minutes(stamp)
    if abs(real_min) > MAX_MAGNITUDE:
        return real_min
    local = datetime.fromtimestamp(stamp.seconds, state.settings.zone)
    is_moved = not is_dated and state.today <= local.date() < day
    if day == state.day and not is_moved:
        return real_min
    days = 0 if is_moved else (local.date() - day).days
    shown_min = (24 * days + local.hour) * 60 + local.minute + local.second / 60
    return state.scenario.day.real_min(shown_min) if day == state.day else shown_min


def _is_same(known: object, called: object) -> bool:
    if isinstance(known, float) and isinstance(called, float):  # Times are rounded on the wire.
        return math.isclose(known, called, rel_tol=0, abs_tol=1e-9)
    return known == called or not (known or called)
