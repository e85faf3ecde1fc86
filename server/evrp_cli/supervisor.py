"""Keeps several of our programs running, with one log for all."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NoReturn

import structlog

from evrp_cli.subprocesses import Child, running

LOOK_EVERY_S = 0.2
FIRST_PAUSE_S, MOST_PAUSE_S = 0.5, 30.0  # before a restart. It doubles while a part keeps dying.
SETTLED_S = 30.0  # A part that has run for so long is started again after the first pause.

log = structlog.get_logger()


@dataclass(slots=True)
class Part:
    """A program under supervision. Set `arguments` to those that it is to be started again with."""

    name: str
    module: str
    arguments: list[str]
    may_finish: bool = False  # If it exits with 0, it is not started again.
    child: Child = field(init=False)
    _life: ExitStack = field(default_factory=ExitStack)
    _started_s: float = 0.0
    _pause_s: float = 0.0
    _due_s: float | None = None

    def start(self) -> Child:
        self.stop()
        process = running(self.name, self.module, self.arguments, partial(_pass_on, self.name))
        self.child, self._started_s = self._life.enter_context(process), time.monotonic()
        return self.child

    def stop(self) -> None:
        self._life.close()

    def look_after(self) -> None:
        """Note that it has died, or start it again once its pause is over."""
        now_s, status = time.monotonic(), self.child.process.poll()
        if status is None or (status == 0 and self.may_finish):
            return
        if self._due_s is None:
            is_settled = now_s > self._started_s + SETTLED_S
            longer_s = min(MOST_PAUSE_S, max(FIRST_PAUSE_S, 2 * self._pause_s))
            self._pause_s = FIRST_PAUSE_S if is_settled else longer_s
            self._due_s = now_s + self._pause_s
            log.error("part stopped", part=self.name, status=status, restart_in_s=self._pause_s)
        elif now_s >= self._due_s:
            self._due_s = None
            log.info("part started again", part=self.name, pid=self.start().process.pid)


class Supervisor:
    def __init__(self, stack: ExitStack) -> None:
        self._stack, self._parts = stack, list[Part]()

    def add(self, part: Part) -> Child:
        """Start a part. The parts are stopped in the opposite order."""
        self._stack.callback(part.stop)
        self._parts.append(part)
        log.info("part started", part=part.name, pid=part.start().process.pid)
        return part.child

    def keep_running(self) -> NoReturn:
        while True:
            time.sleep(LOOK_EVERY_S)
            for part in self._parts:
                part.look_after()


@contextmanager
def supervising() -> Iterator[Supervisor]:
    with ExitStack() as stack:
        yield Supervisor(stack)


def _pass_on(name: str, entry: dict[str, Any]) -> None:
    fields = {key: value for key, value in entry.items() if key not in ("timestamp", "level")}
    level = entry.get("level")
    getattr(log, level if level in ("warning", "error") else "info")(**fields, part=name)
