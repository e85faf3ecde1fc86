"""Makes the street map's file from an OpenStreetMap extract."""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium
import shapely
from numpy.typing import NDArray

from evrp_model.io.map_files import new_database, reading_extract
from evrp_model.streets.layers import LAYERS
from evrp_model.streets.store import ANY_ZOOM, FILE_NAME, FORMAT, MOST_LAT, SCHEMA

BATCH = 5_000
CELL_DEGREES = 0.03  # The pieces of a street that begin in one cell are joined, to carry its name.
LEAST_AREA_PIXELS = 3  # across, or it is not yet drawn at that zoom

_LAYER_OF: dict[tuple[str, str, str], str] = {
    ("line" if layer.shape == "road" else layer.shape, key, value): name
    for name, layer in LAYERS.items()
    for key, values in layer.tags.items()
    for value in values.split()
}
_KEYS = {shape: [*{k: 0 for s, k, _ in _LAYER_OF if s == shape}] for shape, _, _ in _LAYER_OF}


class Shape(NamedTuple):
    """Something to draw, in degrees."""

    layer: str
    name: str
    geometry: shapely.Geometry


def shapes_of(extract: Path) -> Iterator[Shape]:
    """Raises InputError if the file is no extract."""
    keys, factory = [key for own in _KEYS.values() for key in own], osmium.geom.WKBFactory()
    with reading_extract(extract):
        things = osmium.FileProcessor(extract).with_areas(osmium.filter.KeyFilter(*_KEYS["area"]))
        for thing in things.with_filter(osmium.filter.KeyFilter(*keys)):
            tags, point = thing.tags, None
            if isinstance(thing, osmium.osm.Node) and thing.location.valid():
                point = shapely.Point(thing.lon, thing.lat)
            elif isinstance(thing, osmium.osm.Way) and (layer := _layer_of("line", tags)):
                points = [(node.lon, node.lat) for node in thing.nodes if node.location.valid()]
                if len(points) > 1:
                    yield Shape(layer, tags.get("name") or "", shapely.LineString(points))
            elif isinstance(thing, osmium.osm.Area) and thing.num_rings()[0]:
                area = shapely.from_wkb(factory.create_multipolygon(thing))
                if layer := _layer_of("area", tags):
                    yield Shape(layer, "", area)
                point = area.centroid if "addr:housenumber" in tags else None
            if point and (layer := _layer_of("point", tags)):
                yield Shape(layer, tags.get("addr:housenumber") or tags.get("name") or "", point)


def _layer_of(shape: str, tags: osmium.osm.TagList) -> str | None:
    for key in _KEYS[shape]:
        if (value := tags.get(key)) and (
            layer := _LAYER_OF.get((shape, key, value)) or _LAYER_OF.get((shape, key, "*"))
        ):
            return layer
    return None


def write_streets(shapes: Iterable[Shape], folder: Path) -> None:
    """Make the folder's street map. One that is there stays until the new one is whole."""
    with new_database(folder / FILE_NAME, FORMAT) as db:
        db.executescript(f"{SCHEMA} CREATE TEMP TABLE pieces (layer, name, east, north, wkb);")
        _store(db, _without_named_roads(db, shapes))
        _store(db, _joined_roads(db))


def _without_named_roads(db: sqlite3.Connection, shapes: Iterable[Shape]) -> Iterator[Shape]:
    """Pass the shapes on, but put the pieces of named roads aside."""
    for shape in shapes:
        if shape.name and LAYERS[shape.layer].shape == "road":
            cell = (shapely.get_coordinates(shape.geometry)[0] // CELL_DEGREES).tolist()
            piece = shape.layer, shape.name, *cell, shapely.to_wkb(shape.geometry)
            db.execute("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)", piece)
        else:
            yield shape


def _joined_roads(db: sqlite3.Connection) -> Iterator[Shape]:
    pieces = db.execute("SELECT * FROM pieces ORDER BY layer, name, east, north")
    for (layer, name, _, _), own in groupby(pieces, key=lambda piece: piece[:4]):
        lines = shapely.multilinestrings(shapely.from_wkb([piece[4] for piece in own]))
        yield from (
            Shape(layer, name, line) for line in shapely.get_parts(shapely.line_merge(lines))
        )


def _store(db: sqlite3.Connection, shapes: Iterator[Shape]) -> None:
    while batch := list(islice(shapes, BATCH)):
        (last,) = db.execute("SELECT coalesce(max(id), 0) FROM shapes").fetchone()
        projected = shapely.transform([shape.geometry for shape in batch], _mercator)
        rows = zip(
            batch, shapely.to_wkb(projected), shapely.bounds(projected).tolist(), strict=True
        )
        for number, (shape, wkb, (west, north, east, south)) in enumerate(rows, last + 1):
            layer = LAYERS[shape.layer]
            zoom, size = layer.first_zoom, 256 * max(east - west, south - north, 1e-9)
            if layer.shape == "area":
                zoom = max(zoom, int(np.log2(LEAST_AREA_PIXELS / size)) + 1)
            db.execute("INSERT INTO shapes VALUES (?, ?, ?, ?)", (number, *shape[:2], wkb))
            box = number, west, east, north, south, zoom, ANY_ZOOM
            db.execute("INSERT INTO boxes VALUES (?, ?, ?, ?, ?, ?, ?)", box)


def _mercator(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    angles = np.radians(degrees[:, 1].clip(-MOST_LAT, MOST_LAT))
    return np.column_stack(
        (degrees[:, 0] / 360 + 0.5, 0.5 - np.arcsinh(np.tan(angles)) / 2 / np.pi)
    )
