"""Orders coming in, by telephone or from the scenario's script, and those left unserved."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from google.protobuf.timestamp_pb2 import Timestamp

from evrp_model.clock import format_date
from evrp_model.errors import InputError
from evrp_model.geo.places import on_ground
from evrp_model.horizon import beyond_the_day, latest_end_min
from evrp_model.limits import MAX_MAGNITUDE, MAX_OPEN_ORDERS
from evrp_model.misfits import MISFITS, misfit
from evrp_model.plan import Unserved
from evrp_model.scenario import Day, Order
from evrp_model.validation import parse
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.values import coordinates, detail_texts, duration_min
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import (
    have_closed,
    may_rename,
    read_date,
    renamed,
    require_open,
)

RESEND_MIN = 10.0
_KINDS = {
    wire.ORDER_KIND_UNSPECIFIED: "pickup",
    wire.ORDER_KIND_PICKUP: "pickup",
    wire.ORDER_KIND_DELIVERY: "delivery",
}
_FINAL_CAUSES = (*MISFITS, "out_of_reach", "too_late")


def on_call(state: State, called: wire.Order) -> list[Command]:
    """Take an order that is called in, or book it for its day. Raises Refusal.

    The same order sent again changes nothing.
    """
    day = day_for(state, called)
    order, known = _read(state, called, day), state.orders_for(day).get(called.id)
    is_scripted = day == state.day and order.id in state.orders.scripted
    if is_scripted or (known and not may_rename(state, known)):
        _require_same(order, known)
        return []
    hours = (state.scenario if day == state.day else state.later_days.scenario).day
    why = beyond_the_day(hours, order)
    if state.is_on_wall_clock and hours.end is None and (order.earliest or 0) > _night_min(hours):
        why = why or f"its earliest time is {hours.clock(order.earliest or 0)}, on the next day"
    if why:
        cure = "Check it, or give the order its date"
        raise invalid_field("earliest", f"the order: {why}. {cure}.")
    if state.orders.open_count + state.later_days.open_count >= MAX_OPEN_ORDERS:
        raise Refusal(
            RefusalKind.TOO_MANY_ORDERS,
            f"the centre has {MAX_OPEN_ORDERS:,} open orders, which is the limit. "
            "Send this one again when some have been served.",
        )
    if known:
        state.put_order(day, renamed(known, state.orders_for(day)))
    if day != state.day or (state.is_on_wall_clock and not state.has_begun):
        state.put_order(day, _booked(state, order))
        if day == state.day:
            state.trigger("order")
        return [Log("order booked", {"order": order.id, "date": str(day), "kg": order.weight_kg})]
    order = order.model_copy(update={"release": max(state.now_min, state.scenario.day.start)})
    commands = take(state, OrderRecord(order))
    if have_closed(state):
        now, close = state.format_time(state.now_min), state.format_time(state.close_min)
        reason = f"It was called in at {now}, after orders closed at {close}."
        state.orders.put(state.orders[order.id].out_of_time(reason))
    return commands


def _booked(state: State, order: Order) -> OrderRecord:
    """Make the record of a booked order, which is unserved at once if no van can take it.

    No solve will look at it before its day is planned, and the caller is on the line now.
    """
    record, entry = OrderRecord(order), misfit(state.later_days.scenario.fleet, order)
    return record.unserved(entry.reason, entry.cause) if entry else record


def day_for(state: State, called: wire.Order) -> date:
    """Return the day that a called order is for.

    Raises Refusal if it names a date for which no order can be taken.
    """
    if called.date:
        day = read_date(called.date, "the order: date")
        if called.id not in state.orders_for(day):
            require_open(state, day, "the order: date")
        return day
    if (later := _date_of_window(state, called)) and later > state.day:
        if called.id not in state.orders_for(later):
            require_open(state, later, "the order: earliest", "earliest")
        return later
    if not (state.is_on_wall_clock and have_closed(state)):
        return state.day
    known = state.orders.get(called.id)
    release = known.order.release if known else None
    if release is not None and state.now_min < release + RESEND_MIN:
        with suppress(Refusal):  # It is the call from just before closing, sent again.
            _require_same(_read(state, called, state.day), known)
            return state.day
    return state.next_day


def _night_min(hours: Day) -> float:
    """Return the time after which a window that opens belongs to the next day."""
    return min(latest_end_min(hours), hours.start + 20 * 60) if hours.end is None else hours.end


def _date_of_window(state: State, called: wire.Order) -> date | None:
    """Return the date on which an order's window opens, if that is after the centre's day."""
    if not (state.is_on_wall_clock and called.HasField("earliest")):
        return None
    if not _night_min(state.scenario.day) < state.time.minutes(called.earliest) <= MAX_MAGNITUDE:
        return None
    return datetime.fromtimestamp(called.earliest.seconds, state.settings.zone).date()


def notice_of(state: State, day: date, called: wire.Order) -> str:
    """Return what to tell the caller of an order that is not for today, or else an empty text."""
    if day <= state.today:
        return ""
    why = (
        ""
        if called.date or _date_of_window(state, called) == day
        else "Today takes no more orders. "
    )
    return f"{why}It is booked for {format_date(day)}."


def release_scripted(state: State) -> list[Command]:
    """Take the scenario's own orders whose release time has come."""
    commands = []
    while (order := state.orders.next_scripted()) and (order.release or 0.0) <= state.now_min:
        commands += take(state, OrderRecord(order))
        if why := beyond_the_day(state.scenario.day, order):  # Whatever a policy would make of it.
            entry = Unserved(id=order.id, reason=f"Too late: {why}.", cause="too_late")
            commands += leave_unserved(state, [entry], is_unplaceable=False)
    return commands


def leave_unserved(
    state: State, entries: Iterable[Unserved], is_unplaceable: bool
) -> list[Command]:
    """Note why a plan left orders out. Those that only lack a free van go on waiting."""
    commands: list[Command] = []
    for entry in entries:
        if entry.id not in state.orders.waiting:
            continue
        record = state.orders[entry.id]
        if record.cause != entry.cause or not record.reason:
            fields = {"order": entry.id, "reason": entry.reason}
            commands.append(Log("order not placed", fields, "warning"))
        leave = record.unserved if entry.cause in _FINAL_CAUSES else record.freed
        has_waited = (record.cause, entry.cause) == ("no_van_free", "too_late")
        reason = f"Too late: it waited for a van. {record.reason}" if has_waited else entry.reason
        left = leave(reason, entry.cause)
        state.orders.put(replace(left, is_unplaceable=is_unplaceable))
    return commands


def take(state: State, record: OrderRecord) -> list[Command]:
    """Add a newly released order to the day, and trigger the policy."""
    state.orders.put(record)
    state.trigger("order")
    order = record.order
    fields = {"order": order.id, "at": state.format_time(order.release or 0), "kg": order.weight_kg}
    return [Log("order taken", fields)]


def _read(state: State, called: wire.Order, day: date) -> Order:
    fields: dict[str, object] = {"id": called.id, "kind": _KINDS.get(called.kind, called.kind)}
    if not coordinates(called.position):
        raise invalid_field("position", "the order: position is missing. Add it.")
    fields |= coordinates(called.position)
    if called.HasField("weight_kg"):
        fields["weight_kg"] = called.weight_kg
    given = {field.name: value for field, value in called.ListFields()}
    for name in ("earliest", "latest"):
        if name in given:
            fields[name] = _minutes(state, given[name], day, is_dated=bool(called.date))
        elif (shown_min := given.get(f"local_{name}_min")) is not None:
            fields[name] = state.scenario.day.real_min(shown_min) if day == state.day else shown_min
    fields["service_min"] = duration_min(called.service)
    fields |= {name: given[name] for name in ("volume_l", "priority") if name in given}
    fields["needs"] = tuple(called.needs) or None
    fields |= detail_texts(called.details)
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


def _require_same(order: Order, record: OrderRecord | None) -> None:
    """Raise Refusal unless the order is the one on record under its id, sent again."""
    if record is None:
        clash = "belongs to an order that the scenario releases later"
    elif record.carried_from:
        clash = f"is taken by an order that was carried over from {record.carried_from}"
    else:
        known = record.order.model_dump(exclude={"release"})
        if record.declared_kg is not None:
            known["weight_kg"] = record.declared_kg
        other = [name for name in known if not _is_same(known[name], getattr(order, name))]
        if not other:
            return
        clash = f"is taken by an order with {other[0]} {known[other[0]]}"
    text = f"the order: id {order.id!r} {clash}. Use another id."
    raise Refusal(RefusalKind.ORDER_ID_TAKEN, text, field="id", order_id=order.id)


def _is_same(known: object, called: object) -> bool:
    if isinstance(known, float) and isinstance(called, float):  # Times are rounded on the wire.
        return math.isclose(known, called, rel_tol=0, abs_tol=1e-9)
    return known == called or not (known or called)
