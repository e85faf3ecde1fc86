"""The watchdog over the solver's real process."""

import asyncio

import pytest
from structlog.testing import capture_logs

import evrp
from evrp_program.console import Failure
from evrpd.core.model.commands import Replan
from evrpd.core.model.events import Solved, SolveFailed
from evrpd.core.model.policy import Policy
from evrpd.runtime import solver_process
from evrpd.runtime.solver_process import SolverProcess
from evrpd.runtime.solver_worker import Job
from tests.support.towns import village

POLICIES = """
import time
import numba
import evrp

class Hangs:
    def replan(self, snapshot):
        time.sleep(600)

class Compiles:
    def replan(self, snapshot):
        numba.njit(lambda: 1)()
        time.sleep(3)
        return evrp.replan(snapshot)
"""


@pytest.fixture
def solve(tmp_path, monkeypatch):
    (tmp_path / "slow_policies.py").write_text(POLICIES)
    monkeypatch.chdir(tmp_path)

    async def solve(name, patience_s):
        policy, solver = Policy(f"slow_policies:{name}", frozenset()), SolverProcess(patience_s)
        try:
            await solver.ready()
            with capture_logs() as logs:
                job = Job(Replan(evrp.build(village(), now="09:00")), policy, 0)
                return await solver.solve(job), [entry["event"] for entry in logs]
        finally:
            await solver.stop()

    return lambda *arguments: asyncio.run(solve(*arguments))


@pytest.mark.slow
def test_a_solver_that_compiles_says_so_and_is_given_time(solve):
    answer, events = solve("Compiles", 2.5)

    assert (type(answer), events) == (Solved, ["compiling", "solved"])


@pytest.mark.slow
def test_a_solver_that_hangs_is_stopped(solve):
    assert solve("Hangs", 1) == (SolveFailed("the solver gave no answer in 1 s."), [])


def test_a_solver_that_does_not_start_is_not_awaited_for_ever(monkeypatch):
    monkeypatch.setattr(solver_process, "START_S", 0)

    with pytest.raises(Failure, match="the solver gave no answer in 0 s"):
        asyncio.run(SolverProcess().ready())
