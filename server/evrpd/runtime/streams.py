"""What waits to be written to one vehicle."""

import asyncio
import math
import time
from dataclasses import dataclass

from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.views.report_rate import OFTEN_S

MAX_BACKLOG = 1_000  # messages for a vehicle that has stopped reading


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
