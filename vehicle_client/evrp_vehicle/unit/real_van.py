"""A real van's side of the protocol, without sockets or a clock: fixes in, messages out."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from evrp_model.geo.projection import FARTHEST_KM
from evrp_model.timing import service_start_min
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.values import UNIX, XY, duration_min, xy
from evrp_vehicle import rules
from evrp_vehicle.console import Log
from evrp_vehicle.nmea.readings import DriverCommand, Fix, Percent, Range, Reading
from evrp_vehicle.rules import Phase, Step, Van
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.checkpoint import Checkpoint
from evrp_vehicle.unit.driver_commands import DriverCommands
from evrp_vehicle.unit.motion import MotionTracker
from evrp_vehicle.unit.observation import Observation
from evrp_vehicle.unit.reckoning import Reckoning
from evrp_vehicle.unit.stop_detection import StopDetector
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds

MOST_RANGE_SHARE = 1.2  # of the full range. The centre ignores a whole report that shows more.


class RealVan:
    """The link's backend for a van that a person drives.

    `on_route` is called with the van whenever it has a new route, and when it starts afresh without
    one.
    """

    def __init__(
        self,
        thresholds: ArrivalThresholds,
        battery: Battery,
        log: Log,
        on_route: Callable[[Van], None],
        driver_commands: DriverCommands | None = None,
    ) -> None:
        self.awaits_driver = False  # Whether the driver has a way to say that a stop failed.
        self.on_notice: Callable[[wire.Notice], None] = lambda notice: log(notice.text)
        self._last_notice = "", 0  # by its day and its number
        self._driver_commands = driver_commands or DriverCommands(
            Checkpoint(), lambda _, text: log(text)
        )
        self._thresholds, self._battery, self._log, self._on_route = (
            thresholds,
            battery,
            log,
            on_route,
        )
        self._reckoning = Reckoning(battery)
        self._motion: MotionTracker | None = None
        self._detector: StopDetector | None = None
        self._place: XY | None = None
        self._unreported_min: float | None = None  # The time of a fix that is not yet reported.
        self._first_percent: float | None = None  # Only a welcome tells how many km that is.
        self._warned: set[str] = set()

    def hello(self, van: Van) -> wire.VehicleMessage:
        is_known = self._battery.is_known and van.phase is Phase.PARKED and not van.depot_turns
        if self._first_percent is None:
            return rules.hello_message(van, self._battery.km if is_known else None)
        message = rules.hello_message(van, None)
        message.hello.battery_percent = self._first_percent
        return message

    def receive(self, van: Van, message: wire.CentreMessage, now_min: float) -> Step:
        match message.WhichOneof("body"):
            case "welcome":
                self._reckoning.charge(van, now_min)
                after = self._take_welcome(van, message.welcome, now_min)
                self._announce_turns(van, after)
                return after, rules.unacked_messages(after)
            case "stand_down":
                return replace(van, phase=Phase.BROKEN_DOWN), []
            case "depot_charging":
                self._reckoning.charge(van, now_min)
                after = rules.with_depot_turns(van, message.depot_charging)
                self._announce_turns(van, after)
                return after, []
            case "notice":
                day_id, number = self._last_notice
                if day_id != van.day_id or message.notice.number > number:
                    self._last_notice = van.day_id, message.notice.number
                    self.on_notice(message.notice)
            case "event_ack":
                return rules.without_acked(van, message.event_ack.number), []
            case "assignment":
                after, ack = rules.answer_assignment(
                    van, message.assignment, now_min, self._driven_min(van)
                )
                if van.phase is Phase.PARKED and after.phase is Phase.READY:
                    self._detector = StopDetector(after, self._thresholds, self._battery, now_min)
                if after.version != van.version:
                    self._on_route(after)
                return after, [wire.VehicleMessage(assignment_ack=ack)]
        return van, []

    def advance(self, van: Van, now_min: float) -> Step:
        """Do nothing, as only fixes and commands cause events."""
        return van, []

    def next_event_min(self, van: Van) -> float:
        return math.inf

    def telemetry(self, van: Van, now_min: float) -> wire.VehicleMessage | None:
        """The report of the latest fix, given only once, so a van without fixes falls silent."""
        at_min, self._unreported_min = self._unreported_min, None
        if at_min is None or self._place is None:
            return None
        observation = Observation(at_min, self._place, self._battery.km, self._battery.is_estimated)
        return wire.VehicleMessage(telemetry=observation.to_wire(van))

    def take(self, van: Van, reading: Reading, now_min: float, speed: float = 1.0) -> Step:
        """Apply a fix, a range or a driver's command, and return the events that it causes.

        The centre's clock runs `speed` times as fast as the one by which readings come.
        """
        if isinstance(reading, Range | Percent):
            self._take_range(van, reading)
            self._reckoning.note_range(now_min)
            return van, []
        before = len(van.unacked)
        if isinstance(reading, DriverCommand):
            self.awaits_driver = True
            van = self._driver_commands.handle(van, self._detector, reading, now_min)
        else:
            van = self._take_fix(van, reading, now_min, speed)
        return van, rules.unacked_messages(van)[before:] if len(van.unacked) > before else []

    def _take_range(self, van: Van, reading: Range | Percent) -> None:
        self._first_percent = None
        if isinstance(reading, Range):
            km = reading.km
        elif van.day_id:
            km = van.full_range_km * reading.percent / 100
        else:
            self._first_percent = reading.percent
            return
        if van.day_id and km > MOST_RANGE_SHARE * van.full_range_km:
            self._warn_once(
                "range",
                f"A range of {km:g} km is ignored, as a full battery has {van.full_range_km:g}. "
                "Give km, or correct range_km in the scenario.",
            )
        else:
            self._battery.set_reading(km)

    def _take_fix(self, van: Van, fix: Fix, now_min: float, speed: float) -> Van:
        if self._motion is None:  # Not yet welcomed.
            return van
        place = van.projection.inward(fix.lat, fix.lon)
        if not van.projection.km((0.0, 0.0), place) <= FARTHEST_KM:
            self._warn_once(
                "place",
                f"The unit is at {fix.lat:.5f}, {fix.lon:.5f}, over {FARTHEST_KM:,.0f} km from its "
                "work, so its fixes are ignored. Use a scenario around it, as evrp bench makes.",
            )
            return van
        for sample in self._motion.update(fix, place, now_min, speed):
            self._place, self._unreported_min = sample.place, sample.at_min
            self._battery.move(sample.stand_place, van.projection)
            self._reckoning.follow(van, sample.place, sample.at_min)
            if self._detector and van.assignment:
                van = self._detector.follow(van, sample, awaits_driver=self.awaits_driver)
                van = self._driver_commands.send_marks(van)
        return van

    def _take_welcome(self, before: Van, welcome: wire.Welcome, now_min: float) -> Van:
        van = rules.after_welcome(before, welcome)
        rules.require_earth(van)
        if self._first_percent is not None:
            self._take_range(van, Percent(self._first_percent))
        if welcome.HasField("stand_down"):
            van = replace(van, phase=Phase.BROKEN_DOWN)
        if van.day_id != before.day_id or van.last_event != before.last_event:
            self._start_afresh(before, van, welcome, now_min)
            van = self._driver_commands.resume(before, van, self._detector, now_min)
        return van

    def _start_afresh(self, before: Van, van: Van, welcome: wire.Welcome, now_min: float) -> None:
        """Start from what the centre knows. Its range is taken, unless one has just been read."""
        battery, known = self._battery, welcome.last_known
        is_given = not before.day_id and battery.is_known and van.assignment is None
        was_idle = before.day_id and not (before.last_event or van.last_event)
        if was_idle and not battery.is_from_reading and van.depot_turns is None:
            # Only a trip's end refills an estimate, so driving to work would empty it for good.
            battery.set_estimate(van.full_range_km)
        elif (
            battery.is_estimated and not is_given
        ) or battery.km > MOST_RANGE_SHARE * van.full_range_km:
            battery.set_estimate(known.range_km)
        self._reckoning.note_range(now_min)
        self._motion, self._place, self._detector = MotionTracker(van.projection), None, None
        has_set_out = welcome.HasField("last_event")
        battery.count_from(xy(known.position, van.projection) if has_set_out else None)
        if van.assignment:
            began_min = service_start_min(van.since_min, UNIX.minutes(van.stop.earliest))
            battery.arrive(van.range_km, 60 * max(0.0, UNIX.minutes(known.time) - began_min))
            self._detector = StopDetector(van, self._thresholds, battery, now_min)
        self._on_route(van)

    def _announce_turns(self, before: Van, van: Van) -> None:
        """Log where and when to plug in at the depot, if that has changed."""
        if (texts := _turn_texts(van)) != _turn_texts(before):
            self._log(f"At the depot: {'; '.join(texts) or 'no turn at a plug'}")

    def _driven_min(self, van: Van) -> float:
        """The planned minutes of its leg that lie behind it.

        They follow from its place, since a driver keeps to no timetable.
        """
        if van.phase is not Phase.DRIVING or van.leg_path is None or self._place is None:
            return 0.0
        return (1 - van.leg_path.share_to_go(self._place)) * duration_min(van.stop.leg.duration)

    def _warn_once(self, subject: str, text: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            self._log(text)


def _turn_texts(van: Van) -> list[str]:
    def clock(at_min: float) -> str:
        return f"{datetime.fromtimestamp(60 * at_min, UTC).astimezone():%H:%M}"

    return [
        f"{t.charger}, plug {t.plug}, from {clock(t.plug_min)} to {clock(t.unplug_min)}"
        for t in van.depot_turns or ()
    ]
