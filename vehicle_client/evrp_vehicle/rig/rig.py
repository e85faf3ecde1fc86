"""The rig's input and output: it watches the centre, and plays the drive to the unit."""

import asyncio
import math
import random
import time
from pathlib import Path

import grpc

from evrp_program.console import Failure
from evrp_proto.channel import find_async_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.realtime import RunningClock
from evrp_proto.v1.dispatch_pb2 import WatchVehicleRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.vehicle_pb2 import Welcome
from evrp_proto.values import UNIX
from evrp_vehicle.console import Log
from evrp_vehicle.files import replace_text
from evrp_vehicle.link import FINAL_CODES
from evrp_vehicle.nmea.address import Address
from evrp_vehicle.nmea.outlets import open_outlet
from evrp_vehicle.rig.conditions import Conditions
from evrp_vehicle.rig.drive import Drive
from evrp_vehicle.rig.receiver import Receiver
from evrp_vehicle.tasks import first_of

TICK_S, RETRY_S = 0.02, 0.25
MOST_AT_ONCE = 200  # fixes. On a very fast clock they come further apart than a second.


class Rig:
    def __init__(
        self, target: Address, range_file: Path | None, conditions: Conditions, seed: int, log: Log
    ) -> None:
        self._outlet, self._range_file, self._log = open_outlet(target, log), range_file, log
        self._conditions, self._rng = conditions, random.Random(seed)
        self._receiver = Receiver(conditions, random.Random(seed + 1))
        self._drive: Drive | None = None
        self._clock = RunningClock(0.0, 0.0)
        self._second, self._played_s = 0, 0.0  # of the last fix, and the real time of that
        self._ahead_s = 0  # A receiver's clock goes on while the centre's stands.
        self._shown = ""

    async def run(self, server: Endpoint, van_id: str) -> None:
        """Run until the last day ends. Raises Failure if the centre turns it away."""
        await first_of(self._watch(server, van_id), self._play(), self._outlet.run())
        self._log("The day has ended")

    async def _watch(self, server: Endpoint, van_id: str) -> None:
        request = WatchVehicleRequest(vehicle_id=van_id)
        while True:
            async with await find_async_channel(server) as channel:
                try:
                    async for message in DispatchServiceStub(channel).WatchVehicle(request):
                        if message.HasField("day_ended"):
                            return
                        self._follow(message.welcome)
                except grpc.aio.AioRpcError as error:
                    if error.code() in FINAL_CODES:
                        why = error.details()
                        raise Failure(f"{server.address} turned the rig away: {why}") from None
                self._log(f"No centre answers at {server.address}. Waiting for it")
                await asyncio.sleep(RETRY_S)

    def _follow(self, welcome: Welcome) -> None:
        self._clock = RunningClock(UNIX.minutes(welcome.clock.now), welcome.clock.speed)
        if self._drive and self._drive.day_id == welcome.day_id:
            self._drive.follow(welcome)
        else:
            self._drive = Drive(welcome, self._conditions, self._rng)
            self._second = math.floor(60 * self._clock.now_min())
        if welcome.HasField("assignment"):
            self._log(f"Driving route {welcome.assignment_version}")
        else:
            self._log("Standing at the depot")

    async def _play(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            if (drive := self._drive) is None:
                continue
            end_s, lines = math.floor(60 * self._clock.now_min()), []
            step_s = max(1, (end_s - self._second) // MOST_AT_ONCE)
            for self._second in range(self._second + step_s, end_s + 1, step_s):  # noqa: B020
                drive.advance(self._second / 60, step_s)
                lines.append(self._receiver.sentences(drive, self._second + self._ahead_s, step_s))
            if not (lines or self._clock.speed) and time.monotonic() >= self._played_s + 1:
                self._ahead_s += 1
                lines.append(self._receiver.sentences(drive, self._second + self._ahead_s, 1))
            if lines:
                self._played_s = time.monotonic()
                self._show_range(drive.range_km)
                self._outlet.write(b"".join(lines))

    def _show_range(self, range_km: float) -> None:
        if (path := self._range_file) is None or (text := f"{range_km:.1f} km\n") == self._shown:
            return
        self._shown = text
        try:
            replace_text(path, text)
        except OSError as error:
            raise Failure(f"cannot write {path} ({error.strerror}). Give another.") from None
