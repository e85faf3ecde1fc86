"""The gRPC services. They translate between streams and the centre, and decide nothing."""

import asyncio
import time
from collections.abc import AsyncIterator

import grpc
import structlog
from google.protobuf.message import DecodeError
from grpc.aio import ServicerContext

from evrp_model.limits import MAX_MESSAGES_PER_SECOND
from evrp_proto.pacing import Allowance
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceServicer
from evrp_proto.v1.vehicle_pb2 import CentreMessage, VehicleMessage
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceServicer
from evrpd.centre import Centre, End, Stream
from evrpd.core.messages import Heard, OrderCalled, Refusal
from evrpd.core.status import fleet_state, order_status

HELLO_WAIT_S = 10.0
BURST_S = 4  # A vehicle that was out of contact may send this many seconds' messages at once.
WATCH_INTERVAL_S = 0.2

log = structlog.get_logger()


class VehicleService(VehicleServiceServicer):
    def __init__(self, centre: Centre) -> None:
        self._centre = centre

    async def Connect(
        self,
        request_iterator: AsyncIterator[VehicleMessage],
        context: ServicerContext[VehicleMessage, CentreMessage],
    ) -> AsyncIterator[CentreMessage]:
        """The stream's one writer."""
        stream = Stream()
        reader = asyncio.create_task(self._read(request_iterator, stream))
        try:
            while not isinstance(message := await stream.outbox.get(), End):
                yield message
                if message.HasField("day_ended"):
                    return
            context.set_code(message.code)
            context.set_details(message.details)
        finally:
            reader.cancel()

    async def _read(self, messages: AsyncIterator[VehicleMessage], stream: Stream) -> None:
        end = End(grpc.StatusCode.INTERNAL, "evrpd could not handle a message.")
        try:
            await self._listen(messages, stream)
            end = End(grpc.StatusCode.OK, "")
        except Refusal as refusal:
            log.warning("stream refused", vehicle=stream.vehicle_id, reason=str(refusal))
            end = End(grpc.StatusCode[refusal.code], str(refusal))
        except TimeoutError:
            end = End(grpc.StatusCode.DEADLINE_EXCEEDED, f"no hello within {HELLO_WAIT_S:g} s.")
        except DecodeError:
            end = End(grpc.StatusCode.INVALID_ARGUMENT, "the bytes are no VehicleMessage.")
        except Exception as error:  # Our own fault. It ends this stream and no other.
            log.error("stream failed", vehicle=stream.vehicle_id, error=repr(error))
        finally:
            stream.outbox.put_nowait(end)
            self._centre.detach(stream)

    async def _listen(self, messages: AsyncIterator[VehicleMessage], stream: Stream) -> None:
        async with asyncio.timeout(HELLO_WAIT_S):
            greeting = await anext(messages, None)
        if greeting is None:
            return
        if not greeting.HasField("hello"):
            raise Refusal("INVALID_ARGUMENT", "the first message is no hello. Begin with one.")
        self._centre.attach(stream, greeting)
        allowance = Allowance(MAX_MESSAGES_PER_SECOND, BURST_S * MAX_MESSAGES_PER_SECOND)
        async for message in messages:
            if not self._centre.is_attached(stream):
                return
            if allowance.take(time.monotonic()):
                raise Refusal(
                    "RESOURCE_EXHAUSTED",
                    f"the limit is {MAX_MESSAGES_PER_SECOND} messages a second. Report less often.",
                )
            if message.HasField("hello"):
                raise Refusal("INVALID_ARGUMENT", "a second hello. Send one on each stream.")
            self._centre.feed(Heard(stream.vehicle_id, message))


class DispatchService(DispatchServiceServicer):
    def __init__(self, centre: Centre, stopping: asyncio.Event) -> None:
        self._centre, self._stopping = centre, stopping

    async def AddOrder(
        self,
        request: dispatch.AddOrderRequest,
        context: ServicerContext[dispatch.AddOrderRequest, dispatch.AddOrderResponse],
    ) -> dispatch.AddOrderResponse:
        state = self._centre.state
        repeated = request.order.id in state.orders
        try:
            self._centre.feed(OrderCalled(request.order))
        except Refusal as refusal:
            await context.abort(grpc.StatusCode[refusal.code], str(refusal))
        status = order_status(state.orders[request.order.id], state.time)
        return dispatch.AddOrderResponse(status=status, repeated=repeated)

    async def GetState(
        self,
        request: dispatch.GetStateRequest,
        context: ServicerContext[dispatch.GetStateRequest, dispatch.FleetState],
    ) -> dispatch.FleetState:
        return self._fleet_state()

    async def WatchState(
        self,
        request: dispatch.WatchStateRequest,
        context: ServicerContext[dispatch.WatchStateRequest, dispatch.FleetState],
    ) -> AsyncIterator[dispatch.FleetState]:
        while not self._stopping.is_set():
            yield (state := self._fleet_state())
            if state.phase == dispatch.DAY_PHASE_ENDED:
                return
            await asyncio.sleep(WATCH_INTERVAL_S)
        await context.abort(grpc.StatusCode.UNAVAILABLE, "evrpd is stopping.")

    async def GetDayReport(
        self,
        request: dispatch.GetDayReportRequest,
        context: ServicerContext[dispatch.GetDayReportRequest, dispatch.GetDayReportResponse],
    ) -> dispatch.GetDayReportResponse:
        if (report := self._centre.state.report) is None:
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, "the day has not ended yet.")
        return dispatch.GetDayReportResponse(json=report.model_dump_json(exclude_defaults=True))

    def _fleet_state(self) -> dispatch.FleetState:
        self._centre.tick()
        return fleet_state(self._centre.state)
