"""The customer's link. Its code is its only key, and it shows one order."""

import grpc
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response

from evrp_board.customer.approach import approach_of
from evrp_board.customer.wording import wording_of
from evrp_board.links import ORDER
from evrp_board.security.problems import Problem
from evrp_board.security.rates import Rates, client_of, guesses
from evrp_board.widgets.firm_map import FirmMap
from evrp_board.widgets.templates import rendered
from evrp_client.connection import TIMEOUT_S
from evrp_client.mirror import Mirror
from evrp_model.io.exports.trips import OSM_CREDIT
from evrp_proto.v1.order_pb2 import GetOrderRequest, OrderStatus

PER_SECOND, BURST = 2, 60  # requests for one link, with its tiles


def customer_routes(mirror: Mirror, firm_map: FirmMap) -> APIRouter:
    router = APIRouter(prefix=ORDER, include_in_schema=False)
    links, strangers = Rates(PER_SECOND, BURST), guesses()

    async def order_for(request: Request, code: str) -> OrderStatus:
        """Raises Problem."""
        if is_known := links.knows(code):
            links.count(code)
        else:
            strangers.require_room(client_of(request))
        try:
            asked = GetOrderRequest(tracking_code=code)
            status = (await mirror.centre.GetOrder(asked, timeout=TIMEOUT_S)).status
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise Problem(503, "We cannot look up your order just now.") from None
            strangers.count(client_of(request))
            raise Problem(404, "This link has expired, or is not complete.") from None
        if not is_known:
            links.count(code)
        return status

    @router.get("/{code}")
    async def page(request: Request, code: str) -> Response:
        try:
            status = await order_for(request, code)
        except Problem as problem:
            facts = problem.details
            return HTMLResponse(rendered("customer.html", problem=facts.detail), facts.status)
        approach = approach_of(mirror, status)
        return HTMLResponse(
            rendered(
                "customer.html",
                problem="",
                order=status.order,
                wording=wording_of(status, mirror.state.today, is_next=approach is not None),
                approach=approach,
                tiles=f"{ORDER}/{code}" if firm_map.opened.streets else "",
                credit=OSM_CREDIT,
            )
        )

    @router.get("/{code}/{z}/{x}/{y}.png")
    async def tile(request: Request, code: str, z: int, x: int, y: int) -> Response:
        await order_for(request, code)
        return await firm_map.tile(z, x, y)

    return router
