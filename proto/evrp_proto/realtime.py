"""A clock that runs at any speed, and a limit on messages. Both ends of a stream use them."""

import time
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class RunningClock:
    """A clock that starts at `anchor_min`, and runs `speed` times as fast as real time."""

    anchor_min: float
    speed: float
    anchored_s: float = field(default_factory=time.monotonic)

    def now_min(self) -> float:
        return self.anchor_min + (time.monotonic() - self.anchored_s) * self.speed / 60

    def seconds_until(self, at_min: float) -> float | None:
        """Return the real seconds until the clock reads `at_min`, or None if it never will."""
        ahead_min = at_min - self.now_min()
        if ahead_min <= 0:
            return 0.0
        return ahead_min * 60 / self.speed if self.speed and ahead_min < float("inf") else None


class RateLimiter:
    """A token bucket that allows `per_second` messages on average, and up to `burst` at once."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second, self._burst = per_second, burst
        self._left, self._counted_s = burst, -float("inf")

    def left(self, now_s: float) -> float:
        """How many messages may come now."""
        return min(self._burst, self._left + (now_s - self._counted_s) * self._per_second)

    def take(self, now_s: float) -> float:
        """Count one message. Returns how many seconds too early it is, 0 if it is allowed."""
        self._left, self._counted_s = self.left(now_s) - 1, now_s
        return max(0.0, -self._left / self._per_second)
