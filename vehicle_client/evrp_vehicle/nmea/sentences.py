"""Writes NMEA 0183 sentences: fixes, ranges and answers to the driver."""

import re
from datetime import datetime, timedelta
from typing import Literal

from evrp_vehicle.nmea.decoder import KMH_PER_KNOT, checksum
from evrp_vehicle.nmea.readings import Fix

MAX_SENTENCE_CHARACTERS = 82  # from $ to the line's end


def sentence(*fields: object) -> bytes:
    """A whole sentence of these fields, with its checksum and line end."""
    body = ",".join(map(str, fields)).encode("ascii")
    return b"$%s*%02X\r\n" % (body, checksum(body))


def place(lat: float, lon: float) -> str:
    """A position as NMEA's four fields, exact to 2 cm."""
    return f"{_angle(lat, 2)},{'NS'[lat < 0]},{_angle(lon, 3)},{'EW'[lon < 0]}"


def fix_sentences(fix: Fix, course: float | None = None) -> bytes:
    """A fix as GGA and RMC. The satellites and height are made up, as readers need some."""
    when = fix.time + timedelta(milliseconds=5)
    clock, where = f"{when:%H%M%S}.{when.microsecond // 10_000:02}", place(fix.lat, fix.lon)
    knots = "" if fix.speed_kmh is None else f"{fix.speed_kmh / KMH_PER_KNOT:.1f}"
    track = "" if course is None else f"{round(course, 1) % 360:.1f}"
    gga = sentence("GPGGA", clock, where, "1,08,1.0,0.0,M,0.0,M,,")
    return gga + sentence("GPRMC", clock, "A", where, knots, track, f"{when:%d%m%y}", ",,A")


def void_sentences(when: datetime) -> bytes:
    """GGA and RMC of a receiver that has the time, but no fix."""
    clock = f"{when:%H%M%S}.00"
    gga = sentence("GPGGA", clock, ",,,,0,00,,,M,,M,,")
    return gga + sentence("GPRMC", clock, "V", ",,,,,", f"{when:%d%m%y}", ",,N")


def range_sentence(km: float) -> bytes:
    return sentence("PEVRP", "RANGE", f"{km:.2f}")


def text_sentence(kind: Literal["TAKEN", "REFUSED", "NOTICE"], text: str) -> bytes:
    """Words for the driver, cut to one sentence of characters that NMEA allows."""
    plain = re.sub(r"[^ -}]|[$*!\\^]", "?", text.replace(",", ""))
    return sentence(
        "PEVRP", kind, plain[: MAX_SENTENCE_CHARACTERS - len(sentence("PEVRP", kind, ""))]
    )


def _angle(degrees: float, digits: int) -> str:
    whole, rest = divmod(round(abs(degrees) * 6_000_000), 6_000_000)  # So minutes never reach 60.
    return f"{whole:0{digits}}{rest / 100_000:08.5f}"
