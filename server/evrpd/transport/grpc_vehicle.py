"""The vehicles' service. It translates between streams and the centre, and decides nothing."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable

import structlog
from google.protobuf.message import DecodeError
from grpc.aio import ServicerContext

from evrp_model.limits import HELLO_WAIT_S, MAX_MESSAGE_BURST, MAX_MESSAGES_PER_SECOND
from evrp_proto.realtime import RateLimiter
from evrp_proto.refusals import status_of
from evrp_proto.v1.vehicle_pb2 import CentreMessage, VehicleMessage
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceServicer
from evrpd.access.token_check import TokenInterceptor, watching
from evrpd.access.tokens import Grant
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.runtime.centre import Centre
from evrpd.runtime.streams import Beat, Close, Stream

Read = Callable[[], Awaitable[object]]  # It gives a message, or gRPC's mark for the stream's end.

MANY_STREAMS = 300  # From so many on, a report waits for the beat,
STEADY_S = 0.5  # unless it follows its vehicle's last message sooner than this.

log = structlog.get_logger()


class VehicleService(VehicleServiceServicer):
    """Implements `VehicleService` of `vehicle.proto`."""

    def __init__(self, centre: Centre, interceptor: TokenInterceptor | None = None) -> None:
        self._centre, self._interceptor, self._beat = centre, interceptor, Beat()

    async def Connect(
        self,
        request_iterator: AsyncIterator[VehicleMessage],
        context: ServicerContext[VehicleMessage, CentreMessage],
    ) -> AsyncIterator[CentreMessage]:
        """Serve one vehicle's stream. This is its only writer, and a task of its own reads it."""
        stream, ending = Stream(), "the link was lost, or the van hung up"

        def shut_out(refusal: Refusal) -> None:
            stream.end(refusal)
            self._centre.detach(stream)

        with watching(self._interceptor, context, shut_out) as grant:
            reader = asyncio.create_task(self._read(context.read, stream, grant))
            try:
                while not isinstance(message := await stream.outbox.get(), Close):
                    self._centre.trace(stream.vehicle_id, message)
                    if is_last := message.HasField("day_ended"):
                        ending = "OK"  # The van may hang up before this goes on.
                    yield message
                    if is_last:
                        return
                if refusal := message.refusal:
                    status = status_of(refusal.facts, str(refusal))
                    ending = f"{status.code.name}, {status.details}"
                    context.set_code(status.code)
                    context.set_details(status.details)
                    context.set_trailing_metadata(status.trailing_metadata)
            finally:
                reader.cancel()
                self._centre.trace(stream.vehicle_id, ending)

    async def _read(self, read: Read, stream: Stream, grant: Grant | None) -> None:
        """Read a stream until it ends, and turn any error into the refusal that closes it."""
        fault = Refusal(RefusalKind.CENTRE_FAULT, "evrpd could not handle a message.")
        end: Refusal | None = fault
        try:
            await self._listen(read, stream, grant)
            end = None
        except Refusal as refusal:
            log.warning("stream refused", vehicle=stream.vehicle_id, reason=str(refusal))
            end = refusal
        except TimeoutError:
            end = Refusal(RefusalKind.NO_HELLO, f"no hello within {HELLO_WAIT_S:g} s.")
        except DecodeError:
            end = Refusal(RefusalKind.INVALID_MESSAGE, "the bytes are no VehicleMessage.")
        except Exception as error:  # Our own fault. It ends this stream and no other.
            log.error("stream failed", vehicle=stream.vehicle_id, error=repr(error))
        finally:
            stream.end(end)
            self._centre.detach(stream)

    async def _listen(self, read: Read, stream: Stream, grant: Grant | None) -> None:
        async with asyncio.timeout(HELLO_WAIT_S):
            greeting = await read()
        if not isinstance(greeting, VehicleMessage) or stream.has_ended:
            return  # The vehicle has hung up, or its token has been revoked meanwhile.
        if not greeting.HasField("hello"):
            raise Refusal(
                RefusalKind.INVALID_MESSAGE, "the first message is no hello. Begin with one."
            )
        if self._interceptor and grant:
            if greeting.hello.vehicle_id not in ("", grant.name):
                stream.end(self._interceptor.refuse("other_van", grant))
                return
            greeting.hello.vehicle_id = grant.name
        self._centre.attach(stream, greeting)
        limiter = RateLimiter(MAX_MESSAGES_PER_SECOND, MAX_MESSAGE_BURST)
        while isinstance(message := await read(), VehicleMessage):
            is_steady = time.monotonic() > stream.heard_s + STEADY_S
            if is_steady and self._centre.streams >= MANY_STREAMS and message.HasField("telemetry"):
                await self._beat.next()
            if stream.has_ended or not self._centre.is_attached(stream):
                return
            stream.heard_s = time.monotonic()
            self._centre.trace(stream.vehicle_id, message)
            if limiter.take(stream.heard_s):
                raise Refusal(
                    RefusalKind.TOO_MANY_MESSAGES,
                    f"the limit is {MAX_MESSAGES_PER_SECOND} messages a second. Report less often.",
                )
            if message.HasField("hello"):
                raise Refusal(
                    RefusalKind.INVALID_MESSAGE, "a second hello. Send one on each stream."
                )
            self._centre.hear(stream.vehicle_id, message)
