"""Decides where the names of streets and places are written.

A name that crosses the edge of a tile must stand at the same place on both. So each is placed by
its own shape alone, and gives way to every stronger one that it meets, be that shown or not.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import shapely

from evrp_model.streets.layers import LAYERS, Layer

# In pixels of the screen.
MOST_WIDTH, REPEAT_AFTER, STRAIGHT_WITHIN, ROAD_TEXT = 170, 210, 2.5, 10.5
REACH = MOST_WIDTH / 2 + REPEAT_AFTER  # Nothing farther from a tile bears on its names.
LEAST_SHARE = 0.7  # A name needs a straight run of this share of its own width.
_RANKS = {name: -number for number, name in enumerate(LAYERS)}


class Name(NamedTuple):
    """A text with its middle at x and y. The least of two is the stronger."""

    rank: int
    shortness: float
    x: float
    y: float
    angle: float  # in radians, clockwise
    text: str
    width: float
    height: float
    colour: str

    @property
    def outline(self) -> shapely.Polygon:
        dx, dy = self.width / 2 * math.cos(self.angle), self.width / 2 * math.sin(self.angle)
        middle = shapely.LineString([(self.x - dx, self.y - dy), (self.x + dx, self.y + dy)])
        return middle.buffer(self.height / 2 + 1, cap_style="square")


def names_on(
    shapes: Iterable[tuple[str, str, shapely.Geometry]],
    area: shapely.Polygon,
    width_of: Callable[[str, float], float],
) -> list[Name]:
    """The names that touch the area. The shapes are all within REACH of it, in pixels."""
    west, north, east, south = area.buffer(REACH, join_style="mitre").bounds
    names = sorted(
        name
        for layer, text, geometry in shapes
        for name in _places_for(_RANKS[layer], LAYERS[layer], text, geometry, width_of)
        if west <= name.x <= east and north <= name.y <= south
    )
    outlines = shapely.STRtree([name.outline for name in names])
    shown = []
    for number in outlines.query(area, "intersects").tolist():
        name = names[number]
        is_covered = outlines.query(outlines.geometries[number], "intersects").min() < number
        twins = (n for n in names[:number] if n.text == name.text and n.shortness)
        if not (is_covered or any(math.dist(n[2:4], name[2:4]) < REPEAT_AFTER for n in twins)):
            shown.append(name)
    return shown


def _places_for(
    rank: int,
    layer: Layer,
    text: str,
    geometry: shapely.Geometry,
    width_of: Callable[[str, float], float],
) -> Iterator[Name]:
    height, colour = (
        (layer.size, layer.colour) if layer.shape == "point" else (ROAD_TEXT, "#3e4c59")
    )
    if not 0 < (width := width_of(text, height)) <= MOST_WIDTH:
        return
    points = shapely.get_coordinates(shapely.simplify(geometry, STRAIGHT_WITHIN)).tolist()
    if layer.shape == "point":
        yield Name(rank, 0.0, points[0][0], points[0][1], 0.0, text, width, height, colour)
    for (x, y), (to_x, to_y) in map(sorted, pairwise(points)):  # From the left, to be read.
        dx, dy = to_x - x, to_y - y
        if (length := math.hypot(dx, dy)) >= LEAST_SHARE * width:
            count = max(1, int(length / REPEAT_AFTER / 1.3))
            for share in ((number + 0.5) / count for number in range(count)):
                at = x + share * dx, y + share * dy
                yield Name(rank, -length, *at, math.atan2(dy, dx), text, width, height, colour)
