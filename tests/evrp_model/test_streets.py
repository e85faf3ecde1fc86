"""The street map's tiles, and whether a map covers a depot."""

import io
import math

import pytest
import shapely
from PIL import Image, ImageColor

from evrp_model.errors import InputError
from evrp_model.streets.build import shapes_of, write_streets
from evrp_model.streets.layers import LAND, LAYERS
from evrp_model.streets.names import names_on
from evrp_model.streets.store import require_cover
from evrp_model.streets.tiles import StreetMap
from tests.support.small_town import write_extract


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    write_streets(shapes_of(write_extract(folder / "town.osm")), folder)
    return folder


def tile_at(folder, zoom, lat, lon):
    """The tile that has this place, and the place's pixel, by the OpenStreetMap wiki's formula."""
    x = (lon + 180) / 360 * 2**zoom
    y = (1 - math.log(math.tan(math.radians(45 + lat / 2))) / math.pi) / 2 * 2**zoom
    image = Image.open(io.BytesIO(StreetMap(folder).tile(zoom, int(x), int(y))))
    return image, (int(x % 1 * image.width), int(y % 1 * image.height))


@pytest.mark.parametrize(
    ("zoom", "lat", "lon", "colour"),
    [
        (13, 47.025, 9.025, LAYERS["water"].colour),
        (12, 47.02, 9.0, LAYERS["main road"].colour),
        (18, 47.003, 9.0098, LAYERS["street"].colour),
        (18, 47.0015, 9.005, LAND),
        (0, 0.0, 0.0, LAND),
    ],
)
def test_each_thing_is_drawn_at_its_place(folder, zoom, lat, lon, colour):
    image, pixel = tile_at(folder, zoom, lat, lon)

    assert image.getpixel(pixel) == ImageColor.getrgb(colour)


def test_a_streets_name_is_written_once_the_map_is_close(folder):
    def has_text(zoom):
        return tile_at(folder, zoom, 47.003, 9.005)[0].convert("L").getextrema()[0] < 120

    assert has_text(16) and not has_text(12)


def test_a_name_across_two_tiles_is_the_same_on_both_and_a_weaker_one_gives_way():
    shapes = [
        ("main road", "High Street", shapely.LineString([(150, 100), (350, 100)])),
        ("street", "Side Lane", shapely.LineString([(250, 20), (250, 180)])),
    ]

    left, right = (
        names_on(shapes, shapely.box(west, 0, west + 256, 256), lambda text, _: 6 * len(text))
        for west in (0, 256)
    )

    assert left == right and [name.text for name in left] == ["High Street"]


def test_a_map_that_misses_the_depot_is_refused(folder):
    require_cover(folder, 47.001, 9.002)
    for place in ((47.2, 9.0), (9.0, 47.0), (90.0, 180.0)):
        with pytest.raises(InputError, match="does not cover the depot"):
            require_cover(folder, *place)
