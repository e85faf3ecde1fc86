"""When a search stops: at a deadline, after a count of iterations, or when it is told to."""

import copy
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial

Progress = Callable[[float], None]  # is called with the share of the budget that is spent

_ASSUMED_PACE = 200_000  # iterations a second, where the result must not depend on the clock
_MIN_BATCHES = 50  # a budget is spent in at least so many batches of iterations


class Budget:
    """The seconds or the iterations that a search may use, handed out in batches."""

    def __init__(
        self,
        seconds: float | None,
        iterations: int | None,
        progress: Progress | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self._seconds, self._iterations, self._progress = seconds, iterations, progress
        self._stop, self._abandoned = stop or threading.Event(), threading.Event()
        self._began = self._batch_began = time.perf_counter()
        self._pace = 1000.0
        self.iterations = 0

    @property
    def spent(self) -> float:
        """The share that is used, from 0 to 1. With a count, it does not depend on the clock."""
        if self._stop.is_set() or self._abandoned.is_set():
            return 1.0
        if self._iterations is not None:
            return self.iterations / self._iterations if self._iterations else 1.0
        seconds = time.perf_counter() - self._began
        return min(1.0, seconds / self._seconds) if self._seconds else 1.0

    def batch_size(self, seconds: float) -> int:
        """How many iterations to run, so as to look at the budget again after about this long."""
        if self._iterations is not None:
            batch = min(round(seconds * _ASSUMED_PACE), 1 + self._iterations // _MIN_BATCHES)
            return max(1, min(batch, self._iterations - self.iterations))
        self._batch_began, whole = time.perf_counter(), self._seconds or 0.0
        seconds = min(seconds, whole / _MIN_BATCHES, whole * (1 - self.spent))
        return max(4, round(self._pace * seconds))

    def count(self, iterations: int) -> None:
        """Record the iterations of the batch that has just run, and report the progress."""
        self.iterations += iterations
        took = max(time.perf_counter() - self._batch_began, 1e-6)
        self._pace = min(iterations / took, 4 * self._pace)
        if self._progress:
            self._progress(self.spent)

    def split(self, ways: int) -> list["Budget"]:
        """Budgets for searches side by side. They share the count, or have the same deadline."""
        budgets = [self, *(copy.copy(self) for _ in range(1, ways))]
        whole = self._iterations
        for index, budget in enumerate(budgets):
            budget._progress = None if index else self._progress
            budget._iterations = None if whole is None else (whole + index) // ways
        return budgets

    def in_turn(self, shares: Sequence[float]) -> Iterator["Budget"]:
        """Budgets for searches one after another. Each begins when it is taken."""
        for index, share in enumerate(shares):
            before = sum(shares[:index])
            seconds, iterations = self._seconds, self._iterations
            if seconds is not None:
                seconds = max(0.0, seconds * (before + share - self.spent))
            iterations = iterations and round(share * iterations)
            yield Budget(seconds, iterations, partial(self._tell, before, share), self._stop)

    def _tell(self, before: float, share: float, spent: float) -> None:
        if self._progress:
            self._progress(min(1.0, before + share * spent))

    def abandon(self) -> None:
        """End this budget, and all that were split from it."""
        self._abandoned.set()
