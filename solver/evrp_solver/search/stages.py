"""Runs the search in stages, for the aims that rank before cost or beside it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evrp_solver.even_days import with_even_morning
from evrp_solver.kernels.network import Nodes
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.search.budget import Budget
from evrp_solver.search.search import search
from evrp_solver.search.thread import Solution

FIRST_SHARE = 0.4  # of the budget, for all stages but the last


def search_in_stages(
    problem: Problem, orders: Nodes, budget: Budget, seed: int, threads: int = 1
) -> Solution:
    """Add `orders` to what the vans underway hold, with heed to priority and to `even_days`."""
    if not problem.scenario.manners.even_days or problem.scenario.now is not None:
        return by_priority(problem, orders, budget, seed, threads)
    budgets = budget.in_turn([FIRST_SHARE, 1 - FIRST_SHARE])
    cheap = by_priority(problem, orders, next(budgets), seed, threads)
    if len(cheap.van_routes) > 1:
        problem = with_even_morning(problem, cheap.van_routes)
    problem = _keeping(problem, cheap.van_routes)
    even = search(problem, orders[:0], next(budgets), seed, threads, cheap.van_routes)
    return replace(even, unserved=cheap.unserved)


def priorities_of(problem: Problem, orders: Nodes) -> np.ndarray:
    return np.array([problem.orders[node - 1].priority or 0 for node in orders.tolist()], int)


def by_priority(
    problem: Problem,
    orders: Nodes,
    budget: Budget,
    seed: int,
    threads: int = 1,
    start: Sequence[VanRoute] | None = None,
) -> Solution:
    """Search as `search` does. If not all orders fit at once, add the highest priority first."""
    priorities = priorities_of(problem, orders)
    levels = np.unique(priorities)[::-1].tolist()
    if len(levels) < 2 or not len(
        search(problem, orders, Budget(None, 0), seed, 1, start).unserved
    ):
        return search(problem, orders, budget, seed, threads, start)
    shares = [FIRST_SHARE / (len(levels) - 1)] * (len(levels) - 1) + [1 - FIRST_SHARE]
    left = []
    for level, part in zip(levels, budget.in_turn(shares), strict=True):
        stage = _keeping(problem, start or ())
        found = search(stage, orders[priorities == level], part, seed, threads, start)
        start = found.van_routes
        left.append(found.unserved)
    return replace(found, unserved=np.concatenate(left))


def _keeping(problem: Problem, van_routes: Sequence[VanRoute]) -> Problem:
    """The problem in which no order of these routes may be left out."""
    sites = problem.net.sites.copy()
    for van_route in van_routes:
        sites["is_kept"][van_route.stops] = True
    return replace(problem, net=problem.net._replace(sites=sites))
