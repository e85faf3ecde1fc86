"""Policies: when to update the routes, what may change, and how."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from evrp_model.errors import InputError
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario
from evrpd.core.outlook import Passage

MIN_INTERVAL_MIN, MAX_INTERVAL_MIN = 0.01, 24 * 60


class Policy(Protocol):
    """A policy is sent to the worker process, so it must pickle."""

    @property
    def name(self) -> str: ...

    def next_update_min(self, start_min: float, now_min: float) -> float:
        """When to update next, after `now_min`, on a day that starts at `start_min`."""

    def anchor(self, passages: Sequence[Passage], effective_min: float) -> Passage | None:
        """The passage after which a vehicle's route may change; None to leave it as it is."""

    def replan(self, snapshot: Scenario) -> Plan:
        """New routes for the snapshot, which holds released orders only. Runs in the worker."""


@dataclass(frozen=True, slots=True)
class Paper:
    """Shao, Bi and Guan (2016): at fixed intervals, insert the new pickups at least cost."""

    interval_min: float = 10.0
    name: str = "paper"

    def next_update_min(self, start_min: float, now_min: float) -> float:
        # The nudge keeps a tick that is on the grid, but for rounding, from finding itself.
        passed = max(0, math.floor((now_min - start_min) / self.interval_min + 1e-9))
        return start_min + (passed + 1) * self.interval_min

    def anchor(self, passages: Sequence[Passage], effective_min: float) -> Passage | None:
        """The stop that it is at or driving to. A vehicle bound for home takes nothing more."""
        return next((p for p in passages[:-1] if p.leave_min >= effective_min), None)

    def replan(self, snapshot: Scenario) -> Plan:
        from evrp_solver import replan  # Only the worker loads Numba.

        return replan(snapshot)


def policy_named(name: str, interval_min: float) -> Policy:
    if name != "paper":
        raise InputError(f"--policy is {name!r:.60}, which is no known policy. Use paper.")
    if not MIN_INTERVAL_MIN <= interval_min <= MAX_INTERVAL_MIN:
        raise InputError(
            f"--interval is {interval_min:g}. "
            f"Give a number of minutes from {MIN_INTERVAL_MIN:g} to {MAX_INTERVAL_MIN}."
        )
    return Paper(interval_min)
