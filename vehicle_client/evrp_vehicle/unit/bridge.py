"""The bridge: joins a unit, a range file, the driver and the link to the centre."""

import asyncio
from dataclasses import dataclass
from pathlib import Path

from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_vehicle.console import Log, log_to_stderr
from evrp_vehicle.link import Link
from evrp_vehicle.nmea import sentences
from evrp_vehicle.nmea.address import Address, AddressKind
from evrp_vehicle.nmea.outlets import Outlet, open_outlet
from evrp_vehicle.nmea.readings import DriverCommand, Reading
from evrp_vehicle.rules import Van
from evrp_vehicle.tasks import first_of
from evrp_vehicle.unit import routes
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.checkpoint import Checkpoint, CheckpointFile
from evrp_vehicle.unit.command_parser import CommandRejected, parse_line
from evrp_vehicle.unit.driver_commands import DriverCommands
from evrp_vehicle.unit.driver_lines import DriverLines
from evrp_vehicle.unit.fix_source import FixSource
from evrp_vehicle.unit.log_replay import replay
from evrp_vehicle.unit.navigator import navigate
from evrp_vehicle.unit.range_file import RangeFile
from evrp_vehicle.unit.real_van import RealVan
from evrp_vehicle.unit.route_output import RouteOutput
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds

RANGE_POLL_S = 0.5
_EVENT_TEXTS = {
    wire.EVENT_KIND_ARRIVED: "has arrived at",
    wire.EVENT_KIND_DEPARTED: "has left",
}


@dataclass(frozen=True, slots=True)
class BridgeConfig:
    """Where the bridge reads and writes."""

    source: Address
    route_out: Address | None  # The source itself, if routes go back the way that fixes come.
    gpx: Path | None
    range_file: Path | None
    driver: Address | None = None  # The source itself, if the driver's commands come as sentences.
    checkpoint_file: Path | None = None
    navigator: tuple[str, ...] = ()  # A program that is told each next stop.


class Bridge:
    """Does the input and output for a `RealVan`, which makes the decisions."""

    def __init__(
        self,
        server: Endpoint,
        van_id: str,
        config: BridgeConfig,
        thresholds: ArrivalThresholds,
        battery: Battery,
        log: Log,
    ) -> None:
        self._log, self._source = log, FixSource(config.source, log)
        self._range_file = RangeFile(config.range_file, log) if config.range_file else None
        path = config.checkpoint_file
        self._checkpoint_file = CheckpointFile(path, log) if path else None
        self._checkpoint = self._checkpoint_file.read() if self._checkpoint_file else Checkpoint()
        self._driver_lines: DriverLines | None = None
        if config.driver and config.driver != config.source:
            self._driver_lines = DriverLines(config.driver, self._checkpoint, self._save, log)
        self._is_command_from_unit = False  # The latest one. Its answer goes back the same way.
        self._outlet = self._route_outlet(config)
        route_output = RouteOutput(self._outlet, config.gpx, log)
        commands = DriverCommands(self._checkpoint, self._answer, self._save)
        self._real_van = RealVan(thresholds, battery, log, route_output.publish, commands)
        self._real_van.on_notice, self._navigator = self._pass_on, config.navigator
        self._real_van.awaits_driver = config.driver is not None
        self._link = Link(server, Van(van_id), self._real_van, log)
        if self._outlet:  # A unit that was away has missed its route.
            self._outlet.on_open = lambda: route_output.send_sentences(self._link.van)

    def _route_outlet(self, config: BridgeConfig) -> Outlet | None:
        is_two_way = config.source.kind in (AddressKind.SERIAL, AddressKind.TCP)
        if config.route_out == config.source and is_two_way:
            return self._source.port
        return open_outlet(config.route_out, self._log) if config.route_out else None

    async def run(self) -> None:
        """Run until the last day ends."""
        self._poll_range()  # So that the hello has it.
        if self._source.address.kind is AddressKind.FILE:
            reading = replay(self._source, self._link, self._on_reading, self._log)
        else:
            reading = self._read_live()
        jobs = [reading, self._source.explain_missing_fixes(), self._watch_range()]
        if self._driver_lines:
            jobs.append(self._read_driver(self._driver_lines))
        if self._navigator:
            jobs.append(navigate(self._link, self._navigator, self._log))
        if self._outlet and self._outlet is not self._source.port:
            jobs.append(self._outlet.run())
        await first_of(self._link.run(), *jobs)
        self._log("The day has ended")

    async def _read_live(self) -> None:
        async for reading in self._source.readings():
            self._on_reading(reading, self._link.clock.now_min(), self._link.clock.speed)
        self._log(f"{self._source.address.text} has ended, so there are no more fixes")
        await asyncio.Event().wait()  # The bridge goes on without them.

    async def _read_driver(self, lines: DriverLines) -> None:
        async for line in lines.read():
            self._on_driver_line(line)
        self._log(f"{lines.address.text} has ended, so there are no more words from the driver")
        await asyncio.Event().wait()  # The bridge goes on without them.

    async def _watch_range(self) -> None:
        while True:
            await asyncio.sleep(RANGE_POLL_S)
            self._poll_range()

    def _poll_range(self) -> None:
        if self._range_file and (reading := self._range_file.poll()) is not None:
            self._on_reading(reading, self._link.clock.now_min())

    def _on_reading(self, reading: Reading, now_min: float, speed: float = 1.0) -> None:
        """Give the reading to the van, send the events that it causes, and log them."""
        before = self._link.van
        self._is_command_from_unit |= isinstance(reading, DriverCommand)
        _, messages = step = self._real_van.take(before, reading, now_min, speed)
        self._link.submit(step)
        for event in (m.event for m in messages if m.event.kind != wire.EVENT_KIND_MARKED):
            has_failed = event.outcome == wire.OUTCOME_FAILED
            text = "has failed at" if has_failed else _EVENT_TEXTS.get(event.kind)
            if text and before.assignment:
                name = routes.labels(before.assignment)[event.stop_index]
                self._log(f"{before.id} {text} {name}")

    def _on_driver_line(self, line: str) -> None:
        self._is_command_from_unit, link = False, self._link
        try:
            if command := parse_line(line):
                link.submit(self._real_van.take(link.van, command, link.clock.now_min()))
        except CommandRejected as why:
            self._answer(False, str(why))

    def _answer(self, is_taken: bool, text: str) -> None:
        """Answer a driver's command on standard error, and also the way that it came."""
        line = f"{'Taken' if is_taken else 'Not taken'}: {text}."
        log_to_stderr(line)  # Unlike `_log`, this also prints a line that repeats the last.
        if self._is_command_from_unit and self._outlet:
            self._outlet.write(sentences.text_sentence("TAKEN" if is_taken else "REFUSED", text))
        elif self._driver_lines:
            self._driver_lines.answer(line)

    def _pass_on(self, notice: wire.Notice) -> None:
        """Give the centre's notice to the driver, in every way that reaches the cab."""
        log_to_stderr(line := f"Notice: {notice.text}")
        if self._outlet:
            self._outlet.write(sentences.text_sentence("NOTICE", notice.text))
        if self._driver_lines:
            self._driver_lines.answer(line)

    def _save(self) -> None:
        if self._checkpoint_file:
            self._checkpoint_file.write(self._checkpoint)
