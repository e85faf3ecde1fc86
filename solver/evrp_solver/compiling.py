"""Compiles the kernels, or loads them from the cache, before any clock starts."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.core import event

from evrp_model.examples.generate import town
from evrp_model.methods import further_rules
from evrp_model.scenario import Scenario
from evrp_solver.kernels.anneal import anneal, load
from evrp_solver.kernels.charging import (
    blank_pricing_memory,
    place_charges,
    price_by_labels,
    price_with_further_rules,
)
from evrp_solver.kernels.jit import cached_files, drop_stale_cache
from evrp_solver.kernels.partition import partition_orders
from evrp_solver.kernels.quick_route import PLACE, RolloutData, RolloutPrices, price_quick_routes
from evrp_solver.kernels.rng import new_rng
from evrp_solver.kernels.rollout import Futures, new_quick_route_table, roll_out
from evrp_solver.kernels.search_memory import Tuning
from evrp_solver.pricing import charged_path, pricing_memory_for
from evrp_solver.problem import Problem, VanRoute, build_problem
from evrp_solver.search.budget import Progress
from evrp_solver.search.thread import SearchThread
from evrp_solver.search.tuning import scale_of
from evrp_solver.update.exact import cheapest_insertion


def _one_order(*, heeds_plugs: bool = False) -> Problem:
    scenario = town()
    return build_problem(
        scenario, scenario.orders[:1], parked=scenario.at_depot(), heeds_plugs=heeds_plugs
    )


def _price() -> None:
    problem = _one_order()
    charged_path(problem, pricing_memory_for(problem), VanRoute(0, np.array([0, 1, 0], np.uint32)))


def _price_with_further_rules() -> None:
    pricing_memory_for(_one_order(heeds_plugs=True))


def _search() -> None:
    problem = _one_order()
    neighbours, unpriced = scale_of(problem.net).neighbours, blank_pricing_memory(problem.net, 5)
    thread = SearchThread(problem, neighbours, new_rng(0), unpriced)  # Nothing is priced here.
    thread.load((), problem.unassigned())
    thread.run(Tuning(), 0, 0.0)


def _update() -> None:
    problem = _one_order()
    cheapest_insertion(problem, pricing_memory_for(problem), problem.unassigned())


def _look_ahead() -> None:
    prices = RolloutPrices(*[0.0] * len(RolloutPrices._fields))
    data = RolloutData(np.zeros(1, PLACE), np.zeros((1, 0)), np.zeros((0, 0)), prices)
    table = new_quick_route_table(0, 0)
    no_calls = Futures(np.zeros((0, 0)), np.zeros((0, 0), np.int32))
    price_quick_routes(data, *table)
    roll_out(data, table, no_calls.nodes, no_calls, table, no_calls.times)


class _Part(NamedTuple):
    """Entries that `run` compiles, by calling them on a problem of one order."""

    run: Callable[[], None]
    entries: tuple[Any, ...]
    seconds: float  # Roughly, so that the parts can be shared out.

    @property
    def is_loaded(self) -> bool:
        return all(kernel.overloads for kernel in self.entries)


_PARTS = {
    "pricing": _Part(_price, (price_by_labels, place_charges), 9),
    "search": _Part(_search, (load, anneal), 9),
    "further rules": _Part(_price_with_further_rules, (price_with_further_rules,), 13),
    "updates": _Part(_update, (partition_orders,), 12),
    "look-ahead": _Part(_look_ahead, (price_quick_routes, roll_out), 5),
}


@cache
def _drop_stale_caches() -> None:
    for part in _PARTS.values():
        for kernel in part.entries:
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


def warm_up(progress: Progress = lambda _: None, *, to_plan: Scenario | None = None) -> None:
    """Compile or load every kernel, or only those that the search needs for a morning plan.

    What has to be compiled is shared out among the machine's cores. The other processes leave
    their work in Numba's cache, and whatever they fail at is compiled here.
    """
    names = [name for name in _needed(to_plan) if not _PARTS[name].is_loaded]
    if not names:
        return
    _drop_stale_caches()
    own, *others = _shared_out([n for n in names if not all(map(cached_files, _PARTS[n].entries))])
    with ExitStack() as stack:
        helpers = [stack.enter_context(_helper(share)) for share in others]
        for number, name in enumerate(own, start=1):
            _PARTS[name].run()
            progress(0.9 * number / len(own))
        for helper in helpers:
            helper.wait()
    for name in names:
        _PARTS[name].run()
    progress(1.0)


def _needed(to_plan: Scenario | None) -> list[str]:
    if to_plan is None or to_plan.limited_stations() or to_plan.depot.chargers:
        return list(_PARTS)
    return ["pricing", "search", *(["further rules"] if further_rules(to_plan) else [])]


def _shared_out(names: Sequence[str]) -> list[list[str]]:
    """Shares of about equal work, one for each core. The first may be empty."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    shares: list[list[str]] = [[] for _ in range(max(1, min(cores, len(names))))]
    for name in sorted(names, key=lambda name: -_PARTS[name].seconds):
        min(shares, key=lambda share: sum(_PARTS[n].seconds for n in share)).append(name)
    return shares


@contextmanager
def _helper(names: Sequence[str]) -> Iterator[subprocess.Popen[bytes]]:
    """A process that compiles these parts. It exits when its input closes, so it is never left."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as c; c._help({list(names)})"]
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere
    ) as process:
        yield process


def _help(names: Sequence[str]) -> None:
    def exit_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    for name in names:
        _PARTS[name].run()
