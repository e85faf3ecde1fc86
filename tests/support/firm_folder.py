"""A firm's folder in the small town, and `evrp up` on it."""

import json
import shutil
import signal
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

from evrp_model.io.files import write_json
from evrp_proto.endpoint import Endpoint
from tests.support.browser import drained
from tests.support.processes import eventually, run, started
from tests.support.small_town import DEPOT, write_extract
from tests.support.towns import village


def noon_zone():
    """A time zone in which it is about noon now."""
    return ZoneInfo(f"Etc/GMT{datetime.now(UTC).hour - 12:+d}")


def town_firm(vans=3, start="08:00", close="23:30"):
    hours = {"start": start, "orders_close": close, "timezone": str(noon_zone())}
    return village(vans=vans, depot=DEPOT, stations=[], day=hours, speed_kmh=20)


def make_folder(folder, scenario, sheet=None, *, has_roads=False):
    """Build the town's map in the folder, and write the scenario and any sheet beside it."""
    built = run("evrp", "map", "build", write_extract(folder / "town.osm"), "--out", folder / "map")
    assert built.returncode == 0, built.stderr
    for roads in () if has_roads else (folder / "map").glob("osrm-*"):
        shutil.rmtree(roads)
    write_json(folder / "scenario.json", scenario)
    if sheet:
        (folder / "orders.csv").write_text(sheet, "utf-8")
    return folder


@contextmanager
def up(folder, *flags):
    """Run the folder on free ports. `entries(event)` gives the log's entries of that event."""
    ports = ("--listen", "127.0.0.1:0", "--board", "127.0.0.1:0")
    with started("evrp", "up", folder, *ports, *flags) as process:
        log = drained(process)

        def entries(event=None):
            read = map(json.loads, list(log))
            return [entry for entry in read if event in (None, entry["event"])]

        line = process.stdout.readline()
        assert line, log
        address = eventually(lambda: entries("listening"))[0]["address"]
        url, server = line.split()[-1], Endpoint(address)
        yield SimpleNamespace(process=process, url=url, server=server, entries=entries)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
