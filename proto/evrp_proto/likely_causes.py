"""Recognises the usual mistakes of a van's software in a wrong place, time or range.

Each function returns a sentence, or an empty string if no mistake fits.
"""

import math
from collections.abc import Callable, Iterator

from evrp_proto.values import XY

KM_PER_MILE = 1.609344
RATIO_TOLERANCE = 0.12
_RANGE_UNITS = {
    1 / KM_PER_MILE: "The range seems to be in miles. Give km.",
    KM_PER_MILE: "The range seems to be km that were converted from miles a second time.",
    1000.0: "The range seems to be in metres. Give km.",
}


def place_cause(given: XY, is_right: Callable[[XY], bool], *, is_earth: bool) -> str:
    """Why two coordinates are wrong. `is_right` tells whether others would be where the van is."""
    if all(map(math.isfinite, given)):
        for meant, cause in _readings_of(*given, is_earth=is_earth):
            if (not is_earth or abs(meant[0]) <= 90) and is_right(meant):
                return cause
    return "This is what a receiver gives without a fix." if is_earth and given == (0, 0) else ""


def _readings_of(first: float, second: float, *, is_earth: bool) -> Iterator[tuple[XY, str]]:
    names = "Latitude and longitude" if is_earth else "x and y"
    yield (second, first), f"{names} seem to be swapped."
    for signs in ((1, -1), (-1, 1), (-1, -1)):
        yield (signs[0] * first, signs[1] * second), "A coordinate seems to have the wrong sign."
    if not is_earth:
        yield (first / 1000, second / 1000), "x and y seem to be in metres. Give km."
        yield (first * KM_PER_MILE, second * KM_PER_MILE), "x and y seem to be in miles. Give km."
        return
    yield (math.degrees(first), math.degrees(second)), "The position seems to be in radians."
    yield (first / 1e7, second / 1e7), "The position seems to be scaled by 10^7. Give degrees."
    for scale in (1, 100):
        meant = _from_nmea(first * scale), _from_nmea(second * scale)
        yield meant, "The position seems to be NMEA's degrees and minutes. Give decimal degrees."


def _from_nmea(value: float) -> float:
    degrees, minutes = divmod(abs(value), 100)
    return math.copysign(degrees + minutes / 60, value)


def time_cause(given_min: float, now_min: float, slack_min: float, wall_min: float) -> str:
    """Why a time is not the centre's `now_min`. All times are minutes since 1970."""
    off_min = given_min - now_min
    zone_min = 30 * round(off_min / 30)
    if 60 <= abs(zone_min) <= 14 * 60 and abs(off_min - zone_min) <= slack_min:
        return f"It is {zone_min / 60:+g} h off, which looks like local time. Timestamps are UTC."
    if abs(given_min - wall_min) < 5 < abs(now_min - wall_min):
        return "It looks like the van's own time of day. Use the centre's clock."
    if math.isclose(given_min, 1000 * now_min, rel_tol=1e-3):
        return "It looks like milliseconds, where seconds belong."
    return ""


def range_cause(given_km: float, true_km: float, full_km: float) -> str:
    """Why a range, or a loss of range, is given as `given_km`."""
    units = _RANGE_UNITS | {100 / full_km: "The range seems to be percent. Use battery_percent."}
    fitting = (
        cause
        for ratio, cause in units.items()
        if math.isclose(given_km, ratio * true_km, rel_tol=RATIO_TOLERANCE)
    )
    return next(fitting, "")
