"""Reads the addresses, the named streets and the towns of an OpenStreetMap extract."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import osmium

from evrp_model.addresses.index import Entry
from evrp_model.io.map_files import reading_extract

_SETTLEMENTS = {"city", "town", "village"}


def entries_in(path: Path) -> Iterator[Entry]:
    """Raises InputError if the file is no extract. An outline of several ways is left out."""
    with reading_extract(path):
        objects = osmium.FileProcessor(path, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        wanted = osmium.filter.KeyFilter("addr:housenumber", "highway", "place")
        for thing in objects.with_filter(wanted):
            if isinstance(thing, osmium.osm.Node | osmium.osm.Way):
                yield from _entries_of(thing)


def _entries_of(thing: osmium.osm.Node | osmium.osm.Way) -> Iterator[Entry]:
    tags, is_way = thing.tags, isinstance(thing, osmium.osm.Way)
    name, street = tags.get("name") or "", tags.get("addr:street") or tags.get("addr:place") or ""
    numbers = (tags.get("addr:housenumber") or "").replace(",", ";").split(";") if street else []
    if not (name or any(numbers)):
        return
    nodes = thing.nodes if isinstance(thing, osmium.osm.Way) else [thing]
    points = [(node.lat, node.lon) for node in nodes if node.location.valid()]
    if not points:
        return
    lat, lon = map(fmean, zip(*dict.fromkeys(points), strict=True))
    postcode, town = tags.get("addr:postcode") or "", tags.get("addr:city") or ""
    for number in filter(None, map(str.strip, numbers)):
        yield Entry(street, number, postcode, town, lat, lon)
    if name and is_way and "highway" in tags:
        yield Entry(name, "", "", "", *points[len(points) // 2])
    elif name and tags.get("place") in _SETTLEMENTS:
        yield Entry("", "", "", name, lat, lon)
