"""Group commit: writes off the event loop, and holds back what must wait for the disk."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from evrp_program.console import Failure
from evrpd.core.model.state import State
from evrpd.journal.days import commit_of
from evrpd.journal.order_files import Row
from evrpd.journal.store import Journal

CONFIRM_EVERY_S = 0.25  # while nothing is written, so that a lost journal is soon noticed
FRESH_S = 1.0  # An older confirmation is asked for again, as the daemon may have been frozen.


class GroupCommitter:
    """Writes changes to the journal in batches, and holds back replies until they are on disk.

    Without a journal it holds nothing back. With one whose lock can be lost, it releases nothing
    before the database has confirmed that lock, even if nothing has changed.
    """

    def __init__(self, journal: Journal | None, keep_days: int) -> None:
        self.on_commit: Callable[[float], None] = lambda seconds: None
        self.journal, self._keep_days = journal, keep_days
        self._waiting: list[Callable[[], object]] = []
        self._rows: list[Row] = []
        self._is_writing = self._is_new = self._is_first = False
        self._wanted = asyncio.Event()
        self._failed: asyncio.Future[Failure | None] = asyncio.get_running_loop().create_future()

    def follow(self, state: State, *, is_new: bool) -> None:
        """Write this day's changes from now on. The day before it must have been saved."""
        self._state, self._is_new, self._is_first = state, is_new, True
        self.wake()

    def wake(self) -> None:
        """Have the changes written, if the state has any."""
        if self._state.unsaved:
            self._wanted.set()

    def add(self, row: Row) -> None:
        """Have a row that is no part of the state written with the next commit."""
        self._rows.append(row)
        self._wanted.set()

    @property
    def _has_changes(self) -> bool:
        return bool(self._state.unsaved or self._rows)

    def after_commit(self, action: Callable[[], object]) -> None:
        """Do this once every change so far is on disk, after the actions given before."""
        is_behind = self._has_changes or self._is_writing or self._waiting
        if self.journal and (is_behind or self.journal.can_be_lost):
            self._waiting.append(action)
            self._wanted.set()
        else:
            action()

    async def saved(self) -> None:
        """Return once every change so far is on disk. Raises Failure if it never will be."""
        done: asyncio.Future[Failure | None] = asyncio.get_running_loop().create_future()
        self.after_commit(lambda: done.set_result(None))
        await asyncio.wait([done, self._failed], return_when=asyncio.FIRST_COMPLETED)
        if not done.done() and (failure := self._failed.result()):
            raise failure

    async def run(self) -> None:
        """Write until cancelled. Raises Failure if the disk refuses, and then releases nothing."""
        if (journal := self.journal) is None:
            return
        with ThreadPoolExecutor(1) as thread:
            try:
                while True:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(
                            CONFIRM_EVERY_S if journal.can_be_lost else None
                        ):
                            await self._wanted.wait()
                    self._wanted.clear()
                    actions, self._waiting = self._waiting, []
                    await self._settle(journal, thread)
                    for action in actions:
                        action()
            except Failure as failure:
                self._failed.set_result(failure)
                raise

    async def _settle(self, journal: Journal, thread: ThreadPoolExecutor) -> None:
        """Return once the changes so far are on disk, and the journal was ours a moment ago."""
        loop, asked_s = asyncio.get_running_loop(), -math.inf
        if self._has_changes:
            asked_s, keep_days = time.monotonic(), self._keep_days if self._is_first else None
            rows, self._rows = self._rows, []
            commit = commit_of(self._state, is_new=self._is_new, keep_days=keep_days, rows=rows)
            self._is_writing, self._is_new, self._is_first = True, False, False
            await loop.run_in_executor(thread, journal.write, commit)
            self._is_writing = False
            self.on_commit(time.monotonic() - asked_s)
        while journal.can_be_lost and time.monotonic() > asked_s + FRESH_S:
            asked_s = time.monotonic()
            await loop.run_in_executor(thread, journal.confirm)
