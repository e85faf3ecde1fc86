"""The names that people give to columns, and the units that they put behind them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from evrp_model.details import DETAIL_FIELDS
from evrp_model.io.sheets.heading_words import ORDER_RULES, STATION_RULES, Rule, field_and_unit

UNITS = {
    "weight_kg": {"kg": 1.0, "kgs": 1.0, "g": 1e-3, "t": 1e3}
    | {"lb": 0.45359237, "lbs": 0.45359237, "oz": 0.45359237 / 16},
    "service_min": {"min": 1.0, "mins": 1.0, "minutes": 1.0, "minuten": 1.0, "m": 1.0}
    | {"h": 60.0, "hours": 60.0, "s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60},
    "volume_l": dict.fromkeys(("l", "litres", "liters", "litre", "liter", "dm3"), 1.0)
    | {"m3": 1e3, "cbm": 1e3, "cm3": 1e-3, "ft3": 28.316846592, "cuft": 28.316846592},
    "power_kw": {"kw": 1.0, "w": 1e-3},
    "price_per_kwh": dict.fromkeys(("eur", "usd", "gbp", "chf"), 1.0) | {"ct": 0.01},
    "x": {"km": 1.0, "m": 1e-3},
    "y": {"km": 1.0, "m": 1e-3},
}
IGNORED_UNITS = ("", "deg", "degrees", "wgs84", "hhmm", "hhmmss", "min", "optional", "required")

# The usual names rank a field's columns: its own name comes first, then any name before the bar,
# then one behind it, and last a heading that is read by its words. So "Order no" beats "No".
BY_WORDS = 3
_PLACE = {
    "lat": "latitude, breitengrad, breite, latitud, latitudine, gps lat",
    "lon": "longitude, lng, long, längengrad, laengengrad, longitud, longitudine, gps lon",
    "x": "x coordinate, x coord",
    "y": "y coordinate, y coord",
    "position": "coordinates, coords, lat lon, lat lng, lat long, gps, koordinaten",
}
_ORDER = {
    "id": "order id, order no, order nr, order number, auftragsnummer, auftragsnr, bestellnummer"
    " | order, auftrag, reference, ref, job, job id, number, no, nr, nummer, commande",
    "kind": "order type, order kind, auftragsart | type, art, typ, job type, stop type",
    "weight_kg": "weight, gewicht, poids, peso | kg, mass, load, demand",
    "volume_l": "litres, liters, liter | volume, volumen",
    "needs": "required skills, skills",
    "priority": "priorität, priorité, prio",
    "release": "release time, released, call time, called at",
    "earliest": "earliest time, window start, time window start, not before, frühestens, "
    "ready time | from, time from, start, start time, von, ab",
    "latest": "latest time, window end, time window end, not after, spätestens, deadline, "
    "due time | to, time to, until, end, end time, due, bis",
    "window": "time window, delivery window, zeitfenster | time slot, slot",
    "service_min": "service time, service duration, stop time | service, duration, dauer",
    **{field: detail.headings for field, detail in DETAIL_FIELDS.items()},
    "postcode": "postal code, zip, zip code, plz",
    "city": "town, ort, stadt, ville",
    "date": "delivery date, service date, pickup date, lieferdatum, liefertag | datum, fecha",
}
_STATION = {
    "id": "station id, charger id | station, charger, reference, ref, number, no, nr",
    "name": "station name, title | site, location, standort",
    "power_kw": "power, max power, charging power, leistung, ladeleistung, puissance | kw, output",
    "plugs": "number of plugs, plug count, charge points, ladepunkte",
    "price_per_kwh": "preis pro kwh",
    "access": "zugang",
    "status": "operational status",
}


class Names(NamedTuple):
    """What the headings of one kind of sheet can mean."""

    usual: dict[str, tuple[str, int]]  # a plain name's field, and its rank
    rules: tuple[Rule, ...]


class Meaning(NamedTuple):
    """What a heading means: its field, its rank for that field, and the unit that it states."""

    field: str
    rank: int
    unit: str


@lru_cache(maxsize=1_024)
def plain(text: str) -> str:
    """The text without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _usual(fields: dict[str, str]) -> dict[str, tuple[str, int]]:
    return {
        plain(name): (field, rank)
        for field, listed in fields.items()
        for rank, group in enumerate((field, *listed.split("|")))
        for name in group.split(",")
    }


ORDER_NAMES = Names(_usual(_PLACE | _ORDER), ORDER_RULES)
STATION_NAMES = Names(_usual(_PLACE | _STATION), STATION_RULES)


def meaning(heading: str, names: Names) -> Meaning | None:
    """What the heading means, or None if it names no field."""
    if not heading or len(heading) > 100:
        return None
    if found := names.usual.get(plain(heading)):
        return Meaning(*found, "")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    if len(words) > 10:
        return None
    for cut in range(len(words) - 1, 0, -1):
        if found := names.usual.get(plain("".join(words[:cut]))):
            unit = plain("".join(word for word in words[cut:] if word.lower() != "in"))
            if unit in UNITS.get(found[0], IGNORED_UNITS) or unit in ("optional", "required"):
                return Meaning(*found, unit)
    if worded := field_and_unit(heading, names.rules):
        field, unit = worded
        if not unit or unit in UNITS.get(field, IGNORED_UNITS):
            return Meaning(field, BY_WORDS, unit)
    return None


def letters(index: int) -> str:
    """A column's name in a spreadsheet."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
