"""OSRM's HTTP API, version 1. It wants longitude first; everything here has latitude first."""

import asyncio
import re
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
import polyline
from numpy.typing import NDArray

from evrp_model.roads.http_client import HttpClient, NoAnswer, in_background

Degrees = tuple[float, float]

MOST_POINTS = 100  # on each side of a table, which is what a server allows by default
AT_ONCE = 4  # requests to each service, so that no table waits behind geometry
MOST_FIGURE = 1e8  # metres or seconds, which no real leg reaches
MOST_BELOW_ZERO = 100.0
BEARING_SLACK = 30  # degrees


class _NoSegment(NoAnswer):
    """Some place is farther from every road than the server's --default-radius."""


class Table(NamedTuple):
    """The legs between origins and destinations.

    They are NaN where no road leads. A place for which OSRM finds no road is infinitely far off.
    """

    km: NDArray[np.float64]  # [origin, destination]
    minutes: NDArray[np.float64]
    origins_off_km: NDArray[np.float64]  # How far OSRM has moved each place to get it on a road.
    destinations_off_km: NDArray[np.float64]


class Osrm:
    """A client of one OSRM server. Its methods return futures, which may raise NoAnswer."""

    def __init__(self, url: str) -> None:
        """Raises ValueError if that is no web address."""
        self._client = HttpClient(url)
        self.name = self._client.name
        self._turns = {service: asyncio.Semaphore(AT_ONCE) for service in ("table", "route")}
        self._off_map: set[Degrees] = set()
        self.bearings: dict[Degrees, float] = {}  # A way from such a place begins in its direction.

    def table(self, origins: Sequence[Degrees], destinations: Sequence[Degrees]) -> Future[Table]:
        """Request the legs between at most `MOST_POINTS` origins and as many destinations."""
        return in_background(self._whole_table(origins, destinations))

    def geometry(self, origin: Degrees, destination: Degrees) -> Future[str]:
        """The quickest way, as a polyline of precision 6. Empty if there is none."""
        return in_background(self._geometry(origin, destination))

    async def _whole_table(self, *sides: Sequence[Degrees]) -> Table:
        async with self._turns["table"]:
            try:
                return await self._table_on_map(*sides)
            except _NoSegment:
                for side in sides:
                    await self._find_off_map(side)
                return await self._table_on_map(*sides)

    async def _find_off_map(self, places: Sequence[Degrees]) -> None:
        """Find the places for which OSRM has no road, by halving the list.

        OSRM need not say which place it means, and never names a second.
        """
        if not (places := [place for place in places if place not in self._off_map]):
            return
        try:
            await self._table(places, places[:1])
        except _NoSegment:
            if half := len(places) // 2:
                await self._find_off_map(places[:half])
                await self._find_off_map(places[half:])
            else:
                self._off_map.update(places)

    async def _table_on_map(self, *sides: Sequence[Degrees]) -> Table:
        rows, columns = ([n for n, p in enumerate(s) if p not in self._off_map] for s in sides)
        km, minutes = np.full((2, *map(len, sides)), np.nan)
        origins_off_km, destinations_off_km = (np.full(len(side), np.inf) for side in sides)
        # Where a whole side is off the map, the other still has to be told how far off it is.
        origins, destinations = [sides[0][n] for n in rows], [sides[1][n] for n in columns]
        if origins or destinations:
            part = await self._table(origins or destinations[:1], destinations or origins[:1])
            kept = np.s_[: len(rows), : len(columns)]
            cells = np.ix_(np.array(rows, int), np.array(columns, int))
            km[cells], minutes[cells] = part.km[kept], part.minutes[kept]
            origins_off_km[rows] = part.origins_off_km[kept[0]]
            destinations_off_km[columns] = part.destinations_off_km[kept[1]]
        return Table(km, minutes, origins_off_km, destinations_off_km)

    async def _table(self, origins: Sequence[Degrees], destinations: Sequence[Degrees]) -> Table:
        numbers = [str(number) for number in range(len(origins) + len(destinations))]
        query = f"sources={';'.join(numbers[: len(origins)])}&annotations=distance,duration"
        query += f"&destinations={';'.join(numbers[len(origins) :])}"
        query += self._bearings(origins, len(destinations))
        answer = await self._get("table", [*origins, *destinations], query)
        try:
            shape = len(origins), len(destinations)
            metres, seconds = (
                np.array(list(answer[name]), float).reshape(shape)
                for name in ("distances", "durations")
            )
            off = [
                np.array([point["distance"] for point in answer[side]], float).reshape(count)
                for side, count in zip(("sources", "destinations"), shape, strict=True)
            ]
        except (LookupError, TypeError, ValueError, OverflowError):
            raise NoAnswer("its table has no distances") from None
        # Between two places on one short piece of road, OSRM can give a little less than 0.
        legs = np.nan_to_num([metres, seconds])
        if legs.min() < -MOST_BELOW_ZERO or legs.max() > MOST_FIGURE:
            raise NoAnswer("its table has impossible distances or times")
        if not all(((side >= 0) & (side <= MOST_FIGURE)).all() for side in off):
            raise NoAnswer("its table does not say how far each place is from a road")
        return Table(np.abs(metres) / 1000, np.abs(seconds) / 60, off[0] / 1000, off[1] / 1000)

    async def _geometry(self, origin: Degrees, destination: Degrees) -> str:
        query = "overview=full&geometries=polyline6" + self._bearings([origin], 1)
        try:
            async with self._turns["route"]:
                answer = await self._get("route", [origin, destination], query)
        except _NoSegment:
            return ""
        try:
            if answer["code"] == "NoRoute":
                return ""
            line = answer["routes"][0]["geometry"]
            points = polyline.decode(line, 6)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise NoAnswer("its route has no geometry") from None
        is_text = isinstance(line, str) and re.fullmatch("[?-~]+", line)
        if not (is_text and _is_near(points[0], origin) and _is_near(points[-1], destination)):
            raise NoAnswer("its route's geometry does not join the two places")
        return str(line)

    def _bearings(self, origins: Sequence[Degrees], destinations: int) -> str:
        """The part of a query that gives the directions in which its origins are left, if any."""
        known = (self.bearings.get(place) for place in origins)
        words = ["" if at is None else f"{round(at) % 360},{BEARING_SLACK}" for at in known]
        return "&bearings=" + ";".join(words + [""] * destinations) if any(words) else ""

    async def _get(self, service: str, places: Sequence[Degrees], query: str) -> dict[str, Any]:
        points = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in places)
        path = f"{service}/v1/driving/{points}?{query}&generate_hints=false"
        response = await self._client.get(path)
        try:
            answer = dict(response.json())
        except (ValueError, TypeError):
            raise NoAnswer(
                f"it is no OSRM, and answers with status {response.status_code}"
            ) from None
        if answer.get("code") == "NoSegment":
            raise _NoSegment("it finds a road for a place at one time, and none at another")
        if answer.get("code") not in ("Ok", "NoRoute"):
            raise NoAnswer(f"it answers {str(answer.get('message', answer.get('code')))!r:.100}")
        return answer


def _is_near(end: Degrees, place: Degrees) -> bool:
    """Whether a line's end is roughly at the place. A van off the map is moved far to a road."""
    return abs(end[0] - place[0]) < 15 and abs((end[1] - place[1] + 180) % 360 - 180) < 30
