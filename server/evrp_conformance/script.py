"""The scripted day, which forces what a normal day leaves to chance."""

import time
from collections.abc import Callable
from copy import deepcopy
from itertools import pairwise

import grpc

from evrp_conformance.conversation import Conversation
from evrp_conformance.course import FULL_KM, START_KM, held
from evrp_conformance.day import Bench, Day
from evrp_conformance.prompter import ANSWER_S, LATEST_MIN, RECONNECT_S, Prompter
from evrp_conformance.readings import NEAR_KM, range_of
from evrp_conformance.server import Server
from evrp_conformance.verdicts import Verdicts
from evrp_proto.describe import describe, report_text, time_text
from evrp_proto.realtime import RunningClock
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_ARRIVED as ARRIVED
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_DEPARTED as DEPARTED
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_FINISHED as FINISHED
from evrp_proto.values import UNIX, duration, duration_min, xy

FIRST_REPORT_S = 25.0  # After this a real centre takes a van for silent.
REFUSING_S, LEAST_GROWTH = 2.0, 1.25
CHARGE_MIN, PLUG_WAIT_MIN = 6.0, 4.0
LAST_WATCH_S = 3.5
BREAK_MIN = 10.0
DAY_MIN = 1440.0
# Field 1000 as a number, and field 1001 as a message: no version of the protocol has either.
_LATER_FIELD, _LATER_BODY = b"\xc0\x3e\x07", b"\xca\x3e\x02\x08\x01"


class Script:
    def __init__(
        self, bench: Bench, conversation: Conversation, server: Server, verdicts: Verdicts
    ) -> None:
        self._bench, self._talk, self._server = bench, conversation, server
        self._verdicts, self._stop = verdicts, bench.course.stop
        self._van = Prompter(bench, conversation, verdicts)

    async def play(self, wait_s: float, tell: Callable[[str], None]) -> None:
        """Play the day to a van that comes within `wait_s`. Raises Abandoned."""
        if not await self._van.wait(wait_s, lambda: self._talk.welcomes):
            cause = f"Start the van, and have it connect to {self._server.address} without TLS."
            self._van.abandon("connect.hello", "nothing", f"no Hello within {wait_s:g} s", cause)
        for title, act in (
            ("The van is parked, and the clock starts", self._start),
            ("A trip, with a changed, a repeated and a stale route", self._first_leg),
            ("A hold that moves, and a route that contradicts the past", self._first_stop),
            ("The link drops, and events get lost", self._dropped_link),
            ("A turn in mid-leg", self._turn),
            ("A charge", self._charge),
            ("The centre restarts, and the driver has a break", self._restart),
            ("A trip from a later version of the protocol", self._later_version),
            ("A breakdown, and a repair", self._breakdown),
            ("A new day", self._new_day),
            ("The last day ends", self._end),
        ):
            tell(title)
            await act()

    @property
    def _day(self) -> Day:
        return self._bench.day

    async def _start(self) -> None:
        await self._van.report("telemetry.parked", FIRST_REPORT_S)
        self._verdicts.keep("telemetry.parked")
        self._bench.clock = RunningClock(self._bench.now_min, self._bench.speed)
        self._talk.send(wire.CentreMessage(clock=self._bench.clock_message()))

    async def _first_leg(self) -> None:
        van, stop, now_min = self._van, self._stop, self._bench.now_min
        first = stop("A", earliest_min=now_min + 14, hold_min=now_min + 23)
        stops = stop("depot", hold_min=now_min + 5), first, *map(stop, ("B", "S", "C", "depot"))
        await van.offer(morning := van.draft(stops, is_new_trip=True))
        await van.step(DEPARTED, 0)
        # The van is held at P until it is back in contact, however long that takes.
        stops = *stops[:2], stop("P", hold_min=now_min + 150), *stops[2:]
        await van.offer(changed := van.draft(stops))
        await van.offer(changed, "ack.repeat")
        await van.tempt(morning, "ack.stale", f"it has version {changed.version} already")
        other = van.draft(stops, is_new_trip=True)
        await van.tempt(other, "ack.other_trip", "this is another trip")

    async def _first_stop(self) -> None:
        van, stops = self._van, self._day.stops
        await van.step(FINISHED, 1)
        stops[1] = held(stops[1], UNIX.minutes(stops[1].hold_until) + 4)
        await van.offer(van.draft(stops))
        with self._verdicts.testing("stop.new_hold", "stop.hold"):
            await van.step(DEPARTED, 1)
        self._talk.lost_events = []
        wrong = van.draft([stops[0], self._stop("E"), *stops[2:]])
        await van.tempt(wrong, "ack.contradiction", "its stop 1 was A")

    async def _dropped_link(self) -> None:
        van, talk, verdicts, day = self._van, self._talk, self._verdicts, self._day
        seconds = van.seconds_until(talk.events.due_min() + LATEST_MIN) + ANSWER_S
        sent = "a leg to P"
        await van.require("drive.progress", lambda: talk.lost_events, seconds, sent, "no event")
        lost, talk.is_refusing, tries = (talk.lost_events or [])[0], True, len(talk.tries_s)
        talk.end_stream(grpc.StatusCode.UNAVAILABLE, "the link is dropped on purpose.")
        await van.wait(REFUSING_S)
        talk.is_refusing, talk.lost_events = False, None
        pauses_s = [later - sooner for sooner, later in pairwise(talk.tries_s[tries:])]
        if len(pauses_s) > 2 and pauses_s[-1] < max(LEAST_GROWTH * pauses_s[0], 0.1):
            received = f"{len(pauses_s) + 1} tries in {REFUSING_S:g} s, at a steady pace"
            cause = "Double the pause each time."
            verdicts.fail("reconnect.pause", "UNAVAILABLE", received, cause, is_fatal=False)
        sent, number = f"a Welcome with last_event_number {day.last_event}", lost.number
        with verdicts.testing("reconnect.resend", "event.number"):
            await van.reconnection("reconnect.dropped", "UNAVAILABLE")
            verdicts.keep("reconnect.pause")
            missing = f"no event {number}"
            await van.require(
                "event.number", lambda: day.last_event >= number, ANSWER_S, sent, missing
            )
            await van.wait(1, lambda: day.last_event >= talk.hello.last_event_number)
        self._judge_hello(number)

    def _judge_hello(self, last_event: int) -> None:
        hello, day = self._talk.hello, self._day
        remembers = hello.day_id == day.id and hello.assignment_version == day.version
        if not (remembers and last_event <= hello.last_event_number <= day.last_event):
            sent = f"day {day.id!r}, in which it accepted version {day.version}"
            received = describe(wire.VehicleMessage(hello=hello))
            cause = f"Its last event was from number {last_event} to {day.last_event}."
            self._verdicts.fail("reconnect.hello", sent, received, cause, is_fatal=False)
        self._verdicts.keep("reconnect.hello")

    async def _turn(self) -> None:
        van, course, stops = self._van, self._bench.course, self._day.stops
        range_km = range_of((await van.step(FINISHED, 2)).at) or START_KM
        stops[2] = held(stops[2], self._bench.now_min)
        # The station lies about 10 km ahead, and gives the van its turn only once it is there.
        stops[4] = station = self._stop("S", earliest_min=self._bench.now_min + 150)
        station.charge.to_range_km = to_km = min(FULL_KM, range_km + 25)
        station.charge.min_per_km = CHARGE_MIN / max(10, to_km - range_km + 10)
        await van.offer(van.draft(stops))
        with self._verdicts.testing("stop.new_hold", "drive.progress"):
            await van.step(DEPARTED, 2)
        await van.report("telemetry.interval")
        goal = stops[3]
        seconds = van.seconds_until(self._talk.events.due_min()) + ANSWER_S
        await van.require(
            "telemetry.position",
            lambda: van.share_driven(goal) > 0.2,
            seconds,
            "a leg to B",
            "no report from that leg",
        )
        after = self._stop("Q"), *stops[4:]
        passed = van.draft([*stops[:3], course.turn(goal, 0.05), *after])
        await van.tempt(passed, "ack.late_turn", "it has passed the waypoint")
        share = min(van.share_driven(goal) + 0.35, 0.9)
        if not await van.is_accepted(van.draft([*stops[:3], course.turn(goal, share), *after])):
            self._verdicts.keep("ack.turn", "The van refuses turns, which it may.")
        with self._verdicts.testing("ack.turn", "ack.follow", "drive.progress"):
            await van.step(ARRIVED, 3)

    async def _charge(self) -> None:
        van, stops = self._van, self._day.stops
        station = len(stops) - 3
        await van.step(ARRIVED, station)
        last = stops[station + 1]
        turn_min = self._bench.now_min + PLUG_WAIT_MIN
        (stops := deepcopy(stops))[station].earliest.CopyFrom(UNIX.stamp(turn_min))
        done_min = turn_min + CHARGE_MIN + 2 + duration_min(last.leg.duration) + 2
        stops[station + 1] = last = held(last, done_min + BREAK_MIN)
        last.driver_break.duration.CopyFrom(duration(BREAK_MIN))
        await van.offer(van.draft(stops))
        with self._verdicts.testing("stop.plug_turn", "drive.progress"):
            await van.step(DEPARTED, station)
        (stops := deepcopy(stops))[station].charge.to_range_km += 30
        await van.tempt(van.draft(stops), "ack.charged", "it has left that station")

    async def _restart(self) -> None:
        van, day, index = self._van, self._day, len(self._day.stops) - 2
        is_driving = not day.event(ARRIVED, index)
        back_min = self._talk.events.due_min() + 4
        self._talk.end_stream(grpc.StatusCode.UNAVAILABLE, "the centre restarts.")
        self._talk.is_refusing = True
        await self._server.stop()
        await van.wait(down_s := van.seconds_until(back_min))
        self._talk.is_refusing = False
        await self._server.start()
        sent = "UNAVAILABLE, and then a port that was closed"
        await van.reconnection("reconnect.restart", sent, RECONNECT_S + down_s)
        arrival = await van.step(ARRIVED, index)
        if is_driving and UNIX.minutes(arrival.at.time) > back_min - 1:
            sent = f"nothing until {time_text(back_min)}, which was 4 min after it was due at C"
            received = describe(wire.VehicleMessage(event=arrival))
            cause = "It halts without a link, or gives an event the time at which it is sent."
            self._verdicts.fail("reconnect.drive_on", sent, received, cause, is_fatal=False)
        elif is_driving:
            self._verdicts.keep("reconnect.drive_on")
        await van.step(FINISHED, index + 1)

    async def _later_version(self) -> None:
        van, welcomes = self._van, self._talk.welcomes
        trip = van.draft([self._stop(name) for name in ("depot", "D", "depot")], is_new_trip=True)
        for part in (trip, *trip.stops, trip.stops[1].leg):
            part.MergeFromString(_LATER_FIELD)
        with self._verdicts.testing("later.fields", "ack.answer", "drive.progress"):
            self._talk.send(wire.CentreMessage.FromString(_LATER_BODY))
            await van.offer(trip, "later.fields")
            await van.step(DEPARTED, 0)
        if self._talk.welcomes > welcomes:
            sent, cause = "a message with an unknown body", "Skip such a message."
            self._verdicts.fail("later.fields", sent, "a new stream", cause, is_fatal=False)

    async def _breakdown(self) -> None:
        van, bench, ground = self._van, self._bench, self._bench.course.ground
        await van.wait(van.seconds_until(bench.now_min + 1))
        self._day.stands_down = True
        self._talk.send(wire.CentreMessage(stand_down=wire.StandDown()))
        reports = []
        for minutes, seconds in ((0.5, 1.0), (2.0, 0.0)):
            await van.wait(van.seconds_until(bench.now_min + minutes) + seconds)
            reports.append(await van.report("telemetry.parked"))
        if ground.km(*(xy(report.position, ground) for report in reports)) > NEAR_KM:
            received = ", and then ".join(f"Telemetry {report_text(r)}" for r in reports)
            van.abandon("stand_down.stay", "StandDown", received, "It drives on.")
        self._verdicts.keep("stand_down.stay")
        self._talk.end_stream(grpc.StatusCode.UNAVAILABLE, "the van is back in service.")
        bench.day = Day(f"{self._day.id}-repaired")
        await van.reconnection("reconnect.dropped", "UNAVAILABLE")
        await self._trip_afresh()

    async def _new_day(self) -> None:
        bench = self._bench
        self._end_day(another_follows=True)
        bench.day = Day(f"{self._day.id}-next")
        bench.clock = RunningClock(bench.now_min + DAY_MIN - 120, bench.speed)
        await self._van.reconnection("day.next", "DayEnded with another_follows")
        await self._trip_afresh()
        self._verdicts.keep("drive.progress")

    async def _trip_afresh(self) -> None:
        van, course, day = self._van, self._bench.course, self._day

        def is_at_depot() -> bool:
            place = xy(day.last_report.position, course.ground) if day.last_report else None
            return place is not None and course.ground.km(place, course.depot) <= NEAR_KM

        sent = f"a Welcome to the day {day.id!r}"
        await van.require("day.afresh", is_at_depot, RECONNECT_S, sent, "no report from the depot")
        stops = [self._stop(name) for name in ("depot", "E", "depot")]
        with self._verdicts.testing("day.afresh", "ack.accept", "event.number", "drive.progress"):
            await van.offer(van.draft(stops, is_new_trip=True))
            await van.step(DEPARTED, 0)
        await van.step(FINISHED, 2)

    def _end_day(self, *, another_follows: bool) -> None:
        self._talk.send(
            wire.CentreMessage(day_ended=wire.DayEnded(another_follows=another_follows))
        )
        self._talk.end_stream(grpc.StatusCode.OK, "the day has ended.")

    async def _end(self) -> None:
        talk, tries, began_s = self._talk, len(self._talk.tries_s), time.monotonic()
        self._bench.is_over = talk.is_refusing = True
        self._end_day(another_follows=False)
        if await self._van.wait(LAST_WATCH_S, lambda: len(talk.tries_s) > tries):
            received = f"a new stream after {time.monotonic() - began_s:.1f} s"
            cause = "Connect again only if another_follows is set."
            self._verdicts.fail("day.last", "the last DayEnded", received, cause, is_fatal=False)
        self._verdicts.keep("day.last")
