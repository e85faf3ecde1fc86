"""The gRPC link between one van, simulated or real, and the centre."""

import asyncio
import contextlib
import functools
import itertools
import math
import random
import time
from typing import NamedTuple, Protocol

import grpc

from evrp_model.limits import MAX_MESSAGES_PER_SECOND
from evrp_program.console import Failure
from evrp_proto.channel import find_async_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.realtime import RateLimiter, RunningClock
from evrp_proto.refusals import refusal_in
from evrp_proto.tls_probe import tls_trouble
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.refusal_pb2 import Refusal
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrp_proto.values import UNIX
from evrp_vehicle.console import Log
from evrp_vehicle.faults import NO_FAULTS, Faults, garbled
from evrp_vehicle.rules import Phase, Step, Van

Call = grpc.aio.StreamStreamCall[wire.VehicleMessage, wire.CentreMessage]

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.1, 3.0  # between two tries to connect
TLS_PROBE_S = 2.0  # Vans that fail to connect within this time share one TLS probe.
DROP_MIN = 10.0  # The mean length of a dropped link, on the centre's clock.
FINAL_CODES = {  # After these, the van does not try again.
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.UNIMPLEMENTED,
}
_REFUSED = "Connection refused"  # gRPC has no code for it, only the system's text in its details.
_HALT_TEXTS = {Phase.STRANDED: "has run out of range", Phase.BROKEN_DOWN: "stands down"}


def report_interval_s(speed: float) -> float:
    """The real seconds between two reports, on a clock of this speed.

    A van reports once a real second. On a fast clock it reports once a simulated minute, up to 20
    times a second.
    """
    return min(1.0, max(0.05, 60 / speed)) if speed else 1.0


class VanBackend(Protocol):
    """What moves a van: the module `sim.van` for a simulated one, or a `RealVan`.

    The functions of `sim.van` say what each method does.
    """

    def hello(self, van: Van) -> wire.VehicleMessage: ...
    def receive(self, van: Van, message: wire.CentreMessage, now_min: float) -> Step: ...
    def advance(self, van: Van, now_min: float) -> Step: ...
    def next_event_min(self, van: Van) -> float: ...
    def telemetry(self, van: Van, now_min: float) -> wire.VehicleMessage | None: ...


class _StreamEnd(NamedTuple):
    """Why a stream has ended."""

    code: grpc.StatusCode
    details: str
    refusal: Refusal | None = None  # Older daemons send none, so the code decides what is final.
    is_day_over: bool = False  # The day has ended, and another follows.


@functools.lru_cache(maxsize=1)
def _shared_tls_probe(
    loop: asyncio.AbstractEventLoop, address: str, ca: bytes | None, _period: float
) -> asyncio.Future[str | None]:
    """Start a TLS probe, or return the one that was started in the same `_period`."""
    return loop.run_in_executor(None, tls_trouble, address, ca)


class Link:
    """Keeps one van's stream to the centre open, and follows the centre's clock.

    Out of contact the van drives on, and sends the events that the centre has missed when it is
    back.
    """

    def __init__(
        self,
        server: str | Endpoint,
        van: Van,
        backend: VanBackend,
        log: Log,
        faults: Faults = NO_FAULTS,
        *,
        follows_rate: bool = True,
    ) -> None:
        self.van, self._backend = van, backend
        self._server = Endpoint(server) if isinstance(server, str) else server
        self._address, self._log, self._faults = self._server.address, log, faults
        self._clock = RunningClock(0.0, speed=0.0)
        self._outbox: list[wire.VehicleMessage] = []
        self._wakeup = asyncio.Event()
        self._random = random.Random()
        self._away_s = 0.0  # How long to stay away after dropping the link on purpose.
        self._follows_rate, self._asked_s = follows_rate, 0.0  # The interval that the centre wants.
        self.is_connected = False

    @property
    def clock(self) -> RunningClock:
        return self._clock

    def submit(self, step: Step) -> None:
        """Apply a step that was made outside the stream.

        Its events are sent now or, if the van is out of contact, after the next welcome.
        """
        van, messages = step
        self._apply((van, messages if self.is_connected else []))
        if messages:
            self._wakeup.set()

    async def run(self) -> None:
        """Connect, and reconnect, until the last day ends. Raises Failure if turned away."""
        pause_s, logged = FIRST_PAUSE_S, ""
        for attempt in itertools.count():
            async with await find_async_channel(self._server) as channel:
                call = VehicleServiceStub(channel).Connect()
                code, details, refusal, is_day_over = await self._run_stream(call)
            was_connected, self.is_connected = self.is_connected, False
            if code is grpc.StatusCode.OK:
                return
            is_new = not self.van.day_id
            if code in FINAL_CODES or (is_new and code is grpc.StatusCode.RESOURCE_EXHAUSTED):
                raise Failure(f"{self._address} turned a van away: {details}")
            if was_connected:
                lost = f"{self.van.id} has lost the centre ({details})"
                self._log("The day is over. On to the next" if is_day_over else lost)
                pause_s, logged = FIRST_PAUSE_S, details
            elif code is grpc.StatusCode.INTERNAL:
                pass  # grpc.aio says this if a refusal overtakes the hello. Ask again.
            elif problem := details if refusal else await self._tls_problem(details):
                if is_new and not refusal:
                    raise Failure(problem)  # A van at work drives on, whatever answers.
                if problem != logged:
                    logged = problem
                    self._log(f"Still trying: {problem}")
            elif attempt == 0:
                self._log(f"No centre answers at {self._address} yet. Waiting for it")
            away_s, self._away_s = self._away_s, 0.0
            await asyncio.sleep(away_s + pause_s * self._random.uniform(0.5, 1.5))
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    async def _tls_problem(self, details: str) -> str | None:
        """What is wrong with TLS, if that is why a stream got no welcome."""
        if _REFUSED in details:
            return None
        loop, period = asyncio.get_running_loop(), time.monotonic() // TLS_PROBE_S
        return await asyncio.shield(_shared_tls_probe(loop, self._address, self._server.ca, period))

    async def _run_stream(self, call: Call) -> _StreamEnd:
        """Run one stream, from the hello to its end."""
        self._outbox.clear()
        self._asked_s = 0.0
        welcomed = asyncio.Event()
        writer = asyncio.create_task(self._write(call, welcomed))
        reader = asyncio.create_task(self._read(call, welcomed))
        try:
            await asyncio.wait([reader, writer], return_when=asyncio.FIRST_COMPLETED)
            if writer.done() and writer.result():
                return _StreamEnd(grpc.StatusCode.CANCELLED, "it dropped the link on purpose")
            return await reader
        finally:
            writer.cancel()
            reader.cancel()
            call.cancel()
            await asyncio.wait([reader, writer])

    async def _read(self, call: Call, welcomed: asyncio.Event) -> _StreamEnd:
        try:
            async for message in call:
                if message.day_ended.another_follows:
                    return _StreamEnd(grpc.StatusCode.UNAVAILABLE, "", is_day_over=True)
                if message.HasField("day_ended"):
                    return _StreamEnd(grpc.StatusCode.OK, "")
                self._receive(message)
                welcomed.set()
        except grpc.aio.AioRpcError as error:
            return _StreamEnd(error.code(), error.details() or "", refusal_in(error))
        return _StreamEnd(grpc.StatusCode.UNAVAILABLE, "the stream ended")

    def _receive(self, message: wire.CentreMessage) -> None:
        if message.HasField("welcome") or message.HasField("clock"):
            clock = message.clock if message.HasField("clock") else message.welcome.clock
            self._clock = RunningClock(UNIX.minutes(clock.now), clock.speed)
        elif message.HasField("report_rate") and self._follows_rate:
            self._asked_s = message.report_rate.interval_s
        self._apply(self._backend.receive(self.van, message, self._clock.now_min()))
        if not self.is_connected:
            self.is_connected = True
            self._log(f"{self.van.id} is connected")
        if not message.HasField("event_ack") or self._outbox:
            self._wakeup.set()

    def _apply(self, step: Step) -> None:
        before, (self.van, messages) = self.van, step
        self._outbox += messages
        if before.phase is not self.van.phase and (halt_text := _HALT_TEXTS.get(self.van.phase)):
            self._log(f"{self.van.id} {halt_text} at {self.van.projection.shown(self.van.place)}")

    async def _write(self, call: Call, welcomed: asyncio.Event) -> bool:
        """Send the hello, then events and reports. Returns whether it drops the link on purpose.

        This is the stream's only writer. A failed write is left to the reader, which gets the
        status.
        """
        limiter = RateLimiter(0.9 * MAX_MESSAGES_PER_SECOND, burst=MAX_MESSAGES_PER_SECOND)
        reported_s = -math.inf
        message: wire.VehicleMessage | None
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            await call.write(self._backend.hello(self.van))
            await welcomed.wait()
            while True:
                self._wakeup.clear()
                now_min = self._clock.now_min()
                self._apply(self._backend.advance(self.van, now_min))
                report_s = reported_s + self.report_interval_s
                if self._outbox:
                    message = self._outbox.pop(0)
                elif time.monotonic() >= report_s:  # Telemetry never overtakes an event.
                    if self._drops_link():
                        return True
                    message = self._backend.telemetry(self.van, now_min)
                    reported_s = time.monotonic()
                    if message is None:  # Try again soon, or a short gap would count as silence.
                        reported_s -= self.report_interval_s - report_interval_s(self._clock.speed)
                        continue
                    if self._random.random() < self._faults.bad_share:
                        message = garbled(message, self._random)
                else:
                    await self._sleep(report_s)
                    continue
                await call.write(message)
                if early_s := limiter.take(time.monotonic()):
                    await asyncio.sleep(early_s)
        return False

    @property
    def report_interval_s(self) -> float:
        usual_s = report_interval_s(self._clock.speed)
        return self._asked_s if self._asked_s > 1 else usual_s

    def _drops_link(self) -> bool:
        """Decide by chance, at each report, whether to drop the link now and for how long."""
        speed = self._clock.speed
        hours = self.report_interval_s * speed / 3600
        if self._random.random() >= hours * self._faults.drops_per_hour:
            return False
        self._away_s = 60 * self._random.expovariate(1 / DROP_MIN) / speed
        return True

    async def _sleep(self, report_s: float) -> None:
        """Sleep until the next report or event is due, or until there is something to send."""
        event_s = self._clock.seconds_until(self._backend.next_event_min(self.van))
        sleep_s = min(report_s - time.monotonic(), math.inf if event_s is None else event_s)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(sleep_s):
                await self._wakeup.wait()
