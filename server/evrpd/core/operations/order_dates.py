"""Which day an order belongs to, and how it is found among several days."""

from collections.abc import Container
from dataclasses import replace
from datetime import date

from evrp_model.clock import format_date, parse_date
from evrp_model.limits import MAX_ID_CHARACTERS
from evrp_model.scenario import ORDER_TIMES, retimed
from evrp_proto.v1 import dispatch_pb2
from evrpd.core.model.alerts import listed
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field, unknown_order
from evrpd.core.model.state import State

MOST_DAYS_AHEAD = 366


def read_date(text: str, subject: str, field: str = "date") -> date:
    """Parse a date, or raise a Refusal whose sentence starts with `subject`."""
    try:
        return parse_date(text)
    except ValueError as error:
        raise invalid_field(field, f"{subject} {text!r:.60} {error}.") from None


def have_closed(state: State) -> bool:
    """Whether the day takes no more orders."""
    return state.now_min > state.close_min or state.has_ended


def require_open(state: State, day: date, subject: str, field: str = "date") -> None:
    """Refuse a date on which nothing more can be served."""
    has_closed = state.is_on_wall_clock and have_closed(state)
    first = state.next_day if has_closed else state.day
    if day == first:
        return
    if day < min(state.today, first):
        fault = "is in the past"
    elif (day - first).days > MOST_DAYS_AHEAD:
        fault = "is more than a year ahead"
    elif (working := state.later_days.scenario.day.first_working(day)) != day:
        fault, first = "is no working day", max(first, working)
    elif day < first:
        fault = "takes no more orders"
    else:
        return
    cure = f"The next open day is {format_date(first)}"
    text = f"{subject} {format_date(day)} {fault}. {cure}."
    raise Refusal(RefusalKind.DATE_NOT_OPEN, text, field=field, day=day)


def find_order(
    state: State, name: str, typed: str = "", shop: str = ""
) -> tuple[date, OrderRecord]:
    """Find an order by its id and return its day and record. Raises Refusal.

    `typed` is its date as the dispatcher gave it. Without one, the centre's own day comes first,
    and an id that is on several later days is refused. With a `shop`, only its own orders count.
    """
    days = (
        [read_date(typed, "the date")] if typed else [state.day, *sorted(state.later_days.orders)]
    )
    records = ((day, state.orders_for(day).get(name)) for day in days)
    found = [day for day, record in records if record and shop in ("", record.shop)]
    if not found:
        raise unknown_order(name, days[0] if typed else None)
    if len(found) > 1 and found[0] != state.day:
        those = listed([str(day) for day in found], 5)
        text = f"there is an order {name!r} for {those}. Name the date."
        raise Refusal(RefusalKind.AMBIGUOUS_ORDER, text, field="date", order_id=name)
    return found[0], state.orders_for(found[0])[name]


def may_rename(state: State, record: OrderRecord) -> bool:
    """Whether this order may be renamed, so that a new order can take its id.

    Only an order that was carried over gives up its id, and only until a plan has it. A shop
    goes by its order's id, so that one never does.
    """
    is_solving = (
        state.solves.under_way is not None or state.phase == dispatch_pb2.DAY_PHASE_PLANNING
    )
    is_free = record.is_open and not (record.vehicle_id or record.is_loaded or record.shop)
    return bool(record.carried_from) and is_free and not is_solving


def renamed(record: OrderRecord, taken: Container[str]) -> OrderRecord:
    """Return the record under an id that is not `taken`: its own, and the date it was first for."""
    old, tail, count = record.order.id, f"@{record.carried_from}", 1
    while (name := old[: MAX_ID_CHARACTERS - len(tail)] + tail) in taken:
        count += 1
        tail = f"@{record.carried_from}.{count}"
    return replace(record, order=record.order.model_copy(update={"id": name}))


def with_local_times(state: State, record: OrderRecord) -> OrderRecord:
    """Return the record with its times as local clocks show them, as the later days keep them."""
    return replace(record, order=retimed(record.order, state.scenario.day.shown_min, *ORDER_TIMES))
