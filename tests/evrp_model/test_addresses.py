"""The address index, and what is found in it."""

import json
from contextlib import closing

import pytest

from evrp_model.addresses.extract import entries_in
from evrp_model.addresses.finder import AddressFinder
from evrp_model.addresses.index import FILE_NAME, Entry, write_index
from evrp_model.errors import InputError
from evrp_model.io.attach import with_orders
from evrp_model.io.sheets.messages import BadRows
from tests.support.processes import assert_one_line, run
from tests.support.towns import village
from tests.support.typed_addresses import doors_in, sure_of_made_up, tally

HOUSES = [
    Entry("Mühlestrasse", "12", "1111", "Oberdorf", 47.0, 9.0),
    Entry("Mühlestrasse", "12a", "1111", "Oberdorf", 47.001, 9.0),
    Entry("Mühlestrasse", "20", "", "", 47.002, 9.0),
    Entry("Bergstrasse", "1", "1111", "Oberdorf", 47.01, 9.0),
    Entry("Kirchweg", "3", "1111", "Oberdorf", 47.02, 9.0),
    Entry("Kirchweg", "5", "2222", "Seewil", 47.2, 9.0),
    Entry("St. Anna-Gasse", "7", "2222", "Seewil", 47.21, 9.0),
    Entry("Hafenplatz", "", "", "", 47.211, 9.0),
]
EXTRACT = """<osm version="0.6"><node id="1" lat="47" lon="9"><tag k="addr:street" v="Am Rain"/>
<tag k="addr:housenumber" v="{}"/><tag k="addr:city" v="Seewil"/></node></osm>"""


@pytest.fixture(scope="module")
def finder(tmp_path_factory):
    write_index(HOUSES, folder := tmp_path_factory.mktemp("map"))
    with closing(AddressFinder(folder)) as finder:
        yield finder


@pytest.mark.parametrize(
    ("text", "lat"),
    [
        ("Mühlestrasse 12, 1111 Oberdorf", 47.0),
        ("MUEHLESTR. 12 A", 47.001),
        ("12a muhlestraße, oberdrof", 47.001),
        ("Müller AG, Mühlesrtasse Nr. 20, 2. Stock, Oberdorf", 47.002),
        ("Sankt Annagasse 7", 47.21),
        ("Kirchweg 5, 2222", 47.2),
    ],
)
def test_an_address_is_sure_however_it_is_written(finder, text, lat):
    assert (finder.find(text)[0].lat, finder.find(text)[0].doubt) == (lat, "")


@pytest.mark.parametrize(
    ("text", "lat", "words"),
    [
        ("Mühlestrasse 19, Oberdorf", 47.002, "lacks number 19"),
        ("Hafenplatz, Seewil", 47.211, "number is missing"),
        ("Kirchweg 3", 47.02, "may also be Kirchweg, Seewil"),
        ("Burgstrasse 1, Oberdorf", 47.01, "nearest name"),
        ("Alte Bergstrasse 1, Oberdorf", 47.01, "may be longer"),
        ("Bergstrasse 1 bis, Oberdorf", 47.01, "may go on with 'bis'"),
        ("Bergstrasse 1, 123456", 47.01, "postcode 1111"),
        ("Bergstrasse 1, Seewil", 47.01, "in Oberdorf"),
        ("Bergstrasse 1, Hamburg", 47.01, "in Oberdorf"),
        ("Bergstrasse 1, 9999 Oberdorf", 47.01, "postcode 1111"),
    ],
)
def test_a_doubtful_address_is_placed_with_its_doubt(finder, text, lat, words):
    best, *_ = matches = finder.find(text)

    assert (best.lat, words in best.doubt) == (lat, True), best
    assert all(match.doubt for match in matches)


@pytest.mark.parametrize("text", ["", "12", '" OR *; --', "\0", "Zwergnasenweg 4", "x " * 400])
def test_what_is_no_address_finds_nothing(finder, text):
    assert finder.find(text) == []


def test_a_text_past_the_limit_is_refused(finder):
    with pytest.raises(InputError, match="1,000 characters"):
        finder.find("x" * 1001)


def test_the_commands_build_and_find_and_a_failed_build_loses_nothing(tmp_path):
    extract, folder = tmp_path / "town.osm", tmp_path / "a map?"
    extract.write_text(EXTRACT.format("4;6"))
    assert (
        "OpenStreetMap contributors" in run("evrp", "map", "build", extract, "--out", folder).stderr
    )

    for text, words in ((EXTRACT.format(""), "no house numbers"), ("PK", "cannot read")):
        extract.write_text(text)
        assert_one_line(run("evrp", "map", "build", extract, "--out", folder), 2, words)

    (found,) = json.loads(run("evrp", "map", "find", "--map", folder, "6 am rain").stdout)
    assert found == {
        "address": "Am Rain 6, Seewil",
        "lat": 47,
        "lon": 9,
        "sure": True,
        "doubt": None,
    }
    assert [path.name for path in folder.iterdir()] == [FILE_NAME]
    assert_one_line(run("evrp", "map", "find", "--map", tmp_path, "x"), 2, "evrp map build")


@pytest.mark.slow
def test_misspelt_addresses_of_liechtenstein(data, tmp_path):
    write_index(entries_in(data / "roads" / "liechtenstein-2020.osm.pbf"), tmp_path)
    doors = doors_in(data / "roads" / "liechtenstein-2020-addresses.csv")

    with closing(AddressFinder(tmp_path)) as finder:
        placed, _, wrong_and_sure = tally(finder, doors, seed=1, count=1000)

        assert placed >= 970 and not wrong_and_sure
        assert not sure_of_made_up(finder, doors, seed=1, count=300)


@pytest.fixture
def read_sheet(tmp_path):
    write_index(HOUSES, tmp_path)
    scenario = village(depot={"id": "depot", "lat": 47, "lon": 9}, stations=[])

    def read(text, into=scenario):
        (path := tmp_path / "orders.csv").write_text(text, "utf-8")
        return with_orders(into, path, lambda note: None, tmp_path).orders

    return read


def test_a_sheets_rows_are_placed_by_their_address_unless_they_have_coordinates(read_sheet):
    parts = read_sheet(
        "id;Strasse;Hausnummer;PLZ;Ort;kg\nA;Mühlestr.;12a;1111;Oberdorf;5\nTotal;;;;;5"
    )
    mixed = read_sheet('id,address,lat,lon,kg\nA,"Kirchweg 5, Seewil",,,5\nB,Nowhere 1,47.5,9,5')

    assert [(order.id, order.lat) for order in (*parts, *mixed)] == [
        ("A", 47.001),
        ("A", 47.2),
        ("B", 47.5),
    ]


def test_no_doubtful_row_is_placed_in_silence(read_sheet):
    with pytest.raises(BadRows) as refusal:
        read_sheet("id,address,kg\nA,Kirchweg 3,5\nB,Zwergnasenweg 1,5\nC,,5\nD,Bergstrasse 1,5")

    doubtful, unknown, empty, summary = refusal.value.lines
    assert "row 2" in doubtful and "Kirchweg 3, 1111 Oberdorf, at 47.020000, 9.000000" in doubtful
    assert "no address like" in unknown and "neither" in empty and "3 of 4" in summary


def test_a_map_is_refused_for_a_plane(read_sheet):
    with pytest.raises(InputError, match="lat and lon"):
        read_sheet("id,address,kg\nD,Bergstrasse 1,5", village())
