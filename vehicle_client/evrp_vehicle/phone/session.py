"""One van's stream to the centre, for as long as its phone or its tracker is heard."""

import asyncio
import math
import time
from datetime import UTC, datetime

from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_vehicle.link import Link
from evrp_vehicle.phone.messages import Sync
from evrp_vehicle.phone.phone_van import PhoneVan
from evrp_vehicle.phone.route_view import Json
from evrp_vehicle.phone.trackers import TrackerReport
from evrp_vehicle.rules import Van

SYNC_EVERY_S, QUICKEST_SYNC_S = 3.0, 0.25  # On a fast clock, a page asks twice a simulated minute.
WELCOME_WAIT_S = 1.0
TRACKER_HOLDS_S = 180.0  # Trackers report seldom, so a van stays in contact for so long after one.
BEAT_S = 10.0
IDLE_S = 600.0  # After so long without a word, the stream is closed.
OLDEST_S = 86_400.0


class CentreAway(Exception):
    """The centre cannot be reached just now."""


class PhoneSession:
    """`failure` says why the centre has turned the van away, if it has."""

    def __init__(self, server: Endpoint, van_id: str) -> None:
        self.server, self.failure, self.has_ended = server, "", False
        self._phone = PhoneVan()
        self._phone_id: str | None = None  # of the one phone that speaks for the van
        self._link = Link(server, Van(van_id), self._phone, lambda line: None, follows_rate=False)
        self._heard_s, self._tracked_s = time.monotonic(), -math.inf
        self._task = asyncio.create_task(self._run())

    @property
    def is_open(self) -> bool:
        return not self._task.done()

    def beat(self) -> bool:
        """Call this every `BEAT_S`. Returns whether the session is still wanted."""
        now_s = time.monotonic()
        self._phone.is_report_due |= now_s < self._tracked_s + TRACKER_HOLDS_S
        if is_idle := now_s > self._heard_s + IDLE_S:
            self._task.cancel()
        return not is_idle

    async def sync(self, sync: Sync) -> Json:
        """Take the page's message, and answer it. Raises CentreAway, or Failure if turned away."""
        link, phone = self._link, self._phone
        if not sync.takes_over and self._phone_id not in (None, sync.phone_id):
            raise Failure("Another phone has this van.")
        self._phone_id = sync.phone_id
        await self._reach_centre(sync)
        now_min, speed = link.clock.now_min(), link.clock.speed
        if link.is_connected:
            link.submit(phone.sync(link.van, sync, now_min))
        every_s = min(SYNC_EVERY_S, max(QUICKEST_SYNC_S, 30 / speed)) if speed else 1.0
        clock = {"now_min": now_min, "speed": speed, "sync_every_s": every_s}
        return phone.view(link.van, sync, now_min) | clock | {"has_ended": self.has_ended}

    async def track(self, report: TrackerReport) -> None:
        """Take a tracker's report. Raises CentreAway, or Failure if turned away."""
        await self._reach_centre(Sync())
        link, age_s = self._link, report.age_s(datetime.now(UTC))
        if link.is_connected and age_s < OLDEST_S:
            now_min = link.clock.now_min()
            at_min = max(0.0, now_min - age_s * link.clock.speed / 60)
            link.submit(self._phone.track(link.van, report, at_min, now_min))
            self._tracked_s = max(self._tracked_s, time.monotonic() - age_s)
            self.beat()

    async def _reach_centre(self, sync: Sync) -> None:
        link = self._link
        deadline_s = (now_s := time.monotonic()) + WELCOME_WAIT_S
        self._heard_s = now_s
        while self.is_open and time.monotonic() < deadline_s:
            if link.is_connected and not self._phone.awaits_offer(link.van, sync):
                return
            await asyncio.sleep(0.05)
        if self.failure:
            raise Failure(self.failure)
        if not (link.is_connected or (self.has_ended and link.van.day_id)):
            raise CentreAway

    async def _run(self) -> None:
        try:
            await self._link.run()
            self.has_ended = True
        except Failure as failure:
            self.failure = str(failure).removeprefix(f"{self.server.address} turned a van away: ")
