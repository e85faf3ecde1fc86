"""`evrp conformance` as a process, with our own vans."""

import json
import re
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from xml.etree import ElementTree

import httpx
import pytest

from evrp_conformance.results import as_junit
from evrp_conformance.rules import RULES
from evrp_conformance.verdicts import Check
from evrp_proto.realtime import RunningClock
from tests.support.browser import board_for
from tests.support.processes import assert_one_line, eventually, kept_address, run, started
from tests.support.scripted_phone import ScriptedPhone

ROOT = Path(__file__).resolve().parents[2]


@contextmanager
def conformance(folder, *flags):
    """Start the command, and yield its process and its address."""
    files = "--out", folder / "result.json", "--junit", folder / "result.xml"
    with (
        kept_address() as address,
        started("evrp", "conformance", "--listen", address, *files, *flags) as process,
    ):
        assert address in process.stderr.readline()
        yield process, address


def assert_passes(process, folder):
    assert process.wait() == 0, process.stdout.read()
    checks = json.loads((folder / "result.json").read_text())["checks"]
    assert [(check["id"], check["passed"]) for check in checks] == [(id, True) for id in RULES]


def test_the_protocols_page_has_each_rule_under_its_id():
    page = (ROOT / "docs" / "reference" / "protocol.md").read_text()

    assert dict(re.findall(r"^\| `([a-z_.]+)` \| (.*) \|$", page, re.MULTILINE)) == RULES


def test_a_van_that_never_comes_ends_the_run_and_passes_nothing(tmp_path):
    with conformance(tmp_path, "--wait", 1) as (process, address):
        assert process.wait() == 1
        assert f"have it connect to {address}" in process.stdout.read()

    result = json.loads((tmp_path / "result.json").read_text())
    suite = ElementTree.parse(tmp_path / "result.xml").find("testsuite")
    assert not result["passed"] and not any(check["passed"] for check in result["checks"])
    assert (suite.get("failures"), suite.get("errors")) == ("1", str(len(RULES) - 1))
    assert len(suite.findall("testcase/error")) == len(RULES) - 1


def test_a_run_that_is_stopped_keeps_what_it_has_found(tmp_path):
    with (
        conformance(tmp_path) as (process, address),
        started("evrp-vehicle", "sim", "--server", address),
    ):
        next(line for line in process.stderr if line.startswith("A trip"))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 1

    checks = {c["id"]: c for c in json.loads((tmp_path / "result.json").read_text())["checks"]}
    assert checks["connect.hello"]["passed"] and "stopped" in checks["day.last"]["detail"]


def test_a_vans_words_stay_text_in_the_junit_file():
    check = Check("ack.accept", True, False, "a route", "refused, \x1b\ufffe</failure>")

    failure = ElementTree.fromstring(as_junit([check], 1)).find("testsuite/testcase/failure")

    assert r"\x1b\ufffe</failure>" in failure.text


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--speed", 0), "--speed"),
        (("--listen", "here"), "--listen"),
        (("--out", "a.json", "--junit", "a.json"), "a file of their own"),
    ],
)
def test_bad_flags_get_one_line(flags, words):
    assert_one_line(run("evrp", "conformance", *flags), 2, words)


@pytest.mark.slow
def test_the_simulated_van_and_the_bridge_on_the_rig_pass(tmp_path):
    folders, link = [tmp_path / "sim", tmp_path / "rig"], tmp_path / "unit"
    with ExitStack() as stack:
        for folder in folders:
            folder.mkdir()
        (one, first), (other, second) = (
            stack.enter_context(conformance(f, "--speed", 120, "--trace-file", f / "trace.jsonl"))
            for f in folders
        )
        common = "--van", "van-1", "--server", second
        vans = [started("evrp-vehicle", "sim", "--server", first)]
        vans.append(started("evrp-vehicle", "rig", *common, "--nmea-out", f"pty://{link}"))
        vans = [stack.enter_context(van) for van in vans]
        eventually(link.exists)
        vans.append(stack.enter_context(started("evrp-vehicle", "bridge", *common, "--nmea", link)))

        assert_passes(one, folders[0])
        assert_passes(other, folders[1])
        assert [van.wait() for van in vans] == [0, 0, 0]

    assert (
        "refused, 'it already has version 2'"
        in run("evrp", "trace", folders[1] / "trace.jsonl").stdout
    )


@pytest.mark.slow
def test_a_phone_that_is_driven_by_a_script_passes(tmp_path):
    phone, clock = ScriptedPhone(), RunningClock(0, 0)
    with conformance(tmp_path) as (process, address), board_for(address) as url:
        with httpx.Client(headers={"Authorization": "Bearer van-1"}, trust_env=False) as web:
            while process.poll() is None:
                answer = web.post(f"{url}driver/sync", json=phone.message(clock.now_min()))
                if answer.is_success:
                    phone.take(told := answer.json())
                    clock = RunningClock(told["now_min"], told["speed"])
                time.sleep(0.15)
        assert_passes(process, tmp_path)
