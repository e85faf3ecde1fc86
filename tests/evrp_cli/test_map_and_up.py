"""`evrp map`, addresses in the other commands, and `evrp up`, as real processes."""

import json
import os
import re
import shutil
import signal
from importlib.util import find_spec

import httpx
import pytest

from evrp_client.connection import fleet_state
from evrp_program.console import Failure
from tests.support.firm_folder import make_folder, town_firm, up
from tests.support.processes import (
    assert_one_line,
    dead_address,
    descendants,
    eventually,
    is_running,
    run,
    started,
)
from tests.support.small_town import door, write_extract

pytestmark = pytest.mark.slow

SHEET = """id,name,address,weight_kg
A,Mill,"Hafenstr. 3, Seewil",10
B,Huber,Kirchweg 5,10
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return make_folder(tmp_path_factory.mktemp("firm"), town_firm(), SHEET)


@pytest.fixture
def folder(built, tmp_path):
    return shutil.copytree(built, tmp_path / "my firm?")


def orders_at(firm):
    return {status.order.id: status for status in fleet_state(firm.server).orders}


def test_an_address_is_found_and_a_failed_build_loses_nothing(folder):
    extract, own_map = folder / "bad.osm", folder / "map"
    build = ("map", "build", extract, "--out", own_map)

    write_extract(extract, has_houses=False)
    assert_one_line(run("evrp", *build), 2, "no house numbers")
    extract.write_text("PK")
    assert_one_line(run("evrp", *build), 2, "cannot read")

    found = json.loads(run("evrp", "map", "find", "--map", own_map, "6 schulg., seewil").stdout)
    lat, lon = door("Schulgasse", "Seewil", 6)
    best = {"address": "Schulgasse 6, 2222 Seewil", "lat": lat, "lon": lon, "sure": True}
    assert found[0] == best | {"doubt": None}
    assert_one_line(run("evrp", "map", "find", "--map", folder, "x"), 2, "evrp map build")


def test_a_doubtful_row_is_refused_until_it_is_confirmed_for_its_customer(folder):
    own_map = ("--map", folder / "map")
    convert = ("convert", folder / "scenario.json", "--orders", folder / "orders.csv", *own_map)
    refused = run("evrp", *convert)
    assert refused.returncode == 2 and "row 3: 'Kirchweg 5' is not sure" in refused.stderr

    run(
        "evrp",
        "map",
        "confirm",
        *own_map,
        "--name",
        "Huber",
        "Kirchweg 5",
        "--lat",
        47.04,
        "--lon",
        9,
    )

    assert json.loads(run("evrp", *convert).stdout)["orders"][1]["lat"] == 47.04
    assert "Huber: 1" in run("evrp", "map", "forget", *own_map, "--name", "Huber").stdout
    assert run("evrp", *convert).returncode == 2


def test_a_server_that_is_away_is_not_named(folder):
    with dead_address() as address:
        result = run(
            "evrp", "map", "server", "--map", folder / "map", "--photon", f"http://{address}"
        )

    assert_one_line(result, 2, "no Photon answers")
    assert not (folder / "map" / "server.json").exists()


def test_init_places_the_depot_and_its_made_up_orders_by_the_map(folder, tmp_path):
    init = ("evrp", "init", tmp_path / "new", "--map", folder / "map")

    assert_one_line(run(*init, "--address", "Kirchweg 2"), 2, "is not sure", "--lat")
    assert_one_line(run(*init, "--lat", 48, "--lon", 9), 2, "does not cover the depot")
    assert run(*init, "--address", "Kirchweg 2, Oberdorf", "--vans", 5).returncode == 0

    files = (tmp_path / "new" / "scenario.json", "--orders", tmp_path / "new" / "orders.csv")
    day = json.loads(run("evrp", "convert", *files, "--map", folder / "map").stdout)
    assert (day["depot"]["lat"], day["depot"]["lon"]) == door("Kirchweg", "Oberdorf", 2)
    assert (day["fleet"][0]["count"], len(day["orders"])) == (5, 4)


def test_orders_are_added_corrected_and_imported_by_address(folder):
    with up(folder) as firm, started("evrp-vehicle", "sim", "--server", firm.server.address):

        def order(*words):
            return run("evrp", "order", *words, "--server", firm.server.address)

        assert orders_at(firm).keys() == {"A"}
        eventually(lambda: orders_at(firm)["A"].vehicle_id)
        add = ("add", "--id", "P", "--weight-kg", 5, "--address")
        assert_one_line(order(*add, "Schulgasse"), 2, "house number is missing")
        assert re.search(r"\nvan-1 will come at \d\d:\d\d\.\n", order(*add, "Schulgasse 2").stdout)

        assert "will come at" in order("edit", "--id", "P", "--address", "Hafenstr. 9").stdout
        assert order("edit", "--id", "P", "--latest", "23:00", "--notes", "Ring").returncode == 0
        assert order("edit", "--id", "P", "--latest", "").returncode == 0
        assert_one_line(order("edit", "--id", "P"), 2, "nothing to change")
        status = json.loads(run("evrp", "status", "--json", "--server", firm.server.address).stdout)
        own = status["orders"][1]
        assert (own["lat"], own["lon"]) == door("Hafenstrasse", "Seewil", 9)
        assert own["notes"] == "Ring" and own["eta_min"] > status["now_min"]
        assert not orders_at(firm)["P"].order.HasField("latest")

        sheet = folder / "new.csv"
        sheet.write_text(
            'id,address,kg,kind\nA,"Hafenstr. 3, Seewil",12,delivery\nC,Schulgasse 1,1,pickup'
        )
        assert "1 new, 1 changed, 0 unchanged" in order("import", sheet, "--dry-run").stdout
        assert "C" not in orders_at(firm) and order("import", sheet).returncode == 2
        order("cancel", "--id", "C")
        updated = order("import", sheet, "--update")
        assert "1 changed" in updated.stdout and "C was cancelled, and stays so" in updated.stderr
        after = orders_at(firm)["A"].order
        assert (after.weight_kg, after.details.name) == (12, "Mill")
        assert "1 new, 1 known already" in order("import", sheet, "--rebook").stdout


def test_each_part_that_dies_is_started_again_and_ctrl_c_leaves_none(tmp_path, needs):
    needs(find_spec("osrm"), "OSRM")
    folder = make_folder(tmp_path, town_firm(), SHEET, has_roads=True)
    with up(folder) as firm:
        for count, entry in enumerate(firm.entries("part started"), start=1):
            os.kill(entry["pid"], signal.SIGKILL)
            eventually(lambda count=count: len(firm.entries("part started again")) == count)

        def is_back():
            try:
                return httpx.get(firm.url).is_success and orders_at(firm)
            except (httpx.HTTPError, Failure):
                return False

        assert eventually(is_back).keys() == {"A"}
        eventually(lambda: sum("Serving the roads" in e["event"] for e in firm.entries()) == 2)
        assert [entry["part"] for entry in firm.entries("part stopped")] == [
            "roads",
            "daemon",
            "board",
        ]
        children = descendants(firm.process.pid)
    eventually(lambda: not any(map(is_running, children)))


def test_the_day_goes_on_if_the_files_contradict_it_and_the_sheet_is_not_taken_twice(folder):
    with up(folder) as firm:
        run("evrp", "order", "cancel", "--id", "A", "--server", firm.server.address)
    (folder / "scenario.json").write_text(town_firm(vans=7).model_dump_json(exclude_none=True))

    with up(folder) as firm:
        assert firm.entries("the folder's files were not taken")
        assert len(fleet_state(firm.server).vehicles) == 3
        assert "cancelled" in orders_at(firm)["A"].reason


def test_a_rehearsal_drives_the_sheet_and_keeps_nothing(folder):
    before = sorted(folder.rglob("*"))

    with up(folder, "--rehearse", "--speed", 300) as firm:
        eventually(lambda: orders_at(firm)["A"].HasField("done_at"))
        assert "row 3: 'Kirchweg 5' is not sure" in firm.entries("not taken")[0]["note"]
        assert httpx.get(f"{firm.url}streets/14/8601/5762.png").content.startswith(b"\x89PNG")
        assert httpx.get(f"{firm.url}streets/3/9/0.png").status_code == 404
        children = descendants(firm.process.pid)
        scratch = firm.entries("listening")[0]["journal"]

    assert sorted(folder.rglob("*")) == before and not os.path.lexists(scratch)
    assert not any(map(is_running, children))


def test_a_rehearsal_refuses_a_sheet_without_ids_as_the_real_start_would(folder):
    (folder / "orders.csv").write_text('address,weight_kg\n"Hafenstr. 3, Seewil",10\n')

    refused = run("evrp", "up", folder, "--rehearse")

    assert refused.returncode == 2 and "no column id" in refused.stderr


def test_up_names_what_is_wrong_with_a_folder(folder, tmp_path):
    assert_one_line(run("evrp", "up", tmp_path), 2, "evrp init")
    assert_one_line(run("evrp", "up", folder, "--speed", 5), 2, "--rehearse")
    elsewhere = town_firm().model_dump_json(exclude_none=True).replace('"lat":47.0', '"lat":48.0')
    (folder / "scenario.json").write_text(elsewhere)
    assert_one_line(run("evrp", "up", folder), 2, "does not cover the depot")
