"""Runs one simulated van in real time over gRPC: the only part with a socket or a clock."""

import asyncio
import contextlib
import math
import random
import time
from collections.abc import Callable

import grpc

from evrp_model.limits import MAX_MESSAGES_PER_SECOND
from evrp_proto.channel import open_async_channel
from evrp_proto.console import Failure
from evrp_proto.pacing import Allowance, RunningClock
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrp_proto.values import UNIX
from evrp_vehicle import van as model

Call = grpc.aio.StreamStreamCall[wire.VehicleMessage, wire.CentreMessage]

FIRST_CONTACT_S = 10.0  # How long a van looks for a centre that it has never reached.
_FINAL = {
    grpc.StatusCode.ABORTED,
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.UNIMPLEMENTED,
}


def report_interval_s(speed: float) -> float:
    """Once a real second; on a fast clock once a simulated minute, up to 20 times a second."""
    return min(1.0, max(0.05, 60 / speed)) if speed else 1.0


class Link:
    """A van and its stream. Out of contact the van drives on, and tells all when it is back."""

    def __init__(self, address: str, van: model.Van, say: Callable[[str], None]) -> None:
        self.van = van
        self._address, self._say = address, say
        self._clock = RunningClock(0.0, speed=0.0)
        self._outbox: list[wire.VehicleMessage] = []
        self._news = asyncio.Event()
        self.is_connected = False

    async def run(self, first_contact_s: float = FIRST_CONTACT_S) -> None:
        """Return when the day ends. Raises Failure if the centre is absent or turns us away."""
        give_up_s, pause_s = time.monotonic() + first_contact_s, 0.1
        async with open_async_channel(self._address) as channel:
            while True:
                code, details = await self._converse(VehicleServiceStub(channel).Connect())
                was_connected, self.is_connected = self.is_connected, False
                if code is grpc.StatusCode.OK:
                    return
                is_new = not self.van.day_id
                if code in _FINAL or (is_new and code is grpc.StatusCode.RESOURCE_EXHAUSTED):
                    raise Failure(f"{self._address} turned a van away: {details}")
                if is_new and time.monotonic() >= give_up_s:
                    raise Failure(
                        f"no centre answers at {self._address}. "
                        "Start evrpd, or name its address with --server."
                    )
                if was_connected:
                    self._say(f"{self.van.id} has lost the centre, and drives on")
                    pause_s = 0.1
                await asyncio.sleep(pause_s * random.uniform(0.5, 1.5))
                pause_s = min(2 * pause_s, 0.5 if is_new else 3.0)

    async def _converse(self, call: Call) -> tuple[grpc.StatusCode, str]:
        """One stream, from hello to its end."""
        self._outbox.clear()
        welcomed = asyncio.Event()
        writer = asyncio.create_task(self._write(call, welcomed))
        try:
            async for message in call:
                if message.HasField("day_ended"):
                    return grpc.StatusCode.OK, ""
                self._receive(message)
                welcomed.set()
        except grpc.aio.AioRpcError as error:
            return error.code(), error.details() or ""
        finally:
            writer.cancel()
            call.cancel()
            await asyncio.wait([writer])
        return grpc.StatusCode.UNAVAILABLE, "the stream ended"

    def _receive(self, message: wire.CentreMessage) -> None:
        if message.HasField("welcome") or message.HasField("clock"):
            clock = message.clock if message.HasField("clock") else message.welcome.clock
            self._clock = RunningClock(UNIX.minutes(clock.now), clock.speed)
        self._take(model.receive(self.van, message, self._clock.now_min()))
        if not self.is_connected:
            self.is_connected = True
            self._say(f"{self.van.id} is connected")
        if not message.HasField("event_ack") or self._outbox:
            self._news.set()

    def _take(self, step: model.Step) -> None:
        before, (self.van, messages) = self.van, step
        self._outbox += messages
        if self.van.phase is model.Phase.STRANDED and before.phase is not self.van.phase:
            x, y = self.van.place
            self._say(f"{self.van.id} has run out of range at ({x:.1f}, {y:.1f})")

    async def _write(self, call: Call, welcomed: asyncio.Event) -> None:
        """The stream's one writer. A failed write is left to the reader, which gets the status."""
        allowance = Allowance(0.9 * MAX_MESSAGES_PER_SECOND, burst=MAX_MESSAGES_PER_SECOND)
        report_s = 0.0
        with contextlib.suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
            await call.write(model.hello(self.van))
            await welcomed.wait()
            while True:
                self._news.clear()
                now_min = self._clock.now_min()
                self._take(model.advance(self.van, now_min))
                if self._outbox:
                    message = self._outbox.pop(0)
                elif time.monotonic() >= report_s:  # Telemetry never overtakes an event.
                    message = model.telemetry(self.van, now_min)
                    report_s = time.monotonic() + report_interval_s(self._clock.speed)
                else:
                    await self._rest(report_s)
                    continue
                await call.write(message)
                if early_s := allowance.take(time.monotonic()):
                    await asyncio.sleep(early_s)

    async def _rest(self, report_s: float) -> None:
        """Until the next report or event is due, or the centre says something."""
        event_s = self._clock.seconds_until(model.next_event_min(self.van))
        rest_s = min(report_s - time.monotonic(), math.inf if event_s is None else event_s)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(rest_s):
                await self._news.wait()
