"""The form "Take a call", which adds an order and then says what becomes of it."""

import asyncio
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import grpc
from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.order_eta import eta_text
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.widgets import input_parsing
from evrp_board.widgets.elements import button, heading
from evrp_board.widgets.fields import Field, check_all, date_field
from evrp_client.connection import TIMEOUT_S, Refused, dispatch_service
from evrp_client.mirror import Mirror, order_key
from evrp_client.orders import on_wire, projection_of, without_subject
from evrp_model.details import DETAIL_FIELDS
from evrp_model.scenario import Order
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest, AddOrderResponse
from evrp_proto.v1.refusal_pb2 import Refusal

_id_numbers = itertools.count(1)  # All pages share it, so that their calls get different ids.


class Unanswered(Failure):
    """The centre did not answer in time, so it may or may not have the order."""

    def __init__(self) -> None:
        super().__init__(
            "No answer came in time, so the centre may have the order. "
            "Send it again as it is: it will not be taken twice."
        )


def _unused_ids(mirror: Mirror) -> Iterator[str]:
    in_use = {status.order.id for status in mirror.orders.values()}
    return (name for number in _id_numbers if (name := f"call-{number}") not in in_use)


def _detail_field(name: str) -> Field[str]:
    return Field(DETAIL_FIELDS[name].label, input_parsing.text)


def send(server: Endpoint, order: order_pb2.Order) -> AddOrderResponse:
    """Add the order. Raises Unanswered if the centre does not answer in time."""
    with dispatch_service(server) as centre:
        try:
            return centre.AddOrder(AddOrderRequest(order=order), timeout=TIMEOUT_S)
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                raise Unanswered from None
            raise


def _find_status(mirror: Mirror, taken: order_pb2.Order) -> order_pb2.OrderStatus | None:
    """The status of an order that was taken: on its own day, or the one it was carried to."""
    if (status := mirror.orders.get(order_key(taken))) is None:
        status = mirror.day_orders.get(taken.id)
        status = status if status and status.carried_from == taken.date else None
    is_same = status and formatting.place(status.order.position) == formatting.place(taken.position)
    return status if is_same else None


class OrderForm:
    """The form. `on_place` gets the position that is typed, or None while it is not valid."""

    def __init__(
        self, context: PageContext, on_place: Callable[[dict[str, float] | None], None]
    ) -> None:
        self._mirror, self._on_place = context.mirror, on_place
        self._taken: order_pb2.Order | None = None
        self._taken_revision, self._automatic_id = 0, ""
        with ui.element("section").classes("panel call"):
            heading("Take a call")
            with ui.element().classes("fields"):
                self._place = Field(
                    "Position", self._read_place, hint="Click the map", is_required=True
                )
                self._weight = Field("Weight, kg", self._read_weight, is_required=True)
                self._optional: dict[str, Field[Any]] = {
                    "name": _detail_field("name"),
                    "date": date_field(self._mirror, "Date", "next open"),
                }
                with ui.element().classes("more") as self._extras:
                    self._add_extras()
                with ui.element().classes("buttons"):
                    self._toggle = button(
                        "More", lambda: self._show_extras(not self._extras.visible)
                    )
                    self._button = button("Take the call", self._submit, is_main=True)
            self._error = ui.label().classes("error").props("role=alert")
            with ui.element().classes("outcome").props("role=status"):
                self._notice = ui.label().classes("notice")
                self._answer = ui.label().classes("answer")
        self._fields: list[Field[Any]] = [self._place, self._weight, *self._optional.values()]
        for field in self._fields:
            field.input.on("keydown.enter", self._submit)
        self._place.input.on_value_change(self._show_place)
        self._show_extras(False)
        ui.timer(0.5, self._refresh_answer)

    def _add_extras(self) -> None:
        self._optional |= {
            **{name: _detail_field(name) for name in DETAIL_FIELDS if name not in self._optional},
            "earliest": Field("Not before", input_parsing.clock, hint="as in 09:30"),
            "latest": Field("Not after", input_parsing.clock, hint="as in 14:00"),
            "volume_l": Field("Volume, l", input_parsing.litres),
            "needs": Field("Needs", self._read_needs, hint="as in fridge, lift"),
            "priority": Field("Priority", input_parsing.priority, hint="0 to 9"),
            "id": Field("Order id", input_parsing.identifier, hint="automatic"),
        }
        self._kind = ui.select(["pickup", "delivery"], label="Kind", value="pickup")
        self._kind.props("dense outlined")

    def put_place(self, typed: str) -> None:
        """Fill in a position that was clicked on the map, and move on to the weight."""
        self._place.input.value = typed
        self._weight.input.run_method("focus")

    def _show_extras(self, is_open: bool) -> None:
        self._extras.visible, self._toggle.text = is_open, "Less" if is_open else "More"

    def _read_place(self, typed: str) -> dict[str, float]:
        return input_parsing.place(projection_of(self._mirror.state), typed)

    def _read_weight(self, typed: str) -> float:
        vans = self._mirror.vans.values()
        return input_parsing.weight_kg(
            typed, max((v.vehicle.capacity_kg for v in vans), default=math.inf)
        )

    def _read_needs(self, typed: str) -> tuple[str, ...]:
        vans = self._mirror.vans.values()
        return input_parsing.skills(typed, {word for van in vans for word in van.vehicle.skills})

    def _show_place(self) -> None:
        try:
            self._on_place(self._read_place(self._place.input.value or ""))
        except ValueError:
            self._on_place(None)

    def _order(self) -> Order | None:
        """The order in the form, or None after showing what is wrong."""
        is_valid, optional = check_all(self._fields), self._optional
        given = {name: field.value for name, field in optional.items() if field.value is not None}
        if given.get("earliest", 0) > given.get("latest", math.inf):
            is_valid = optional["latest"].set_error(
                "This is before the window opens. Correct one of them."
            )
        if any(
            field.input.error for name, field in optional.items() if name not in ("name", "date")
        ):
            self._show_extras(True)
        if not is_valid:
            return None
        # The id stays until an order is taken, so that a call sent twice is taken once.
        self._automatic_id = self._automatic_id or next(_unused_ids(self._mirror))
        fields = {
            "id": self._automatic_id,
            "kind": self._kind.value,
            "weight_kg": self._weight.value,
        }
        return Order.model_validate(fields | (self._place.value or {}) | given)

    async def _submit(self) -> None:
        if not self._button.enabled or (order := self._order()) is None:
            return
        self._button.disable()
        self._taken, self._error.text, self._notice.text, self._answer.text = None, "", "", ""
        answer = await self._send(order)
        self._button.enable()
        if answer:
            self._taken, self._automatic_id = answer.status.order, ""
            self._taken_revision = self._mirror.revision
            for field in self._fields:
                field.input.value = ""
            self._kind.value = "pickup"
            self._notice.text = answer.notice
            self._answer.text = await eta_text(self._mirror, answer.status)

    async def _send(self, order: Order) -> AddOrderResponse | None:
        """Send the order, and return the answer or show the refusal.

        An automatic id may be one that the scenario keeps for later. Then the next is tried.
        """
        is_own_id = bool(self._optional["id"].value)
        while True:
            message = on_wire(order)
            try:
                return await asyncio.to_thread(send, self._mirror.server, message)
            except Unanswered as error:
                self._error.text = str(error)
                return None
            except Refused as refusal:
                if is_own_id or refusal.kind != Refusal.ORDER_ID_TAKEN:
                    self._show_refusal(refusal)
                    return None
            except Failure as error:
                self._error.text = f"Not taken: {error}"
                return None
            self._automatic_id = next(_unused_ids(self._mirror))
            order = order.model_copy(update={"id": self._automatic_id})

    def _show_refusal(self, refusal: Refused) -> None:
        if refusal.kind == Refusal.ORDER_ID_TAKEN:
            self._optional["id"].set_error(f"This {without_subject(refusal)}")
            self._show_extras(True)
        elif refusal.field == "date":
            self._optional["date"].set_error(without_subject(refusal, "date"))
        else:
            self._error.text = f"Not taken: {without_subject(refusal)}"

    async def _refresh_answer(self) -> None:
        """Keep the answer about the last order up to date."""
        mirror, taken = self._mirror, self._taken
        if taken is None or mirror.stale_reason:
            return
        if status := _find_status(mirror, taken):
            text = await eta_text(mirror, status)
            text = f"It was carried over. {text}" if status.order.date != taken.date else text
            if taken is self._taken and not mirror.stale_reason:
                self._answer.text = text
        elif mirror.whole_revision > self._taken_revision:
            self._notice.text = ""
            self._answer.text = (
                f"{formatting.day(taken.date)} has closed. History tells what became of {taken.id}."
                if taken.date < mirror.state.date
                else f"The centre has begun another day, without {taken.id}."
            )
