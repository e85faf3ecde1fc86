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

    @classmethod
    def between_trips(cls, back_min: float, leave_min: float, turnaround_min: float) -> "Stand":
        return cls(back_min, leave_min - turnaround_min, is_at_depot=True)

    def is_break(self, rule: BreakRule) -> bool:
        return self.until_min - self.from_min >= rule.min - SLACK_MIN

    def break_span(self, rule: BreakRule, rested_at: float) -> tuple[float, float]:
        """From when until when it counts as a break, for a driver who last rested then."""
        if self.is_at_depot:
            return self.from_min, self.until_min
        start_min = rule.start_min(rested_at, self.from_min, self.until_min)
        return start_min, start_min + rule.min


def breaks_among(
    rule: BreakRule, began_min: float, stands: Sequence[Stand], ended_min: float = math.inf
) -> Iterator[tuple[Stand, float]]:
    """The stands that were breaks, each with its break's start.

    One that is long enough counts if it was planned as a break, or if the driver needed it.
    """
    rested_at, stands = began_min, [stand for stand in stands if stand.is_break(rule)]
    nexts_min = [*(stand.break_span(rule, math.inf)[0] for stand in stands[1:]), ended_min]
    for stand, next_min in zip(stands, nexts_min, strict=False):
        if stand.is_planned or stand.is_at_depot or next_min > rested_at + rule.every_min:
            start_min, rested_at = stand.break_span(rule, rested_at)
            yield stand, start_min
