"""The address index, and what is found in it."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from evrp_model.addresses.book import AddressBook
from evrp_model.addresses.extract import entries_in
from evrp_model.addresses.index import Entry, write_index
from evrp_model.errors import InputError
from evrp_model.geo.projection import Earth
from evrp_model.io.attach import with_orders
from evrp_model.io.sheets.by_address import placer_for
from evrp_model.io.sheets.messages import BadRows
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
    Entry("Austrasse", "5-7", "2222", "Seewil", 47.22, 9.0),
    Entry("Aulestrasse", "5-7", "2222", "Seewil", 47.23, 9.0),
    Entry("Hafenplatz", "", "", "", 47.211, 9.0),
]


@pytest.fixture(scope="module")
def finder(tmp_path_factory):
    write_index(HOUSES, folder := tmp_path_factory.mktemp("map"))
    with AddressBook(folder) as finder:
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
        ("Austrasse 5/7, Seewil", 47.22),
    ],
)
def test_an_address_is_sure_however_it_is_written(finder, text, lat):
    assert (finder.find(text)[0].lat, finder.find(text)[0].doubt) == (lat, "")


@pytest.mark.parametrize(
    ("text", "lat", "words"),
    [
        ("Mühlestrasse 19, Oberdorf", 47.002, "lacks number 19"),
        ("Mühlestrasse 1-2, Oberdorf", 47.0, "lacks number 1-2"),
        ("Mühlestrasse 20/22, Oberdorf", 47.002, "lacks number 20-22"),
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


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Müh", "Mühlestrasse, 1111 Oberdorf"),
        ("12 Mühlest", "Mühlestrasse 12, 1111 Oberdorf"),
        ("Meier AG, Kirchweg 5, See", "Kirchweg 5, 2222 Seewil"),
        ("anna-g", "St. Anna-Gasse, 2222 Seewil"),
    ],
)
def test_an_address_is_suggested_before_it_is_typed_out(finder, text, first):
    assert finder.suggest(text)[0].address in (
        first,
        first.replace("1111 ", "").replace("2222 ", ""),
    )


def test_the_maps_other_spelling_of_a_street_casts_no_doubt(tmp_path):
    write_index([*HOUSES, Entry("Muehlestr.", "", "", "", 47.0005, 9.0)], tmp_path)
    with AddressBook(tmp_path) as book:
        assert book.find("Mühlestrasse 12, Oberdorf")[0][1:4] == (47.0, 9.0, "")


@pytest.mark.parametrize(("depot_lat", "town"), [(47.0, "Oberdorf"), (47.3, "Seewil")])
def test_of_two_streets_the_one_near_the_depot_is_suggested_first(tmp_path, depot_lat, town):
    write_index(HOUSES, tmp_path)
    with AddressBook(tmp_path, Earth(depot_lat, 9.0)) as book:
        assert book.suggest("Kirchw")[0].address.endswith(town)


def test_a_confirmed_place_holds_for_that_customer_alone_and_outlives_a_new_index(tmp_path):
    write_index(HOUSES, tmp_path)
    with AddressBook(tmp_path) as book:
        assert book.confirmed.put("Müller AG", "Kirchweg", "Kirchweg, Seewil", (47.25, 9.01))
        assert not book.confirmed.put("", "Kirchweg", "Kirchweg", (47.25, 9.01))
    write_index(HOUSES, tmp_path)

    with AddressBook(tmp_path) as book:
        (found,) = book.find("kirchweg ", "MUELLER ag")
        assert found[:4] == ("Kirchweg, Seewil", 47.25, 9.01, "")
        assert all(book.find("Kirchweg", other)[0].doubt for other in ("Meier", "", "-"))
        assert book.confirmed.forget("Müller AG") == 1
        assert book.find("Kirchweg", "Müller AG")[0].doubt


def test_confirmed_places_of_the_first_format_are_read(tmp_path):
    write_index(HOUSES, tmp_path)
    with closing(sqlite3.connect(tmp_path / "confirmed.sqlite")) as db:
        db.executescript(Path(__file__).with_name("confirmed-1.sql").read_text("utf-8"))

    with AddressBook(tmp_path) as book:
        assert book.find("Kirchweg", "Müller AG")[0][:4] == ("Kirchweg, Seewil", 47.25, 9.01, "")


@pytest.mark.slow
def test_misspelt_addresses_of_liechtenstein(data, tmp_path):
    write_index(entries_in(data / "roads" / "liechtenstein-2020.osm.pbf"), tmp_path)
    doors = doors_in(data / "roads" / "liechtenstein-2020-addresses.csv")

    with AddressBook(tmp_path) as finder:
        placed, _, wrong_and_sure = tally(finder, doors, seed=1, count=1000)

        assert placed >= 970 and not wrong_and_sure
        assert not sure_of_made_up(finder, doors, seed=1, count=300)


@pytest.fixture
def read_sheet(tmp_path):
    write_index(HOUSES, tmp_path)
    scenario = village(depot={"id": "depot", "lat": 47, "lon": 9}, stations=[])

    def read(text, into=scenario):
        (path := tmp_path / "orders.csv").write_text(text, "utf-8")
        with placer_for(tmp_path, into.ground) as placer:
            return with_orders(into, path, lambda note: None, placer).orders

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
