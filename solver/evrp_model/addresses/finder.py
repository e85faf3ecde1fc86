"""Finds where a typed address is, and says whether that is sure."""

import math
import re
import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from evrp_model.addresses.index import Entry
from evrp_model.addresses.spelling import is_harmless_slip, key_of, spellings_of, words_of
from evrp_model.addresses.typed import Span, TypedAddress
from evrp_model.geo.projection import Earth

MOST_NAMES = 60  # that are compared with the text letter by letter
MOST_POSTINGS = 30_000  # The rarest trigrams are asked for, until they name so many streets.
LEAST_BEGUN, LEAST_INSIDE = 3, 5  # letters of a name, before it is suggested
SAME_PLACE_KM = 0.05
POSTCODE_DIGITS = 4  # or more
# What a reading of the text gains for each thing that it explains. A letter of the street gains 1.
SLIP, NUMBER, HOUSE, TOWN, POSTCODE = -2.5, 4.0, 3.0, 8.0, 7.0
SUGGESTED_WITHIN = 6.0  # of the best reading's gain

LatLon = tuple[float, float]
_Name = tuple[int, str]  # A street's name, after its id.


class Match(NamedTuple):
    address: str
    lat: float
    lon: float
    doubt: str  # Why somebody should confirm it. It is empty if the match is sure.
    is_confirmed: bool = False  # Somebody has, for this customer.

    def completing(self, text: str) -> str:
        """The text with this match's town after it, unless it names that. A driver needs it."""
        town = self.address.partition(", ")[2]
        names = {word for word in words_of(town) if not word.isdigit()}
        return text if names <= set(words_of(text)) else f"{text}, {town}"


class _Street(NamedTuple):
    """One reading of the text, as a street in a town with a house number."""

    score: float
    name_id: int
    name: str
    town: str
    span: Span
    number: range
    is_town_named: bool
    place: LatLon


class AddressFinder:
    """Searches an index, which is the database that `fill_index` has made."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._towns = {town: key_of(town) for (town,) in db.execute("SELECT * FROM towns")}
        self._town_keys = sorted(set(self._towns.values()))

    def close(self) -> None:
        self._db.close()

    def find(self, text: str, most: int = 5) -> list[Match]:
        """The best matches first. Only the first can be sure."""
        typed = TypedAddress(text)
        towns = self._towns_in(typed)
        streets = _best_first(self._readings(typed, towns, self._spans_of_names(typed)))
        matches = [match for street in streets[:most] for match in self._placed(typed, street)]
        if not matches:
            return []
        doubt = matches[0].doubt or _doubt(typed, streets, towns)
        others = (
            match._replace(doubt=match.doubt or "Another fits better.") for match in matches[1:]
        )
        return [matches[0]._replace(doubt=doubt), *others][:most]

    def suggest(self, text: str, near: LatLon | None, most: int) -> list[Match]:
        """Addresses for a text whose last word may be cut short. Of equals, the nearer leads."""
        typed = TypedAddress(text)
        towns = self._towns_in(typed) + typed.beginnings_of(self._town_keys)
        names = [*self._spans_of_names(typed), *self._names_begun(typed)]
        streets = _best_first(self._readings(typed, towns, names), near)
        fitting = (s for s in streets[:most] if s.score >= streets[0].score - SUGGESTED_WITHIN)
        return [self._placed(typed, street)[0] for street in fitting]

    def houses_near(self, place: LatLon, most: int) -> list[Match]:
        """The houses that are nearest to a place. It looks at every one."""
        query = """
            SELECT name, number, postcode, town, lat, lon FROM places JOIN names ON id = name_id
            WHERE number != '' ORDER BY abs(lat - ?) + abs(lon - ?) LIMIT ?
        """
        houses = map(Entry._make, self._db.execute(query, (*place, most)))
        return [Match(house.address, house.lat, house.lon, "") for house in houses]

    def _towns_in(self, typed: TypedAddress) -> list[Span]:
        return [span for _, span in typed.spans_of(self._town_keys)]

    def _spans_of_names(self, typed: TypedAddress) -> list[tuple[_Name, Span]]:
        spelt = [(name, key) for name in self._names_like(typed) for key in spellings_of(name[1])]
        return [(spelt[at][0], span) for at, span in typed.spans_of([key for _, key in spelt])]

    def _names_begun(self, typed: TypedAddress) -> Iterator[tuple[_Name, Span]]:
        """The streets whose names begin as the text ends, or have a longer ending anywhere."""
        query = """
            SELECT id, name FROM names WHERE id IN
                (SELECT rowid FROM spellings WHERE spellings MATCH ? LIMIT ?)
        """
        for span in (span for span in typed.endings() if len(span.typed) >= LEAST_BEGUN):
            phrase = f'"{span.typed}"' if len(span.typed) >= LEAST_INSIDE else f'" {span.typed}"'
            for name in self._db.execute(query, (phrase, MOST_NAMES)):
                yield name, span

    def _names_like(self, typed: TypedAddress) -> list[_Name]:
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

    def _readings(
        self, typed: TypedAddress, towns: list[Span], names: Iterable[tuple[_Name, Span]]
    ) -> Iterator[_Street]:
        for name, span in names:
            for number in typed.numbers_beside(span) or [range(0)]:
                yield from self._in_each_town(typed, towns, name, span, number)

    def _in_each_town(
        self,
        typed: TypedAddress,
        towns: list[Span],
        name: _Name,
        span: Span,
        number: range,
    ) -> Iterator[_Street]:
        used = {*range(span.first, span.end), *number}
        others = {word for index, word in enumerate(typed.words) if index not in used}
        named = {t.key: t.slips for t in sorted(towns, reverse=True) if t.first not in used}
        houses = "SELECT town FROM places WHERE name_id = ? AND number_key = ? AND number != ''"
        with_house = {
            town for (town,) in self._db.execute(houses, (name[0], typed.number_key(number)))
        }
        score = len(span.key) + SLIP * span.slips + NUMBER * bool(number)
        streets = "SELECT town, postcode, lat, lon FROM streets WHERE name_id = ?"
        for town, postcode, lat, lon in self._db.execute(streets, name[:1]):
            slips = named.get(self._towns.get(town, ""))
            gain = POSTCODE * (postcode in others) + HOUSE * (town in with_house)
            gain += 0 if slips is None else TOWN + SLIP * slips
            is_named = slips is not None or postcode in others
            yield _Street(score + gain, *name, town, span, number, is_named, (lat, lon))

    def _placed(self, typed: TypedAddress, street: _Street) -> list[Match]:
        """The house, or else the one with the nearest number, or else a point on the street."""
        query = """
            SELECT number, postcode, lat, lon, number_key = :key AND number != '' AS is_it
            FROM places WHERE name_id = :id AND town = :town
            ORDER BY is_it DESC, number = '' = :has,
                abs(cast(number AS INTEGER) - cast(:key AS INTEGER)), rowid LIMIT 8
        """
        key = typed.number_key(street.number)
        values = {"key": key, "id": street.name_id, "town": street.town, "has": bool(key)}
        rows = self._db.execute(query, values).fetchall()
        (number, postcode, lat, lon, is_it), where = rows[0], Earth(*rows[0][2:4])
        address = Entry(
            street.name, number if is_it else key, postcode, street.town, lat, lon
        ).address
        if not is_it:
            doubt = f"The map lacks number {key}." if key else "The house number is missing."
            return [Match(address, lat, lon, doubt)]
        twins = [
            r[2:4] for r in rows if r[4] and math.hypot(*where.inward(*r[2:4])) > SAME_PLACE_KM
        ]
        doubt = "The map has this address in several places." if twins else ""
        others = (word for n, word in enumerate(typed.words) if n not in street.number)
        codes = {word for word in others if word.isdigit() and len(word) >= POSTCODE_DIGITS}
        if postcode and codes and postcode not in codes:
            doubt = doubt or f"The map has the postcode {postcode} for it."
        return [Match(address, north, east, doubt) for north, east in [(lat, lon), *twins[:1]]]


def _best_first(readings: Iterable[_Street], near: LatLon | None = None) -> list[_Street]:
    """The best reading of each street in each town."""
    best: dict[tuple[int, str], _Street] = {}
    for street in sorted(readings, key=lambda s: (-s.score, math.dist(s.place, near or s.place))):
        best.setdefault((street.name_id, street.town), street)
    return list(best.values())


def _is_alias(street: _Street, best: _Street) -> bool:
    """Whether it is the best street in another spelling of the map's, and without the house."""
    return (street.town, street.span) == (best.town, best.span) and street.score < best.score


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
    rivals = (s for s in others if s.score + HOUSE >= best.score and not _is_alias(s, best))
    rival = next((s for s in rivals if s.span.slips <= span.slips + 1), None)
    other = rival and Entry(rival.name, "", "", rival.town, *rival.place).address
    return f"It may also be {other}." if other else ""
