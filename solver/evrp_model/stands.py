"""Which of the times for which a van stood were its driver's breaks."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from evrp_model.scenario import BreakRule

SLACK_MIN = 1e-5


class Stand(NamedTuple):
    """A time in which a driver had nothing to do."""

    from_min: float
    until_min: float
    is_planned: bool = False  # as a break
    is_at_depot: bool = False  # between two trips, less the turnaround
    done_min: float = math.inf  # The van has only waited to drive on since then.

    @classmethod
    def between_trips(cls, back_min: float, leave_min: float, turnaround_min: float) -> "Stand":
        return cls(back_min, leave_min - turnaround_min, is_at_depot=True)

    def is_break(self, rule: BreakRule) -> bool:
        return self.until_min - self.from_min >= rule.min - SLACK_MIN

    def rested_at(self, rule: BreakRule, rested_at: float) -> float:
        """When the last of its breaks ends, for a driver who had last rested at this time."""
        if self.is_at_depot or self._has_room_for_two(rule):
            return self.until_min
        return rule.start_min(rested_at, self.from_min, self.until_min) + rule.min

    def break_starts(self, rule: BreakRule, rested_at: float) -> Iterator[float]:
        """When its breaks start.

        A break has a fixed length and must not be overdue. So a long stand that begins when one is
        nearly due has further breaks, the last of them at its end.
        """
        last_min = self.until_min - rule.min
        start_min = rule.start_min(rested_at, self.from_min, self.until_min)
        while start_min < last_min - SLACK_MIN and self._has_room_for_two(rule):
            yield (start_min := min(start_min, last_min - rule.min))
            start_min = min(last_min, max(self.done_min, start_min + rule.min + rule.every_min))
        yield start_min

    def _has_room_for_two(self, rule: BreakRule) -> bool:
        return self.until_min - self.done_min >= 2 * rule.min - SLACK_MIN


def breaks_among(
    rule: BreakRule, began_min: float, stands: Sequence[Stand], ended_min: float = math.inf
) -> Iterator[tuple[Stand, float]]:
    """The breaks on the road, each as its stand and its start.

    A stand that is long enough counts if it was planned as a break, or if the driver needed it.
    """
    rested_at, stands = began_min, [stand for stand in stands if stand.is_break(rule)]
    nexts_min = [s.from_min if s.is_at_depot else s.until_min - rule.min for s in stands[1:]]
    for stand, next_min in zip(stands, [*nexts_min, ended_min], strict=False):
        if stand.is_at_depot:
            rested_at = stand.until_min
            continue
        for number, start_min in enumerate(stand.break_starts(rule, rested_at)):
            if next_min > rested_at + rule.every_min or (stand.is_planned and not number):
                rested_at = start_min + rule.min
                yield stand, start_min
