"""What waits to be written to one vehicle, and the beat on which many are read."""

import asyncio
import math
import time
from collections.abc import Awaitable
from dataclasses import dataclass

from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.views.report_rate import OFTEN_S

MAX_BACKLOG = 1_000  # messages for a vehicle that has stopped reading
BEAT_S = 0.02


@dataclass(frozen=True, slots=True)
class Close:
    """The last entry of a stream's outbox. Without a refusal, the stream ends in good order."""

    refusal: Refusal | None


class Stream:
    """One vehicle's stream as the centre sees it: its outbox, and when it was last heard."""

    def __init__(self) -> None:
        self.vehicle_id = ""
        self.heard_s = time.monotonic()
        self.watched_s = -math.inf  # When somebody last looked at this very vehicle.
        self.interval_s = OFTEN_S  # How often it has been asked to report.
        self.outbox: asyncio.Queue[CentreMessage | Close] = asyncio.Queue()
        self.has_ended = False

    def send(self, message: CentreMessage) -> None:
        """Queue a message. If too many are unread, end the stream instead."""
        if self.outbox.qsize() >= MAX_BACKLOG:
            details = f"{MAX_BACKLOG:,} messages are unread, which is the limit. Connect again."
            self.end(Refusal(RefusalKind.TOO_MANY_UNREAD, details))
        if not self.has_ended:
            self.outbox.put_nowait(message)

    def end(self, refusal: Refusal | None) -> None:
        """End the stream, after the messages that are waiting."""
        if not self.has_ended:
            self.has_ended = True
            self.outbox.put_nowait(Close(refusal))


class Beat:
    """Wakes its waiters together. Reports cost less in a run, while the caches are warm."""

    def __init__(self) -> None:
        self._next: asyncio.Event | None = None

    def next(self) -> Awaitable[object]:
        if self._next is None:
            self._next = asyncio.Event()
            asyncio.get_running_loop().call_later(BEAT_S, self._strike, self._next)
        return self._next.wait()

    def _strike(self, event: asyncio.Event) -> None:
        self._next = None
        event.set()
