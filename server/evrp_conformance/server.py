"""The scripted centre's gRPC server, which can stop and start again on the same port."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from grpc.aio import ServicerContext

from evrp_conformance.conversation import Conversation, Stream
from evrp_conformance.day import Bench
from evrp_conformance.verdicts import Verdicts
from evrp_model.limits import HELLO_WAIT_S
from evrp_program.console import CannotListen
from evrp_proto.channel import SERVER_OPTIONS, split_address
from evrp_proto.v1 import dispatch_pb2, vehicle_pb2_grpc
from evrp_proto.v1.vehicle_pb2 import CentreMessage, DayEnded, VehicleMessage

RIG_INTERVAL_S = 0.02
GRACE_S = 0.3
Context = ServicerContext[Any, Any]


class Server(vehicle_pb2_grpc.VehicleServiceServicer):
    """Serves the van's `Connect`, and the one call of `DispatchService` that a rig needs."""

    def __init__(
        self, address: str, bench: Bench, conversation: Conversation, verdicts: Verdicts
    ) -> None:
        self.address = address
        self._bench, self._conversation, self._verdicts = bench, conversation, verdicts
        self._server: grpc.aio.Server | None = None

    async def start(self) -> None:
        """Listen. Raises Failure if the address cannot be had."""
        server = grpc.aio.server(options=SERVER_OPTIONS)
        vehicle_pb2_grpc.add_VehicleServiceServicer_to_server(self, server)
        watch: grpc.RpcMethodHandler[Any, Any] = grpc.unary_stream_rpc_method_handler(
            self._watch_vehicle,
            dispatch_pb2.WatchVehicleRequest.FromString,
            CentreMessage.SerializeToString,
        )
        service = dispatch_pb2.DESCRIPTOR.services_by_name["DispatchService"].full_name
        handler = grpc.method_handlers_generic_handler(service, {"WatchVehicle": watch})
        server.add_generic_rpc_handlers([handler])
        try:
            port = server.add_insecure_port(self.address)
        except RuntimeError:
            raise CannotListen(self.address) from None
        self.address, self._server = f"{split_address(self.address)[0]}:{port}", server
        await server.start()

    async def stop(self) -> None:
        server, self._server = self._server, None
        if server:
            await server.stop(GRACE_S)

    async def Connect(
        self, request_iterator: AsyncIterator[VehicleMessage], context: Context
    ) -> AsyncIterator[CentreMessage]:
        self._conversation.tries_s.append(time.monotonic())
        if self._conversation.is_refusing:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the centre takes no stream now.")
        stream = Stream()
        reader = asyncio.create_task(self._read(request_iterator, stream))
        try:
            while isinstance(item := await stream.outbox.get(), CentreMessage):
                yield item
            context.set_code(item[0])
            context.set_details(item[1])
        finally:
            reader.cancel()
            self._conversation.on_lost(stream)

    async def _read(self, messages: AsyncIterator[VehicleMessage], stream: Stream) -> None:
        try:
            async with asyncio.timeout(HELLO_WAIT_S) as waiting:
                async for message in messages:
                    waiting.reschedule(None)
                    self._conversation.hear(stream, message)
        except (TimeoutError, DecodeError) as error:
            is_silent = isinstance(error, TimeoutError)
            received = "a stream without a message" if is_silent else "bytes that are no message"
            cause = "Write a VehicleMessage with a Hello as soon as the stream is open."
            self._verdicts.fail("connect.hello", "nothing", received, cause, is_fatal=True)
        stream.outbox.put_nowait((grpc.StatusCode.OK, ""))

    async def _watch_vehicle(
        self, request: dispatch_pb2.WatchVehicleRequest, context: Context
    ) -> AsyncIterator[CentreMessage]:
        bench, server, told, told_s = self._bench, self._server, None, 0.0
        while not bench.is_over:
            if self._server is not server:
                await context.abort(grpc.StatusCode.UNAVAILABLE, "the centre restarts.")
            if bench.vehicle_id not in ("", request.vehicle_id):
                why = f"the van that is being checked is {bench.vehicle_id!r:.60}."
                await context.abort(grpc.StatusCode.NOT_FOUND, why)
            news = bench.day.id, bench.clock, bench.day.version, bench.day.stands_down
            if news != told or time.monotonic() >= told_s + 1:
                told, told_s = news, time.monotonic()
                yield bench.welcome()
            await asyncio.sleep(RIG_INTERVAL_S)
        yield CentreMessage(day_ended=DayEnded())
