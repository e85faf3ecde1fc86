"""Runs the search's phases: a first plan, room for all orders in few vans, and then annealing."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from evrp_solver.kernels.network import DEPOT, Nodes
from evrp_solver.kernels.rng import new_rng
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.search.annealing import anneal_in_rounds
from evrp_solver.search.budget import Budget
from evrp_solver.search.fleet_reduction import reduce_fleet
from evrp_solver.search.parallel import ParallelSearch, parts_for
from evrp_solver.search.savings import savings_routes
from evrp_solver.search.thread import SearchThread, Solution
from evrp_solver.search.tuning import Scale, scale_of, tuning_for


def search(
    problem: Problem,
    orders: Nodes,
    budget: Budget,
    seed: int,
    threads: int = 1,
    start: Sequence[VanRoute] | None = None,
) -> Solution:
    """Add `orders` to what the vans underway hold: as many as can be, then as cheaply.

    With `start`, they are added to those routes. Threads work on parts of one plan as far as it is
    large enough, and otherwise on rival plans.
    """
    if (len(orders) == 0 and not start) or len(problem.net.vans) == 0:
        return Solution(problem.underway, orders, 0.0)
    scale = scale_of(problem.net)
    search_threads = [
        SearchThread(problem, scale.neighbours, new_rng(seed, n)) for n in range(threads)
    ]
    first = _first_plan(problem, scale, search_threads[0], orders, start)
    improve = partial(_improve, problem, scale, first)
    if threads == 1:
        return improve(search_threads[0], budget)
    parts = parts_for(first, threads)
    with ThreadPoolExecutor(threads) as executor:
        searchers = [
            ParallelSearch(search_threads[n : n + parts], executor)
            if parts > 1
            else search_threads[n]
            for n in range(0, threads, parts)
        ]
        try:
            return min(
                executor.map(improve, searchers, budget.split(len(searchers))), key=Solution.rank
            )
        finally:
            budget.abandon()


def _first_plan(
    problem: Problem,
    scale: Scale,
    thread: SearchThread,
    orders: Nodes,
    start: Sequence[VanRoute] | None,
) -> Solution:
    """Join orders by savings if there is no `start`, and insert the rest, the furthest first."""
    joined = start or [
        *problem.underway,
        *savings_routes(problem, thread.pricing, orders, scale.neighbours, thread.max_stops),
    ]
    rest = np.setdiff1d(
        orders, np.concatenate([orders[:0], *(van_route.stops for van_route in joined)])
    )
    rest = rest[np.argsort(problem.net.drive[DEPOT, rest], kind="stable")]
    thread.load(joined, rest, untried=True)
    thread.run(tuning_for(problem.net, scale, 1.0), len(rest), 0.0)
    return thread.best_solution()


def _improve(
    problem: Problem,
    scale: Scale,
    first: Solution,
    searcher: SearchThread | ParallelSearch,
    budget: Budget,
) -> Solution:
    return anneal_in_rounds(
        problem, scale, searcher, reduce_fleet(problem, scale, searcher, first, budget), budget
    )
