"""Shows on standard error how far a long task has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

QUIET_SECONDS = 3.0  # between lines, where there is no terminal to draw on


@contextmanager
def showing(task: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done."""
    if not sys.stderr.isatty():
        said_at = monotonic()

        def say(share: float) -> None:
            nonlocal said_at
            if monotonic() - said_at >= QUIET_SECONDS:
                said_at = monotonic()
                print(f"{task}: {share:.0%}", file=sys.stderr)

        yield say
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        row = bar.add_task(task, total=1.0)
        yield lambda share: bar.update(row, completed=share)
