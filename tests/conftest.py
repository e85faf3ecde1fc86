"""Settings and fixtures that all tests share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Nothing here multiplies matrices, and idle BLAS threads cost each new process 0.1 s of a core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def home(tmp_path_factory):
    """Point the data and cache folders at a temporary one, so that no test touches the user's."""
    with pytest.MonkeyPatch.context() as patch:
        folder = str(tmp_path_factory.mktemp("home"))
        for name in ("XDG_DATA_HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
            patch.setenv(name, folder)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of public data that EVRP_DATA names. Without it a test skips, or fails in CI."""
    folder = Path(os.environ.get("EVRP_DATA", "")).resolve()
    if not (folder / "benchmarks" / "solomon").is_dir():
        reason = "needs the public data: set EVRP_DATA (see docs/how-to/developer.md)"
        (pytest.fail if os.environ.get("EVRP_REQUIRE_DATA") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def second_opinion(data):
    """A function that runs the checker which shares no code with evrpd, and returns its figures."""

    def run(problem_path, plan_path, *flags):
        command = [sys.executable, data / "tools" / "check_plan.py", problem_path, plan_path]
        result = subprocess.run([*command, *flags], capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout)

    return run


@pytest.fixture(scope="session")
def needs():
    """A function that skips a test if a program that it needs is missing, or fails it in CI."""

    def needs(is_there, what):
        if not is_there:
            reason = f"needs {what} (see docs/how-to/developer.md)"
            (pytest.fail if os.environ.get("EVRP_REQUIRE_TOOLS") else pytest.skip)(reason)

    return needs


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test that uses the `needs` fixture as `tools`, before -m selects tests."""
    for item in items:
        if "needs" in item.fixturenames:
            item.add_marker("tools")


@pytest.fixture
def firm(tmp_path):
    """A function that starts a `Firm` in the village, with the given orders in its scenario.

    By default its clock starts early on Monday, 1 March 2027.
    """
    from tests.support.towns import village
    from tests.support.week_harness import WEEKDAYS, Firm

    def start(
        *orders, when="2027-03-01 06:00", policy="paper", keep_days=400, place=None, **changes
    ):
        scenario = village(*orders, **{"day": WEEKDAYS} | changes)
        firms.append(Firm(place or tmp_path / str(len(firms)), scenario, when, policy, keep_days))
        return firms[-1]

    firms = []
    yield start
    for each in firms:
        each.journal.close()


@pytest.fixture(scope="session")
def postgres_server(needs):
    from tests.support import postgres

    needs(postgres.BIN, "PostgreSQL's server")
    with postgres.postgres() as server:
        yield server


@pytest.fixture
def database(postgres_server):
    """The address of a new, empty database."""
    return postgres_server.url(postgres_server.new_database())


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.tools)])
def place(request, tmp_path):
    """An empty place for a journal, as --state names it, in each of the two stores."""
    return tmp_path / "state" if request.param == "sqlite" else request.getfixturevalue("database")
