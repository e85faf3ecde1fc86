"""What the centre counts as it works. Only the event loop touches it, so it needs no lock."""

from bisect import bisect_left
from collections import Counter
from typing import get_args

from evrpd.core.model.commands import Log
from evrpd.core.model.tracking import SetAsideCause

QUICK_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
SLOW_S = (0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 120.0)


class Timings:
    """A histogram of times. prometheus-client's own takes locks, which a report cannot afford."""

    __slots__ = ("bounds_s", "counts", "sum_s")

    def __init__(self, bounds_s: tuple[float, ...]) -> None:
        self.bounds_s, self.counts, self.sum_s = bounds_s, [0] * (len(bounds_s) + 1), 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(self.bounds_s, seconds)] += 1
        self.sum_s += seconds


class Counters:
    """The running counts and timings behind the metrics."""

    def __init__(self) -> None:
        self.received: Counter[str | None] = Counter()  # by the name of the message's body
        self.sent: Counter[str | None] = Counter()
        self.logged: Counter[str] = Counter()  # by the core's event, at any level
        self.set_aside: dict[str, int] = dict.fromkeys(get_args(SetAsideCause), 0)
        self.failed_solves = 0
        self.telemetry_delay = Timings(QUICK_S)
        self.commits = Timings(QUICK_S)
        self.solves = {kind: Timings(SLOW_S) for kind in ("morning", "update", "guard")}

    def note(self, entry: Log) -> None:
        """Count a line that the core has logged."""
        self.logged[entry.event] += 1
        if entry.event == "telemetry set aside":
            self.set_aside[str(entry.fields["why"])] += 1
