"""A trace: one van's messages as JSON lines. Tokens travel beside messages, so it holds none."""

import base64
import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf import json_format
from google.protobuf.message import DecodeError

from evrp_proto.describe import Message
from evrp_proto.v1.vehicle_pb2 import CentreMessage, VehicleMessage


class TraceEntry(NamedTuple):
    """A message, or the words with which a stream ended."""

    time: datetime  # by the wall clock
    clock: datetime  # by the centre's
    what: Message | str


class TraceWriter:
    """Adds entries to a file that only its owner can read, as routes name customers.

    Opening and writing raise OSError.
    """

    def __init__(self, path: Path) -> None:
        self._file = open(path, "ab", buffering=0, opener=_private)  # noqa: SIM115

    def add(self, clock_min: float, what: Message | str) -> None:
        """Write an entry. `clock_min` is the centre's time, in minutes since 1970."""
        times = {"time": datetime.now(UTC), "clock": datetime.fromtimestamp(60 * clock_min, UTC)}
        entry = {name: at.isoformat(timespec="milliseconds") for name, at in times.items()}
        self._file.write(json.dumps(entry | _fields(what)).encode() + b"\n")

    def close(self) -> None:
        self._file.close()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _fields(what: Message | str) -> dict[str, Any]:
    if isinstance(what, str):
        return {"ended": what}
    sender = "van" if isinstance(what, VehicleMessage) else "centre"
    try:
        fields = json_format.MessageToDict(what, preserving_proto_field_name=True)
    except (json_format.Error, ValueError):  # JSON has no form for a time beyond the year 9999.
        return {"from": sender, "bytes": base64.b64encode(what.SerializeToString()).decode()}
    return {"from": sender, "message": fields}


def parse_entry(line: str) -> TraceEntry:
    """Read one line of a trace. Raises ValueError."""
    try:
        entry = json.loads(line)
        time, clock = (datetime.fromisoformat(entry[n]).astimezone(UTC) for n in ("time", "clock"))
        if "ended" in entry:
            return TraceEntry(time, clock, str(entry["ended"]))
        message = VehicleMessage() if entry["from"] == "van" else CentreMessage()
        if "bytes" in entry:
            message.ParseFromString(base64.b64decode(entry["bytes"]))
        else:
            json_format.ParseDict(entry["message"], message, ignore_unknown_fields=True)
    except KeyError as error:
        raise ValueError(f"it lacks {error}") from None
    except (TypeError, OverflowError, RecursionError, DecodeError, json_format.Error) as error:
        raise ValueError(str(error)) from None
    return TraceEntry(time, clock, message)
