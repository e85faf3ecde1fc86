"""The API's routes, and its OpenAPI document."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import SkipValidation

from evrp_board.api import shapes
from evrp_board.api.orders import Orders
from evrp_board.api.shapes import Batch, NewOrder, OrderAnswer, OrderChange
from evrp_board.links import API, Links
from evrp_board.security.callers import Callers
from evrp_board.security.problems import MEDIA_TYPE, ProblemDetails
from evrp_board.widgets.firm_map import FirmMap
from evrp_client.connection import BULK_TIMEOUT_S
from evrp_client.json_view import to_json
from evrp_client.mirror import Mirror
from evrp_model.fields import Date
from evrp_model.validation import parse
from evrp_proto.v1.dispatch_pb2 import GetDayReportRequest

Day = Annotated[Date | None, Query(description="Needed only if several days have the id.")]
_REFUSED = {"content": {MEDIA_TYPE: {"schema": ProblemDetails.model_json_schema()}}}
_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": _REFUSED | {"description": "The request is refused."},
    503: _REFUSED | {"description": "The centre is away. Send the same request again."},
}


def api_routes(mirror: Mirror, firm_map: FirmMap, links: Links, callers: Callers) -> APIRouter:
    bearer = Depends(HTTPBearer(auto_error=False, description="A shop's or a dispatcher's token."))
    router = APIRouter(prefix=API, responses=_RESPONSES, dependencies=[bearer])

    async def callers_orders(request: Request) -> Orders:
        caller = await callers.admit(request, "shop", "dispatcher")
        return Orders(mirror, firm_map, links, caller.shop)

    async def dispatcher(request: Request) -> None:
        await callers.admit(request, "dispatcher")

    own = Depends(callers_orders)
    again = {"model": OrderAnswer, "description": "The centre had just this order already."}

    @router.post("/orders", status_code=201, responses={200: again})
    async def book_order(
        order: Annotated[SkipValidation[NewOrder], Body()], response: Response, orders: Orders = own
    ) -> OrderAnswer:
        """Book an order. It is safe to repeat. Its van and its time follow within seconds."""
        response.status_code, answer = await orders.book(order)
        return answer

    @router.get("/orders")
    async def list_orders(
        date: Annotated[Date | None, Query()] = None, orders: Orders = own
    ) -> list[OrderAnswer]:
        """List the orders of the centre's day and of later days, or of one of those."""
        return await orders.read_all(str(date or ""))

    @router.get("/orders/{id:path}")
    async def read_order(id: str, date: Day = None, orders: Orders = own) -> OrderAnswer:
        """Read an order, also of a day that has ended."""
        return await orders.read(id, str(date or ""))

    @router.patch("/orders/{id:path}")
    async def change_order(
        id: str,
        change: Annotated[SkipValidation[OrderChange], Body()],
        date: Day = None,
        orders: Orders = own,
    ) -> OrderAnswer:
        """Change an order that is neither done nor cancelled. Its route follows."""
        return await orders.change(id, str(date or ""), change)

    @router.delete("/orders/{id:path}")
    async def cancel_order(id: str, date: Day = None, orders: Orders = own) -> OrderAnswer:
        """Cancel an order. It is safe to repeat."""
        return await orders.cancel(id, str(date or ""))

    @router.get("/proofs/{id:path}")
    async def read_proof(id: str, date: Day = None, orders: Orders = own) -> shapes.ProofAnswer:
        """Read the name, signature or photo that the driver took for an order that is done."""
        return await orders.proof(id, str(date or ""))

    @router.post("/batch")
    async def run_batch(
        batch: Annotated[SkipValidation[Batch], Body()], orders: Orders = own
    ) -> list[shapes.StepAnswer]:
        """Book, change, cancel or read many orders. The answers are in the order of the steps."""
        return [await orders.take(step) for step in parse(Batch, batch, "the batch").steps]

    @router.get("/fleet", dependencies=[Depends(dispatcher)])
    async def read_fleet() -> shapes.FleetAnswer:
        """Read where the vans are, and what they do. It needs a dispatcher's token."""
        return shapes.FleetAnswer.model_validate(to_json(await mirror.whole_state()))

    @router.get("/report", dependencies=[Depends(dispatcher)], response_model=dict[str, Any])
    async def read_report(date: Annotated[Date | None, Query()] = None) -> Response:
        """Read a day report, as far as its day has got. It needs a dispatcher's token."""
        request = GetDayReportRequest(so_far=True, date=str(date or ""))
        answer = await mirror.centre.GetDayReport(request, timeout=BULK_TIMEOUT_S)
        return Response(answer.json, media_type="application/json")

    return router
