"""What the street map shows, from which zoom on, and how it looks.

The colours are pale, so that routes and vans stand out against them.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

LAND = "#f5f3ef"
MOST_ZOOM = 19


class Layer(NamedTuple):
    """Things that are drawn alike. `tags` gives the values of each key, or "*" for any."""

    shape: Literal["area", "line", "road", "point"]
    tags: Mapping[str, str]
    first_zoom: int
    colour: str
    size: float = 0.0  # In pixels: a line's width at zoom 16, or the height of a point's text.
    named_from: int | None = None  # The first zoom at which its name is written.


# In the order of drawing. Where names would overlap, that of the later layer is written.
LAYERS = {
    "built": Layer("area", {"landuse": "residential industrial commercial retail"}, 9, "#ebe8e2"),
    "green": Layer(
        "area",
        {"landuse": "forest grass cemetery", "natural": "wood", "leisure": "park pitch"},
        7,
        "#e0ead7",
    ),
    "water": Layer("area", {"natural": "water", "waterway": "riverbank"}, 6, "#c2dae8"),
    "stream": Layer("line", {"waterway": "stream canal"}, 14, "#c2dae8", 2),
    "river": Layer("line", {"waterway": "river", "natural": "coastline"}, 8, "#c2dae8", 6),
    "building": Layer("area", {"building": "*"}, 15, "#dcd7ce"),
    "number": Layer("point", {"addr:housenumber": "*"}, 18, "#6b665c", 9, 18),
    "track": Layer("line", {"highway": "track"}, 15, "#d3cbbb", 1.2),
    "rail": Layer("line", {"railway": "rail narrow_gauge"}, 11, "#b9b9b9", 1.5),
    "lane": Layer("road", {"highway": "service pedestrian"}, 15, "#ffffff", 3, 17),
    "street": Layer(
        "road", {"highway": "residential unclassified living_street road"}, 12, "#ffffff", 6, 15
    ),
    "through road": Layer("road", {"highway": "tertiary tertiary_link"}, 11, "#ffffff", 8, 14),
    "main road": Layer(
        "road", {"highway": "secondary secondary_link primary primary_link"}, 8, "#fdf3d0", 9, 14
    ),
    "motorway": Layer(
        "road", {"highway": "motorway motorway_link trunk trunk_link"}, 6, "#f8dcb8", 10, 14
    ),
    "quarter": Layer("point", {"place": "suburb hamlet"}, 14, "#5f6b76", 11, 14),
    "village": Layer("point", {"place": "village"}, 11, "#46525e", 12, 11),
    "town": Layer("point", {"place": "town"}, 9, "#323f4b", 13, 9),
    "city": Layer("point", {"place": "city"}, 6, "#323f4b", 15, 6),
}
ROADS = tuple(name for name, layer in LAYERS.items() if layer.shape == "road")
