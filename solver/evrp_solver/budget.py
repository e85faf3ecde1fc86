"""When a search stops: at a deadline, after a count of iterations, or when it is told to."""

import threading
import time
from collections.abc import Callable

Progress = Callable[[float], None]  # is told the share of the budget that is spent

_STRIDE_SECONDS = 0.005
_MOST_STRIDE = 2_000


class Budget:
    def __init__(
        self,
        seconds: float | None,
        iterations: int | None,
        progress: Progress | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self._seconds, self._iterations, self._progress = seconds, iterations, progress
        self._stop = stop or threading.Event()
        self._began = self._stride_began = time.perf_counter()
        self._stride = 20
        self.iterations = 0

    @property
    def spent(self) -> float:
        """From 0 to 1. With a count of iterations it does not depend on the clock."""
        if self._stop.is_set():
            return 1.0
        if self._iterations is not None:
            return self.iterations / self._iterations if self._iterations else 1.0
        seconds = time.perf_counter() - self._began
        return min(1.0, seconds / self._seconds) if self._seconds else 1.0

    def stride(self) -> int:
        """How many iterations to run before looking at the budget again."""
        if self._iterations is not None:
            stride = min(_MOST_STRIDE, 1 + self._iterations // 200)
            return max(1, min(stride, self._iterations - self.iterations))
        self._stride_began = time.perf_counter()
        return self._stride

    def count(self, iterations: int) -> None:
        """Book the iterations of the stride just run."""
        self.iterations += iterations
        if self._seconds:
            aim = min(_STRIDE_SECONDS, self._seconds / 200)
            pace = aim / max(time.perf_counter() - self._stride_began, 1e-6)
            self._stride = max(10, round(self._stride * min(pace, 2.0)))
        if self._progress:
            self._progress(self.spent)
