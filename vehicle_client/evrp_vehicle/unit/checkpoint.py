"""What the bridge saves of the driver's commands, so that a restart loses and repeats none."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from evrp_model.errors import InputError
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_vehicle.console import Log
from evrp_vehicle.files import replace_text
from evrp_vehicle.nmea.readings import DriverCommand


class OrderMark(BaseModel, extra="forbid"):
    """A driver's accepted report that an order is done, has failed, or was weighed."""

    trip: int
    order: str
    is_done: bool | None = None  # None: it was only weighed.
    reason: str = ""
    weight_kg: float | None = None
    event: int | None = None  # The number of the event that sent it. None: it is yet to be sent.

    @property
    def outcome(self) -> wire.Outcome.ValueType:
        if self.is_done is None:
            return wire.OUTCOME_UNSPECIFIED
        return wire.OUTCOME_DONE if self.is_done else wire.OUTCOME_FAILED


class Checkpoint(BaseModel, extra="forbid"):
    """The content of the --keep file. Its field names are the keys in that file."""

    day_id: str = ""
    marks: list[OrderMark] = []  # The marks of that day.
    waiting: list[DriverCommand] = []  # Commands that wait for a welcome to bring the route.
    read_bytes: int | None = None  # How far the driver's file has been read.
    read_crc: int = 0  # A CRC of the last bytes that were read.


class CheckpointFile:
    def __init__(self, path: Path, log: Log) -> None:
        self._path, self._log, self._written = path, log, ""

    def read(self) -> Checkpoint:
        """The saved checkpoint, or an empty one if there is no file yet."""
        try:
            return Checkpoint.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return Checkpoint()
        except (OSError, ValidationError) as error:
            why = error.strerror if isinstance(error, OSError) else "no bridge wrote it"
            raise InputError(
                f"--keep: cannot use {self._path} ({why}). Remove it, or give another file."
            ) from None

    def write(self, checkpoint: Checkpoint) -> None:
        """Replace the file in one step and sync it, as a van's power goes without warning."""
        if (text := checkpoint.model_dump_json()) == self._written:
            return
        self._written = text
        try:
            replace_text(self._path, text, is_synced=True)
        except OSError as error:
            self._log(f"Cannot write {self._path} ({error.strerror}), so a restart may lose words")
