"""Asks a firm's own Nominatim or Photon server for an address.

Its answers are put into a small index and searched there, so that one rule says what is sure.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError

from evrp_model.addresses.finder import AddressFinder, LatLon, Match
from evrp_model.addresses.index import Entry, fill_index
from evrp_model.errors import InputError
from evrp_model.roads.http_client import HttpClient, NoAnswer, in_background

FILE_NAME = "server.json"
MOST_ASKED = 10


class ServerChoice(BaseModel):
    """The content of the file that names the server."""

    kind: Literal["nominatim", "photon"]
    url: str


class Geocoder:
    """A server of addresses. Its methods raise InputError if it does not answer."""

    def __init__(self, choice: ServerChoice) -> None:
        self._kind = choice.kind
        try:
            self._http = HttpClient(choice.url)
        except ValueError as error:
            raise InputError(f"{choice.url!r:.100} {error}.") from None

    @classmethod
    def named_in(cls, folder: Path) -> Self | None:
        if not (path := folder / FILE_NAME).exists():
            return None
        try:
            return cls(ServerChoice.model_validate_json(path.read_bytes()))
        except ValidationError:
            raise InputError(f"{path}: is damaged. Write it again with evrp map server.") from None

    def close(self) -> None:
        in_background(self._http.close()).result()

    def find(self, text: str, most: int = 5) -> list[Match]:
        entries = self._ask(text, None)
        with closing(sqlite3.connect(":memory:")) as db:
            fill_index(db, entries)
            matches = AddressFinder(db).find(text, most)
        return matches or _as_guesses(entries[:most])

    def suggest(self, text: str, near: LatLon | None, most: int) -> list[Match]:
        return _as_guesses(self._ask(text, near)[:most])

    def _ask(self, text: str, near: LatLon | None) -> list[Entry]:
        query: dict[str, object] = {"q": text, "limit": MOST_ASKED}
        if self._kind == "nominatim":
            path, query = "search", query | {"format": "geocodejson", "addressdetails": 1}
        else:
            path, query = "api", query | ({"lat": near[0], "lon": near[1]} if near else {})
        try:
            answer = in_background(self._http.get(f"{path}?{urlencode(query)}")).result()
            if not answer.is_success:
                raise NoAnswer(f"it says {answer.status_code} {answer.reason_phrase}")
            entries = [_entry_of(feature) for feature in answer.json()["features"][:MOST_ASKED]]
        except NoAnswer as error:
            why = str(error)
        except (ValueError, LookupError, TypeError, AttributeError):
            why = "its answer is no list of places"
        else:
            return [entry for entry in entries if entry.street or entry.town]
        raise InputError(
            f"no {self._kind.capitalize()} answers at {self._http.name} ({why}). "
            "Start it, or name another with evrp map server."
        )


def _entry_of(feature: dict[str, Any]) -> Entry:
    """Both servers answer in GeoJSON with the same names. Nominatim's are one level deeper."""
    fields = feature["properties"].get("geocoding", feature["properties"])
    lon, lat = map(float, feature["geometry"]["coordinates"][:2])
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise ValueError(lat, lon)
    if fields.get("type") in ("street", "city"):
        fields = {fields["type"]: fields.get("name")} | fields
    parts = (str(fields.get(name) or "") for name in ("street", "housenumber", "postcode", "city"))
    street, number, postcode, town = parts
    return Entry(street, number, postcode, town, lat, lon)


def _as_guesses(entries: list[Entry]) -> list[Match]:
    doubt = "It is the server's guess, and differs from the text."
    return [Match(entry.address, entry.lat, entry.lon, doubt) for entry in entries]
