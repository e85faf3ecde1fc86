"""The form "Take a call", which adds an order and then says what becomes of it."""

import asyncio
import itertools
import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import grpc
from nicegui import ui
from nicegui.events import GenericEventArguments

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.order_eta import eta_text
from evrp_board.dispatcher.order_fields import OrderFields
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.widgets import input_parsing
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.elements import button, heading
from evrp_board.widgets.fields import Field, date_field
from evrp_client.connection import TIMEOUT_S, Refused, dispatch_service
from evrp_client.mirror import Mirror, order_key
from evrp_client.orders import on_wire, without_subject
from evrp_model.scenario import Order
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest, AddOrderResponse
from evrp_proto.v1.refusal_pb2 import Refusal

_ALWAYS_SHOWN = ("weight_kg", "name", "date")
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


def send(server: Endpoint, order: order_pb2.Order) -> AddOrderResponse:
    """Add the order. Raises Unanswered if the centre does not answer in time."""
    with dispatch_service(server) as centre:
        try:
            return centre.AddOrder(AddOrderRequest(order=order), timeout=TIMEOUT_S)
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                raise Unanswered from None
            raise


def _day_of(server: Endpoint, order: Order) -> str:
    """The date that the centre would take this order for."""
    with dispatch_service(server) as centre:
        request = order_pb2.PreviewOrdersRequest(orders=[on_wire(order)])
        return centre.PreviewOrders(request, timeout=TIMEOUT_S).previews[0].date


def _find_status(mirror: Mirror, taken: order_pb2.Order) -> order_pb2.OrderStatus | None:
    """The status of an order that was taken: on its own day, or the one it was carried to."""
    if (status := mirror.orders.get(order_key(taken))) is None:
        status = mirror.day_orders.get(taken.id)
        status = status if status and status.carried_from == taken.date else None
    is_same = status and formatting.place(status.order.position) == formatting.place(taken.position)
    return status if is_same else None


class OrderForm:
    def __init__(self, context: PageContext) -> None:
        self._mirror = context.mirror
        self._taken: order_pb2.Order | None = None
        self._taken_revision, self._automatic_id, self._is_unsent = 0, "", False
        with ui.element("section").classes("panel call") as self._section:
            heading("Take a call")
            with ui.element().classes("fields"):
                self._fields = fields = OrderFields(context.office)
                fields.by_name["date"] = date_field(self._mirror, "Date", "next open")
                with ui.element().classes("more") as self._extras:
                    fields.add_rest()
                    fields.by_name["id"] = Field(
                        "Order id", input_parsing.identifier, hint="automatic"
                    )
                with ui.element().classes("buttons"):
                    self._toggle = button(
                        "More", lambda: self._show_extras(not self._extras.visible)
                    )
                    self._button = button("Take the call", self._submit, is_main=True)
            self._error = ui.label().classes("error").props("role=alert")
            with ui.element().classes("outcome").props("role=status"):
                self._notice = ui.label().classes("notice")
                self._answer = ui.label().classes("answer")
        for field in fields.all:
            field.input.on("keydown.enter", self._submit)
        self._show_extras(False)
        self.show_on = fields.place.show_on
        ui.on("kept-call", self._restore)
        ui.timer(0, lambda: self._run("emitEvent('kept-call', evrpPage.keptCall())"), once=True)
        ui.timer(0.5, self._refresh_answer)

    def refresh(self) -> None:
        self._fields.refresh()
        if (
            self._is_unsent
            and self._mirror.revision > self._taken_revision
            and not self._mirror.stale_reason
        ):
            self._is_unsent, self._error.text = False, ""
            self._notice.text = "The centre answers now. This call is still to be taken."
        place = self._fields.place
        kept = [self._automatic_id, self._fields.kind.value, place.by_hand, place.address]
        if self._section.props.get("data-kept") != (text := json.dumps(kept)):
            self._section.props["data-kept"] = text

    def _restore(self, event: GenericEventArguments) -> None:
        """Put back the call that was being typed when the page was left or reloaded."""
        if not event.args:
            return
        typed, fields = dict(event.args["typed"]), self._fields
        self._automatic_id, kind, by_hand, address = map(str, event.args["kept"])
        for field in fields.by_name.values():
            if field.input.visible and (text := typed.get(field.input.props["label"])):
                field.input.value = str(text)
        if text := typed.get(fields.place.field.input.props["label"]):
            fields.place.fill(address if by_hand else str(text), by_hand, is_by_hand=bool(by_hand))
        fields.kind.value = "delivery" if kind == "delivery" else "pickup"
        self._show_extras(kind == "delivery" or any(f.input.value for f in self._extra_fields()))

    def _run(self, script: str) -> None:
        self._section.client.run_javascript(script)

    def _extra_fields(self) -> Iterator[Field[Any]]:
        return (f for name, f in self._fields.by_name.items() if name not in _ALWAYS_SHOWN)

    def _show_extras(self, is_open: bool) -> None:
        self._extras.visible, self._toggle.text = is_open, "Less" if is_open else "More"

    async def _order(self) -> Order | None:
        """The order in the form, or None after showing what is wrong."""
        if (values := await self._fields.values()) is not None:
            given = {name: value for name, value in values.items() if value is not None}
            # The id stays until an order is taken, so that a call sent twice is taken once.
            self._automatic_id = self._automatic_id or next(_unused_ids(self._mirror))
            order = Order.model_validate(
                {"id": self._automatic_id, **(self._fields.place.place or {}), **given}
            )
            if await self._is_still_possible(order):
                return order
        if any(field.input.error for field in self._extra_fields()):
            self._show_extras(True)
        return None

    async def _is_still_possible(self, order: Order) -> bool:
        """Whether the order's window has not closed. If it has, the field says so."""
        times = self._mirror.times
        if order.latest is None or order.latest >= times.shown_min(times.now_min):
            return True
        day = await ask_centre(partial(_day_of, self._mirror.server, order), lambda _: None)
        text = f"That has passed, as it is {times.shown(times.now_min)}. Give a later time or date."
        return day != self._mirror.state.date or self._fields.by_name["latest"].set_error(text)

    async def _submit(self) -> None:
        if not self._button.enabled:
            return
        self._button.disable()
        try:
            if order := await self._order():
                await self._take(order)
        finally:
            self._button.enable()

    async def _take(self, order: Order) -> None:
        self._taken, self._error.text, self._notice.text, self._answer.text = None, "", "", ""
        self._is_unsent = False
        answer = await self._send(order)
        self._taken_revision = self._mirror.revision
        if answer is None:
            return
        self._taken, self._automatic_id = answer.status.order, ""
        await ask_centre(self._fields.place.remember, self._error.set_text)
        for field in self._fields.all:
            field.input.value = ""
        self._fields.kind.value, self._notice.text = "pickup", answer.notice
        self._fields.place.field.input.run_method("focus")
        self._answer.text = await eta_text(self._mirror, answer.status)

    async def _send(self, order: Order) -> AddOrderResponse | None:
        """Send the order, and return the answer or show the refusal.

        An automatic id may be one that the scenario keeps for later. Then the next is tried.
        """
        is_own_id = bool(self._fields.by_name["id"].value)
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
                self._is_unsent, self._error.text = True, f"Not taken: {error}"
                return None
            self._automatic_id = next(_unused_ids(self._mirror))
            order = order.model_copy(update={"id": self._automatic_id})

    def _show_refusal(self, refusal: Refused) -> None:
        if refusal.kind == Refusal.ORDER_ID_TAKEN:
            self._fields.by_name["id"].set_error(f"This {without_subject(refusal)}")
            self._show_extras(True)
        elif refusal.field == "date":
            self._fields.by_name["date"].set_error(without_subject(refusal, "date"))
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
