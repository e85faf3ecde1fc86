"""Runs the search in stages, for the aims that rank before cost or beside it."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from evrp_solver.kernels.network import DEPOT, Nodes
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.search.budget import Budget
from evrp_solver.search.search import search
from evrp_solver.search.thread import Solution

FIRST_SHARE = 0.4  # of the budget, for all stages but the last
# A day that is a quarter longer or shorter than the mean costs this share of a mean day more.
UNEVEN_SHARE, UNEVEN_BY = 0.05, 0.25


def search_in_stages(
    problem: Problem, orders: Nodes, budget: Budget, seed: int, threads: int = 1
) -> Solution:
    """Add `orders` to what the vans underway hold, with heed to priority and to `even_days`."""
    if not problem.scenario.manners.even_days or problem.scenario.now is not None:
        return by_priority(problem, orders, budget, seed, threads)
    budgets = budget.in_turn([FIRST_SHARE, 1 - FIRST_SHARE])
    cheap = by_priority(problem, orders, next(budgets), seed, threads)
    if len(cheap.van_routes) > 1:
        problem = _with_even_days(problem, cheap.van_routes)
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


def _with_even_days(problem: Problem, van_routes: Sequence[VanRoute]) -> Problem:
    """The problem in which a day costs more, the further it is from the mean of these."""
    net, rules, vans = problem.net, problem.net.rules, problem.net.vans.copy()
    mean_min = fmean(
        net.drive[stops[:-1], stops[1:]].sum() * rules.unit_min
        + net.sites["service_min"][stops[1:-1]].sum()
        for stops in (van_route.stops for van_route in van_routes)
    )
    mean_min = max(mean_min, float(net.sites["service_min"][DEPOT]), 1.0)
    day_cost = problem.scenario.costs.per_dispatch + mean_min * rules.unit_cost / rules.unit_min
    vans["even_min"] = mean_min
    vans["uneven_price"] = UNEVEN_SHARE * day_cost / (UNEVEN_BY * mean_min) ** 2
    rules = rules._replace(is_timed=True, has_time_price=True)
    return replace(problem, net=net._replace(vans=vans, rules=rules))
