"""Finds where a typed address is, and says whether that is sure."""

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from evrp_model.addresses.index import FILE_NAME, FORMAT
from evrp_model.addresses.spelling import is_harmless_slip, key_of, slips_allowed, spellings_of
from evrp_model.addresses.typed import Span, TypedAddress
from evrp_model.errors import InputError
from evrp_model.geo.projection import Earth

MOST_CHARACTERS = 1_000
MOST_NAMES = 60  # that are compared with the text letter by letter
MOST_POSTINGS = 30_000  # The rarest trigrams are asked for, until they name so many streets.
SAME_PLACE_KM = 0.05
POSTCODE_DIGITS = 4  # or more
# What a reading of the text gains for each thing that it explains. A letter of the street gains 1.
SLIP, NUMBER, HOUSE, TOWN, POSTCODE = -2.5, 4.0, 3.0, 8.0, 7.0


class Match(NamedTuple):
    address: str
    lat: float
    lon: float
    doubt: str  # Why somebody should confirm it. It is empty if the match is sure.


class _Street(NamedTuple):
    """One reading of the text, as a street in a town with a house number."""

    score: float
    name_id: int
    name: str
    town: str
    span: Span
    number: range
    is_town_named: bool


class AddressFinder:
    """An open index. Opening raises InputError."""

    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        try:
            self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            if self._db.execute("PRAGMA user_version").fetchone() != (FORMAT,):
                raise sqlite3.DatabaseError("it is of another release")
            self._towns = {
                town: key_of(town) for (town,) in self._db.execute("SELECT * FROM towns")
            }
        except sqlite3.Error as error:
            raise InputError(
                f"cannot read {path} ({error}). Make it with evrp map build."
            ) from None
        self._town_keys = sorted(set(self._towns.values()))

    def close(self) -> None:
        self._db.close()

    def find(self, text: str, most: int = 5) -> list[Match]:
        """The best matches first. Only the first can be sure."""
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"an address may have up to {MOST_CHARACTERS:,} characters.")
        typed = TypedAddress(text)
        towns = self._towns_in(typed)
        best: dict[tuple[int, str], _Street] = {}
        for street in sorted(self._readings(typed, towns), key=lambda street: -street.score):
            best.setdefault((street.name_id, street.town), street)
        streets = list(best.values())
        matches = [match for street in streets[:most] for match in self._placed(typed, street)]
        if not matches:
            return []
        doubt = matches[0].doubt or _doubt(typed, streets, towns)
        others = (
            match._replace(doubt=match.doubt or "Another fits better.") for match in matches[1:]
        )
        return [matches[0]._replace(doubt=doubt), *others][:most]

    def _towns_in(self, typed: TypedAddress) -> list[Span]:
        near = {
            key
            for word in typed.keys
            for key, _, _ in process.extract(
                word, self._town_keys, scorer=OSA.distance, score_cutoff=slips_allowed(word)
            )
        }
        return typed.spans_of(sorted(near))

    def _names_like(self, typed: TypedAddress) -> list[tuple[int, str]]:
        """The streets' names that share the most trigrams with the text, rare ones above all."""
        runs = re.findall(r"\D{3,}", "".join(typed.words))
        trigrams = sorted({run[n : n + 3] for run in runs for n in range(len(run) - 2)})
        marks = ",".join("?" * len(trigrams))
        counts = f"SELECT trigram, names FROM trigrams WHERE trigram IN ({marks}) ORDER BY names"
        terms, postings = list[str](), 0
        for trigram, names in self._db.execute(counts, trigrams):
            if (postings := postings + names) <= MOST_POSTINGS or not terms:
                terms.append(f'"{trigram}"')
        query = """
            SELECT id, name FROM names WHERE id IN
                (SELECT rowid FROM spellings WHERE spellings MATCH ? ORDER BY rank LIMIT ?)
        """
        return self._db.execute(query, (" OR ".join(terms), MOST_NAMES)).fetchall() if terms else []

    def _readings(self, typed: TypedAddress, towns: list[Span]) -> Iterator[_Street]:
        for name_id, name in self._names_like(typed):
            for span in typed.spans_of(spellings_of(name)):
                for number in typed.numbers_beside(span) or [range(0)]:
                    yield from self._in_each_town(typed, towns, (name_id, name), span, number)

    def _in_each_town(
        self,
        typed: TypedAddress,
        towns: list[Span],
        name: tuple[int, str],
        span: Span,
        number: range,
    ) -> Iterator[_Street]:
        used = {*range(span.first, span.end), *number}
        others = {word for index, word in enumerate(typed.words) if index not in used}
        named = {t.key: t.slips for t in sorted(towns, reverse=True) if t.first not in used}
        houses = "SELECT town FROM places WHERE name_id = ? AND number_key = ? AND number != ''"
        with_house = {town for (town,) in self._db.execute(houses, (name[0], typed.key(number)))}
        score = len(span.key) + SLIP * span.slips + NUMBER * bool(number)
        streets = "SELECT town, postcode FROM streets WHERE name_id = ?"
        for town, postcode in self._db.execute(streets, name[:1]):
            slips = named.get(self._towns.get(town, ""))
            gain = POSTCODE * (postcode in others) + HOUSE * (town in with_house)
            gain += 0 if slips is None else TOWN + SLIP * slips
            is_named = slips is not None or postcode in others
            yield _Street(score + gain, *name, town, span, number, is_named)

    def _placed(self, typed: TypedAddress, street: _Street) -> list[Match]:
        """The house, or else the one with the nearest number, or else a point on the street."""
        query = """
            SELECT number, postcode, lat, lon, number_key = :key AND number != '' AS is_it
            FROM places WHERE name_id = :id AND town = :town
            ORDER BY is_it DESC, number = '' = :has,
                abs(cast(number AS INTEGER) - cast(:key AS INTEGER)), rowid LIMIT 8
        """
        key = typed.key(street.number)
        values = {"key": key, "id": street.name_id, "town": street.town, "has": bool(key)}
        rows = self._db.execute(query, values).fetchall()
        (number, postcode, lat, lon, is_it), where = rows[0], Earth(*rows[0][2:4])
        town = f"{postcode} {street.town}".strip()
        if not is_it:
            doubt = f"The map lacks number {key}." if key else "The house number is missing."
            return [Match(_joined(f"{street.name} {key}", town), lat, lon, doubt)]
        address = _joined(f"{street.name} {number}", town)
        twins = [
            r[2:4] for r in rows if r[4] and math.hypot(*where.inward(*r[2:4])) > SAME_PLACE_KM
        ]
        doubt = "The map has this address in several places." if twins else ""
        others = (word for n, word in enumerate(typed.words) if n not in street.number)
        codes = {word for word in others if word.isdigit() and len(word) >= POSTCODE_DIGITS}
        if postcode and codes and postcode not in codes:
            doubt = doubt or f"The map has the postcode {postcode} for it."
        return [Match(address, north, east, doubt) for north, east in [(lat, lon), *twins[:1]]]


@contextmanager
def finder_in(folder: Path | None) -> Iterator[AddressFinder | None]:
    """The index in this map's folder, or None without a folder."""
    with closing(AddressFinder(folder)) if folder else nullcontext() as finder:
        yield finder


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, map(str.strip, parts)))


def _doubt(typed: TypedAddress, streets: list[_Street], towns: list[Span]) -> str:
    """Why the best reading may be wrong, though the map has its house."""
    best, *others = streets
    span, used = best.span, {*range(best.span.first, best.span.end), *best.number}
    if span.slips > 1 or (span.slips and not is_harmless_slip(span.typed, span.key)):
        return f"The nearest name on the map is {best.name}."
    towns = [town for town in towns if town.first not in used]
    used.update(index for town in towns for index in range(town.first, town.end))
    left = [n for n, word in enumerate(typed.words) if n not in used and not word.isdigit()]
    beside = {span.first - 1: span.first, span.end: span.end - 1}
    if any(n in beside and typed.parts[n] == typed.parts[beside[n]] for n in left):
        return "The street's name may be longer than the one on the map."
    if (after := best.number.stop) in left and typed.parts[after] == typed.parts[after - 1]:
        return f"The house number may go on with {typed.words[after]!r}."
    own = key_of(best.town)
    is_other_town = bool(towns) and all(town.key != own for town in towns)
    if is_other_town or (not best.is_town_named and any(n > span.first for n in left)):
        return f"The map has this street in {best.town or 'no known town'}."
    rival = next((s for s in others if s.score + HOUSE >= best.score), None)
    return f"It may also be {_joined(rival.name, rival.town)}." if rival else ""
