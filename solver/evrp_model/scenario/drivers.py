"""A driver's hours: the shift, the break, and how far into both a snapshot finds the driver."""

import math
from typing import Self

from pydantic import model_validator

from evrp_model.clock import format_clock
from evrp_model.fields import Clock, Coordinate, FrozenModel, Positive

LEAST_STRETCH_MIN = 30  # A shorter shift, or stretch between breaks, was surely meant as hours.


def _require_minutes(name: str, minutes: float | None) -> None:
    if minutes is not None and minutes < LEAST_STRETCH_MIN:
        raise ValueError(
            f"has {name} {minutes:g}, which is less than {LEAST_STRETCH_MIN}. "
            "Give minutes, not hours"
        )


class Shift(FrozenModel):
    """When a driver may be out. The limit runs from the first departure to the last return."""

    start: Clock | None = None
    end: Clock | None = None
    max_duty_min: Positive | None = None

    def end_min(self, on_duty_since: float | None) -> float:
        """By when a driver must be back, who first set out at this time or has yet to."""
        end_min = math.inf if self.end is None else self.end
        if on_duty_since is None or self.max_duty_min is None:
            return end_min
        return min(end_min, on_duty_since + self.max_duty_min)

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        _require_minutes("max_duty_min", self.max_duty_min)
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(
                f"has end {format_clock(self.end)}, which is not after start "
                f'{format_clock(self.start)}. Correct it; 01:00 on the next morning is "25:00"'
            )
        return self


class BreakRule(FrozenModel):
    """A driver works for at most `every_min` at a stretch, and then rests for `min`."""

    min: Positive
    every_min: Positive

    def start_min(self, rested_at: float, from_min: float, until_min: float) -> float:
        """When a break starts within a time of standing: as late as it fits, and is not overdue."""
        return min(until_min - self.min, max(from_min, rested_at + self.every_min))

    @model_validator(mode="after")
    def _leaves_time_to_work(self) -> Self:
        _require_minutes("every_min", self.every_min)
        if self.min < 1:
            raise ValueError(f"has min {self.min:g}, which is no break. Give minutes, not hours")
        if self.min > self.every_min:
            raise ValueError(
                f"has min {self.min:g}, which is more than every_min {self.every_min:g}. Swap them"
            )
        return self


class Driver(FrozenModel):
    """The fields of a van's state that say what its driver has done today."""

    on_duty_since: Clock | None = None  # The first departure. None: the day starts now.
    rested_at: Clock | None = None  # The end of the last break. None: there has been none.
    standing_since: Coordinate | None = None  # The van has had nothing to do here since then.
