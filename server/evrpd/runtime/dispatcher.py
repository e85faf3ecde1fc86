"""A dispatcher's use cases, whatever transport brings them.

Each takes and returns the protocol's messages, and raises Refusal. A change is answered only once
the journal has it.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import date

from evrp_model.limits import MAX_PREVIEWED_ORDERS
from evrp_model.plan import Plan, cost_of, depot_sessions
from evrp_program.console import Failure
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.order_pb2 import (
    EditOrderRequest,
    GetOrderRequest,
    GetOrderResponse,
    GetProofRequest,
    NextOrderNewsRequest,
    NextOrderNewsResponse,
    OrderStatus,
    PreviewOrdersRequest,
    PreviewOrdersResponse,
    Proof,
    PutProofRequest,
    PutProofResponse,
)
from evrpd.core.handlers.scenario_change import preview_scenario
from evrpd.core.model.events import Action, DispatcherAction, OrderCalled, OrderTracked
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field, journal_lost
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import find_order
from evrpd.core.operations.order_holding import parcels_to_rescue
from evrpd.core.operations.order_intake import day_for, notice_of
from evrpd.core.operations.parcel_handover import rescue_stop_for
from evrpd.core.views.action_preview import preview_action, rescuers_of
from evrpd.core.views.arrivals import Arrivals, is_being_placed
from evrpd.core.views.day_plan import plan_for, refit_to_show
from evrpd.core.views.expected_routes import known_scenario, routes_of
from evrpd.core.views.loading_lists import day_to_load, lists_for
from evrpd.core.views.order_preview import preview_order
from evrpd.core.views.status import order_status, station_status, vehicle_status
from evrpd.journal.store import JournalLost
from evrpd.runtime import past_days, tracked_orders
from evrpd.runtime.centre import Centre
from evrpd.runtime.state_feed import StateFeed

PLAN_PATIENCE_S = 8.0  # Clients wait 10 seconds for an answer.
OrderAction = (
    wire.CancelOrderRequest | wire.PinOrderRequest | wire.MarkOrderRequest | wire.WeighOrderRequest
)
VehicleAction = (
    wire.ReportBreakdownRequest | wire.PauseVehicleRequest | wire.SetVehicleServiceRequest
)


class Dispatcher:
    """Carries out dispatchers' requests on the centre. `feed` tells them its state."""

    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self.feed = StateFeed(centre)

    async def add_order(self, request: wire.AddOrderRequest) -> wire.AddOrderResponse:
        order = request.order
        async with self._changing() as state:
            day = day_for(state, order)
            known = state.orders_for(day).get(order.id)
            code = tracked_orders.new_tracking_code() if request.is_tracked or request.shop else ""
            await self._feed_once_planned(state, OrderCalled(order, request.shop, code))
            record = state.orders_for(day)[order.id]
            return wire.AddOrderResponse(
                status=order_status(state, record, day),
                repeated=record is known,
                notice=notice_of(state, day, order),
            )

    async def edit_order(self, action: EditOrderRequest) -> OrderStatus:
        async with self._changing() as state:
            await self._feed_once_planned(state, DispatcherAction(action))
            day, record = find_order(state, action.order.id, action.order.date, action.shop)
            return order_status(state, record, day)

    async def get_order(
        self, request: GetOrderRequest, *, tracks: bool = False
    ) -> GetOrderResponse:
        """Return an order's status. With `tracks`, it gets a tracking code if it has none."""
        async with self._changing() as state:
            if (found := tracked_orders.order_in(state, request)) is None:
                status = await tracked_orders.last_status(self._centre, request)
                return GetOrderResponse(status=status)
            day, record = found
            if tracks and not record.tracking_code:
                name = record.order.id
                self._centre.feed(OrderTracked(day, name, tracked_orders.new_tracking_code()))
                record = state.orders_for(day)[name]
            Arrivals(state).fill(status := order_status(state, record, day), record, day)
            is_pending = is_being_placed(state, record, day)
            return GetOrderResponse(status=status, is_being_placed=is_pending)

    async def next_order_news(self, request: NextOrderNewsRequest) -> NextOrderNewsResponse:
        return await tracked_orders.next_news(self._centre, request)

    async def put_proof(self, request: PutProofRequest) -> PutProofResponse:
        async with self._changing():
            await tracked_orders.put_proof(self._centre, request.proof)
            return PutProofResponse()

    async def get_proof(self, request: GetProofRequest) -> Proof:
        return await tracked_orders.get_proof(self._centre, request)

    async def preview_orders(self, request: PreviewOrdersRequest) -> PreviewOrdersResponse:
        if len(request.orders) > MAX_PREVIEWED_ORDERS:
            text = f"a preview takes up to {MAX_PREVIEWED_ORDERS} orders. Send them in parts."
            raise invalid_field("orders", text)
        self._centre.tick()
        answer = PreviewOrdersResponse()
        for order in request.orders:
            answer.previews.append(preview_order(self._centre.state, order, request.fields))
            await asyncio.sleep(0)
        return answer

    async def preview_action(
        self, request: wire.PreviewActionRequest
    ) -> wire.PreviewActionResponse:
        async with self._changing() as state:
            return preview_action(state, request)

    async def list_rescuers(self, request: wire.ListRescuersRequest) -> wire.ListRescuersResponse:
        async with self._changing() as state:
            return rescuers_of(state, state.vehicles.named(request.vehicle_id))

    async def change_order(self, action: OrderAction) -> OrderStatus:
        async with self._changing(action) as state:
            shop = action.shop if isinstance(action, wire.CancelOrderRequest) else ""
            day, record = find_order(state, action.order_id, action.date, shop)
            return order_status(state, record, day)

    async def change_vehicle(self, action: VehicleAction) -> wire.VehicleStatus:
        async with self._changing(action) as state:
            return vehicle_status(state, state.vehicles[action.vehicle_id])

    async def change_station(
        self, action: wire.SetStationServiceRequest | wire.ReportPlugsTakenRequest
    ) -> wire.StationStatus:
        async with self._changing(action) as state:
            return station_status(state, action.station_id)

    async def hand_over_parcels(
        self, action: wire.HandOverParcelsRequest
    ) -> wire.HandOverParcelsResponse:
        async with self._changing() as state:
            vehicle = state.vehicles.get(action.vehicle_id)
            names = parcels_to_rescue(state, vehicle) if vehicle else []
            self._centre.feed(DispatcherAction(action))
            fetch = rescue_stop_for(state, state.vehicles[action.vehicle_id])
            return wire.HandOverParcelsResponse(
                order_ids=names, fetch_order_id=fetch.order.id if fetch else ""
            )

    async def plan_day(self, action: wire.PlanDayRequest) -> wire.Loading:
        """Have a day planned and its vans loaded, and return the lists once that is done."""
        async with self._changing() as state:
            day = day_to_load(state, action.date)
            if action.trips:  # They come from a draft, and another draft may be under way.
                await self._feed_once_planned(state, DispatcherAction(action))
            else:
                self._centre.feed(DispatcherAction(action))
            await self._planned(day)
            return lists_for(self._centre.state, day)

    async def draft_day(self, action: wire.DraftDayRequest) -> wire.GetPlanResponse:
        async with self._changing() as state:
            day = day_to_load(state, action.plan.date)
            await self._feed_once_planned(state, DispatcherAction(action))
            return plan_for(state, day, await self._planned(day), action.plan.vehicle_ids)

    async def _planned(self, day: date) -> Plan | None:
        """Wait for the plan that was just asked for, and return it if it is a draft."""
        if (outcome := await self._centre.day_planned()).failure:
            text = f"the day could not be planned: {outcome.failure}"
            raise Refusal(RefusalKind.PLAN_FAILED, text, day=day)
        return outcome.draft

    async def _feed_once_planned(self, state: State, event: OrderCalled | DispatcherAction) -> None:
        """Feed an event. If a plan that is being made stands in its way, wait a little for that."""
        deadline_s = time.monotonic() + PLAN_PATIENCE_S
        while True:
            try:
                self._centre.feed(event)
                return
            except Refusal as refusal:
                if refusal.kind != RefusalKind.BUSY_PLANNING:
                    raise
                await asyncio.sleep(0.05)
                self._centre.tick()
                if time.monotonic() > deadline_s or self._centre.state is not state:
                    raise

    async def get_loading(self, request: wire.GetLoadingRequest) -> wire.Loading:
        async with self._changing() as state:
            return lists_for(state, day_to_load(state, request.date))

    async def preview_scenario(self, request: wire.SetScenarioRequest) -> wire.SetScenarioResponse:
        async with self._changing() as state:
            first = state.next_day if state.has_begun else state.day
            changes = preview_scenario(state, request)
            return wire.SetScenarioResponse(date=str(first), changes=changes)

    async def set_scenario(self, action: wire.SetScenarioRequest) -> wire.SetScenarioResponse:
        async with self._changing() as state:
            changes = preview_scenario(state, action)
            self._centre.feed(DispatcherAction(action))
            first = state.next_day if state.has_begun else state.day
            await asyncio.sleep(0)  # A day that has not begun is opened again, once this is saved.
            await self._saved()
            return wire.SetScenarioResponse(
                date=str(first if state.has_begun else self._centre.state.day), changes=changes
            )

    async def get_plan(self, request: wire.GetPlanRequest) -> wire.GetPlanResponse:
        """Return the routes of one vehicle, or those of the whole fleet with their scenario."""
        state, name, routes = self._centre.state, request.vehicle_id, []
        self._centre.note_watched(name)
        if request.date:
            day = day_to_load(state, request.date)
            if refit := refit_to_show(state, day):
                return await self.draft_day(wire.DraftDayRequest(plan=refit))
            return plan_for(state, day)
        for vehicle in [state.vehicles.named(name)] if name else list(state.vehicles.values()):
            routes += routes_of(state, vehicle)
            await asyncio.sleep(0)
        scenario = known_scenario(state)
        plan = Plan(
            cost=cost_of(scenario, routes),
            routes=tuple(routes),
            unserved=(),
            depot_charging=depot_sessions(routes),
        )
        return wire.GetPlanResponse(
            json=plan.model_dump_json(exclude_defaults=True),
            scenario_json="" if name else scenario.model_dump_json(exclude_none=True),
        )

    async def list_days(self, request: wire.ListDaysRequest) -> wire.ListDaysResponse:
        return await past_days.list_days(self._centre, request)

    async def get_day_report(self, request: wire.GetDayReportRequest) -> wire.GetDayReportResponse:
        return await past_days.get_day_report(self._centre, request)

    @asynccontextmanager
    async def _changing(self, action: Action | None = None) -> AsyncIterator[State]:
        """Give the day as it is now, after the action, and then wait until all of it is on disk."""
        self._centre.tick()
        state = self._centre.state
        if action is not None:
            self._centre.feed(DispatcherAction(action))
        yield state
        await self._saved()

    async def _saved(self) -> None:
        try:
            await self._centre.committer.saved()
        except JournalLost:
            raise journal_lost() from None
        except Failure:
            text = "evrpd cannot write its journal, so this was not taken. Its disk may be full."
            raise Refusal(RefusalKind.JOURNAL_UNWRITABLE, text) from None
