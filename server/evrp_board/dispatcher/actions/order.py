"""The buttons and dialogs for a selected order."""

from collections.abc import Callable
from functools import partial

from nicegui import ui

from evrp_board.dispatcher.actions.correction import open_correction
from evrp_board.dispatcher.actions.shared import Actions, vans_in_service, warn_if_out_of_contact
from evrp_board.dispatcher.actions.sharing import show_customers_link, show_proof
from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.predicates import is_to_serve
from evrp_board.widgets import input_parsing
from evrp_board.widgets.centre_calls import run_action
from evrp_board.widgets.dialogs import ActionDialog, open_dialog
from evrp_board.widgets.fields import Field
from evrp_client import actions
from evrp_client.mirror import Mirror, order_key
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.order_pb2 import Order, OrderStatus
from evrp_proto.values import kind_name


def order_actions(office: Office, key: str) -> Actions:
    """The actions that apply to the order with this key."""
    mirror = office.mirror
    status, is_running = mirror.orders[key], not mirror.has_ended
    is_done = status.state == order_pb2.ORDER_STATE_DONE
    has_failed = status.state == order_pb2.ORDER_STATE_FAILED
    is_unserved = status.state == order_pb2.ORDER_STATE_UNSERVED
    is_open, is_due = is_to_serve(status) or is_unserved, _is_under_way(mirror, status)
    may_move = is_running and is_to_serve(status) and not status.loaded
    may_change = is_running and (is_open or has_failed) and not status.fetches
    is_pickup = status.order.kind == order_pb2.ORDER_KIND_PICKUP and not status.fetches
    candidates: list[tuple[str, bool, Callable[[Mirror, Order], object]]] = [
        ("Done", is_running and (is_due or has_failed), _mark_done),
        ("Failed", is_running and is_due, _mark_failed),
        ("Correct", may_change, lambda _, order: open_correction(office, order)),
        ("Weigh", is_running and is_pickup and (is_open or is_done), _weigh),
        ("Pin", may_move, _pin),
        ("Unpin", may_move and bool(status.pinned_to), _unpin),
        (
            "Link",
            is_open and not status.fetches,
            lambda _, order: show_customers_link(office, order),
        ),
        ("Proof", is_done, lambda _, order: show_proof(office, order)),
        ("Cancel order", is_open or has_failed, _cancel),
    ]
    order = status.order
    return {
        label: partial(action, mirror, order) for label, applies, action in candidates if applies
    }


def _is_under_way(mirror: Mirror, status: OrderStatus) -> bool:
    """Whether the order is still to be served, on a trip that its van has set out on."""
    name, van = status.vehicle_id, mirror.vans.get(status.vehicle_id)
    if status.state != order_pb2.ORDER_STATE_ASSIGNED or mirror.is_for_later_day(status.order):
        return False
    if van is None or van.activity == wire.ACTIVITY_AT_DEPOT:
        return False
    trip = mirror.routes.get(name, {}).get(van.trip)
    return trip is not None and any(
        stop.id == status.order.id and kind_name(stop.kind) in ("delivery", "pickup")
        for stop in trip.stops
    )


def _mark(mirror: Mirror, order: Order, failure: str | None) -> str:
    return actions.mark(mirror.server, order.id, failure, order.date)


def _mark_done(mirror: Mirror, order: Order) -> None:
    with open_dialog(f"Has {order.id} been served?") as dialog:
        ui.label("Its van no longer drives there. This cannot be undone.")
        ActionDialog(dialog, "Mark it done", partial(_mark, mirror, order, None))


def _mark_failed(mirror: Mirror, order: Order) -> None:
    with open_dialog(f"Has the stop at {order.id} failed?") as dialog:
        ui.label("Its van goes on to the next stop. A delivery comes back to the depot.")
        why = Field("Reason", input_parsing.text, hint="as in: nobody at home", is_required=True)
        ActionDialog(dialog, "Mark it failed", lambda: _mark(mirror, order, why.value or ""), why)


def _weigh(mirror: Mirror, order: Order) -> None:
    def weigh() -> str:
        return actions.weigh(mirror.server, order.id, kg.value or 0.0, order.date)

    with open_dialog(f"Correct the weight of {order.id}") as dialog:
        ui.label("The van's load changes, and its route too if it must.")
        kg = Field("It weighs, kg", input_parsing.weight_kg, is_required=True)
        ActionDialog(dialog, "Correct it", weigh, kg)


def _cancel(mirror: Mirror, order: Order) -> None:
    with open_dialog(f"Cancel {order.id}?") as dialog:
        ui.label("A delivery on board comes back to the depot. Its id can be booked again.")
        cancel = partial(actions.cancel, mirror.server, order.id, order.date)
        ActionDialog(dialog, "Cancel the order", cancel)


def _pin(mirror: Mirror, order: Order) -> None:
    names, status = vans_in_service(mirror), mirror.orders.get(order_key(order))
    first = status.vehicle_id if status and status.vehicle_id in names else next(iter(names), None)
    with open_dialog(f"Pin {order.id} to a van") as dialog:
        van = ui.select(names, label="Van", value=first, with_input=True).props("dense outlined")
        warn_if_out_of_contact(mirror, van, order.date)
        pin = partial(actions.pin, mirror.server, order.id, date=order.date)
        ActionDialog(dialog, "Pin it", lambda: pin(van.value))


async def _unpin(mirror: Mirror, order: Order) -> None:
    await run_action(partial(actions.pin, mirror.server, order.id, None, order.date))
