"""Draws the street map's tiles with Pillow."""

import io
import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import matplotlib
import shapely
from PIL import Image, ImageDraw, ImageFont

from evrp_model.io.map_files import open_database
from evrp_model.streets.layers import LAND, LAYERS, ROADS
from evrp_model.streets.names import REACH, Name, names_on
from evrp_model.streets.store import FILE_NAME, FORMAT, Box, shapes_in

TILE = 256  # pixels of the screen
SHARP = 2  # A tile has so many pixels for each of those. The browser smooths them as it shrinks it.
MOST_KEPT = 500  # tiles
MARGIN = 24  # pixels, which is more than half of any line's width
KERB = "#cfc9bf"
_FONT = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")


class StreetMap:
    """The street map of a map's folder. Opening raises InputError. Any thread may ask for tiles."""

    def __init__(self, folder: Path) -> None:
        self._db, self._lock = open_database(folder / FILE_NAME, FORMAT), threading.Lock()
        self.tile = lru_cache(MOST_KEPT)(self._tile)

    def _tile(self, zoom: int, x: int, y: int) -> bytes:
        """A tile as PNG, in the usual numbering of web maps."""
        image = Image.new("RGB", (SHARP * TILE, SHARP * TILE), LAND)
        with self._lock:  # Neither a connection nor a font is for two threads.
            self._draw_shapes(ImageDraw.Draw(image), zoom, x, y)
            for name in self._names(zoom, x, y):
                _write(image, name, (name.x - TILE * x, name.y - TILE * y))
        image.save(content := io.BytesIO(), "PNG", compress_level=2)
        return content.getvalue()

    def _draw_shapes(self, pen: ImageDraw.ImageDraw, zoom: int, x: int, y: int) -> None:
        rows = shapes_in(self._db, _box(zoom, x, y, MARGIN), zoom)
        by_layer: dict[str, list[shapely.Geometry]] = {}
        world = shapely.from_wkb([wkb for _, _, wkb in rows])
        shapes = shapely.transform(world, lambda at: SHARP * TILE * (at * 2**zoom - (x, y)))
        edges = -SHARP * MARGIN, SHARP * (TILE + MARGIN)
        shapes = shapely.simplify(shapes, 0.5)
        shapes = shapely.clip_by_rect(shapes, edges[0], edges[0], edges[1], edges[1])
        for part, row in zip(*shapely.get_parts(shapes, return_index=True), strict=True):
            by_layer.setdefault(rows[row][0], []).append(part)
        for name, layer in LAYERS.items():
            if name == ROADS[0]:  # All kerbs come first, so that none crosses a road.
                for road in ROADS:
                    _draw_lines(pen, by_layer.get(road, []), KERB, _width(road, zoom) + 2)
            if layer.shape == "area":
                _draw_areas(pen, by_layer.get(name, []), layer.colour)
            elif layer.shape != "point":
                _draw_lines(pen, by_layer.get(name, []), layer.colour, _width(name, zoom))

    def _names(self, zoom: int, x: int, y: int) -> list[Name]:
        named = (
            (layer, text, shapely.transform(shapely.from_wkb(wkb), lambda at: at * TILE * 2**zoom))
            for layer, text, wkb in shapes_in(self._db, _box(zoom, x, y, REACH), zoom)
            if text and zoom >= (LAYERS[layer].named_from or math.inf)
        )
        area = shapely.box(TILE * x, TILE * y, TILE * (x + 1), TILE * (y + 1))
        return names_on(named, area, _text_width)


def _box(zoom: int, x: int, y: int, margin: float) -> Box:
    share, count = margin / TILE, 2**zoom
    return (
        (x - share) / count,
        (x + 1 + share) / count,
        (y - share) / count,
        (y + 1 + share) / count,
    )


def _width(layer: str, zoom: int) -> int:
    return max(1, round(SHARP * LAYERS[layer].size * 1.5 ** (zoom - 16)))


def _draw_areas(pen: ImageDraw.ImageDraw, areas: Sequence[shapely.Geometry], colour: str) -> None:
    """The largest come first, as a hole is painted over what lies under it."""
    polygons = (area for area in areas if isinstance(area, shapely.Polygon) and not area.is_empty)
    for polygon in sorted(polygons, key=lambda polygon: -polygon.envelope.area):
        for number, ring in enumerate(shapely.get_rings(polygon)):
            pen.polygon(shapely.get_coordinates(ring).ravel().tolist(), LAND if number else colour)


def _draw_lines(
    pen: ImageDraw.ImageDraw, lines: Sequence[shapely.Geometry], colour: str, width: int
) -> None:
    for points in (shapely.get_coordinates(line).tolist() for line in lines):
        pen.line([(x, y) for x, y in points], colour, width)
        for point in points if width > 3 else ():  # Round ends and bends leave no gaps.
            pen.circle(point, (width - 1) / 2, colour)


@lru_cache
def _font(height: float) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_FONT, SHARP * height)


@lru_cache(10_000)
def _text_width(text: str, height: float) -> float:
    return _font(height).getlength(" ".join(text.split())) / SHARP


def _write(image: Image.Image, name: Name, middle: tuple[float, float]) -> None:
    size = round(SHARP * (name.width + 6)), round(SHARP * (name.height + 8))
    label = Image.new("RGBA", size, (255, 255, 255, 0))
    ImageDraw.Draw(label).text(
        (size[0] / 2, size[1] / 2),
        " ".join(name.text.split()),
        name.colour,
        _font(name.height),
        "mm",
        stroke_width=SHARP,
        stroke_fill="white",
    )
    label = label.rotate(-math.degrees(name.angle), Image.Resampling.BICUBIC, expand=True)
    left, top = (
        math.floor(SHARP * at - side / 2) for at, side in zip(middle, label.size, strict=True)
    )
    image.paste(label, (left, top), label)
