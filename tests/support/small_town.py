"""A made-up OpenStreetMap extract: two villages, 5 km apart, which share a street's name."""

from itertools import count
from xml.sax.saxutils import quoteattr

DEPOT = {"id": "depot", "lat": 47.0, "lon": 9.0}
STREETS = {  # Each runs east from the main road, at this latitude.
    ("Mühlestrasse", "Oberdorf"): 47.0,
    ("Kirchweg", "Oberdorf"): 47.003,
    ("Hafenstrasse", "Seewil"): 47.045,
    ("Kirchweg", "Seewil"): 47.048,
    ("Schulgasse", "Seewil"): 47.051,
}
POSTCODES = {"Oberdorf": "1111", "Seewil": "2222"}


def door(street, town, number):
    """The latitude and longitude of a house. The numbers go from 1 to 9."""
    return round(STREETS[street, town] + 0.0002, 6), round(9 + number / 1000, 6)


def write_extract(path, *, has_houses=True):
    ids, nodes, ways = count(1), [], []

    def tags_of(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in tags.items())

    def node(lat, lon, tags=None):
        head = f'<node id="{(number := next(ids))}" version="1" lat="{lat}" lon="{lon}">'
        nodes.append(f"{head}{tags_of(tags or {})}</node>")
        return number

    def way(refs, tags):
        inner = "".join(f'<nd ref="{ref}"/>' for ref in refs) + tags_of(tags)
        ways.append(f'<way id="{next(ids)}" version="1">{inner}</way>')

    corners = {street: node(lat, 9.0) for street, lat in STREETS.items()}
    way(corners.values(), {"highway": "secondary", "name": "Landstrasse"})
    for (name, town), corner in corners.items():
        way([corner, node(STREETS[name, town], 9.01)], {"highway": "residential", "name": name})
        for number in range(1, 10) if has_houses else ():
            address = {"street": name, "housenumber": number, "city": town}
            address["postcode"] = POSTCODES[town]
            node(*door(name, town, number), {f"addr:{k}": v for k, v in address.items()})
    lake = [
        node(47.02 + north, 9.02 + east)
        for north, east in ((0, 0), (0, 0.01), (0.01, 0.01), (0.01, 0))
    ]
    way([*lake, lake[0]], {"natural": "water"})
    node(47.048, 9.005, {"place": "village", "name": "Seewil"})
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]), "utf-8")
    return path
