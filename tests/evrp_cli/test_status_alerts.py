"""The kinds and fields of the alerts in `evrp status --json`."""

import json
import shutil
from pathlib import Path

from evrp_client import actions
from evrp_client.connection import fleet_state
from evrp_client.json_view import to_json
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.journal.sqlite_store import FILE_NAME
from tests.support.processes import daemon_for, eventually, logged, run, started
from tests.support.towns import delivery, village

JOURNALS = Path(__file__).parents[1] / "evrpd" / "journals"


def alerts_at(address):
    return json.loads(run("evrp", "status", "--server", address, "--json").stdout)["alerts"]


def facts(alerts):
    return [(a["kind"], a["vehicle"], sorted(a["orders"]), a["station"]) for a in alerts]


def alerts_after_resuming(folder):
    with started("evrpd", "--state", folder, "--listen", "127.0.0.1:0") as daemon:
        return alerts_at(logged(daemon, "listening")["address"])


def test_alerts_have_kinds_and_fields_which_survive_a_restart(tmp_path):
    scenario = village(delivery("A", 0, 20), delivery("B", 0, 30), vans=1)
    flags = "--speed", 1, "--state", tmp_path / "state", "--policy", "paper"
    with (
        daemon_for(tmp_path, scenario, *flags) as (_, address),
        started("evrp-vehicle", "sim", "--server", address),
    ):
        centre = Endpoint(address)
        eventually(lambda: fleet_state(centre).vehicles[0].activity == wire.ACTIVITY_DRIVING)
        actions.mark(centre, "A", "Nobody at home")
        actions.break_down(centre, "van-1")
        before = alerts_at(address)[:2]

    assert facts(before) == [
        ("stop_failed", "van-1", ["A"], None),
        ("broke_down", "van-1", ["A", "B"], None),  # The failed delivery is still on board.
    ]
    assert alerts_after_resuming(tmp_path / "state")[:2] == before


def test_an_alert_from_a_journal_of_an_earlier_format_has_no_kind(tmp_path):
    shutil.copy(JOURNALS / "format-1.sqlite", tmp_path / FILE_NAME)

    stored = alerts_after_resuming(tmp_path)[0]

    assert "broke down" in stored["text"]
    assert facts([stored]) == [(None, None, [], None)]


def test_an_alert_names_its_station_even_if_only_a_later_release_knows_its_kind():
    alerts = [wire.Alert(kind=kind, station_id="S") for kind in (wire.Alert.CHARGE_FAILED, 999)]

    shown = to_json(wire.FleetState(alerts=alerts))["alerts"]

    assert facts(shown) == [("charge_failed", None, [], "S"), (None, None, [], "S")]
