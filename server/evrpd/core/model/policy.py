"""A policy as the core knows it: when to update the routes, and what may change."""

import math
from dataclasses import dataclass
from typing import Literal

DEFAULT_POLICY, DEFAULT_INTERVAL_MIN, DEFAULT_WAIT_PRICE = "adaptive", 10.0, 0.14

Trigger = Literal["interval", "customer", "order"]


@dataclass(frozen=True, slots=True)
class Policy:
    """A policy's settings. `evrpd.policies` makes its planner from them."""

    name: str
    triggers: frozenset[Trigger]
    may_turn: bool = False  # a van in mid-leg, also on its way home
    most_vehicles: int | None = None  # on the road, in the first look of an update
    interval_min: float = DEFAULT_INTERVAL_MIN
    wait_price: float = DEFAULT_WAIT_PRICE
    seed: int = 0
    without: frozenset[str] = frozenset()  # ingredients of `adaptive`, to measure what they add

    def next_update_min(self, start_min: float, now_min: float) -> float:
        """Return the first time after now on the grid of intervals from the day's start."""
        # The nudge keeps a tick that is on the grid, but for rounding, from finding itself.
        passed = max(0, math.floor((now_min - start_min) / self.interval_min + 1e-9))
        return start_min + (passed + 1) * self.interval_min
