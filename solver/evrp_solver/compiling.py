"""Compiles the kernels, or loads them from the cache, before any clock starts."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from numba.core import event

from evrp_model.examples.generate import town
from evrp_solver.kernels.anneal import anneal, load
from evrp_solver.kernels.charging import place_charges
from evrp_solver.kernels.jit import drop_stale_cache
from evrp_solver.kernels.partition import partition_orders
from evrp_solver.kernels.quick_route import PLACE, RolloutData, RolloutPrices, price_quick_routes
from evrp_solver.kernels.rng import new_rng
from evrp_solver.kernels.rollout import Futures, new_quick_route_table, roll_out
from evrp_solver.kernels.search_memory import Tuning
from evrp_solver.pricing import charged_path
from evrp_solver.problem import VanRoute, build_problem
from evrp_solver.search.budget import Progress
from evrp_solver.search.thread import SearchThread
from evrp_solver.search.tuning import scale_of
from evrp_solver.update.exact import cheapest_insertion

_ENTRIES: tuple[Callable[..., Any], ...] = (
    place_charges,
    partition_orders,
    load,
    anneal,
    price_quick_routes,
    roll_out,
)


@cache
def _drop_stale_caches() -> None:
    for kernel in _ENTRIES:
        drop_stale_cache(kernel)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Calls `tell` whenever Numba starts to compile a function."""

    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = tell

    def on_start(self, _: event.Event) -> None:
        self._tell()

    def on_end(self, _: event.Event) -> None:
        pass


def when_compiling(tell: Callable[[], None]) -> AbstractContextManager[object]:
    """A context in which `tell` is called before Numba compiles a function that is not cached."""
    listening: AbstractContextManager[object]
    listening = event.install_listener("numba:compile", _Compilations(tell))
    return listening


def warm_up(progress: Progress = lambda _: None) -> None:
    """Compile or load every kernel, by running it once on a problem of one order."""
    if all(getattr(kernel, "overloads", None) for kernel in _ENTRIES):
        return
    _drop_stale_caches()
    scenario = town()
    problem = build_problem(scenario, scenario.orders[:1], parked=scenario.at_depot())
    thread = SearchThread(problem, scale_of(problem.net).neighbours, new_rng(0))
    charged_path(problem, thread.pricing, VanRoute(0, np.array([0, 1, 0], np.uint32)))
    progress(0.25)
    cheapest_insertion(problem, thread.pricing, problem.unassigned())
    progress(0.45)
    thread.load((), problem.unassigned())
    progress(0.55)
    thread.run(Tuning(), 1, 0.0)
    progress(0.85)
    prices = RolloutPrices(*[0.0] * len(RolloutPrices._fields))
    data = RolloutData(np.zeros(1, PLACE), np.zeros((1, 0)), np.zeros((0, 0)), prices)
    table, no_calls = (
        new_quick_route_table(0, 0),
        Futures(np.zeros((0, 0)), np.zeros((0, 0), np.int32)),
    )
    price_quick_routes(data, *table)
    roll_out(data, table, no_calls.nodes, no_calls, table, no_calls.times)
    progress(1.0)
