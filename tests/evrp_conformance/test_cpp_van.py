"""The example van in C++, which shares nothing with the centre but the .proto files."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.processes import daemon_for, eventually, kept_address, started
from tests.support.towns import delivery, pickup, village

SOURCE = Path(__file__).parents[2] / "examples" / "cpp_van"


def succeeds(*command, timeout):
    result = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_cpp_van_conforms_and_serves_a_day(needs, tmp_path):
    needs(all(map(shutil.which, ["grpc_cpp_plugin", "g++", "make"])), "gRPC for C++")
    succeeds("make", "-j2", "-C", SOURCE, f"BUILD={tmp_path / 'build'}", timeout=300)
    van = tmp_path / "build" / "van"

    with (
        kept_address() as address,
        started("evrp", "conformance", "--speed", 120, "--listen", address) as check,
        subprocess.Popen([van, address]) as driving,
    ):
        try:
            # Wait for the check first. If it ends early, the van would try to connect for ever.
            output = check.communicate(timeout=180)
            assert check.returncode == 0, "".join(output)
            assert driving.wait(timeout=10) == 0
        finally:
            driving.kill()

    # B is too far for one battery, so the van has to charge.
    orders = delivery("A", 10, 5), delivery("B", 60, 0), pickup("P", 20, 5, "08:30")
    report_path = tmp_path / "report.json"
    flags = "--speed", 3000, "--out", report_path
    with daemon_for(tmp_path, village(*orders, vans=1), *flags) as (_, address):
        succeeds(van, address, timeout=60)
        eventually(report_path.exists)
    report = json.loads(report_path.read_text())
    assert report["unserved"] == []
    assert {"A", "B", "P"} <= {stop["id"] for route in report["routes"] for stop in route["stops"]}
