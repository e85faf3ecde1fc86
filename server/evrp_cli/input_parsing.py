"""Reads the times, dates and places that a user types as flags."""

from collections.abc import Callable
from datetime import date

from evrp_model.clock import day_named, parse_clock
from evrp_model.errors import InputError


def typed_clock(flag: str, typed: str) -> float:
    """Read a time of day, as minutes since midnight."""
    try:
        return parse_clock(typed)
    except ValueError:
        raise InputError(f"{flag} is {typed!r:.60}. Give a time of day, as in 09:30.") from None


def typed_date(flag: str, typed: str, today: Callable[[], date]) -> date:
    """Read a date in any form that a sheet may have, or a word such as "tomorrow".

    Only such a word calls `today`, which may have to ask the daemon.
    """
    if day := day_named(typed, today):
        return day
    from evrp_model.io.sheets.cells import date_of

    try:
        return date_of(typed)
    except ValueError as error:
        raise InputError(f"{flag}: {typed!r:.60} {error}.") from None


def typed_place(
    x: float | None, y: float | None, lat: float | None, lon: float | None, what: str
) -> dict[str, float]:
    """Return the one pair of coordinates that was given. `what` names the place in an error."""
    typed = {"x": x, "y": y, "lat": lat, "lon": lon}
    place = {name: value for name, value in typed.items() if value is not None}
    if set(place) not in ({"x", "y"}, {"lat", "lon"}):
        raise InputError(f"{what} is missing or mixed. Give --x and --y, or --lat and --lon.")
    return place
