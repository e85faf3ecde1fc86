"""Records one vehicle's stream for `evrpd --trace`."""

from pathlib import Path

import structlog

from evrp_model.errors import InputError
from evrp_proto.describe import Message
from evrp_proto.trace import TraceWriter

log = structlog.get_logger()


class Tracer:
    """Writes the traced vehicle's messages. A full disk ends the trace, and not the day."""

    def __init__(self, vehicle_id: str, path: Path) -> None:
        self.vehicle_id = vehicle_id
        try:
            self._writer: TraceWriter | None = TraceWriter(path)
        except OSError as error:
            why = f"cannot write {path} ({error.strerror})"
            raise InputError(f"--trace-file: {why}. Give another file.") from None

    def add(self, clock_min: float, what: Message | str) -> None:
        try:
            if self._writer:
                self._writer.add(clock_min, what)
        except OSError as error:
            self._writer = None
            log.error("trace ended", reason=error.strerror)
