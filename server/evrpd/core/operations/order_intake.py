"""Orders coming in, by telephone or from the scenario's script, and those left unserved."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from evrp_model.clock import format_date
from evrp_model.horizon import beyond_the_day
from evrp_model.limits import MAX_MAGNITUDE, MAX_OPEN_ORDERS
from evrp_model.misfits import MISFITS
from evrp_model.plan import Unserved
from evrp_model.scenario import Order
from evrp_proto.v1 import order_pb2 as wire
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.operations import rebooking
from evrpd.core.operations.order_changes import as_booked
from evrpd.core.operations.order_dates import (
    have_closed,
    may_rename,
    read_date,
    renamed,
    require_open,
)
from evrpd.core.operations.order_reading import (
    EDITABLE,
    as_declared,
    differences,
    night_min,
    read_order,
    require_within_the_day,
    shown_field,
)

RESEND_MIN = 10.0
_FINAL_CAUSES = (*MISFITS, "out_of_reach", "too_late")


def on_call(
    state: State, called: wire.Order, shop: str = "", tracking_code: str = ""
) -> list[Command]:
    """Take an order that is called in, or book it for its day. Raises Refusal.

    The same order sent again changes nothing, unless it has been cancelled meanwhile.
    """
    day = day_for(state, called)
    order, known = read_order(state, called, day), state.orders_for(day).get(called.id)
    if is_id_taken(state, day, order.id) or (shop and _standing(state, day, order.id)):
        if shop and not (known and known.shop == shop):
            raise _id_taken(order.id, "is somebody else's on that day. Use another id")
        require_same(state, day, order, known)
        return []
    require_within_the_day(state, day, order)
    if state.orders.open_count + state.later_days.open_count >= MAX_OPEN_ORDERS:
        raise Refusal(
            RefusalKind.TOO_MANY_ORDERS,
            f"the centre has {MAX_OPEN_ORDERS:,} open orders, which is the limit. "
            "Send this one again when some have been served.",
        )
    is_again = known is not None and known.is_cancelled
    record = OrderRecord(order, is_edited=is_again, shop=shop, tracking_code=tracking_code)
    if known and is_again:
        if commands := rebooking.go_on_with(state, day, known, record):
            return commands
    elif known:
        state.put_order(day, renamed(known, state.orders_for(day)))
    if day != state.day or (state.is_on_wall_clock and not state.has_begun):
        state.put_order(day, as_booked(state, record))
        if day == state.day:
            state.trigger("order")
        return [Log("order booked", {"order": order.id, "date": str(day), "kg": order.weight_kg})]
    order = order.model_copy(update={"release": max(state.now_min, state.scenario.day.start)})
    commands = take(state, replace(record, order=order))
    if have_closed(state):
        now, close = state.format_time(state.now_min), state.format_time(state.close_min)
        reason = f"It was called in at {now}, after orders closed at {close}."
        state.orders.put(state.orders[order.id].out_of_time(reason))
    return commands


def track(state: State, day: date, name: str, tracking_code: str) -> list[Command]:
    """Give an order this tracking code, unless it has one."""
    if not (record := state.orders_for(day)[name]).tracking_code:
        state.put_order(day, replace(record, tracking_code=tracking_code))
    return []


def is_id_taken(state: State, day: date, name: str) -> bool:
    """Whether a new order of this day cannot have this id."""
    if known := _standing(state, day, name):
        return not may_rename(state, known)
    return day == state.day and name in state.orders.scripted


def _standing(state: State, day: date, name: str) -> OrderRecord | None:
    """Return the day's record with this id, unless that is a customer's cancelled order."""
    record = state.orders_for(day).get(name)
    return None if record and record.is_cancelled and not record.rescues_vehicle else record


def day_for(state: State, called: wire.Order) -> date:
    """Return the day that a called order is for.

    Raises Refusal if it names a date for which no order can be taken.
    """
    if called.date:
        day = read_date(called.date, "the order: date")
        if not _standing(state, day, called.id):
            require_open(state, day, "the order: date")
        return day
    if (later := _date_of_window(state, called)) and later > state.day:
        if not _standing(state, later, called.id):
            require_open(state, later, "the order: earliest", "earliest")
        return later
    if not (state.is_on_wall_clock and have_closed(state)):
        return state.day
    known = _standing(state, state.day, called.id)
    release = known.order.release if known else None
    if release is not None and state.now_min < release + RESEND_MIN:
        with suppress(Refusal):  # It is the call from just before closing, sent again.
            require_same(state, state.day, read_order(state, called, state.day), known)
            return state.day
    return state.next_day


def _date_of_window(state: State, called: wire.Order) -> date | None:
    """Return the date on which an order's window opens, if that is after the centre's day."""
    if not (state.is_on_wall_clock and called.HasField("earliest")):
        return None
    if not night_min(state.scenario.day) < state.time.minutes(called.earliest) <= MAX_MAGNITUDE:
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


def require_same(state: State, day: date, order: Order, record: OrderRecord | None) -> None:
    """Raise Refusal unless the order is the one on record under its id, sent again."""
    cure = "Use another id"
    if record is None:
        clash = "belongs to an order that the scenario releases later"
    elif record.carried_from:
        clash = f"is taken by an order that was carried over from {record.carried_from}"
    elif other := differences(known := as_declared(record), order):
        shown = shown_field(state, day, known, other[0])
        clash = f"is taken by an order whose {EDITABLE[other[0]]} is {shown}"
        cure += ", or correct that order"
    else:
        return
    raise _id_taken(order.id, f"{clash}. {cure}")


def _id_taken(name: str, clash: str) -> Refusal:
    text = f"the order: id {name!r} {clash}."
    return Refusal(RefusalKind.ORDER_ID_TAKEN, text, field="id", order_id=name)
