"""Reads the range from a file that another program or a person keeps up to date."""

import codecs
import re
import time
from pathlib import Path

from evrp_proto.likely_causes import KM_PER_MILE
from evrp_vehicle.console import Log
from evrp_vehicle.nmea.readings import Percent, Range

OLDEST_S = 600.0  # A file that is older when it is first seen is left from another drive.
TAIL_BYTES = 4_096
_RANGE = re.compile(r"(?i)(\d{1,5}(?:\.\d*|,\d{1,2})?)\s*(km|mi|miles?|%)?")


def parse_range(data: bytes) -> Range | Percent | None:
    """The reading in the last line that is not blank, or None if all are. Raises ValueError."""
    for bom in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        data = data.removeprefix(bom)
    text = data.replace(b"\0", b"").replace(b"\xc2\xa0", b" ").decode("latin-1")
    lines = [line for raw in text.splitlines() if (line := raw.strip().strip("\x1a"))]
    if not lines:
        return None
    found = _RANGE.fullmatch(lines[-1])
    value, unit = (float(found[1].replace(",", ".")), found[2] or "km") if found else (0.0, "")
    if not found or (unit == "%" and value > 100):
        raise ValueError(f"its last line is {lines[-1]!r:.40}. Write a range: 87.5, 54 mi or 63%")
    if unit == "%":
        return Percent(value)
    return Range(value if unit.lower() == "km" else value * KM_PER_MILE)


class RangeFile:
    """The file that --range-file names. Each problem with it is logged once."""

    def __init__(self, path: Path, log: Log) -> None:
        self._path, self._log = path, log
        self._version: tuple[int, int] | None = None
        self._logged = ""

    def poll(self) -> Range | Percent | None:
        """The range, if the file has been written since the last look."""
        try:
            reading = self._read()
        except OSError as error:
            self._warn(f"it cannot be read ({error.strerror}). Have the range written there")
        except ValueError as error:
            self._warn(str(error))
        else:
            self._logged = self._logged if reading is None else ""
            return reading
        return None

    def _read(self) -> Range | Percent | None:
        status, before = self._path.stat(), self._version
        self._version = status.st_mtime_ns, status.st_size
        if self._version == before:
            return None
        if not self._path.is_file():
            raise ValueError("it is no plain file. Give one that holds the range")
        if before is None and status.st_mtime < time.time() - OLDEST_S:
            raise ValueError(f"it is over {OLDEST_S / 60:.0f} minutes old. Write it again")
        with self._path.open("rb") as file:
            file.seek(max(0, status.st_size - TAIL_BYTES))
            return parse_range(file.read(TAIL_BYTES))

    def _warn(self, problem: str) -> None:
        if problem != self._logged:
            self._logged = problem
            self._log(f"No range from {self._path}: {problem}.")
