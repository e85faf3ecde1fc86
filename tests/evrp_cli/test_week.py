"""The commands of a working week, against real daemons on the wall clock.

It is about noon in the scenarios' time zone, and no stop is nearer than half an hour. So nothing
happens but what a test does, whenever and however slowly it runs.
"""

import csv
import json
import os
import shlex
import subprocess
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import evrp
from evrp_cli.main import app
from evrp_client.connection import fleet_state
from evrp_model.clock import format_date
from evrp_model.errors import InputError
from evrp_model.io.files import write_json
from evrp_model.plan import DayReport
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_proto.values import Timebase
from evrp_sim.day import MIDNIGHT_S, VirtualDay, morning_plan
from evrpd.core.handlers.day_settings import settle_day
from evrpd.journal.days import commit_of
from evrpd.journal.sqlite_store import FileJournal
from evrpd.policies import policy_named
from evrpd.runtime.options import DaemonOptions
from evrpd.runtime.startup import open_day
from tests.support.processes import (
    BIN,
    assert_one_line,
    daemon_for,
    dead_address,
    eventually,
    logged,
    run,
    started,
)
from tests.support.towns import delivery, pickup, village

ON_LOOPBACK = "--listen", "127.0.0.1:0", "--state", "state"


@pytest.fixture
def noon():
    return datetime.now(ZoneInfo(f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"))


class InProcessCli:
    """Runs `evrp` in this process, which saves a start for each command.

    A call returns the standard output, and leaves the standard error in `stderr`.
    """

    def __init__(self, capsys):
        self._capsys, self.address, self.stderr = capsys, None, ""

    def offline(self, line):
        assert not app(shlex.split(line), standalone_mode=False), self._capsys.readouterr()
        out, self.stderr = self._capsys.readouterr()
        return out

    def __call__(self, line):
        return self.offline(f"{line} --server {self.address}")

    def json(self, line):
        return json.loads(self(f"{line} --json"))

    def vans(self):
        return {van["id"]: van for van in self.json("status")["vehicles"]}

    def orders(self, day):
        return {o["id"]: o for o in self.json("status")["orders"] if o["date"] == str(day)}


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return InProcessCli(capsys)


@pytest.mark.slow
def test_a_day_is_loaded_and_goes_differently_and_a_kill_loses_none_of_it(tmp_path, cli, noon):
    today, tomorrow = noon.date(), noon.date() + timedelta(days=1)
    scenario = village(day={"start": "08:00", "orders_close": "20:00", "timezone": noon.tzinfo.key})
    rows = [f"{name},0,{30 + i},10,=Mill,{today}" for i, name in enumerate("ABC")]
    rows.append(f"A,30,0,20,Inn,{tomorrow:%d.%m.%y}")
    (tmp_path / "week.csv").write_text("\n".join(["id,x,y,kg,name,date", *rows]))

    with daemon_for(tmp_path, scenario) as (daemon, cli.address):
        eventually(lambda: cli.json("status")["phase"] == "running")
        told = cli("order import week.csv --kind delivery")
        assert f"3 for today, {today}; 1 for {format_date(tomorrow)}." in told
        cli("day plan --date today --vehicle van-1 --out lists")
        assert "van-1: 3 deliveries, 30 kg" in cli("day lists --date today")
        with (tmp_path / "lists" / "van-1.csv").open(encoding="utf-8-sig") as file:
            listed = sorted((row["id"], row["name"]) for row in csv.DictReader(file))
        assert listed == [(name, "'=Mill") for name in "ABC"]

        more = "--earliest 09:00 --latest 11:30 --service-min 5 --name Al --address Up --notes Hi"
        told = cli(f"order add --id P --x 31 --y 0 --weight-kg 5 --date tomorrow {more}")
        assert f"It is booked for {format_date(tomorrow)}." in told
        assert "P weighs 8 kg" in cli("order weigh --id P --weight-kg 8")
        assert "pinned to van-2" in cli("order pin --id A --vehicle van-2 --date tomorrow")
        assert "any van" in cli(f"order unpin --id A --date {tomorrow}")
        cli("order cancel --id A --date tomorrow")

        with started("evrp-vehicle", "sim", "--server", cli.address, "--count", 2):
            eventually(lambda: cli.vans()["van-1"]["activity"] == "driving")
            with pytest.raises(Failure, match="out on a trip"):
                cli("day plan --date today --vehicle van-1")
            assert "Nobody in" in cli("order fail --id A --reason 'Nobody in'")
            assert "B is done" in cli("order done --id B")
            flags = "--id", "B", "--reason", "Shut", "--server", cli.address
            assert_one_line(run("evrp", "order", "fail", *flags), 1, "was served by van-1")
            cli("vehicle pause --id van-1 --until 19:00")
            assert "paused until 19:00" in cli("status")
            cli("vehicle resume --id van-1")
            assert cli.vans()["van-1"]["paused_until"] is None
            cli("vehicle down --id van-1")
            assert "C" in cli("vehicle rescue --id van-1 --to van-2")
            cli("vehicle rescue --id van-1 --to-depot")
            assert cli.vans()["van-1"]["parcels_to_rescue"] == []
            cli("vehicle on --id van-1")
            cli("vehicle off --id van-1")
            cli("vehicle pause --id van-2 --until 18:30")
        daemon.kill()

    with daemon_for(tmp_path, scenario) as (_, cli.address):
        now, later, vans = cli.orders(today), cli.orders(tomorrow), cli.vans()
        assert [now[name]["state"] for name in "AB"] == ["failed", "done"]
        assert (later["A"]["state"], later["P"]["weight_kg"]) == ("cancelled", 8)
        assert (vans["van-1"]["out_of_service"], vans["van-2"]["paused_until"]) == (True, "18:30")
        assert f"Orders for {format_date(tomorrow)}: 1 waiting, 1 cancelled" in cli("status")
        assert [entry["id"] for entry in cli.json("report")["marked_done"]] == ["B"]
        assert "Orders   1 served" in cli.stderr


@pytest.mark.slow
def test_a_day_closes_and_the_next_has_its_orders(tmp_path, cli, noon):
    today, tomorrow = noon.date(), noon.date() + timedelta(days=1)
    hours = {"start": "08:00", "orders_close": "10:00", "timezone": noon.tzinfo.key}
    scenario = village(delivery("A", 0, 30), vans=1, day=hours)
    with closing(FileJournal(tmp_path / "state")) as journal:  # It was opened while it took orders.
        options = DaemonOptions(scenario=scenario, policy=policy_named("paper"), plan_seconds=0.2)
        journal.write(commit_of(open_day(options, journal, noon.replace(hour=9))[0], is_new=True))
    write_json("larger.json", village(vans=3, day=hours))
    (tmp_path / "old.csv").write_text(f"id,x,y,kg,date\nB,1,1,1,{today - timedelta(days=1)}")
    (tmp_path / "new.csv").write_text("id,x,y,kg\nB,0,31,15\nfar,0,400,1")

    with daemon_for(tmp_path, scenario) as (daemon, cli.address):
        assert "Today takes no more orders" in cli("order add --id P --x 0 --y 32 --weight-kg 5")
        cli("vehicle off --id van-1")  # No van is left to wait for.
        eventually(lambda: cli.json("status")["date"] == str(tomorrow))
        assert f"{format_date(tomorrow)}, which is still ahead" in cli("status")
        assert cli.orders(tomorrow)["A"]["carried_from"] == str(today)
        with pytest.raises(InputError, match=r"row 2, column E .date.: .* is in the past"):
            cli("order import old.csv --kind delivery")
        with pytest.raises(InputError, match="takes no more orders"):
            cli("order import new.csv --kind delivery --date today")
        cli("order import new.csv --kind delivery --date tomorrow")
        assert f"hold from {tomorrow}" in cli("day scenario larger.json")
        eventually(lambda: cli.json("status")["phase"] == "booking")
        loading = cli.json("day plan")
        (load,), (left,) = loading["lists"], loading["left"]
        assert (load["vehicle"], load["weight_kg"]) in (("van-2", 25), ("van-3", 25))
        assert (left["id"], "km" in left["reason"]) == ("far", True)
        daemon.kill()

    with daemon_for(tmp_path, scenario) as (_, cli.address):
        assert cli.json("day lists")["lists"] == loading["lists"]
        assert cli.orders(tomorrow)["B"]["loaded"]
        for source in (f"--server {cli.address}", "--state state"):
            assert cli.offline(f"report --list {source}").split()[-2:] == [str(tomorrow), "ahead"]
            report = json.loads(cli.offline(f"report {source}"))
            assert report["date"] == str(today)
            assert report["unserved"][0]["carried_to"] == str(tomorrow)
            assert "1 of them carried over" in cli.stderr
            assert cli.stderr.count(f"It is carried over to {tomorrow}.") == 1
            week = json.loads(cli.offline(f"report --from yesterday --json {source}"))
            assert [(day["date"], day["carried_over"]) for day in week["days"]] == [(str(today), 1)]
            total = cli.offline(f"report --to today {source}").splitlines()[-1]
            assert total.split()[:6] == ["Total", "0", "0", "0", "1", "1"]


def answered_on_a_terminal(answer, *arguments):
    """Run `evrp` on a terminal, type the answer, and return its exit status and its output."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    os.write(ours, answer)
    ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    status = subprocess.run([BIN / "evrp", *arguments], **ends).returncode
    os.write(theirs, b"\0")
    shown = b""
    while not shown.endswith(b"\0"):
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    return status, shown.decode()


@pytest.mark.slow
def test_a_new_scenario_says_what_it_changes_and_keeps_the_stations(tmp_path, cli, noon):
    hours = {"start": "23:00", "orders_close": "23:30", "timezone": noon.tzinfo.key}
    (tmp_path / "stations.csv").write_text("id,x,y\nMill,45,0\nInn,0,45")
    larger = village(vans=3, day=hours, stations=[])
    write_json("larger.json", larger)
    started_as = village(day=hours, stations=[]), "--stations", tmp_path / "stations.csv"

    def counts():
        state = fleet_state(Endpoint(cli.address))
        return len(state.vehicles), len(state.stations)

    with daemon_for(tmp_path, *started_as) as (_, cli.address):
        assert cli("day scenario larger.json --dry-run").splitlines() == [
            f"What changes from {noon.date()}:",
            "  Vans added (1): van-3.",
            "  The stations stay as they are (2).",
        ]
        command = "day", "scenario", "larger.json", "--server", cli.address
        status, shown = answered_on_a_terminal(b"n\n", *command)
        assert (status, "Vans added" in shown, counts()) == (1, True, (2, 2))
        assert (answered_on_a_terminal(b"y\n", *command)[0], counts()) == (0, (3, 2))
        assert cli("day scenario larger.json").startswith("Nothing changes.")

    with daemon_for(tmp_path, *started_as) as (_, cli.address):
        assert counts() == (3, 2)
        assert "Stations removed (2): Mill, Inn." in cli("day scenario larger.json --no-stations")
        assert counts() == (3, 0)

    with started("evrpd", "scenario.json", *started_as[1:], *ON_LOOPBACK) as daemon:
        assert "evrp day scenario" in logged(daemon, "the journal has no stations")["note"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("order add --id A --x 1 --y 1 --weight-kg 1 --kind parcel", "delivery or pickup"),
        ("order add --id A --x 1 --y 1 --weight-kg 1 --latest 9", "--latest is '9'"),
        ("order cancel --id A --date 01/03/2027", "the day or the month first"),
        ("vehicle pause --id van-1 --until lunch", "as in 09:30"),
        ("vehicle rescue --id van-1", "--to VAN or --to-depot"),
        ("report --from 2.3.2027 --to 1.3.2027", "Swap them"),
        ("report --from 1.3.2027 --day 2", "Leave out --day"),
        ("day scenario s.json --stations s.csv --no-stations", "contradict each other"),
        ("report --state state", "Give one of them"),
    ],
)
def test_bad_flags_are_refused_before_a_daemon_is_asked(cli, line, words):
    with dead_address() as cli.address, pytest.raises(InputError, match=words):
        cli(line)


def test_a_dated_report_across_a_clock_change_needs_only_the_firms_scenario(tmp_path, cli):
    hours = {"start": "01:00", "orders_close": "05:00", "timezone": "Europe/Vaduz"}
    own = delivery("A", 0, 20, earliest="04:00", latest="04:10"), pickup("P", 0, 21, "03:30")
    night, policy = datetime.fromisoformat("2027-03-27T23:30Z"), policy_named("paper")
    settings, _ = settle_day(village(*own, day=hours), policy, None, None, 1, night)
    plan = morning_plan(settings.scenario)
    settings = replace(settings, time=Timebase(MIDNIGHT_S), speed=1, morning_plan=plan)
    dated = {"date": "2027-03-28", "added_orders": [dict(o) for o in settings.scenario.orders]}
    report = DayReport.model_validate(dict(VirtualDay(settings, 1.0).run()) | dated)
    firm = village(delivery("A", 9, 9, date="2027-03-01"), delivery("Z", 5, 5), day=hours)
    write_json("day.json", report)
    write_json("firm.json", firm)

    assert "breaks no rule" in cli.offline("check firm.json day.json")
    cli.offline("export firm.json day.json --csv stops")
    with (tmp_path / "stops" / "van-1.csv").open(encoding="utf-8-sig") as file:
        (stop,) = (row for row in csv.DictReader(file) if row["id"] == "A")
    assert (stop["leave"], stop["earliest"], float(stop["y"])) == ("04:00", "04:00", 20)
    clock = evrp.plot(firm, report).axes[-1].xaxis.get_major_formatter()
    assert clock(180) == "04:00"
