"""Daemons that share a journal in a real PostgreSQL."""

import json
import os
import shutil
import signal
import socket
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import psycopg
import pytest

from evrp_client.connection import endpoint_from_flags, fleet_state
from evrp_model.io.files import write_json
from evrpd.journal.places import place_named
from evrpd.journal.postgres_store import PostgresJournal
from evrpd.journal.sqlite_store import FILE_NAME
from evrpd.journal.store import Commit, JournalLost, NewDay
from tests.support import postgres
from tests.support.browser import board_for, drained
from tests.support.failover import MISHAPS, Pair
from tests.support.firm_folder import town_firm
from tests.support.journals import rows_at
from tests.support.open_firm import make_access
from tests.support.postgres import PASSWORD
from tests.support.processes import (
    assert_one_line,
    daemon_for,
    dead_address,
    eventually,
    kept_address,
    logged,
    run,
    started,
)
from tests.support.towns import village


@pytest.mark.slow
def test_each_kind_of_failover_loses_nothing_and_all_clients_find_the_leader(tmp_path, needs):
    needs(postgres.BIN, "PostgreSQL's server")
    with (
        postgres.postgres() as server,
        Pair(tmp_path, server, 1) as pair,
        board_for(pair.both) as url,
    ):
        for mishap in MISHAPS:
            pair.suffer(mishap)
        place = "--lat", 47.01, "--lon", 9, "--weight-kg", 1
        added = run("evrp", "order", "add", "--id", "typed", *place, "--server", pair.both)

        assert added.returncode == 0, added.stderr
        eventually(lambda: httpx.get(f"{url}api/v1/orders/typed", trust_env=False).is_success)
        assert pair.faults() == []


@pytest.mark.slow
def test_under_tls_the_vans_and_the_commands_follow_a_takeover(tmp_path, database):
    write_json(scenario := tmp_path / "scenario.json", firm := town_firm(2))
    make_access(tmp_path, list(firm.vehicles))
    access, own = tmp_path / "access", ("--state", database, "--standby", "--plan-seconds", 0.1)
    with ExitStack() as stack:

        def daemon_at(address, event):
            flags = "--listen", address, "--access", access, *own
            daemon = stack.enter_context(started("evrpd", scenario, *flags))
            logged(daemon, event)
            drained(daemon)
            return daemon

        def have_all_connected():
            return all(van.connected for van in fleet_state(server).vehicles)

        first, second = (stack.enter_context(kept_address()) for _ in range(2))
        leader, _ = daemon_at(first, "listening"), daemon_at(second, "standing by")
        both, ca, token = f"{first},{second}", access / "ca.pem", tmp_path / "board.token"
        server = endpoint_from_flags(both, ca, token)
        login = "--server", both, "--ca", ca, "--token-file"
        vans = started("evrp-vehicle", "sim", *login, tmp_path / "fleet.tokens", "--count", 2)
        drained(stack.enter_context(vans))
        eventually(have_all_connected)

        leader.kill()

        assert run("evrp", "health", "--wait", 60, *login, token).returncode == 0
        eventually(have_all_connected)


@pytest.mark.slow
def test_a_second_daemon_that_is_no_standby_is_refused(tmp_path, database):
    with daemon_for(tmp_path, village(), "--state", database):
        second = run("evrpd", "--listen", "127.0.0.1:0", "--state", database)

    assert (second.returncode, PASSWORD in second.stderr) == (1, False)
    assert "another evrpd" in second.stderr and "--standby" in second.stderr


def test_a_writer_whose_session_has_ended_can_write_and_confirm_nothing(database):
    place = place_named(database)
    with closing(PostgresJournal(place)) as old, closing(PostgresJournal(place)) as new:
        assert (old.try_to_lead(), new.try_to_lead()) == (True, False)
        with psycopg.connect(database) as db:
            db.execute("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'")
        eventually(new.try_to_lead)

        for attempt in (old.confirm, lambda: old.write(Commit([], NewDay("2027-03-01", "{}")))):
            with pytest.raises(JournalLost):
                attempt()
        assert not new.has_days()


@pytest.mark.parametrize("fixture", ["format-1", "format-3"])
def test_a_backup_moves_a_journal_into_a_database_and_back(tmp_path, database, fixture):
    shutil.copy(Path(__file__).with_name("journals") / f"{fixture}.sqlite", tmp_path / FILE_NAME)

    there = run("evrp", "backup", "--state", tmp_path, "--out", database)
    run("evrp", "backup", "--state", database, "--out", tmp_path / "back")

    assert "holds 2 days" in there.stdout and PASSWORD not in there.stdout
    assert rows_at(tmp_path) == rows_at(database) == rows_at(tmp_path / "back")
    assert_one_line(
        run("evrp", "backup", "--state", tmp_path, "--out", database), 2, "left as it is"
    )
    assert json.loads(run("evrp", "report", "--state", database).stdout)["routes"]
    with closing(PostgresJournal(place_named(database))) as journal:
        eventually(journal.try_to_lead)
        journal.write(Commit([], NewDay("2027-03-09", "{}")))
    assert rows_at(database)["days"][-1][0] > rows_at(tmp_path)["days"][-1][0]


@pytest.mark.parametrize(
    ("password", "status"),
    [(PASSWORD, 1), (f"a@{PASSWORD}", 2), (f"a/{PASSWORD}", 2), (f"{PASSWORD}%z", 2)],
)
def test_a_password_is_in_no_error(password, status):
    with dead_address() as address:
        result = run("evrp", "report", "--state", f"postgresql://evrpd:{password}@{address}/firm")

    assert_one_line(result, status, "postgresql://")
    assert PASSWORD not in result.stderr


@pytest.mark.parametrize(
    "command",
    [
        ("evrpd", "--state", f"postgresql+psycopg://evrpd:{PASSWORD}@db.example/firm"),
        ("evrp", "report", "--state", f"host=db.example password={PASSWORD}"),
        ("evrpd", f"postgresql://evrpd:{PASSWORD}@db.example/firm"),
        ("evrpd", "scenario.json", f"postgresql://evrpd:{PASSWORD}@db.example/firm"),
    ],
)
def test_an_address_in_another_form_or_place_is_refused_without_its_password(command):
    result = run(*command)

    assert (result.returncode, PASSWORD in result.stdout + result.stderr) == (2, False)


@pytest.mark.slow
def test_a_standby_is_ready_only_with_its_database_and_keeps_its_solver(tmp_path, needs):
    needs(postgres.BIN, "PostgreSQL's server")
    with postgres.postgres() as server, socket.create_server(("127.0.0.1", 0)) as taken:
        state, port = server.url(server.new_database()), taken.getsockname()[1]
        server.stop()
        flags = "--standby", "--state", state, "--listen", f"127.0.0.1:{port}"
        with started("evrpd", *flags) as standby:
            log = drained(standby)

            def entries(event):
                return [entry for entry in map(json.loads, list(log)) if entry["event"] == event]

            (first,) = eventually(lambda: entries("solver ready"))
            os.kill(first["pid"], signal.SIGKILL)
            time.sleep(0.5)
            assert not entries("standing by")

            server.start()

            eventually(lambda: entries("standing by") and len(entries("solver ready")) == 2)
            assert entries("cannot listen now")


def test_a_standby_needs_a_database(tmp_path):
    assert_one_line(run("evrpd", "--standby", "--state", tmp_path), 2, "postgresql://")
