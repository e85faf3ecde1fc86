import json
import math

import pytest

from evrp_model.errors import InputError
from evrp_model.examples.generate import town
from evrp_model.io.files import read_plan, read_scenario, write_json
from tests.support.cases import order, village, village_data

VAN = {"id": "van", "count": 2, "capacity_kg": 100, "range_km": 100}
STATE = {
    "vehicle": "van-1",
    "x": 1,
    "y": 0,
    "time": 600,
    "range_km": 9,
    "load_kg": 10,
    "todo": ["A"],
}


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_scenario(path)
    message = str(caught.value)
    assert message.startswith(str(path)) and "\n" not in message
    return message


def underway(**changes):
    return {"now": 600, "underway": [{**STATE, **changes}]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"orders": [order("A", math.nan)]}, 'orders[0].x (id "A") is NaN. Give a finite number'),
        ({"orders": [order("A", 1e300)]}, "at most 10,000,000"),
        ({"orders": [order("A", 1, weight_kg=-3)]}, "is -3. Give a number of at least 0"),
        ({"orders": [order("A", 1, weight_kg=True)]}, "true, is no number"),
        ({"orders": [order("A", 1, weight_kg="1,5")]}, "a point for decimals"),
        ({"orders": [order("A", 1), order("A", 2)]}, "orders[1].id repeats 'A' from orders[0].id"),
        ({"orders": [order("A", 1, kind="collect")]}, "'delivery' or 'pickup'"),
        ({"orders": [order("A", 1, relase=600)]}, "Did you mean release?"),
        ({"orders": [order("A", 1, release="9:75")]}, '"9:75", is no clock time'),
        ({"orders": [order("A", 1, earliest=700, latest=600)]}, "11:40 after latest 10:00"),
        ({"orders": [order("A", 1, lat=47.1)]}, "has no lon"),
        ({"orders": [order("A" * 201, 1)]}, "the limit is 200"),
        ({"orders": [order("A\nB", 1)]}, "control character"),
        ({"orders": [order(" ", 1)]}, "is blank"),
        ({"orders": [None] * 10_001}, "the limit is 10,000"),
        ({"orders": {"A": 1}}, "Give a list"),
        ({"stations": [None] * 2001}, "the limit is 2,000"),
        ({"fleet": [{**VAN, "count": 10**12}]}, "the limit is 10,000"),
        ({"fleet": [{**VAN, "count": 1.5}]}, "a whole number"),
        ({"fleet": [{**VAN, "reserve_km": 100}]}, "Lower the reserve"),
        (
            {"fleet": [{"id": "van", "count": 1, "capacity": 5, "range_km": 9}]},
            "kg or capacity_l?",
        ),
        ({"fleet": [VAN, VAN]}, "fleet[1].id repeats"),
        ({"fleet": []}, "Add a van"),
        ({"version": 2, "novelty": 1}, "version is 2, but this evrpd reads version 1"),
        ({"speed_kmh": 0}, "speed_kmh is 0"),
        ({"costs": {}}, "costs.per_dispatch is missing"),
        ({"colour": "red"}, "use one of version, depot"),
        ({"day": {"start": 480, "end": 60}}, "end 01:00 before start 08:00"),
        ({"day": {"start": 480, "timezone": "Mars/Olympus"}}, "no known time zone"),
        ({"travel": {"ids": ["depot"], "distance_km": [[0]]}}, "travel.ids lacks 'S80'"),
        ({"travel": {"ids": ["a", "b"], "distance_km": [[0, -1], [1, 0]]}}, "-1.0 at [0][1]"),
        ({"travel": {"ids": ["a"], "distance_km": [[0, 1]]}}, "not square"),
        ({"underway": [STATE]}, "now is missing"),
        (underway(vehicle="van-3"), "underway[0].vehicle is 'van-3', which is not in the fleet"),
        (underway(todo=["Z"]), "todo names 'Z', which is not in orders"),
        (underway(todo=["A", "A"]), "underway[0].todo[1] repeats"),
        (underway(load_kg=4), "its deliveries weigh 10"),
        (underway(load_kg=140), "the van carries 100"),
        (underway(range_km=101), "a full battery gives 100"),
        ({"now": 600, "underway": [STATE, STATE]}, "underway[1].vehicle repeats"),
    ],
)
def test_a_malformed_scenario_gets_one_line_with_file_field_and_cure(tmp_path, changes, words):
    path = tmp_path / "day.json"
    path.write_text(json.dumps(village_data(**changes)))

    assert words in refusal(path)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b'{"version": 1,\n "depot": }', "line 2, column 11"),
        (b'{"version": 1, "version": 1}', "has 'version' twice"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[1]", "Give an object"),
        (b'{"a":\n"\xe9\xff"}', "line 2: is not UTF-8"),
    ],
    ids=range(6),
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, content, words):
    path = tmp_path / "day.json"
    path.write_bytes(content)

    assert words in refusal(path)


def test_a_missing_or_oversized_file_is_refused(tmp_path):
    path = tmp_path / "day.json"
    assert "cannot be read" in refusal(path)

    with path.open("wb") as file:
        file.truncate(50_000_001)
    assert "limit of 50 MB" in refusal(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_reads_the_same_as_any_editor_saves_it(tmp_path, encoding):
    data = village_data(orders=[order("Müller 王", 3)])
    path = tmp_path / "day.json"
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False), encoding, newline="\r\n")

    assert read_scenario(path) == village(orders=[order("Müller 王", 3)])


@pytest.mark.parametrize(
    ("written", "minutes"), [("9:05", 545), ("09:12:30", 552.5), (552.5, 552.5), ("25:00", 1500)]
)
def test_the_ways_to_write_a_time(written, minutes):
    assert village(orders=[order("A", 1, release=written)]).orders[0].release == minutes


def test_a_scenario_survives_writing_and_reading(tmp_path):
    matrix = {"ids": ["depot", "A"], "distance_km": [[0, 2], [3, 0]]}
    for scenario in (town(), village(stations=[], travel=matrix, now=600.123, parked=[])):
        write_json(tmp_path / "day.json", scenario)

        assert read_scenario(tmp_path / "day.json") == scenario
        assert [path.name for path in tmp_path.iterdir()] == ["day.json"]


def test_writing_to_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="folder does not exist"):
        write_json(tmp_path / "nowhere" / "day.json", village())


def test_a_charge_stop_without_its_amount_is_refused(tmp_path):
    stop = {
        "id": "S",
        "kind": "charge",
        "arrive_min": 0,
        "leave_min": 0,
        "range_km": 0,
        "load_kg": 0,
    }
    path = tmp_path / "plan.json"
    path.write_text(
        json.dumps({"cost": 0, "routes": [{"vehicle": "v", "stops": [stop]}], "unserved": []})
    )

    with pytest.raises(InputError, match=r"routes\[0\].stops\[0\].*without charged_km"):
        read_plan(path)
