"""The link's backend for a van with a phone. It has no sockets, no clock and no files.

The phone repeats each tap until the centre has counted it, and a repeated tap changes nothing. So
all that is here can be lost at any time, and a welcome brings it back.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment
from evrp_vehicle import rules
from evrp_vehicle.phone.messages import PhoneFix, Sync, Tap
from evrp_vehicle.phone.progress import FRESH_READING_MIN, Progress, step_of
from evrp_vehicle.phone.route_view import Json, route_json, turns_json
from evrp_vehicle.phone.trackers import TrackerReport
from evrp_vehicle.rules import Phase, Step, Van, is_station

ASK_AGAIN_MIN = 60.0  # At the depot, a reading of the battery holds for so long.
BUSY_HOLDS_MIN = 30.0
LONGEST_DAY_MIN = 1_440.0
MOST_REMEMBERED = 1_000  # taps
MOST_NOTICES = 10


class PhoneVan:
    """Call `sync` and `track` only once the van has been welcomed."""

    def __init__(self) -> None:
        self.is_report_due = False
        self._progress: Progress
        self._offer: Assignment | None = None  # It is answered once the phone has it.
        self._shown_version: int | None = None  # of the offer. None: the phone may have any.
        self._stands_down = False
        self._notices: dict[int, str] = {}
        self._acked: dict[str, int] = {}  # The last event that the centre has counted, by day.
        self._events_of_taps: dict[str, int] = {}  # The last event up to each tap.
        self._dongle_min = -math.inf  # When a dongle last read the battery.
        self._is_plugged_in: bool | None = None

    def hello(self, van: Van) -> wire.VehicleMessage:
        return rules.hello_message(van, None)

    def receive(self, van: Van, message: wire.CentreMessage, now_min: float) -> Step:
        match message.WhichOneof("body"):
            case "welcome":
                van = self._welcomed(van, message.welcome, now_min)
                return van, rules.unacked_messages(van)
            case "assignment":
                self._offer = message.assignment
                return self._answer_if_plain(van, now_min)
            case "event_ack":
                self._acked[van.day_id] = message.event_ack.number
                return rules.without_acked(van, message.event_ack.number), []
            case "stand_down":
                self._stands_down = True
            case "depot_charging":
                self._progress.count_depot_turns(van, now_min)
                return rules.with_depot_turns(van, message.depot_charging), []
            case "notice":
                self._notices[message.notice.number] = message.notice.text
        return van, []

    def advance(self, van: Van, now_min: float) -> Step:
        """Do nothing, as only taps and fixes cause events."""
        return van, []

    def next_event_min(self, van: Van) -> float:
        return math.inf

    def telemetry(self, van: Van, now_min: float) -> wire.VehicleMessage | None:
        """A report only if one is due, so a van of which nothing is heard falls silent."""
        if not self.is_report_due:
            return None
        self.is_report_due = False
        report = self._progress.report(van, now_min, stands_down=self._stands_down)
        if self._is_plugged_in is not None and now_min < self._dongle_min + FRESH_READING_MIN:
            report.is_plugged_in = self._is_plugged_in
        return wire.VehicleMessage(telemetry=report)

    def track(self, van: Van, report: TrackerReport, at_min: float, now_min: float) -> Step:
        """Take what a tracker or a dongle measured at `at_min`."""
        before = len(van.unacked)
        if fix := report.fix_at(at_min):
            van = self._with_fix(van, fix, now_min)
        if (
            percent := report.percent_of(van.full_range_km)
        ) is not None and at_min >= van.since_min:
            self._progress.take_percent(van, percent, at_min)
            self._dongle_min, self._is_plugged_in = at_min, report.is_charging
        events = rules.unacked_messages(van)[before:]
        van, answer = self._answer_if_plain(van, now_min)
        return van, events + answer

    def awaits_offer(self, van: Van, sync: Sync) -> bool:
        """Whether the phone has a route that the centre has yet to offer again, after a welcome."""
        is_newer = sync.day_id == van.day_id and sync.version > van.version
        return is_newer and not (self._offer and self._offer.version == sync.version)

    def sync(self, van: Van, sync: Sync, now_min: float) -> Step:
        """Take the phone's taps and fix, and accept the offer if the phone has it."""
        offer, acks = self._offer, list[wire.VehicleMessage]()
        held = offer.version if offer and sync.day_id == van.day_id else None
        is_held = held == sync.version
        early = [tap for tap in sync.taps if not is_held or tap.version != held]
        van, before = self._with_taps(van, early, now_min)
        if is_held:
            van, acks = self._answer(van, driven_min=0.0)  # It was in time when shown.
        self._shown_version = 0
        van, after = self._with_taps(van, [t for t in sync.taps if t not in early], now_min)
        count, van = len(van.unacked), self._with_fix(van, sync.fix, now_min) if sync.fix else van
        after += rules.unacked_messages(van)[count:]
        van, refusal = self._answer_if_plain(van, now_min)
        self._shown_version, self.is_report_due = self._offer.version if self._offer else 0, True
        return van, [*before, *acks, *after, *refusal]

    def view(self, van: Van, sync: Sync, now_min: float) -> Json:
        """What the phone is told. It gets the route only if it has another."""
        route, progress = self._offer or van.assignment, self._progress
        is_known = route and (sync.day_id, sync.version) == (van.day_id, route.version)
        has_dongle = now_min < self._dongle_min + ASK_AGAIN_MIN
        return {
            "van": van.id,
            "day_id": van.day_id,
            "counted": [tap.id for tap in sync.taps if self._is_counted(tap)],
            "version": route.version if route else None,
            "route": route_json(van, route) if route and not is_known else None,
            "step": 2 if van.assignment is None else step_of(van),
            "stands_down": self._stands_down or van.phase is Phase.STRANDED,
            "notices": sorted(self._notices.items())[-MOST_NOTICES:],
            "turns": turns_json(van),
            "percent": round(100 * progress.battery.km / van.full_range_km),
            "has_dongle": has_dongle,
            "asks_battery": van.is_at_depot and now_min > progress.read_min + ASK_AGAIN_MIN,
        }

    def _welcomed(self, before: Van, welcome: wire.Welcome, now_min: float) -> Van:
        van = rules.after_welcome(before, welcome)
        if (van.day_id, van.last_event) != (before.day_id, before.last_event):
            self._progress = Progress(van, welcome.last_known, now_min)
            if not welcome.HasField("last_event"):  # The phone may have set out long before.
                van = replace(van, since_min=now_min - LONGEST_DAY_MIN)
        if van.day_id != before.day_id:
            self._notices.clear()
        self._acked[van.day_id] = welcome.last_event_number
        self.is_report_due = False  # What was heard before is too old to report.
        self._offer, self._stands_down = None, welcome.HasField("stand_down")
        return van

    def _may_be_on_phone(self, offer: Assignment) -> bool:
        return self._shown_version in (None, offer.version)

    def _answer_if_plain(self, van: Van, now_min: float) -> Step:
        """Answer an offer that need not reach the phone: a repeated one, or an impossible one."""
        if (offer := self._offer) is None:
            return van, []
        driven_min = self._progress.driven_min(van)
        is_refused = rules.answer_assignment(van, offer, now_min, driven_min)[1].HasField("refusal")
        if offer.version == van.version or (is_refused and not self._may_be_on_phone(offer)):
            return self._answer(van, driven_min)
        return van, []

    def _answer(self, van: Van, driven_min: float) -> Step:
        offer, self._offer = self._offer, None
        assert offer is not None
        # The phone may have had the route for a while, and its taps say when the van left.
        van, ack = rules.answer_assignment(van, offer, van.since_min, driven_min)
        return van, [wire.VehicleMessage(assignment_ack=ack)]

    def _with_fix(self, van: Van, fix: PhoneFix, now_min: float) -> Van:
        """While the phone may hold the offer, no fix moves the van past what that has changed."""
        is_fixed = self._stands_down or (self._offer and self._may_be_on_phone(self._offer))
        fix = fix.model_copy(update={"at_min": min(fix.at_min, now_min)})
        return self._progress.take_fix(van, fix, may_move_on=not is_fixed)

    def _with_taps(self, van: Van, taps: Iterable[Tap], now_min: float) -> Step:
        messages = []
        for tap in taps:
            if tap.day_id != van.day_id or tap.id in self._events_of_taps:
                continue
            count, at_min = len(van.unacked), min(tap.at_min, now_min)
            van = self._with_tap(van, tap, at_min, now_min)
            messages += rules.unacked_messages(van)[count:]
            self._events_of_taps[tap.id] = van.last_event
            if len(self._events_of_taps) > MOST_REMEMBERED:
                del self._events_of_taps[next(iter(self._events_of_taps))]
        return van, messages

    def _with_tap(self, van: Van, tap: Tap, at_min: float, now_min: float) -> Van:
        is_on_trip = step_of(van) is not None and tap.trip == van.trip
        is_on_route = is_on_trip and tap.stop_id in (s.id for s in van.stops[tap.index :][:1])
        if tap.kind == "battery":
            if at_min >= van.since_min - FRESH_READING_MIN:
                self._progress.take_percent(van, tap.percent, at_min)
        elif tap.kind == "busy":
            is_there = is_on_route and tap.index == van.stop_index and is_station(van.stop)
            if is_there and now_min < at_min + BUSY_HOLDS_MIN:
                return rules.no_plug_free(van)[0]
        elif tap.kind != "marked" and is_on_route:
            return self._progress.take_step(van, tap, at_min)
        elif tap.is_order and tap.kind in ("marked", "finished"):
            is_of_past_trip = tap.version <= van.version and tap.trip != van.trip
            if not (is_of_past_trip or van.phase is Phase.PARKED):
                outcome = wire.OUTCOME_DONE if tap.failure is None else wire.OUTCOME_FAILED
                return rules.marked(van, tap.stop_id, outcome, tap.failure or "")[0]
        return van

    def _is_counted(self, tap: Tap) -> bool:
        return self._events_of_taps.get(tap.id, math.inf) <= self._acked.get(tap.day_id, -1)
