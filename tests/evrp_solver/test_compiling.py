"""The solver is compiled once, whatever its arrays and numbers look like."""

import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import evrp
import evrp_solver
from evrp_model.geo.travel import Travel
from evrp_solver import kernels
from tests.support.towns import delivery, pickup, village


def read_only(matrix):
    matrix.flags.writeable = False
    return matrix


SHAPES = {
    "plain": lambda matrix: matrix,
    "by column": np.asfortranarray,
    "strided": lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    "read only": read_only,
    "float32": lambda matrix: matrix.astype(np.float32),
    "integers": lambda matrix: matrix.astype(np.int64),
    "big-endian": lambda matrix: matrix.astype(">f8"),
}


def second_signatures():
    names = (module.name for module in pkgutil.iter_modules(kernels.__path__, "."))
    modules = [importlib.import_module(name, kernels.__name__) for name in names]
    found = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
    assert any(kernel.signatures for kernel in found)
    return {kernel.__name__: kernel.signatures for kernel in found if len(kernel.signatures) > 1}


@pytest.mark.parametrize("has_minutes", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_kernel_has_a_second_signature(monkeypatch, shape, has_minutes):
    matrices = Travel.matrices

    def reshaped(*arguments):
        km, _ = matrices(*arguments)
        return SHAPES[shape](km), SHAPES[shape](km.copy()) if has_minutes else None

    monkeypatch.setattr(Travel, "matrices", reshaped)
    orders = delivery("A", 60, 0), delivery("B", 10, 0), pickup("P", 20, 0, "08:30")
    scenario = village(*orders)  # Its legs are whole km, which every type holds.
    van = {"vehicle": "van-1", "x": 5, "y": 0, "time": "09:00", "range_km": 95, "load_kg": 10}
    snapshot = evrp.build(scenario, now="09:00", underway=[van | {"todo": ["B"]}])
    evrp_solver.warm_up()
    compiled = []

    with evrp_solver.when_compiling(lambda: compiled.append(True)):
        plans = [
            evrp_solver.solve(scenario, iterations=20),
            evrp_solver.solve(scenario, iterations=1, method="ga"),
            evrp_solver.hindsight(scenario, 1, iterations=20),
            evrp_solver.repair_routes(snapshot, {"P": "van-1"}),
            evrp_solver.Adaptive(1, 0).replan(snapshot),
            *(planner(snapshot) for planner in evrp_solver.PLANNERS.values()),
        ]

    assert all(plan.routes for plan in plans)
    assert (compiled, second_signatures()) == ([], {})


def test_a_compilation_is_announced_and_a_second_call_is_not():
    double, compiled = numba.njit(lambda number: 2 * number), []

    with evrp_solver.when_compiling(lambda: compiled.append(True)):
        assert (double(1), double(2), compiled) == (2, 4, [True])


@pytest.mark.slow
def test_a_plain_plan_compiles_only_what_it_needs_and_a_command_compiles_the_rest(tmp_path):
    def cached_after(*command):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([Path(sys.executable).with_name("evrp"), *command], env=env, check=True)
        return {re.search(r"\.(\w+)-", path.name)[1] for path in tmp_path.rglob("*.nbi")}

    evrp.write(village(delivery("A", 60, 0)), scenario := tmp_path / "day.json")
    plain = {"load", "anneal", "price_by_labels", "place_charges"}
    rest = {"price_with_further_rules", "partition_orders", "price_quick_routes", "roll_out"}

    assert cached_after("plan", scenario, "--seconds", "0.1") == plain
    assert cached_after("compile") == plain | rest
