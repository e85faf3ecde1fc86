"""Books, changes, cancels and reads orders for one caller, who is a shop or a dispatcher."""

import asyncio
from dataclasses import dataclass

import grpc

from evrp_board.api.shapes import NewOrder, OrderAnswer, OrderChange, ProofAnswer, Step, StepAnswer
from evrp_board.links import Links
from evrp_board.security.problems import Problem
from evrp_board.widgets.firm_map import FirmMap
from evrp_client.connection import TIMEOUT_S
from evrp_client.mirror import Mirror
from evrp_client.orders import correction, order_message
from evrp_model.addresses.book import why_not_sure
from evrp_model.errors import InputError
from evrp_model.validation import parse
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest, CancelOrderRequest

_COORDINATES = {"lat", "lon", "x", "y"}


@dataclass(frozen=True, slots=True)
class Orders:
    """With a `shop`, the centre lets only that shop's orders count.

    The methods raise Problem, InputError or gRPC's error.
    """

    mirror: Mirror
    firm_map: FirmMap
    links: Links
    shop: str

    async def book(self, body: object) -> tuple[int, OrderAnswer]:
        """Returns the HTTP status too, which is 200 if the centre had the order already."""
        new = parse(NewOrder, body, "the order")
        place = await self._place_of(new, new.name or "")
        if not place:
            text = "the order: its place is missing. Give lat and lon, or an address."
            raise InputError(text, field="position")
        fields = new.model_dump(exclude={"id", *_COORDINATES}, exclude_none=True)
        order = order_message(new.id, place, fields)
        request = AddOrderRequest(order=order, is_tracked=True, shop=self.shop)
        answer = await self.mirror.centre.AddOrder(request, timeout=TIMEOUT_S)
        if answer.repeated:
            return 200, await self.read(new.id, answer.status.order.date)
        return 201, self._answer(answer.status)

    async def read(self, order_id: str, date: str) -> OrderAnswer:
        request = wire.GetOrderRequest(order_id=order_id, date=date, shop=self.shop)
        return self._answer(
            (await self.mirror.centre.TrackOrder(request, timeout=TIMEOUT_S)).status
        )

    async def read_all(self, date: str) -> list[OrderAnswer]:
        state = await self.mirror.whole_state()
        own = (s for s in state.orders if self.shop in ("", s.shop) and not s.fetches)
        return [self._answer(status) for status in own if date in ("", status.order.date)]

    async def change(self, order_id: str, date: str, body: object) -> OrderAnswer:
        change, known = parse(OrderChange, body, "the order"), await self.read(order_id, date)
        fields = change.model_dump(exclude=_COORDINATES, exclude_unset=True)
        if missing := next((n for n in ("kind", "weight_kg") if fields.get(n, 0) is None), None):
            raise InputError(f"the order: {missing} cannot be cleared.", field=missing)
        if change.address == known.address:  # Its place may have been corrected since.
            change = change.model_copy(update={"address": None})
        place = await self._place_of(change, change.name or known.name or "")
        request = correction(order_id, known.date, place, fields)
        request.shop = self.shop
        await self.mirror.centre.EditOrder(request, timeout=TIMEOUT_S)
        return await self.read(order_id, known.date)

    async def cancel(self, order_id: str, date: str) -> OrderAnswer:
        request = CancelOrderRequest(order_id=order_id, date=date, shop=self.shop)
        status = await self.mirror.centre.CancelOrder(request, timeout=TIMEOUT_S)
        return await self.read(order_id, status.order.date)

    async def proof(self, order_id: str, date: str) -> ProofAnswer:
        known = await self.read(order_id, date)
        if known.state != "done":
            raise Problem(404, f"The order is {known.state}, so it has no proof.", "no_proof")
        request = wire.GetProofRequest(order_id=order_id, date=known.date)
        return ProofAnswer.of(await self.mirror.centre.GetProof(request, timeout=TIMEOUT_S))

    async def take(self, step: Step) -> StepAnswer:
        """Take one step of a batch. A refusal becomes its answer."""
        try:
            status, order = await self._taken(step)
        except (Problem, InputError, grpc.RpcError) as error:
            details = Problem.of(error).details
            return StepAnswer(status=details.status, problem=details.model_dump(exclude_none=True))
        return StepAnswer(status=status, order=order)

    async def _taken(self, step: Step) -> tuple[int, OrderAnswer]:
        name, date = step.id, str(step.date or "")
        if step.action == "book":
            if name or date:
                raise InputError("the step: a booking has its id and date in order.", field="order")
            return await self.book(step.order)
        if name is None:
            raise InputError("the step: id is missing. Add it.", field="id")
        if step.action == "change":
            return 200, await self.change(name, date, step.order)
        return 200, await (self.cancel if step.action == "cancel" else self.read)(name, date)

    async def _place_of(self, order: OrderChange, customer: str) -> dict[str, float]:
        """The order's coordinates, or else those of its address. Empty if it has neither."""
        place = order.model_dump(include=_COORDINATES, exclude_none=True)
        if place and place.keys() not in ({"lat", "lon"}, {"x", "y"}):
            raise InputError("the order: give lat and lon, or x and y.", field="position")
        if place or not order.address:
            return place
        if not self.mirror.revision:
            raise Problem.centre_away()
        if (book := self.firm_map.opened.book) is None:
            text = "the order: this centre has no map to look its address up in. Give coordinates."
            raise InputError(text, field="address")
        matches = await asyncio.to_thread(book.find, order.address, customer)
        if why := why_not_sure(order.address, matches):
            places = [{"address": m.address, "lat": m.lat, "lon": m.lon} for m in matches]
            text = f"the order: {why}. Correct it, or give lat and lon too."
            raise Problem(422, text, "address_not_sure", field="address", matches=places)
        return {"lat": matches[0].lat, "lon": matches[0].lon}

    def _answer(self, status: wire.OrderStatus) -> OrderAnswer:
        code = status.tracking_code
        return OrderAnswer.of(status, self.links.for_customer(code) if code else None)
