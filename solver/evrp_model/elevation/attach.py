"""Gives a scenario its heights, and each leg its own."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import polyline

from evrp_model.elevation.profiles import Degrees, road_heights, straight_heights
from evrp_model.elevation.tiles import Floats, terrain_of, tile_name, tile_paths
from evrp_model.errors import InputError
from evrp_model.geo.travel import Located
from evrp_model.hills import Heights
from evrp_model.plan import Places, Route
from evrp_model.scenario import Place, Scenario

MOST_NAMED = 5


def on_terrain(scenario: Scenario, paths: Sequence[str | Path]) -> Scenario:
    """The scenario with heights from these SRTM tiles. Refuses places that they do not cover."""
    if not paths:
        return scenario
    if not scenario.ground.is_earth:
        raise InputError("--elevation needs places with lat and lon, but these have x and y.")
    travel = scenario.travel.with_maps(scenario.travel.roads, tile_paths(paths))
    scenario, terrain = scenario.model_copy(update={"travel": travel}), terrain_of(travel.elevation)
    groups = (
        ("the depot", [scenario.depot]),
        ("station", scenario.stations),
        ("order", scenario.orders),
    )
    lacking = [
        (f"{kind} {name!r}", tile)
        for kind, places in groups
        for name, tile in lacking_tiles(scenario, places).items()
    ]
    if lacking:
        named = ", ".join(name for name, _ in lacking[:MOST_NAMED])
        more = f" and {len(lacking) - MOST_NAMED:,} more" if len(lacking) > MOST_NAMED else ""
        tiles = sorted({tile for _, tile in lacking})[:MOST_NAMED]
        raise InputError(
            f"--elevation gives {', '.join(terrain.names)}, which does not cover {named}{more}. "
            f"Correct each place, or give {' and '.join(tiles)} too."
        )
    return scenario


def lacking_tiles(scenario: Scenario, places: Sequence[Place]) -> dict[str, str]:
    """The places that the scenario's tiles do not cover, each by id and with the tile it needs."""
    if not scenario.travel.elevation:
        return {}
    terrain = terrain_of(scenario.travel.elevation)
    degrees = ((place.id, scenario.ground.outward((place.x, place.y))) for place in places)
    return {name: tile_name(*at) for name, at in degrees if not terrain.covers(*at)}


def ground_heights(scenario: Scenario, places: Sequence[Located]) -> Floats:
    """The metres of each place. One that has none gets those of the first, or else 0."""
    terrain = terrain_of(scenario.travel.elevation)
    lats, lons = np.array([scenario.ground.outward((p.x, p.y)) for p in places]).T
    metres = terrain.heights(lats, lons)
    for index in np.flatnonzero(np.isnan(metres)):
        metres[index] = terrain.height_near(lats[index], lons[index])
    return np.nan_to_num(metres, nan=float(np.nan_to_num(metres[0])))


def heights_of_legs(scenario: Scenario, legs: Sequence[tuple[Located, Located]]) -> list[Heights]:
    """The heights of each leg, along its road if there is a road server."""
    outward, roads = scenario.ground.outward, scenario.travel.network()
    ends = [(outward((a.x, a.y)), outward((b.x, b.y))) for a, b in legs]
    lines = roads.geometries(ends) if roads else [""] * len(legs)
    return [
        _heights(scenario.travel.elevation, *pair, line, scenario.leg(*leg)[0])
        for leg, pair, line in zip(legs, ends, lines, strict=True)
    ]


def with_heights(scenario: Scenario, route: Route) -> Route:
    """The route with the heights of each leg, in place of any that it states."""
    places = Places(scenario).along(route)
    if not scenario.has_hills or len(places) != len(route.stops):
        return route
    pairs = zip(route.stops[1:], heights_of_legs(scenario, list(pairwise(places))), strict=True)
    stops = (stop.model_copy(update={"heights": heights}) for stop, heights in pairs)
    return Route(vehicle=route.vehicle, stops=(route.stops[0], *stops))


@lru_cache(maxsize=20_000)
def _heights(paths: tuple[str, ...], start: Degrees, end: Degrees, line: str, km: float) -> Heights:
    if not line:
        return straight_heights(terrain_of(paths), (start, end), km)
    return road_heights(terrain_of(paths), (start, *polyline.decode(line, 6), end), km)
