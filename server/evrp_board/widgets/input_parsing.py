"""Parses what a dispatcher types, by the rules for a sheet's cells.

Each function raises ValueError with a phrase that says what is wrong.
"""

import datetime
import re
from collections.abc import Collection

from evrp_model.clock import day_named, parse_date
from evrp_model.fields import skill, usable_id, usable_text
from evrp_model.geo.projection import Earth, Projection
from evrp_model.io.sheets import cells
from evrp_model.io.sheets.known_headings import UNITS
from evrp_model.limits import MAX_MAGNITUDE

text, identifier = usable_text, usable_id


def place(projection: Projection, typed: str) -> dict[str, float]:
    """Parse a position into the model's fields: x and y, and on the Earth also lat and lon."""
    if isinstance(projection, Earth):
        lat, lon = cells.position(typed)
        x, y = projection.near_place(lat, lon)
        return {"x": x, "y": y, "lat": lat, "lon": lon}
    plain = cells.tidy(typed).strip("() ")
    for separator in (";", ", ", " ", ","):
        parts = [part.strip() for part in plain.split(separator)]
        if len(parts) == 2 and all(re.fullmatch(r"[+-]?\d{1,7}([.,]\d+)?", p) for p in parts):
            x, y = (float(part.replace(",", ".")) for part in parts)
            return {"x": x, "y": y}
    raise ValueError("is no position. Write x and y in km, as in 30, 55")


def weight_kg(typed: str, most_kg: float = MAX_MAGNITUDE) -> float:
    kg = cells.number(typed, UNITS["weight_kg"], "", None)
    if kg < 0:
        raise ValueError("is less than nothing. Give 0 or more")
    if kg > most_kg:
        raise ValueError(f"is more than the largest van carries, {most_kg:g} kg. Split the order")
    return kg


def litres(typed: str) -> float:
    if not 0 <= (volume_l := cells.number(typed, UNITS["volume_l"], "", None)) <= MAX_MAGNITUDE:
        raise ValueError(f"is out of range. Give 0 to {MAX_MAGNITUDE:,.0f} litres")
    return volume_l


def priority(typed: str) -> int:
    if not re.fullmatch("[0-9]", typed):
        raise ValueError("is no priority. Give 0 to 9, of which 9 goes first")
    return int(typed)


def skills(typed: str, known: Collection[str]) -> tuple[str, ...]:
    """Parse skills with commas between them. Each must be one that some van has."""
    words = tuple(dict.fromkeys(skill(word) for word in typed.split(",") if word.strip()))
    if unknown := [word for word in words if word not in known]:
        have = f"Vans have {', '.join(sorted(known))}" if known else "No van has any"
        raise ValueError(f"names {unknown[0]:.40}, which is no van's skill. {have}")
    return words


def minutes(typed: str) -> float:
    return cells.number(typed, UNITS["service_min"], "", None)


def duration_min(typed: str) -> float:
    if not 0 <= (value := minutes(typed)) <= 24 * 60:
        raise ValueError("is out of range. Give 0 to 1,440 minutes")
    return value


def clock(typed: str) -> float:
    """Parse a time of day into minutes after midnight. A bare number is an hour."""
    minutes, day = cells.clock(f"{typed}:00" if typed.isdigit() and len(typed) < 3 else typed)
    if day:
        raise ValueError("has a date. Give only the time, as in 09:30")
    return minutes


def day(typed: str, today: str) -> datetime.date:
    """Parse a date, or a word like "tomorrow". The centre's today may not be this machine's."""
    return (today and day_named(typed, lambda: parse_date(today))) or cells.date_of(typed)
