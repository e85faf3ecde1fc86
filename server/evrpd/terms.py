"""Serves for as long as the daemon has its journal. In PostgreSQL it may lose and regain that.

A daemon that does not lead has its port closed. That is how clients tell which one serves.
"""

import asyncio
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from evrpd.access.listener import ListenerConfig
from evrpd.journal.places import Place
from evrpd.journal.sqlite_store import FileJournal
from evrpd.journal.store import Journal, JournalLost
from evrpd.runtime.centre import Centre
from evrpd.runtime.garbage import collect_garbage
from evrpd.runtime.solver_process import SolverProcess
from evrpd.transport.health import notify_systemd
from evrpd.transport.server import serve, warn_if_taken

if TYPE_CHECKING:
    from evrpd.journal.postgres_store import PostgresAddress

log = structlog.get_logger()


@dataclass(slots=True)
class Daemon:
    """`open_centre` is told whether it takes over a day that was run until a moment ago."""

    listener: ListenerConfig
    solver: SolverProcess
    open_centre: Callable[[Journal | None, bool], Centre]
    has_scenario: bool
    stop: asyncio.Event

    async def run(self, place: "Place | None", *, is_standby: bool) -> None:
        """Run until `stop` is set. Raises Failure if a port, the solver or the disk fails."""
        try:
            if place is None or isinstance(place, Path):
                with closing(FileJournal(place)) if place else nullcontext() as journal:
                    await self._serve(journal, takes_over=False)
            else:
                await self._share(place, is_standby=is_standby)
        finally:
            notify_systemd("STOPPING=1")
            await self.solver.stop()
        log.info("stopped")

    async def _share(self, address: "PostgresAddress", *, is_standby: bool) -> None:
        from evrpd.runtime.leadership import lead_now

        while not self.stop.is_set():
            if is_standby:
                if (journal := await self._stand_by(address)) is None:
                    return
            else:
                journal = await lead_now(address)
            try:
                with closing(journal):
                    await self._serve(journal, takes_over=is_standby)
            except JournalLost as lost:
                log.warning("no longer the leader", reason=str(lost))
            is_standby = True
            collect_garbage()

    async def _stand_by(self, address: "PostgresAddress") -> Journal | None:
        """Keep the solver warm until the journal is won. Returns None if asked to stop."""
        from evrpd.runtime.leadership import lead_when_free

        async def warm() -> None:
            await self.solver.ready()
            await is_connected.wait()
            await warn_if_taken(self.listener.listen)
            log.info("standing by")
            notify_systemd("READY=1")
            await self.solver.keep_ready()

        is_connected = asyncio.Event()
        winning = lead_when_free(address, is_connected.set, needs_a_day=not self.has_scenario)
        won = asyncio.create_task(winning)
        tasks = [won, asyncio.create_task(warm()), asyncio.create_task(self.stop.wait())]
        done, waiting = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in waiting:
            task.cancel()
        for task in done:
            task.result()
        return won.result() if won in done else None

    async def _serve(self, journal: Journal | None, *, takes_over: bool) -> None:
        await serve(self.open_centre(journal, takes_over), self.listener, self.stop, self._bound)

    def _bound(self, address: str) -> None:
        """Keep a port that the system has chosen for the next term."""
        self.listener = replace(self.listener, listen=address)
