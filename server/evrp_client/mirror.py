"""A client's copy of the centre's state, kept fresh by one stream of changes."""

import asyncio
import time
from collections.abc import Iterator
from copy import deepcopy
from typing import TYPE_CHECKING, Literal

import grpc

from evrp_client.connection import BULK_TIMEOUT_S, TIMEOUT_S, error_for_user
from evrp_client.times import Times
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import Plan, Route
from evrp_model.totals import Totals
from evrp_proto.channel import find_async_channel, open_async_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.order_pb2 import GetOrderRequest, Order, OrderStatus

if TYPE_CHECKING:
    from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceAsyncStub

SubjectKind = Literal["van", "order", "station", "route", "centre"]
Subject = tuple[SubjectKind, str]  # The name is `order_key` for an order, and else the id.

STALE_S = 5.0  # The copy is stale after so long without a message from the centre.
RETRY_S = 0.5


def order_key(order: Order) -> str:
    """The key of an order among those of all days, as an id is unique only within its date."""
    return f"{order.date} {order.id}"


class Mirror:
    """The copy of the state. The board has one, which all its open pages share."""

    def __init__(self, server: Endpoint) -> None:
        self.server = server
        self.revision = 0  # Counts the centre's messages.
        self.whole_revision = 0  # The revision of the last message that held the whole state.
        self._heard_s, self._failure = time.monotonic(), ""
        self._stub: DispatchServiceAsyncStub | None = None
        self._clear()

    def _clear(self) -> None:
        # The latest message's state, for the clock, date, phase and depot. Its lists hold only what
        # changed in that message, so read the attributes below instead.
        self.state = wire.FleetState()
        self.totals = Totals()
        self.vans: dict[str, wire.VehicleStatus] = {}
        self.orders: dict[str, OrderStatus] = {}  # Of all days, by key. The newest last.
        self.day_orders: dict[str, OrderStatus] = {}  # Those of the centre's day, by id.
        self.stations: dict[str, wire.StationStatus] = {}
        self.routes: dict[str, dict[int, Assignment]] = {}  # by van and trip
        self.booked: dict[str, wire.BookedTrips] = {}  # by van
        self.updates: list[wire.Update] = []
        self.alerts: list[wire.Alert] = []
        self._changed: dict[Subject, int] = {}  # The revision of each change, the latest last.

    @property
    def centre(self) -> "DispatchServiceAsyncStub":
        """The dispatcher's API, on the channel that the changes come by."""
        self._stub = self._stub or DispatchServiceStub(open_async_channel(self.server))
        return self._stub

    @property
    def times(self) -> Times:
        return Times(self.state)

    @property
    def stale_reason(self) -> str:
        """Why the copy is stale. Empty if it is not."""
        is_quiet = time.monotonic() > self._heard_s + STALE_S
        if is_quiet and not self._failure:
            return f"{self.server.address} does not answer."
        return self._failure

    @property
    def is_day_ahead(self) -> bool:
        """Whether the centre's day is after today, as today has closed or is no working day."""
        return self.state.date > self.state.today

    @property
    def has_ended(self) -> bool:
        return self.state.phase == wire.DAY_PHASE_ENDED

    def is_for_later_day(self, order: Order) -> bool:
        """Whether the order's date is after the centre's day."""
        return order.date > self.state.date

    def knows(self, subject: Subject) -> bool:
        return subject in self._changed

    def changed_since(self, revision: int) -> Iterator[Subject]:
        """The subjects that have changed after this revision, the latest first."""
        for subject, changed in reversed(self._changed.items()):
            if changed <= revision:
                return
            yield subject

    async def whole_state(self) -> wire.FleetState:
        """Ask for the state, which unlike this copy has the orders' times. Raises gRPC's error."""
        return await self.centre.GetState(wire.GetStateRequest(), timeout=BULK_TIMEOUT_S)

    async def routes_of(self, van: str) -> tuple[Route, ...] | None:
        """Ask for a van's routes, with the times and ranges that are expected now.

        Returns None if the centre cannot say.
        """
        try:
            request = wire.GetPlanRequest(vehicle_id=van)
            answer = await self.centre.GetPlan(request, timeout=TIMEOUT_S)
        except grpc.RpcError:
            return None
        return from_stored_json(Plan, answer.json).routes

    async def outlook_of(self, order: Order) -> OrderStatus | None:
        """Ask for an order's status with the time of its van. None if the centre cannot say."""
        try:
            request = GetOrderRequest(order_id=order.id, date=order.date)
            return (await self.centre.GetOrder(request, timeout=TIMEOUT_S)).status
        except grpc.RpcError:
            return None

    async def follow(self) -> None:
        """Apply the centre's changes until cancelled, and reconnect whenever the stream ends."""
        while True:
            async with await find_async_channel(self.server) as channel:
                self._stub = DispatchServiceStub(channel)
                try:
                    async for changes in self._stub.WatchChanges(wire.WatchChangesRequest()):
                        self.apply(changes)
                except grpc.RpcError as error:
                    failure = await asyncio.to_thread(error_for_user, error, self.server)
                    self._failure = str(failure)
                await asyncio.sleep(RETRY_S)  # Calls that were under way have failed by then.
                self._stub = None

    def apply(self, changes: wire.Changes) -> None:
        """Apply one message. Each part is copied, or it would keep the whole message alive."""
        self.revision, self._heard_s, self._failure = self.revision + 1, time.monotonic(), ""
        if changes.is_whole:
            self._clear()
            self.whole_revision = self.revision
        state = self.state = changes.state
        for van in state.vehicles:
            self.vans[self._note_change("van", van.vehicle.id)] = deepcopy(van)
        for status in map(deepcopy, state.orders):
            self.orders[self._note_change("order", order_key(status.order))] = status
            if status.order.date == state.date:
                self.day_orders[status.order.id] = status
        for station in state.stations:
            self.stations[self._note_change("station", station.id)] = deepcopy(station)
        for route in changes.routes:
            trips = self.routes.setdefault(self._note_change("route", route.vehicle_id), {})
            trips[route.assignment.trip] = deepcopy(route.assignment)
        for booked in changes.booked:
            self.routes.setdefault(self._note_change("route", booked.vehicle_id), {})
            self.booked[booked.vehicle_id] = deepcopy(booked)
        self.updates[changes.first_update :] = map(deepcopy, state.updates)
        self.alerts += map(deepcopy, state.alerts)
        if changes.HasField("totals"):
            self.totals = totals_of(changes.totals)

    def _note_change(self, kind: SubjectKind, name: str) -> str:
        self._changed.pop((kind, name), None)
        self._changed[kind, name] = self.revision
        return name


def totals_of(totals: wire.Totals) -> Totals:
    return Totals(*(getattr(totals, name) for name in Totals._fields))
