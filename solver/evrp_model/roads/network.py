"""A cache of the legs on the roads. Each is fetched once, and estimated until it has come."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evrp_model.geo.projection import RADIUS_KM
from evrp_model.roads.osrm import MOST_POINTS, Degrees, Osrm, Table
from evrp_model.roads.patience import GEOMETRY_S, LEG_S, Patience
from evrp_model.roads.requests import Requests

FARTHEST_KM = 0.5  # from a road
DRIVEWAY_MIN_PER_KM = 3.0  # between a place and its road
NO_WAY = 5_000.0  # km and minutes, where no road leads
CAUTIOUS_DETOUR, CAUTIOUS_KM, CAUTIOUS_KMH = 2.0, 3.0, 35.0
MOST_COLUMNS, MOST_STARTS, MOST_LINES = 9_000, 2_000, 20_000  # Past these, some are forgotten.
ASKED = -1.0  # in place of a leg that is on its way

Legs = NDArray[np.float32]  # The first axis has km and minutes.
Ends = tuple[Degrees, Degrees]
Block = tuple[tuple[Degrees, ...], tuple[Degrees, ...]]  # the origins and destinations of a table


class LegAhead(NamedTuple):
    """What is left of the leg that a van is on."""

    goal: Degrees
    km: float
    minutes: float


@cache
def roads_at(url: str) -> "Roads":
    """The process's one cache for this server, as a scenario holds only the address."""
    return Roads(Osrm(url))


class Roads:
    """The legs and their lines from one road server.

    A leg includes the straight way between each place and the road nearest to it.
    """

    def __init__(self, server: Osrm) -> None:
        self.server, self.requests = server, Requests()
        self._columns: dict[Degrees, int] = {}
        self._rows: dict[Degrees, Legs] = {}  # NaN where not yet asked for
        self._blocks: set[Block] = set()  # that are on their way
        self._off_km: dict[Degrees, float] = {}
        self._lines: dict[Ends, str] = {}
        self._is_one_job = False
        self._ahead: Mapping[Degrees, LegAhead] = {}  # by the place of a van in mid-leg

    def begin_job(self, patience: Patience) -> None:
        """Start a new deadline, and trim the cache if it has grown too large.

        Within a job a leg never changes, so a plan and its check agree.
        """
        if self._is_one_job:
            return
        self.requests.begin_job(patience)
        if len(self._columns) > MOST_COLUMNS:
            self.requests.give_up()
            self._columns, self._rows = {}, {}
        if len(self._rows) > len(self._columns) + MOST_STARTS:
            self.requests.give_up()
            self._rows = {p: row for p, row in self._rows.items() if p in self._columns}
            self._off_km = {p: km for p, km in self._off_km.items() if p in self._columns}
            self.server.bearings.clear()
        if len(self._lines) > MOST_LINES:
            self._lines = dict(list(self._lines.items())[-MOST_LINES // 2 :])

    @contextmanager
    def one_job(self, patience: Patience, ahead: Mapping[Degrees, LegAhead]) -> Iterator[None]:
        """A context in which all solves count as one job, and so share one deadline."""
        self.begin_job(patience)
        self._is_one_job, self._ahead = True, ahead
        try:
            yield
        finally:
            self._is_one_job, self._ahead = False, {}

    def off_road_km(self, place: Degrees) -> float:
        """How far a place is from a road: 0 if not yet known, and infinite if OSRM finds none."""
        return self._off_km.get(place, 0.0)

    def leg(self, origin: Degrees, destination: Degrees) -> tuple[float, float]:
        row, column = self._rows.get(origin), self._columns.get(destination)
        if row is None or column is None or column >= row.shape[1] or not row[0, column] >= 0:
            row, column = self.legs([origin], [destination])[:, 0], 0
        return float(row[0, column]), float(row[1, column])

    def legs(self, origins: Sequence[Degrees], destinations: Sequence[Degrees]) -> Legs:
        """Fetch or estimate the legs, as an array of [km or minutes, origin, destination]."""
        self.ask(origins, destinations)
        self.requests.wait(self._blocks)
        index = np.array([self._columns[place] for place in destinations])
        legs, ends = np.empty((2, len(origins), len(index)), np.float32), np.array(destinations)
        for number, origin in enumerate(origins):
            legs[:, number] = self._rows[origin][:, index]
            if (unknown := ~(legs[0, number] >= 0)).any():
                legs[:, number, unknown] = self._estimates(origin, index[unknown], ends[unknown])
        return legs

    def _estimates(
        self, origin: Degrees, columns: NDArray[np.int64], ends: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Estimate the legs from one origin.

        A van in mid-leg goes by way of its next stop, or its own route would seem too long.
        """
        if (ahead := self._ahead.get(origin)) is None:
            return estimates(origin, ends)
        known = self._row(ahead.goal)[:, columns]
        onward = np.where(known >= 0, known, estimates(ahead.goal, ends))
        return np.stack([ahead.km + onward[0], ahead.minutes + onward[1]])

    def ask(self, origins: Sequence[Degrees], destinations: Sequence[Degrees]) -> None:
        """Request the legs that the cache lacks, without waiting for them."""
        columns = [self._columns.setdefault(place, len(self._columns)) for place in destinations]
        places, wanted = list(self._columns), np.unique(columns)
        lacking: dict[bytes, list[Degrees]] = {}
        for origin in dict.fromkeys(origins):
            missing = wanted[np.isnan(self._row(origin)[0, wanted])]
            lacking.setdefault(missing.tobytes(), []).append(origin)
        for missing_bytes, group in lacking.items():
            missing = np.frombuffer(missing_bytes, wanted.dtype)
            for first in range(0, len(group), MOST_POINTS):
                for start in range(0, len(missing), MOST_POINTS):
                    part = tuple(places[column] for column in missing[start : start + MOST_POINTS])
                    self._ask_table((tuple(group[first : first + MOST_POINTS]), part))

    def geometries(self, legs: Sequence[Ends]) -> list[str]:
        """The encoded polyline of each leg, or an empty string for a straight line."""
        for ends in legs:
            is_lacking = ends[0] != ends[1] and not (ends in self._lines or ends in self.requests)
            if is_lacking and self.requests.may_ask:
                take = partial(self._take_line, ends)
                self.requests.add(ends, self.server.geometry(*ends), take, GEOMETRY_S)
        self.requests.wait(legs)
        return [self._lines.get(ends, "") for ends in legs]

    def _take_line(self, ends: Ends, line: str | None) -> None:
        if line is not None:
            self._lines[ends] = line

    def _row(self, origin: Degrees) -> Legs:
        row, width = self._rows.get(origin, np.empty((2, 0), np.float32)), len(self._columns)
        if row.shape[1] < width:
            more = np.full((2, width + 64 - row.shape[1]), np.nan, np.float32)
            row = self._rows[origin] = np.hstack([row, more])
        return row

    def _ask_table(self, block: Block) -> None:
        if self.requests.may_ask:
            self._blocks.add(block)
            self._fill(block, ASKED)
            take, worth_s = partial(self._take_table, block), LEG_S * len(block[0]) * len(block[1])
            self.requests.add(block, self.server.table(*block), take, worth_s)

    def _fill(self, block: Block, mark: float) -> None:
        columns = np.array([self._columns[place] for place in block[1]])
        for origin in block[0]:
            self._rows[origin][:, columns] = mark

    def _take_table(self, block: Block, table: Table | None) -> None:
        self._blocks.discard(block)
        if table is None:
            self._fill(block, np.nan)
            return
        origins, destinations = block
        self._off_km.update(zip(origins, table.origins_off_km.tolist(), strict=True))
        self._off_km.update(zip(destinations, table.destinations_off_km.tolist(), strict=True))
        off_km = table.origins_off_km[:, None] + table.destinations_off_km
        legs = np.stack([table.km + off_km, table.minutes + DRIVEWAY_MIN_PER_KM * off_km])
        legs[:, np.isnan(legs).any(axis=0)] = NO_WAY
        columns, ends = [self._columns[place] for place in destinations], np.array(destinations)
        for number, origin in enumerate(origins):
            if (off_map := np.isinf(off_km[number])).any():  # A van that is there must get home.
                legs[:, number, off_map] = estimates(origin, ends[off_map])
            self._rows[origin][:, columns] = legs[:, number]
            if origin in destinations:
                self._rows[origin][:, self._columns[origin]] = 0.0


def estimates(origin: Degrees, destinations: NDArray[np.float64]) -> NDArray[np.float64]:
    """Cautious legs from the great-circle distance, as [km or minutes, destination]."""
    (lat, lon), (lats, lons) = np.radians(origin), np.radians(destinations).T
    half = (
        np.sin((lats - lat) / 2) ** 2 + np.cos(lat) * np.cos(lats) * np.sin((lons - lon) / 2) ** 2
    )
    crow_km = 2 * RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))
    km = np.where(crow_km > 0, CAUTIOUS_DETOUR * crow_km + CAUTIOUS_KM, 0.0)
    return np.stack([km, km * 60 / CAUTIOUS_KMH])
