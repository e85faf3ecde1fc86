"""The journal, through real daemons and real files."""

import json
import queue
import resource
import shutil
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
import pytest

import evrp
from evrp_client.json_view import to_json
from evrp_model.errors import InputError
from evrp_model.examples.generate import town
from evrp_model.io.files import read_plan, write_json
from evrp_proto.channel import open_channel
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrpd.core.handlers.day_phases import resume
from evrpd.core.model.events import OrderCalled, SolverReady
from evrpd.core.step import step
from evrpd.core.views.status import fleet_state
from evrpd.journal.days import commit_of, last_state, report_of
from evrpd.journal.sqlite_store import FILE_NAME, FileReader, default_folder
from evrpd.journal.store import FORMAT
from evrpd.policies import policy_named
from evrpd.runtime.options import DaemonOptions
from evrpd.runtime.startup import open_day
from tests.support.journals import journal_at, reading, rows_at
from tests.support.processes import (
    assert_one_line,
    daemon_for,
    eventually,
    kept_address,
    logged,
    run,
    started,
    stored,
)
from tests.support.towns import called, delivery, village
from tests.support.virtual_day import Day

PAPER = policy_named("paper")
FIXTURES = Path(__file__).with_name("journals")
ALWAYS_OPEN = {"start": 0, "orders_close": "47:00"}
NOON = datetime(2027, 3, 1, 9, tzinfo=UTC)
UTC_DAY = {"start": "08:00", "orders_close": "10:00", "timezone": "UTC"}


def call(address, name):
    place = "--x", 60, "--y", 50, "--weight-kg", 5
    return run("evrp", "order", "add", "--id", name, *place, "--server", address)


def status(address):
    return json.loads(run("evrp", "status", "--server", address, "--json").stdout)


def opened(place, scenario, now=NOON, speed=None, new_day=False, keep_days=400):
    """Open a day as a daemon does at its start, call in an order, and write both."""
    with closing(journal_at(place)) as journal:
        options = DaemonOptions(
            scenario=scenario, speed=speed, policy=PAPER, plan_seconds=1, new_day=new_day
        )
        state, is_new = open_day(options, journal, now)
        step(state, OrderCalled(called("P", 1, 2)))
        journal.write(commit_of(state, is_new=is_new, keep_days=keep_days))
    return state, is_new


@pytest.mark.slow
def test_a_daemon_killed_twice_in_mid_day_finishes_the_day_with_the_same_vans(tmp_path, place):
    flags = "--speed", 3000, "--policy", "paper", "--state", place
    with (
        kept_address() as address,
        daemon_for(tmp_path, town(), *flags, "--listen", address) as (first, _),
        started("evrp-vehicle", "sim", "--server", address, "--count", 25) as vans,
    ):
        logged(first, "update")
        with open_channel(address) as channel:  # A command might start after orders have closed.
            order = called("by-phone", 60, 50, weight_kg=5)
            DispatchServiceStub(channel).AddOrder(AddOrderRequest(order=order))
        first.kill()
        first.wait()
        with daemon_for(tmp_path, town(), *flags, "--listen", address) as (second, _):
            logged(second, "assignment sent")
        with started("evrpd", "--listen", address, *flags[2:]) as third:
            logged(third, "day resumed")
            logged(third, "day ended")
            assert vans.wait() == 0

    out = tmp_path / "day.json"
    assert run("evrp", "report", "--state", place, "--out", out).returncode == 0
    assert run("evrp", "check", tmp_path / "scenario.json", out).returncode == 0
    report = read_plan(out)
    assert (report.unserved, report.added_orders[0].id) == ((), "by-phone")


def test_a_wall_clock_day_has_a_journal_by_default_and_one_daemon_only(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    write_json(path := tmp_path / "day.json", village(day=ALWAYS_OPEN))
    command = "evrpd", path, "--listen", "127.0.0.1:0"
    with started(*command) as daemon:
        assert call(logged(daemon, "listening")["address"], "P").returncode == 0

        assert_one_line(run(*command), 1, str(default_folder()), "another evrpd")
        report = json.loads(run("evrp", "report").stdout)

    assert [order["id"] for order in report["added_orders"]] == ["P"]
    with started(*command) as daemon:
        orders = status(logged(daemon, "listening")["address"])["orders"]
    assert [order["id"] for order in orders] == ["P"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_on_a_full_disk_an_order_is_refused_and_the_acknowledged_ones_are_kept(tmp_path):
    scenario = village(day=ALWAYS_OPEN)
    # No update comes due, so the refused order is the first thing that it fails to write.
    flags = "--speed", 0.001, "--policy", "paper", "--state", tmp_path / "state"
    with daemon_for(tmp_path, scenario, *flags) as (daemon, address):
        logged(daemon, "clock started")
        assert call(address, "kept").returncode == 0
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, 1))

        assert_one_line(call(address, "refused"), 1, "not taken", "disk may be full")

        assert daemon.wait() == 1
        assert "disk may be full" in daemon.stderr.read().splitlines()[-1]
    with daemon_for(tmp_path, scenario, *flags) as (_, address):
        assert [order["id"] for order in status(address)["orders"]] == ["kept"]


@pytest.mark.slow
def test_repeated_days_each_get_their_report(tmp_path, place):
    flags = "--speed", 20_000, "--days", 3, "--state", place, "--policy", "paper"
    with daemon_for(tmp_path, village(delivery("A", 0, 20)), *flags) as (_, address):
        assert run("evrp-vehicle", "sim", "--server", address, "--count", 2).returncode == 0
        listed = run("evrp", "report", *flags[4:6], "--list").stdout.split()
        second = run("evrp", "report", *flags[4:6], "--day", listed[4])

    assert (listed[::3], len(set(listed[1::3])), set(listed[2::3])) == (
        ["1", "2", "3"],
        3,
        {"ended"},
    )
    assert json.loads(second.stdout)["cost"] == 90
    assert_one_line(run("evrp", "report", *flags[4:6], "--day", "2001-01-01"), 2, "no such day")


def test_nothing_is_sent_to_a_van_before_it_is_on_disk(tmp_path):
    scenario = village(delivery("A", 0, 20), vans=1, day=ALWAYS_OPEN)
    with daemon_for(tmp_path, scenario) as (daemon, address), open_channel(address) as channel:
        logged(daemon, "morning plan")
        assert call(address, "P").returncode == 0
        hello, outbox = wire.VehicleMessage(hello=wire.Hello()), queue.SimpleQueue()
        outbox.put(hello)
        with (
            ThreadPoolExecutor(1) as thread,
            closing(sqlite3.connect(tmp_path / "state" / FILE_NAME)) as blocker,
        ):
            blocker.execute("BEGIN IMMEDIATE")
            stream = VehicleServiceStub(channel).Connect(iter(outbox.get, None))
            listening = thread.submit((heard := []).extend, stream)
            try:
                logged(daemon, "assignment sent")
                time.sleep(0.5)  # For a message that must not come, so load cannot fail it.
            finally:
                stream.cancel()
        outbox.put(None)

        assert listening.exception().code() is grpc.StatusCode.CANCELLED
        assert not any(message.HasField("assignment") for message in heard)
        assert eventually(lambda: stored(tmp_path / "state").vehicles["van-1"].offer)


@pytest.mark.parametrize(
    ("changes", "speed", "words"),
    [
        ({"orders": [delivery("A", 0, 21)]}, None, "differs from it in order 'A'"),
        ({"stations": [{"id": "S", "x": 44, "y": 0}]}, None, "differs from it in station 'S'"),
        ({"speed_kmh": 50}, None, "differs from it in speed_kmh"),
        ({}, 60, "started with no --speed"),
    ],
)
def test_a_scenario_that_contradicts_the_running_day_is_refused(place, changes, speed, words):
    scenario = village(delivery("A", 0, 20), day=UTC_DAY)
    opened(place, scenario)
    before = rows_at(place)

    with pytest.raises(InputError, match=f"2027-03-01 is still running.*{words}.*--new-day"):
        opened(place, evrp.build(scenario, **changes), speed=speed)

    assert rows_at(place) == before


def test_the_clock_runs_on_through_an_outage(place):
    opened(place, village(day=UTC_DAY))

    state, is_new = opened(place, None, NOON + timedelta(minutes=30))

    assert (is_new, state.now_min, list(state.orders)) == (False, 570, ["P"])


@pytest.mark.parametrize("how", [{"new_day": True}, {"now": NOON + timedelta(days=2)}])
def test_an_abandoned_day_is_closed_with_its_open_orders_listed(place, how):
    opened(place, village(delivery("A", 0, 20), day=UTC_DAY))

    assert opened(place, village(day=UTC_DAY), **how)[1]

    with reading(place) as reader:
        old, new = reader.days()
        assert [entry.id for entry in report_of(reader, old).unserved] == ["A", "P"]
        assert (old.has_ended, new.has_ended) == (True, False)


def test_the_file_stops_growing_once_old_days_are_dropped(tmp_path):
    sizes = []
    for days in range(40):
        opened(tmp_path, town(days), NOON + timedelta(days=days), new_day=True, keep_days=10)
        sizes.append((tmp_path / FILE_NAME).stat().st_size)

    with closing(FileReader(tmp_path)) as reader:
        assert len(reader.days()) == 11
    assert sizes[2] < 0.8 * sizes[15] and sizes[-1] < 1.2 * sizes[15]


def newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT + 1}")


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (newer, f"has format {FORMAT + 1}"),
        (rewritten(lambda data: b""), "is damaged"),
        (rewritten(lambda data: b"Dear diary" * 999), "is damaged"),
        (rewritten(lambda data: data[: len(data) // 2]), "is damaged"),
        (rewritten(lambda data: data[:8192] + bytes(len(data) - 8192)), "is damaged"),
        (rewritten(lambda data: data.replace(b'"weight_kg":90', b'"weight_kg":10')), "is altered"),
    ],
)
def test_a_journal_that_cannot_be_trusted_is_refused_and_left_alone(tmp_path, harm, words):
    harm(path := Path(shutil.copy(FIXTURES / "format-1.sqlite", tmp_path / FILE_NAME)))
    before = path.read_bytes()

    result = run("evrpd", "--listen", "127.0.0.1:0", "--state", tmp_path)

    assert_one_line(result, 2, str(path), words, "left as it is")
    assert path.read_bytes() == before


def test_a_journal_of_format_1_opens_whole_and_its_day_can_be_finished(tmp_path):
    """Never replace this fixture: a new format gets a new one, and a migration."""
    shutil.copy(FIXTURES / "format-1.sqlite", tmp_path / FILE_NAME)
    with closing(FileReader(tmp_path)) as reader:
        past, state = report_of(reader, reader.days()[0]), last_state(reader, PAPER)

    shown = to_json(fleet_state(state))
    assert (past.cost, past.routes[0].order_ids()) == (90, ["A"])
    assert [(v["activity"], v["consumption"], v["load_kg"]) for v in shown["vehicles"]] == [
        ("at_depot", 1.0, 0),
        ("driving", 1.1, 30),
        ("broken_down", 1.1, 10),
        ("at_depot", 1.0, 0),
    ]
    assert {o["id"]: (o["state"], o["vehicle"], o["pinned_to"]) for o in shown["orders"]} == {
        "near": ("done", "van-1", None),
        "far": ("assigned", "van-2", None),
        "off": ("cancelled", "van-2", None),
        "second": ("assigned", "van-4", None),
        "stuck": ("unserved", "van-3", None),
        "P": ("assigned", "van-2", None),
        "Ünï": ("assigned", "van-1", "van-1"),
    }
    assert ([s["in_service"] for s in shown["stations"]], len(shown["alerts"])) == (
        [True, False],
        1,
    )

    day = Day(state.scenario, consumption=1.1, absent=state.vehicles)
    day._agenda.clear()
    day.state, day.now_min = state, 503
    resume(state, state.settings, day.now_min)
    day.feed(SolverReady())
    for name in state.vehicles:
        day.connect(name)
    assert {entry.id for entry in day.finish_within_the_rules().unserved} == {"off", "stuck"}
