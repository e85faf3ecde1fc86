"""Says what sending an order would do, so that a sheet can be looked over before it is taken."""

from collections.abc import Sequence
from datetime import date

from evrp_model.clock import format_date
from evrp_model.misfits import misfit
from evrp_model.scenario import Order
from evrp_proto.lateness import lateness_text
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.v1.dispatch_pb2 import PreviewActionRequest
from evrpd.core.model.refusals import Refusal
from evrpd.core.model.state import State
from evrpd.core.operations.order_changes import require_editable
from evrpd.core.operations.order_intake import day_for, is_id_taken, require_same
from evrpd.core.operations.order_reading import (
    EDITABLE,
    as_declared,
    differences,
    passed_window,
    read_correction,
    read_order,
    require_within_the_day,
    shown_field,
)
from evrpd.core.views.action_preview import preview_action

Preview = wire.OrderPreview


def preview_order(state: State, called: wire.Order, fields: Sequence[str]) -> Preview:
    """Compare an order with the one of its id and day, in these fields."""
    day = None
    try:
        preview = _compared(state, called, day := day_for(state, called), fields)
    except Refusal as refusal:
        preview = Preview(verdict=Preview.REFUSED, text=str(refusal).removeprefix("the order: "))
    preview.date = str(day or "")
    return preview


def _compared(state: State, called: wire.Order, day: date, fields: Sequence[str]) -> Preview:
    order, known = read_order(state, called, day), state.orders_for(day).get(called.id)
    is_taken = is_id_taken(state, day, order.id)
    if is_taken and (known is None or known.carried_from):
        require_same(state, day, order, known)
    changed = known and [n for n in differences(as_declared(known), order) if n in fields]
    if known and is_taken and changed:
        order = read_correction(state, known.order, called, day, changed)
        require_editable(state, day, known, order)
        parts = (
            f"{EDITABLE[name]} from {shown_field(state, day, known.order, name)} "
            f"to {shown_field(state, day, order, name)}"
            for name in changed
        )
        edit = wire.EditOrderRequest(order=called, fields=changed)
        edit.order.date = str(day)
        late = lateness_text(preview_action(state, PreviewActionRequest(edit=edit)).late)
        text = ". ".join(filter(None, ["; ".join(parts), late]))
        return Preview(verdict=Preview.CHANGED, fields=changed, text=text)
    if is_taken:
        return Preview(verdict=Preview.UNCHANGED)
    require_within_the_day(state, day, order)
    if known and known.is_cancelled and not changed:
        return Preview(verdict=Preview.CANCELLED, text=known.reason)
    return Preview(verdict=Preview.NEW, text=_oddity(state, day, order))


def _oddity(state: State, day: date, order: Order) -> str:
    """Return what speaks against taking a new order, if anything."""
    for other in (state.day, *state.later_days.orders):
        twin = state.orders_for(other).get(order.id) if other > day else None
        if twin and twin.is_open and not differences(twin.order, order):
            return f"Just this order is booked for {format_date(other)} already."
    entry = misfit(state.scenario_for(day).fleet, order)
    return entry.reason if entry else passed_window(state, day, order)
