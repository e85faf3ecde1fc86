"""Plays a simulated van's drive as NMEA. This does not change what the van does."""

import asyncio
import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from evrp_model.geo.projection import Earth
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_vehicle.console import Log
from evrp_vehicle.faults import Faults
from evrp_vehicle.link import Link
from evrp_vehicle.nmea import sentences
from evrp_vehicle.nmea.address import Address
from evrp_vehicle.nmea.outlets import open_outlet
from evrp_vehicle.nmea.readings import Fix
from evrp_vehicle.rules import Step, Van, require_earth
from evrp_vehicle.sim import van as simulated_van
from evrp_vehicle.tasks import first_of

TICK_S = 0.1
# On a very fast clock, fixes come further apart, so that about MOST_AT_ONCE are written at a time.
MOST_AT_ONCE, LONGEST_STEP_S = 100, 10
PARKING_S = 60  # Fixes go on for so long at the end, so that a listener sees the van at the depot.


class NmeaPlayer:
    """The simulated van's backend, which also writes a fix for each second of the day's clock."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._next_s = 0
        self._last: Fix | None = None

    def hello(self, van: Van) -> wire.VehicleMessage:
        return simulated_van.hello(van)

    def receive(self, van: Van, message: wire.CentreMessage, now_min: float) -> Step:
        is_new_day = message.HasField("welcome") and message.welcome.day_id != van.day_id
        if not is_new_day:
            self.write_fixes(van, now_min)
        step = simulated_van.receive(van, message, now_min)
        if is_new_day:
            require_earth(step[0])
            self._next_s, self._last = math.floor(60 * now_min), None
        return step

    def advance(self, van: Van, now_min: float) -> Step:
        self.write_fixes(van, now_min)
        return simulated_van.advance(van, now_min)

    def next_event_min(self, van: Van) -> float:
        return simulated_van.next_event_min(van)

    def telemetry(self, van: Van, now_min: float) -> wire.VehicleMessage:
        return simulated_van.telemetry(van, now_min)

    def write_fixes(self, van: Van, until_min: float) -> None:
        """Write the fixes since the last call, up to `until_min`."""
        if not van.day_id:
            return
        end_s, lines = math.floor(60 * until_min) + 1, []
        step_s = min(max(1, (end_s - self._next_s) // MOST_AT_ONCE), LONGEST_STEP_S)
        for second in range(self._next_s, end_s, step_s):
            van, _ = simulated_van.advance(van, second / 60)
            lines.append(self._sentences(simulated_van.telemetry(van, second / 60), second))
            self._next_s = second + 1
        if lines:
            self._write(b"".join(lines))

    def write_parked_fixes(self) -> None:
        if last := self._last:
            times = (last.time + timedelta(seconds=s) for s in range(10, PARKING_S + 1, 10))
            self._write(
                b"".join(sentences.fix_sentences(Fix(t, last.lat, last.lon, 0.0)) for t in times)
            )

    def _sentences(self, message: wire.VehicleMessage, second: int) -> bytes:
        report, last, course = message.telemetry, self._last, None
        degrees = report.position.geographic
        fix = Fix(datetime.fromtimestamp(second, UTC), degrees.lat, degrees.lon, 0.0)
        if last and (last.lat, last.lon) != (fix.lat, fix.lon):
            east, north = Earth(last.lat, last.lon).inward(fix.lat, fix.lon)
            hours = (fix.time - last.time) / timedelta(hours=1)
            fix = fix._replace(speed_kmh=math.hypot(east, north) / hours)
            course = math.degrees(math.atan2(east, north))
        self._last = fix
        shown = sentences.range_sentence(report.range_km) if report.HasField("range_km") else b""
        return shown + sentences.fix_sentences(fix, course)


async def play(server: Endpoint, van: Van, faults: Faults, address: Address, log: Log) -> None:
    """Run the van until the last day ends, and send its fixes to `address`."""
    target = open_outlet(address, log)
    player = NmeaPlayer(target.write)
    link = Link(server, van, player, log, faults)

    async def drive() -> None:
        await link.run()
        player.write_fixes(link.van, link.clock.now_min())
        player.write_parked_fixes()
        await target.finish()

    async def tick() -> None:  # Fixes go on while the link is down.
        while True:
            await asyncio.sleep(TICK_S)
            player.write_fixes(link.van, link.clock.now_min())

    await first_of(drive(), tick(), target.run())
    log("The day has ended")
