"""What the scripted centre knows of its day and of the van. Times are minutes since 1970."""

from dataclasses import dataclass, field

from evrp_conformance.course import BATTERY_KWH, FULL_KM, START_KM, Course
from evrp_proto.realtime import RunningClock
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment, Stop
from evrp_proto.v1.common_pb2 import Clock, Telemetry
from evrp_proto.values import UNIX, position
from evrpd.core.model.trip import NEXT_EVENTS


@dataclass(slots=True)
class Day:
    """All that a new `day_id` makes a van forget."""

    id: str
    versions_sent: int = 0
    offer: Assignment | None = None  # It has been sent, and not yet answered.
    answer: wire.AssignmentAck | None = None  # to the latest offer
    accepted: list[Assignment] = field(default_factory=list)
    accepted_min: float = 0.0
    events: list[wire.Event] = field(default_factory=list)  # of the present trip
    last_event: int = 0
    last_report: Telemetry | None = None
    stands_down: bool = False

    @property
    def stops(self) -> list[Stop]:
        return list(self.accepted[-1].stops) if self.accepted else []

    @property
    def version(self) -> int:
        return self.accepted[-1].version if self.accepted else 0

    @property
    def is_on_trip(self) -> bool:
        return len(self.events) < 3 * (len(self.stops) - 1)

    @property
    def next_step(self) -> tuple[wire.EventKind.ValueType, int]:
        """The kind and the stop's index of the event that is due next."""
        last_kind = self.events[-1].kind if self.events else wire.EVENT_KIND_FINISHED
        return NEXT_EVENTS[last_kind][0], (len(self.events) + 2) // 3

    def event(self, kind: wire.EventKind.ValueType, index: int) -> wire.Event | None:
        return next((e for e in self.events if (e.kind, e.stop_index) == (kind, index)), None)

    def accept_offer(self, now_min: float) -> None:
        assert self.offer is not None
        if not self.accepted or self.offer.trip != self.accepted[-1].trip:
            self.events, self.accepted_min = [], now_min
        self.accepted.append(self.offer)


@dataclass(slots=True)
class Bench:
    """The clock, the course and the day, which the script sets and the monitor reads."""

    course: Course
    speed: float  # of the clock, once it runs
    clock: RunningClock
    day: Day
    vehicle_id: str = ""  # The first van that comes gives it.
    is_over: bool = False

    @property
    def now_min(self) -> float:
        return self.clock.now_min()

    def minutes_of(self, real_s: float) -> float:
        return real_s * self.speed / 60

    def clock_message(self) -> Clock:
        return Clock(now=UNIX.stamp(self.now_min), speed=self.clock.speed)

    def welcome(self) -> wire.CentreMessage:
        day, depot = self.day, position(*self.course.depot, self.course.ground)
        at_first = Telemetry(time=UNIX.stamp(self.now_min), position=depot, range_km=START_KM)
        vehicle = wire.Vehicle(
            id=self.vehicle_id, capacity_kg=600, full_range_km=FULL_KM, battery_kwh=BATTERY_KWH
        )
        welcome = wire.Welcome(
            vehicle=vehicle,
            day_id=day.id,
            clock=self.clock_message(),
            assignment_version=day.version,
            last_event_number=day.last_event,
            last_known=day.last_report if day.events and day.last_report else at_first,
            assignment=day.accepted[-1] if day.is_on_trip else None,
            last_event=day.events[-1] if day.is_on_trip and day.events else None,
            stand_down=wire.StandDown() if day.stands_down else None,
        )
        return wire.CentreMessage(welcome=welcome)
