"""Writes the address index, which is one SQLite file in a map's folder."""

import math
import sqlite3
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from evrp_model.addresses.spelling import number_key_of, spellings_of
from evrp_model.errors import InputError
from evrp_model.io.map_files import new_database

FILE_NAME = "addresses.sqlite"
FORMAT = 3
NEIGHBOUR_DEGREES = 0.003  # A house without a town takes that of a house within about 300 m.

_SCHEMA = """
CREATE TEMP TABLE entries (street, number, postcode, town, lat, lon);
CREATE TABLE names (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
CREATE TABLE places (name_id, number, number_key, postcode, town, lat, lon);
CREATE TABLE towns (town PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE trigrams (trigram PRIMARY KEY, names) WITHOUT ROWID;
CREATE VIRTUAL TABLE spellings USING fts5(keys, tokenize = trigram, content = '');
"""
_FILL = """
INSERT INTO names (name) SELECT DISTINCT street FROM entries WHERE street != '' ORDER BY street;
INSERT INTO spellings (rowid, keys) SELECT id, spellings_of(name) FROM names;
CREATE VIRTUAL TABLE temp.vocabulary USING fts5vocab(main, spellings, row);
INSERT INTO trigrams SELECT term, doc FROM vocabulary;
INSERT INTO towns SELECT DISTINCT town FROM entries WHERE town != '';
INSERT INTO places
    SELECT id, number, number_key_of(number), postcode, town, lat, lon
    FROM entries JOIN names ON name = street WHERE number != '' ORDER BY id;
INSERT INTO places
    SELECT id, '', '', '', town, lat, lon FROM entries JOIN names ON name = street
    WHERE number = '' GROUP BY id, town;
CREATE INDEX places_by_number ON places (name_id, number_key);
CREATE TABLE streets AS
    SELECT name_id, town, max(postcode) AS postcode, lat, lon FROM places GROUP BY name_id, town;
CREATE INDEX streets_by_name ON streets (name_id);
"""


class Entry(NamedTuple):
    """A house, a street without a number, or a town without either. Unknown parts are empty."""

    street: str
    number: str
    postcode: str
    town: str
    lat: float
    lon: float

    @property
    def address(self) -> str:
        parts = f"{self.street} {self.number}", f"{self.postcode} {self.town}"
        return ", ".join(filter(None, map(str.strip, parts)))


class Counts(NamedTuple):
    houses: int
    streets: int
    towns: int


def write_index(entries: Iterable[Entry], folder: Path) -> Counts:
    """Make the folder's index. One that is there stays until the new one is whole."""
    with new_database(folder / FILE_NAME, FORMAT) as db:
        if not (counts := fill_index(db, entries)).houses:
            raise InputError(
                "the extract has no house numbers, so no address could be found in it. Get one "
                "that has not been stripped of them, or name a server first with evrp map server."
            )
    return counts


def fill_index(db: sqlite3.Connection, entries: Iterable[Entry]) -> Counts:
    """Make an index in an empty database."""
    db.create_function("number_key_of", 1, lru_cache(10_000)(number_key_of))
    db.create_function("spellings_of", 1, lambda name: " ".join(("", *spellings_of(name))))
    db.executescript(_SCHEMA)
    db.executemany("INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?)", entries)
    (houses,) = db.execute("SELECT count(*) FROM entries WHERE number != ''").fetchone()
    _guess_towns(db)
    db.executescript(_FILL)
    (streets,), (towns,) = (
        db.execute(f"SELECT count(*) FROM {table}").fetchone() for table in ("streets", "towns")
    )
    return Counts(houses, streets, towns)


def _guess_towns(db: sqlite3.Connection) -> None:
    """Give what lacks a town that of the nearest house with one, or else the nearest town."""
    db.executescript("""
        CREATE VIRTUAL TABLE temp.near USING rtree(id, south, north, west, east);
        INSERT INTO near SELECT rowid, lat, lat, lon, lon FROM entries WHERE town != '';
    """)
    nearest = """
        SELECT town, postcode FROM near JOIN entries ON entries.rowid = id
        WHERE north >= :lat - :reach AND south <= :lat + :reach
            AND east >= :lon - :reach / :cos AND west <= :lon + :reach / :cos
            AND (street = '' OR :any)
        ORDER BY (lat - :lat) * (lat - :lat) + (lon - :lon) * (lon - :lon) * :cos * :cos LIMIT 1
    """
    guesses = []
    for row, lat, lon in db.execute("SELECT rowid, lat, lon FROM entries WHERE town = ''"):
        place = {"lat": lat, "lon": lon, "cos": max(0.01, math.cos(math.radians(lat)))}
        for reach, is_any in ((NEIGHBOUR_DEGREES, True), (0.02, False), (0.1, False)):
            if found := db.execute(nearest, place | {"reach": reach, "any": is_any}).fetchone():
                guesses.append((*found, row))
                break
    change = (
        "UPDATE entries SET town = ?, postcode = iif(postcode = '', ?, postcode) WHERE rowid = ?"
    )
    db.executemany(change, guesses)
