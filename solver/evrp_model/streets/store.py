"""The street map's file, which holds shapes in Web Mercator, with the world from 0 to 1."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

from evrp_model.errors import InputError
from evrp_model.io.map_files import open_database
from evrp_model.streets.layers import ROADS

FILE_NAME = "streets.sqlite"
FORMAT = 1
SCHEMA = """
CREATE TABLE shapes (id INTEGER PRIMARY KEY, layer, name, wkb);
CREATE VIRTUAL TABLE boxes USING rtree(id, west, east, north, south, first_zoom, last_zoom);
"""
COVER_KM, EQUATOR_KM = 1.0, 40_075.0
MOST_LAT = 85.05
ANY_ZOOM = 99

Box = tuple[float, float, float, float]  # west, east, north, south


def shapes_in(db: sqlite3.Connection, box: Box, zoom: int) -> list[tuple[str, str, bytes]]:
    """The layer, name and WKB of each shape that is shown at this zoom and may touch the box."""
    query = """
        SELECT layer, name, wkb FROM boxes JOIN shapes USING (id)
        WHERE east >= ? AND west <= ? AND south >= ? AND north <= ? AND first_zoom <= ? ORDER BY id
    """
    return db.execute(query, (*box, zoom)).fetchall()


def require_cover(folder: Path, lat: float, lon: float) -> None:
    """Refuse a street map that has no road near the depot. A folder may have no street map."""
    if not (path := folder / FILE_NAME).exists():
        return
    angle = math.radians(max(-MOST_LAT, min(lat, MOST_LAT)))
    x, y = lon / 360 + 0.5, 0.5 - math.asinh(math.tan(angle)) / math.tau
    reach = COVER_KM / EQUATOR_KM / math.cos(angle)
    with closing(open_database(path, FORMAT)) as db:
        try:
            near = shapes_in(db, (x - reach, x + reach, y - reach, y + reach), ANY_ZOOM)
        except sqlite3.Error as error:
            raise InputError(
                f"cannot read {path} ({error}). Make it with evrp map build."
            ) from None
    if not any(layer in (*ROADS, "number") for layer, _, _ in near):
        raise InputError(
            f"the map in {folder} does not cover the depot: it has no street within {COVER_KM:g} "
            f"km of {lat:.5f}, {lon:.5f}. Correct the depot, or build the map from an extract of "
            "its region."
        )
