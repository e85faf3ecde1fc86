"""The vans that the board drives for phones and trackers, each on a stream of its own."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from evrp_board.security.callers import Caller
from evrp_board.security.problems import Problem
from evrp_client.mirror import Mirror
from evrp_program.console import Failure
from evrp_vehicle.phone.messages import Sync
from evrp_vehicle.phone.route_view import Json
from evrp_vehicle.phone.session import BEAT_S, CentreAway, PhoneSession
from evrp_vehicle.phone.trackers import TrackerReport


class Sessions:
    """A stream that the centre has ended is opened again only if the driver asks for that.

    Or the board would keep taking a van away from a bridge that has it.
    """

    def __init__(self, mirror: Mirror) -> None:
        self._mirror, self._sessions = mirror, dict[str, PhoneSession]()

    async def sync(self, van: Caller, sync: Sync) -> Json:
        """Answer the driver's page. Raises Problem."""
        session = self._sessions.get(van.name)
        is_wanted = session is None or sync.takes_over or session.server.token != van.token
        if session is None or (is_wanted and not session.is_open):
            session = self._open(van)
        with _as_problems():
            return await session.sync(sync)

    async def track(self, van: Caller, report: TrackerReport) -> None:
        """Pass a tracker's report on, unless another device has the van. Raises Problem."""
        session = self._sessions.get(van.name)
        if session is None or not session.is_open:
            if self._mirror.stale_reason or not self._mirror.revision:
                raise Problem.centre_away()
            if van.name not in self._mirror.vans:
                raise Problem(404, f"The fleet has no van {van.name!r:.60}.", "unknown_vehicle")
            if self._mirror.vans[van.name].connected or (session and session.has_ended):
                return
            session = self._open(van)
        with _as_problems():
            await session.track(report)

    async def keep(self) -> None:
        """Keep tracked vans in contact, and close idle streams, until cancelled."""
        while True:
            await asyncio.sleep(BEAT_S)
            self._sessions = {name: s for name, s in self._sessions.items() if s.beat()}

    def _open(self, van: Caller) -> PhoneSession:
        server = replace(self._mirror.server, token=van.token)
        session = self._sessions[van.name] = PhoneSession(server, van.name)
        return session


@contextmanager
def _as_problems() -> Iterator[None]:
    try:
        yield
    except CentreAway:
        raise Problem.centre_away() from None
    except Failure as failure:
        raise Problem(409, str(failure), "turned_away") from None
