import json
import subprocess
import sys

import pytest

from evrp_model.details import DETAIL_FIELDS
from tests.support.processes import assert_one_line, daemon_for, dead_address, run
from tests.support.towns import delivery, village

PLACE = "--x", 3, "--y", 4


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    with daemon_for(folder, village(delivery("A", 0, 20)), "--speed", 1) as (_, address):
        yield address


def add(address, name, *flags):
    return run("evrp", "order", "add", "--server", address, "--id", name, *flags)


def test_an_order_is_taken_once_and_its_id_is_then_spoken_for(address):
    first, again = (add(address, "P [bold]", *PLACE, "--weight-kg", 5) for _ in range(2))
    other = add(address, "P [bold]", *PLACE, "--weight-kg", 6)

    assert (first.returncode, first.stdout) == (0, "The centre has P [bold]: waiting.\n")
    assert (again.returncode, "already had" in again.stdout) == (0, True)
    assert_one_line(other, 2, "weight is 5 kg", "Use another id")
    status = json.loads(run("evrp", "status", "--server", address, "--json").stdout)
    assert [(order["id"], order["weight_kg"]) for order in status["orders"][1:]] == [
        ("P [bold]", 5)
    ]
    assert [(van["id"], van["connected"]) for van in status["vehicles"]] == [
        ("van-1", False),
        ("van-2", False),
    ]
    assert "P [bold]  waiting" in run("evrp", "status", "--server", address).stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((*PLACE, "--weight-kg", "nan"), "weight_kg"),
        (("--x", 3, "--weight-kg", 1), "--y"),
        (("--lat", 47, "--lon", 9, "--weight-kg", 1), "the depot has x and y"),
    ],
)
def test_a_malformed_order_gets_one_line(address, flags, words):
    assert_one_line(add(address, "Q", *flags), 2, words)


def test_each_of_an_orders_details_has_a_flag_and_shows_in_the_status(address):
    texts = {field: f"Some {field}" for field in DETAIL_FIELDS}
    flags = (f"--{field.replace('_', '-')}={text}" for field, text in texts.items())

    assert add(address, "detailed", *PLACE, "--weight-kg", 1, *flags).returncode == 0

    status = json.loads(run("evrp", "status", "--server", address, "--json").stdout)
    (order,) = (order for order in status["orders"] if order["id"] == "detailed")
    assert {field: order[field] for field in texts} == texts


def test_an_absent_daemon_gets_one_line():
    with dead_address() as address:
        assert_one_line(run("evrp", "status", "--server", address), 1, address)
        assert_one_line(add(address, "Q", *PLACE, "--weight-kg", 1), 1, address)


def test_status_loads_nothing_heavy(address):
    command = [sys.executable, "-X", "importtime", "-m", "evrp_cli.main", "status"]

    result = subprocess.run([*command, "--server", address], capture_output=True, text=True)

    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert (result.returncode, "grpc" in loaded) == (0, True)
    assert loaded.isdisjoint({"numba", "numpy", "evrp_model.scenario", "rich.console"})


def test_our_code_for_status_imports_no_pydantic():
    """Typer loads it to parse the flags, so the whole command cannot show this."""
    modules = "evrp_cli.main, evrp_cli.status_text, evrp_client.connection, evrp_client.json_view"
    script = f"import sys, {modules}; print('pydantic' in sys.modules)"

    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
