"""The scripted centre's side of the van's streams: it answers, and has each message judged."""

import asyncio
import time
from dataclasses import dataclass, field

import grpc

from evrp_conformance.day import Bench
from evrp_conformance.events import Events
from evrp_conformance.readings import Readings
from evrp_conformance.verdicts import Verdicts
from evrp_model.limits import MAX_MESSAGE_BURST, MAX_MESSAGES_PER_SECOND
from evrp_proto.describe import Message, describe
from evrp_proto.realtime import RateLimiter
from evrp_proto.trace import TraceWriter
from evrp_proto.v1 import vehicle_pb2 as wire

WELCOME_DELAY_S = 0.5  # for the first welcome, so that a van that does not wait for it shows
LONGEST_SILENCE_S = 5.0
Ending = tuple[grpc.StatusCode, str]


@dataclass(slots=True)
class Stream:
    outbox: asyncio.Queue[wire.CentreMessage | Ending] = field(default_factory=asyncio.Queue)
    limiter: RateLimiter = field(
        default_factory=lambda: RateLimiter(MAX_MESSAGES_PER_SECOND, MAX_MESSAGE_BURST)
    )
    has_hello: bool = False
    reported_s: float | None = None  # when it was welcomed, or since then last had a report


class Conversation:
    def __init__(self, bench: Bench, verdicts: Verdicts, trace: TraceWriter | None) -> None:
        self._bench, self._verdicts, self._trace = bench, verdicts, trace
        self._readings = Readings(bench, verdicts)
        self.events = Events(bench, verdicts, self._readings)
        self.stream: Stream | None = None
        self.hello = wire.Hello()  # the latest
        self.welcomes = self.reports = 0
        self.tries_s: list[float] = []  # when each stream was opened
        self.is_refusing = False  # Each new stream ends at once.
        self.lost_events: list[wire.Event] | None = None  # While this is a list, events get lost.

    def send(self, message: wire.CentreMessage) -> None:
        if self.stream and self.stream.reported_s is not None:
            self._record(message)
            self.stream.outbox.put_nowait(message)

    def end_stream(self, code: grpc.StatusCode, details: str) -> None:
        if self.stream:
            self._record(f"{code.name}, {details}")
            self.stream.outbox.put_nowait((code, details))
            self.stream = None

    def on_lost(self, stream: Stream) -> None:
        if stream is self.stream:
            self._record("the link was lost, or the van hung up")
            self.stream = None

    def hear(self, stream: Stream, message: wire.VehicleMessage) -> None:
        if stream.has_hello and stream is not self.stream:
            return
        self._record(message)
        if message.HasField("hello") == stream.has_hello:
            cause = "Send one Hello, as the first message of each stream."
            self._verdicts.fail("connect.hello", "nothing", describe(message), cause, is_fatal=True)
        elif not stream.has_hello:
            self._on_hello(stream, message.hello)
        elif stream.reported_s is None:
            cause = "Only the Welcome gives the clock and the kind of coordinates."
            self._verdicts.fail("connect.wait", "nothing", describe(message), cause, is_fatal=False)
        elif stream.limiter.take(time.monotonic()):
            received, cause = "a flood of messages", "Report once a second, or up to 20 times."
            self._verdicts.fail("connect.rate", "a Welcome", received, cause, is_fatal=True)
        else:
            self._verdicts.keep("connect.wait")
            self._verdicts.keep("connect.rate")
            self._on_message(stream, message)

    def judge_silence(self) -> None:
        """Fail a van that has begun to report, if it has now been silent for too long."""
        since_s = self.stream.reported_s if self.stream and self.reports else None
        if since_s is not None and time.monotonic() > since_s + LONGEST_SILENCE_S:
            received, cause = f"no report for {LONGEST_SILENCE_S:g} s", "It hangs, or has no fix."
            self._verdicts.fail("telemetry.interval", "a Welcome", received, cause, is_fatal=False)

    def _on_hello(self, stream: Stream, hello: wire.Hello) -> None:
        bench, stream.has_hello = self._bench, True
        bench.vehicle_id = bench.vehicle_id or hello.vehicle_id or "van-1"
        if hello.vehicle_id not in ("", bench.vehicle_id):
            stream.outbox.put_nowait((grpc.StatusCode.NOT_FOUND, "another van is being checked."))
            return
        self._verdicts.keep("connect.hello")
        self._readings.has_possible_range(hello)
        self.end_stream(grpc.StatusCode.ABORTED, "a newer stream took the van.")
        self.stream, self.hello = stream, hello
        delay_s = 0.0 if self.welcomes else WELCOME_DELAY_S
        asyncio.get_running_loop().call_later(delay_s, self._welcome, stream)

    def _welcome(self, stream: Stream) -> None:
        if stream is self.stream:
            stream.reported_s, self.welcomes = time.monotonic(), self.welcomes + 1
            self.send(self._bench.welcome())
            if offer := self._bench.day.offer:
                self.send(wire.CentreMessage(assignment=offer))

    def _on_message(self, stream: Stream, message: wire.VehicleMessage) -> None:
        day, ack = self._bench.day, message.assignment_ack
        match message.WhichOneof("body"):
            case "telemetry":
                self._readings.judge_report(message.telemetry)
                if self.reports:
                    self._verdicts.keep("telemetry.interval")
                stream.reported_s, self.reports = time.monotonic(), self.reports + 1
                day.last_report = message.telemetry
            case "event" if self.lost_events is not None:
                self.lost_events.append(message.event)
            case "event":
                self.events.take(message.event)
                self.send(wire.CentreMessage(event_ack=wire.EventAck(number=day.last_event)))
            case "assignment_ack" if day.offer and ack.version == day.offer.version:
                if not ack.HasField("refusal") and ack.version > day.version:
                    day.accept_offer(self._bench.now_min)
                day.offer, day.answer = None, ack
            case "assignment_ack" if day.offer:
                sent = describe(wire.CentreMessage(assignment=day.offer))
                cause = "Give the version that is answered, also in a refusal."
                self._verdicts.fail("ack.answer", sent, describe(message), cause, is_fatal=True)

    def _record(self, what: Message | str) -> None:
        if self._trace:
            self._trace.add(self._bench.now_min, what)
