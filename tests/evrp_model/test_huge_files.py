"""Each file is just past a limit. `benchmarks/sheets.py` measures far larger ones."""

import json

import pytest

from evrp_model.errors import InputError
from evrp_model.io.attach import with_orders, with_stations
from evrp_model.io.files import read_plan, read_problem, read_scenario
from tests.evrp_model.sheets import EARTH
from tests.support.cases import order, village_data
from tests.support.huge_files import HEADER, ROW, SHEET, STYLES, workbook


def orders(path):
    return with_orders(EARTH, path, print)


def stations(path):
    return with_stations(EARTH, path, print)


REFUSED = {
    "1,000,000 characters in a row": (orders, lambda: HEADER[:-1] + b"," * 10**6),
    "16,384 columns": (orders, lambda: HEADER[:-1] + b"," * 16_384),
    "1,000 filled columns": (stations, lambda: HEADER[:-1] + b",a" * 1_000),
    "1,048,576 lines": (orders, lambda: HEADER + b"\n" * 2**20),
    "10,000 orders": (orders, lambda: HEADER + ROW * 20_000),
    "10,000,000 cells": (orders, lambda: HEADER + (b"A" + b"," * 16_000 + b"\n") * 630),
    "4,000,000 XML tags": (orders, workbook(SHEET, b"</sheetData>", b"<row/>", mb=25)),
    "500,000 XML tags for styles": (orders, workbook(STYLES, b"</cellXfs>", b"<xf/>", mb=3)),
    "1,500,000 objects": (stations, lambda: b"[" + b"{}," * 1_500_000),
    "200,000 entries": (stations, lambda: b"[" + b"{}," * 200_000 + b"{}]"),
    "100,000 objects": (read_scenario, lambda: b'{"orders": [' + b"{}," * 100_000),
    "750,000 values": (read_problem, lambda: b'{"orders": [' + b"0," * 750_000),
    "10,000 fields": (read_scenario, lambda: json.dumps(dict.fromkeys(range(10_001))).encode()),
    "500,000 objects": (read_plan, lambda: b'{"routes": [' + b"{}," * 500_000),
    "500,000 lines": (read_problem, lambda: b"1 2 3\n" * 500_001),
    "1,000,000 characters in a line": (read_problem, lambda: b"1 " * 500_001),
}


@pytest.mark.parametrize("limit", REFUSED)
def test_a_file_past_a_limit_is_refused_by_that_limit(tmp_path, limit):
    reader, content = REFUSED[limit]
    (path := tmp_path / "huge").write_bytes(content())

    with pytest.raises(InputError, match=f"huge.*the limit of {limit}"):
        reader(path)


def test_a_matrix_and_the_marks_in_texts_count_towards_no_limit(tmp_path):
    calls = [order(f"A{number}", 1, notes='{["],' * 200) for number in range(900)]
    ids = ["depot", *(call["id"] for call in calls)]
    travel = {"ids": ids, "distance_km": [[0] * len(ids)] * len(ids)}
    path = tmp_path / "day.json"
    path.write_text(json.dumps(village_data(orders=calls, stations=[], travel=travel)))

    assert read_scenario(path).travel.distance_km.shape == (901, 901)
