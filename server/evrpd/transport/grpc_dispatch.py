"""The dispatchers' gRPC service. It calls the use cases, and turns a refusal into a status."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from typing import Any, NoReturn, TypeVar

from grpc.aio import ServicerContext

from evrp_proto.refusals import status_of
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceServicer
from evrp_proto.v1.order_pb2 import OrderStatus
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.access.token_check import TokenInterceptor, watching
from evrpd.core.model.refusals import Refusal, stopping
from evrpd.runtime.dispatcher import Dispatcher

Context = ServicerContext[Any, Any]
Message = TypeVar("Message")


class DispatchService(DispatchServiceServicer):
    """Implements `DispatchService` of `dispatch.proto`, which describes each call."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        stop: asyncio.Event,
        interceptor: TokenInterceptor | None = None,
    ) -> None:
        self._dispatcher, self._stop, self._interceptor = dispatcher, stop, interceptor

    async def AddOrder(
        self, request: wire.AddOrderRequest, context: Context
    ) -> wire.AddOrderResponse:
        return await _answer(self._dispatcher.add_order(request), context)

    async def PreviewOrders(
        self, request: order_pb2.PreviewOrdersRequest, context: Context
    ) -> order_pb2.PreviewOrdersResponse:
        return await _answer(self._dispatcher.preview_orders(request), context)

    async def GetOrder(
        self, request: order_pb2.GetOrderRequest, context: Context
    ) -> order_pb2.GetOrderResponse:
        return await _answer(self._dispatcher.get_order(request), context)

    async def TrackOrder(
        self, request: order_pb2.GetOrderRequest, context: Context
    ) -> order_pb2.GetOrderResponse:
        return await _answer(self._dispatcher.get_order(request, tracks=True), context)

    async def NextOrderNews(
        self, request: order_pb2.NextOrderNewsRequest, context: Context
    ) -> order_pb2.NextOrderNewsResponse:
        return await _answer(self._dispatcher.next_order_news(request), context)

    async def PutProof(
        self, request: order_pb2.PutProofRequest, context: Context
    ) -> order_pb2.PutProofResponse:
        return await _answer(self._dispatcher.put_proof(request), context)

    async def GetProof(
        self, request: order_pb2.GetProofRequest, context: Context
    ) -> order_pb2.Proof:
        return await _answer(self._dispatcher.get_proof(request), context)

    async def EditOrder(self, request: order_pb2.EditOrderRequest, context: Context) -> OrderStatus:
        return await _answer(self._dispatcher.edit_order(request), context)

    async def PreviewAction(
        self, request: wire.PreviewActionRequest, context: Context
    ) -> wire.PreviewActionResponse:
        return await _answer(self._dispatcher.preview_action(request), context)

    async def ListRescuers(
        self, request: wire.ListRescuersRequest, context: Context
    ) -> wire.ListRescuersResponse:
        return await _answer(self._dispatcher.list_rescuers(request), context)

    async def DraftDay(
        self, request: wire.DraftDayRequest, context: Context
    ) -> wire.GetPlanResponse:
        return await _answer(self._dispatcher.draft_day(request), context)

    async def CancelOrder(self, request: wire.CancelOrderRequest, context: Context) -> OrderStatus:
        return await _answer(self._dispatcher.change_order(request), context)

    async def PinOrder(self, request: wire.PinOrderRequest, context: Context) -> OrderStatus:
        return await _answer(self._dispatcher.change_order(request), context)

    async def MarkOrder(self, request: wire.MarkOrderRequest, context: Context) -> OrderStatus:
        return await _answer(self._dispatcher.change_order(request), context)

    async def WeighOrder(self, request: wire.WeighOrderRequest, context: Context) -> OrderStatus:
        return await _answer(self._dispatcher.change_order(request), context)

    async def ReportBreakdown(
        self, request: wire.ReportBreakdownRequest, context: Context
    ) -> wire.VehicleStatus:
        return await _answer(self._dispatcher.change_vehicle(request), context)

    async def PauseVehicle(
        self, request: wire.PauseVehicleRequest, context: Context
    ) -> wire.VehicleStatus:
        return await _answer(self._dispatcher.change_vehicle(request), context)

    async def SetVehicleService(
        self, request: wire.SetVehicleServiceRequest, context: Context
    ) -> wire.VehicleStatus:
        return await _answer(self._dispatcher.change_vehicle(request), context)

    async def HandOverParcels(
        self, request: wire.HandOverParcelsRequest, context: Context
    ) -> wire.HandOverParcelsResponse:
        return await _answer(self._dispatcher.hand_over_parcels(request), context)

    async def SetStationService(
        self, request: wire.SetStationServiceRequest, context: Context
    ) -> wire.StationStatus:
        return await _answer(self._dispatcher.change_station(request), context)

    async def ReportPlugsTaken(
        self, request: wire.ReportPlugsTakenRequest, context: Context
    ) -> wire.StationStatus:
        return await _answer(self._dispatcher.change_station(request), context)

    async def PlanDay(self, request: wire.PlanDayRequest, context: Context) -> wire.Loading:
        return await _answer(self._dispatcher.plan_day(request), context)

    async def GetLoading(self, request: wire.GetLoadingRequest, context: Context) -> wire.Loading:
        return await _answer(self._dispatcher.get_loading(request), context)

    async def PreviewScenario(
        self, request: wire.SetScenarioRequest, context: Context
    ) -> wire.SetScenarioResponse:
        return await _answer(self._dispatcher.preview_scenario(request), context)

    async def SetScenario(
        self, request: wire.SetScenarioRequest, context: Context
    ) -> wire.SetScenarioResponse:
        return await _answer(self._dispatcher.set_scenario(request), context)

    async def GetPlan(self, request: wire.GetPlanRequest, context: Context) -> wire.GetPlanResponse:
        return await _answer(self._dispatcher.get_plan(request), context)

    async def ListDays(
        self, request: wire.ListDaysRequest, context: Context
    ) -> wire.ListDaysResponse:
        return await _answer(self._dispatcher.list_days(request), context)

    async def GetDayReport(
        self, request: wire.GetDayReportRequest, context: Context
    ) -> wire.GetDayReportResponse:
        return await _answer(self._dispatcher.get_day_report(request), context)

    async def CheckToken(
        self, request: wire.CheckTokenRequest, context: Context
    ) -> wire.CheckTokenResponse:
        """A call that gets this far has passed the token check itself."""
        if (
            self._interceptor
            and request.token
            and (grant := self._interceptor.owner(request.token))
        ):
            return wire.CheckTokenResponse(role=grant.role, name=grant.name)
        return wire.CheckTokenResponse()

    async def GetState(self, request: wire.GetStateRequest, context: Context) -> wire.FleetState:
        return await self._dispatcher.feed.fleet_state()

    async def WatchState(
        self, request: wire.WatchStateRequest, context: Context
    ) -> AsyncIterator[wire.FleetState]:
        async for state in self._while_allowed(self._dispatcher.feed.states(), context):
            yield state

    async def WatchChanges(
        self, request: wire.WatchChangesRequest, context: Context
    ) -> AsyncIterator[wire.Changes]:
        async for changes in self._while_allowed(self._dispatcher.feed.changes(), context):
            yield changes

    async def WatchVehicle(
        self, request: wire.WatchVehicleRequest, context: Context
    ) -> AsyncIterator[CentreMessage]:
        welcomes = self._dispatcher.feed.welcomes(request.vehicle_id)
        try:
            async for message in self._while_allowed(welcomes, context):
                yield message
        except Refusal as refusal:
            await _abort(context, refusal)

    async def _while_allowed(
        self, messages: AsyncIterator[Message], context: Context
    ) -> AsyncIterator[Message]:
        """Pass the messages on until the caller's token is revoked, or the daemon stops."""
        refusals: list[Refusal] = []
        with watching(self._interceptor, context, lambda refusal: refusals.append(refusal)):
            async for message in messages:
                if refusals:
                    await _abort(context, refusals[0])
                if self._stop.is_set():
                    await _abort(context, stopping())
                yield message


async def _answer(use_case: Awaitable[Message], context: Context) -> Message:
    try:
        return await use_case
    except Refusal as refusal:
        await _abort(context, refusal)


async def _abort(context: Context, refusal: Refusal) -> NoReturn:
    await context.abort_with_status(status_of(refusal.facts, str(refusal)))
