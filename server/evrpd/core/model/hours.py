"""A driver's hours: when the day began, when the last break ended, and when the van stands."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from evrp_model.scenario import BreakRule
from evrp_model.stands import Stand
from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT
from evrp_proto.values import Timebase
from evrpd.core.model.trip import Trip

if TYPE_CHECKING:
    from evrpd.core.model.eta import StopEta


class Hours(NamedTuple):
    """What a driver has done today, as of the last stop that the van has left."""

    on_duty_since: float | None = None
    rested_at: float | None = None
    back_min: float | None = None  # from the last trip

    @property
    def working_since(self) -> float | None:
        return self.on_duty_since if self.rested_at is None else self.rested_at

    def on_setting_out(
        self, rule: BreakRule | None, at_min: float, turnaround_min: float
    ) -> "Hours":
        if self.on_duty_since is None:
            return self._replace(on_duty_since=at_min)
        if self.back_min is None:
            return self
        return self.after(rule, Stand.between_trips(self.back_min, at_min, turnaround_min))

    def after(self, rule: BreakRule | None, stand: Stand) -> "Hours":
        """The hours after a stand, which counts as a break if it is long enough."""
        if rule is None or self.working_since is None or not stand.is_break(rule):
            return self
        return self._replace(rested_at=stand.rested_at(rule, self.working_since))


def times_at(
    trip: Trip, index: int, time: Timebase, expected: "StopEta | None" = None
) -> tuple[float, float, float]:
    """When a van arrives at a stop, is done, and leaves: by its events, or else as expected.

    A stop that it has not left, and of which nothing is expected, ends with its last event.
    """
    known = [time.minutes(event.at.time) for event in trip.events[3 * index - 2 : 3 * index + 1]]
    rest = (
        [expected.arrive_min, expected.done_min, expected.leave_min] if expected else known[-1:] * 3
    )
    arrive_min, done_min, leave_min = (*known, *rest[len(known) :])
    return arrive_min, done_min, leave_min


def stands_at(trip: Trip, index: int, times: tuple[float, float, float]) -> Iterator[Stand]:
    """The times of standing at a stop. An order has one before its service, and one after."""
    visit, (arrive_min, done_min, leave_min) = trip.visits[index], times
    is_planned = visit.break_min > 0
    if visit.is_order:
        start_min = min(visit.work_from_min(arrive_min), done_min - visit.service_min)
        yield Stand(arrive_min, start_min, is_planned and visit.is_break_first)
    from_min = done_min if visit.is_order else arrive_min
    if visit.kind == STOP_KIND_WAYPOINT:
        done_min = arrive_min
    yield Stand(from_min, leave_min, is_planned and not visit.is_break_first, done_min=done_min)


def stands_ahead(trip: Trip, etas: Sequence["StopEta"], time: Timebase) -> Iterator[Stand]:
    """The times of standing at these stops on the road."""
    for eta in etas:
        if 0 < eta.number < len(trip.visits) - 1:
            yield from stands_at(trip, eta.number, times_at(trip, eta.number, time, eta))
