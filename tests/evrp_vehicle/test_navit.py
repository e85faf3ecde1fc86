"""Debian's Navit drives a day by its own routes, with the scripts of `examples/navit`."""

import csv
import json
import math
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.processes import BIN, daemon_for
from tests.support.rig_drive import VADUZ, on_earth

DRIVE = Path(__file__).resolve().parents[2] / "examples" / "navit" / "drive.sh"


def orders_near(addresses, *places):
    """A delivery to the real address that is nearest to each place."""
    with addresses.open(encoding="utf-8") as file:
        doors = [(float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)]
    for name, place in zip("ABC", places, strict=True):
        lat, lon = min(doors, key=lambda door: math.dist(VADUZ.inward(*door), place))
        yield {"id": name, "kind": "delivery", "lat": lat, "lon": lon, "weight_kg": 5}


@pytest.mark.slow
def test_navit_serves_every_order(tmp_path, data, needs):
    programs = "navit", "maptool", "dbus-run-session", "dbus-send"
    needs(all(map(shutil.which, programs)), "Navit, maptool and D-Bus")
    roads, report = data / "roads", tmp_path / "day.json"
    convert = ["maptool", "--protobuf", "-i", roads / "liechtenstein-2020.osm.pbf", "map.bin"]
    subprocess.run(convert, cwd=tmp_path, check=True, capture_output=True)
    places = (0.3, 0.3), (0.45, -0.05), (0.1, -0.35)
    orders = orders_near(roads / "liechtenstein-2020-addresses.csv", *places)
    scenario = on_earth(*orders, vans=1, day={"start": "08:00", "orders_close": "08:01"})
    path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    with daemon_for(tmp_path, scenario, "--speed", 1, "--out", report) as (_, address):
        command = ["dbus-run-session", DRIVE, tmp_path / "map.bin", str(VADUZ.lat), str(VADUZ.lon)]
        command += ["--van", "van-1", "--server", address, "--dwell-s", "2"]
        van = subprocess.Popen(command, env=os.environ | path, start_new_session=True)
        try:
            assert van.wait() == 0
        finally:
            with suppress(ProcessLookupError):
                os.killpg(van.pid, signal.SIGKILL)

    day = json.loads(report.read_text())
    served = [stop["id"] for stop in day["routes"][0]["stops"] if stop["kind"] == "delivery"]
    assert (sorted(served), day["unserved"]) == (["A", "B", "C"], [])
