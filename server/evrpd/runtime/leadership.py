"""Waits for a journal in PostgreSQL to become this daemon's."""

import asyncio
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

import structlog

from evrp_program.console import Failure
from evrpd.journal.postgres_store import SILENT_S, STUCK_S, PostgresAddress, PostgresJournal
from evrpd.journal.store import JournalLost

TRY_EVERY_S = 0.1
RECONNECT_S = 0.25

log = structlog.get_logger()


async def lead_now(address: PostgresAddress) -> PostgresJournal:
    """Take the journal, if need be from a daemon that is gone. Raises Failure if one has it."""
    deadline_s = time.monotonic() + SILENT_S + 1
    if journal := await _contend(address, deadline_s, lambda: None, needs_a_day=False):
        return journal
    raise Failure(f"{address}: another evrpd is using this journal. Stop it, or give --standby.")


async def lead_when_free(
    address: PostgresAddress, on_connected: Callable[[], None], *, needs_a_day: bool
) -> PostgresJournal:
    """Wait for the database and for the lock, however long that takes.

    With `needs_a_day`, an empty journal is left to a daemon that has a scenario.
    """
    logged = ""
    while True:
        try:
            if journal := await _contend(
                address, float("inf"), on_connected, needs_a_day=needs_a_day
            ):
                return journal
        except JournalLost as lost:
            if str(lost) != logged:
                log.warning("waiting for the database", reason=(logged := str(lost)))
        await asyncio.sleep(RECONNECT_S)


async def _contend(
    address: PostgresAddress,
    deadline_s: float,
    on_connected: Callable[[], None],
    *,
    needs_a_day: bool,
) -> PostgresJournal | None:
    with ExitStack() as stack:
        journal = stack.enter_context(closing(await asyncio.to_thread(PostgresJournal, address)))
        on_connected()

        def has_won() -> bool:
            return (not needs_a_day or journal.has_days()) and journal.try_to_lead()

        while time.monotonic() < deadline_s:
            try:
                async with asyncio.timeout(STUCK_S):
                    if await asyncio.to_thread(has_won):
                        stack.pop_all()
                        return journal
            except TimeoutError:
                raise JournalLost(f"{address}: has not answered for {STUCK_S:g} s.") from None
            await asyncio.sleep(TRY_EVERY_S)
    return None
