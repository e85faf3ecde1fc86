"""Keeps the places that dispatchers have confirmed, for each customer and address."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from evrp_model.addresses.finder import LatLon, Match
from evrp_model.addresses.spelling import words_of
from evrp_model.errors import InputError

FILE_NAME = "confirmed.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS confirmed (
    customer TEXT, typed TEXT, address TEXT, lat REAL, lon REAL, PRIMARY KEY (customer, typed)
) WITHOUT ROWID
"""


class ConfirmedPlaces:
    """One SQLite file, which is made with the first answer. Several programs may share it.

    Nothing is kept for a customer without a name, as the next caller may mean another place.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def match_for(self, customer: str, typed: str) -> Match | None:
        if not (customer and self._path.exists()):
            return None
        query = "SELECT address, lat, lon FROM confirmed WHERE customer = ? AND typed = ?"
        with self._opened() as db:
            row = db.execute(query, _key(customer, typed)).fetchone()
        return Match(row[0], row[1], row[2], "", is_confirmed=True) if row else None

    def put(self, customer: str, typed: str, address: str, place: LatLon) -> bool:
        """Remember what a typed address means, and return whether that could be done."""
        if not all(_key(customer, typed)):
            return False
        rows = ((*_key(customer, text), address, *place) for text in (typed, address))
        with self._opened() as db:
            db.executemany("REPLACE INTO confirmed VALUES (?, ?, ?, ?, ?)", rows)
        return True

    def forget(self, customer: str) -> int:
        """Forget all places of a customer, and return how many there were."""
        with self._opened() as db:
            db.execute("PRAGMA secure_delete = ON")
            query = "DELETE FROM confirmed WHERE customer = ? RETURNING address"
            return len(set(db.execute(query, _key(customer, "")[:1])))

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as db, db:
                db.execute(_SCHEMA)
                yield db
        except sqlite3.Error as error:
            raise InputError(f"cannot use {self._path} ({error}).") from None


def _key(customer: str, address: str) -> tuple[str, str]:
    return " ".join(words_of(customer)), " ".join(words_of(address))
