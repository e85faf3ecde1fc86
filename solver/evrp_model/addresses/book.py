"""Looks up a firm's addresses: among its confirmed places, and in its index or on its server."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from evrp_model.addresses import confirmed, index
from evrp_model.addresses.finder import AddressFinder, LatLon, Match
from evrp_model.addresses.geocoder import Geocoder
from evrp_model.errors import InputError
from evrp_model.geo.projection import Earth, Projection
from evrp_model.io.map_files import open_database
from evrp_model.limits import MAX_TEXT_CHARACTERS
from evrp_model.streets.store import require_cover

MOST_SUGGESTED = 6


class AddressBook:
    """The addresses of a map's folder. Any thread may use it, and all methods raise InputError.

    With `ground`, the map has to cover the depot. `confirmed_path` replaces the folder's own file
    of confirmed places.
    """

    def __init__(
        self, folder: Path, ground: Projection | None = None, confirmed_path: Path | None = None
    ) -> None:
        self._depot: LatLon | None = None
        if isinstance(ground, Earth):
            self._depot = ground.outward((0.0, 0.0))
            require_cover(folder, *self._depot)
        elif ground:
            raise InputError("--map needs a scenario in lat and lon, but this one has x and y.")
        self._path, self._lock = folder / index.FILE_NAME, threading.Lock()
        self.confirmed = confirmed.ConfirmedPlaces(confirmed_path or folder / confirmed.FILE_NAME)
        with self._searching():
            self._source = Geocoder.named_in(folder) or AddressFinder(
                open_database(self._path, index.FORMAT)
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._source.close()

    def find(self, text: str, customer: str = "", most: int = 5) -> list[Match]:
        """The best matches first. Only the first can be sure."""
        if match := self.confirmed.match_for(customer, text := _within_limit(text)):
            return [match]
        with self._searching():
            return self._source.find(text, most) if text.strip() else []

    def suggest(self, text: str) -> list[Match]:
        """Addresses for a text that is still being typed."""
        with self._searching():
            return self._source.suggest(_within_limit(text), self._depot, MOST_SUGGESTED)

    def house_near(self, place: LatLon) -> Match | None:
        """A house near this place whose address is sure. A server is not asked for one."""
        with self._searching():
            source = self._source
            near = source.houses_near(place, 20) if isinstance(source, AddressFinder) else []
        return next((m for h in near for m in self.find(h.address, most=1) if not m.doubt), None)

    @contextmanager
    def _searching(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            cure = "Make it again with evrp map build"
            raise InputError(f"cannot read {self._path} ({error}). {cure}.") from None


def why_not_sure(text: str, matches: list[Match]) -> str:
    """Sentences on why these matches do not place the text, without the last full stop."""
    if not matches:
        return f"the map has no address like {text!r:.100}"
    best = matches[0]
    where = f"The best match is {best.address}, at {best.lat:.6f}, {best.lon:.6f}"
    return f"{text!r:.100} is not sure. {best.doubt} {where}" if best.doubt else ""


def _within_limit(text: str) -> str:
    if len(text) > MAX_TEXT_CHARACTERS:
        raise InputError(f"an address may have up to {MAX_TEXT_CHARACTERS:,} characters.")
    return text.encode(errors="replace").decode()
