"""The moves that the script is made of: to offer a route, and to wait for the van."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence

from evrp_conformance.conversation import Conversation
from evrp_conformance.day import Bench
from evrp_conformance.verdicts import Verdicts
from evrp_proto.describe import describe, event_name, time_text
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment, Stop
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import UNIX, xy

POLL_S = 0.02
ANSWER_S = 10.0
RECONNECT_S = 30.0
LATEST_MIN = 10.0  # A step may come so much later than it is due, and ANSWER_S more.
_AWAY = "It has no stream open. It may have crashed, or given up."


class Abandoned(Exception):
    """A failure has made it useless to go on."""


class Prompter:
    """Every wait has a limit, so the run ends whatever the van does."""

    def __init__(self, bench: Bench, conversation: Conversation, verdicts: Verdicts) -> None:
        self._bench, self._conversation, self._verdicts = bench, conversation, verdicts

    async def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Wait so long, or until this holds, and return whether it does. Raises Abandoned."""
        end_s = time.monotonic() + seconds
        while not self._verdicts.fatal:
            if until() or time.monotonic() >= end_s:
                return bool(until())
            await asyncio.sleep(POLL_S)
            self._conversation.judge_silence()
        raise Abandoned

    def seconds_until(self, at_min: float) -> float:
        return max(0.0, 60 * (at_min - self._bench.now_min) / self._bench.speed)

    async def require(
        self, rule: str, until: Callable[[], object], seconds: float, sent: str, missing: str
    ) -> None:
        """Wait until this holds. If it does not in time, the rule is broken. Raises Abandoned."""
        if not await self.wait(seconds, until):
            cause = "It hangs, or waits for something." if self._conversation.stream else _AWAY
            self.abandon(rule, sent, f"{missing} within {seconds:.0f} s", cause)

    def abandon(self, rule: str, sent: str, received: str, cause: str) -> None:
        self._verdicts.fail(rule, sent, received, cause, is_fatal=True)
        raise Abandoned

    async def reconnection(self, rule: str, sent: str, seconds: float = RECONNECT_S) -> None:
        await self.require(rule, lambda: self._conversation.stream, seconds, sent, "no Hello")
        self._verdicts.keep(rule)

    async def report(self, rule: str, seconds: float = ANSWER_S) -> Telemetry:
        """Wait for the van's next report."""
        talk, before = self._conversation, self._conversation.reports
        await self.require(rule, lambda: talk.reports > before, seconds, "a Welcome", "no report")
        return self._bench.day.last_report or Telemetry()

    async def step(self, kind: wire.EventKind.ValueType, index: int) -> wire.Event:
        """Wait for this event of the trip, and for each before it."""
        day = self._bench.day
        while (event := day.event(kind, index)) is None:
            (next_kind, next_index), count = day.next_step, len(day.events)
            due_min = self._conversation.events.due_min()
            name = f"{event_name(next_kind)} at stop {next_index}"
            await self.require(
                "drive.progress",
                lambda: len(day.events) > count,  # noqa: B023
                self.seconds_until(due_min + LATEST_MIN) + ANSWER_S,
                f"a route on which {name} is due at {time_text(due_min)}",
                "no such event",
            )
        return event

    def draft(self, stops: Sequence[Stop], *, is_new_trip: bool = False) -> Assignment:
        """The day's next assignment."""
        bench, day = self._bench, self._bench.day
        day.versions_sent += 1
        return Assignment(
            version=day.versions_sent,
            trip=(day.accepted[-1].trip if day.accepted else 0) + is_new_trip,
            effective_at=UNIX.stamp(bench.now_min),
            stops=bench.course.joined(stops, bench.now_min),
        )

    async def is_accepted(self, assignment: Assignment) -> bool:
        day, message = self._bench.day, wire.CentreMessage(assignment=assignment)
        day.offer, day.answer = assignment, None
        self._conversation.send(message)
        await self.require("ack.answer", lambda: day.answer, ANSWER_S, describe(message), "no ack")
        self._verdicts.keep("ack.answer")
        return day.answer is not None and not day.answer.HasField("refusal")

    async def offer(self, assignment: Assignment, rule: str = "ack.accept") -> None:
        """Send an assignment that the van must accept."""
        if not await self.is_accepted(assignment):
            self._misjudged(rule, assignment, "Nothing in it contradicts what the van has done.")
        self._verdicts.keep(rule)

    async def tempt(self, assignment: Assignment, rule: str, flaw: str) -> None:
        """Send an assignment that the van must refuse."""
        if await self.is_accepted(assignment):
            self._misjudged(rule, assignment, f"The van did not notice that {flaw}.")
        self._verdicts.keep(rule)

    def _misjudged(self, rule: str, assignment: Assignment, cause: str) -> None:
        sent = describe(wire.CentreMessage(assignment=assignment))
        received = describe(wire.VehicleMessage(assignment_ack=self._bench.day.answer))
        self.abandon(rule, sent, received, cause)

    def share_driven(self, stop: Stop) -> float:
        """How much of the leg to this stop lies behind the van, by its last report."""
        course, report = self._bench.course, self._bench.day.last_report or Telemetry()
        share = 1 - course.way_to(stop).share_to_go(xy(report.position, course.ground))
        return share if math.isfinite(share) else 0.0
