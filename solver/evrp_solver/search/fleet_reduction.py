"""Finds room for unserved orders, and for the orders of a van that is taken out of the plan.

An unserved order's penalty grows for as long as it waits, so the hard ones come to push out the
easy ones. That follows the absence counters of Christiaens and Vanden Berghe (2020).
"""

import math
from collections.abc import Sequence

import numpy as np

from evrp_solver.kernels.network import DEPOT, EPSILON, Network, Nodes
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.search.budget import Budget
from evrp_solver.search.parallel import ParallelSearch
from evrp_solver.search.thread import SearchThread, Solution
from evrp_solver.search.tuning import Scale, tuning_for

TEMPERATURE, START_PENALTY, PENALTY_GROWTH = 1.5, 5.0, 0.05  # in the cost of a leg
TRY_SHARE = 0.4  # one try gets this share of the budget, divided by the orders still unserved
MAX_BUDGET_SHARE = 0.7  # the share of the budget after which all time goes to the cost


def reduce_fleet(
    problem: Problem,
    scale: Scale,
    searcher: SearchThread | ParallelSearch,
    best: Solution,
    budget: Budget,
) -> Solution:
    """Search for a plan that serves more orders, and then for one that needs fewer vans.

    Vans are taken out only if the scenario counts them before cost.
    """
    if best.has_further_trips:  # Their price would outweigh every penalty.
        return best

    def fit(
        van_routes: Sequence[VanRoute], unserved: Nodes, max_vans: int | None, goal: int
    ) -> Solution:
        tuning = tuning_for(problem.net, scale, len(problem.orders) / max(1, len(van_routes)))
        tuning = tuning._replace(penalty_growth=PENALTY_GROWTH * scale.leg_cost)
        searcher.load(van_routes, unserved, max_vans)
        searcher.penalty[:], began = START_PENALTY * scale.leg_cost, budget.spent
        while (short := searcher.fewest_unserved - goal) > 0:
            if budget.spent > min(MAX_BUDGET_SHARE, began + TRY_SHARE / short):
                break
            batch = budget.batch_size(searcher.batch_seconds)
            searcher.run(tuning, batch, TEMPERATURE * scale.leg_cost)
            budget.count(batch)
        return searcher.best_solution()

    if len(best.unserved):
        best = fit(best.van_routes, best.unserved, None, 0)
    held = len(problem.underway)
    while problem.scenario.costs.fewest_vans_first and budget.spent < MAX_BUDGET_SHARE:
        sent = sorted(best.van_routes[held:], key=lambda van_route: len(van_route.stops))
        if len(sent) <= _fewest_vans(problem.net, sent):
            break
        freed = sent[0].stops[sent[0].stops != DEPOT]
        kept = [*best.van_routes[:held], *sent[1:]]
        found = fit(kept, np.concatenate([best.unserved, freed]), len(kept), len(best.unserved))
        if found.rank() >= best.rank() or problem.net.sites["is_kept"][found.unserved].any():
            break
        best = found
    return best


def _fewest_vans(net: Network, van_routes: Sequence[VanRoute]) -> int:
    """How many vans the deliveries of these routes need by their weight alone."""
    delivery_kg = sum(net.sites["delivery_kg"][van_route.stops].sum() for van_route in van_routes)
    return max(1, math.ceil(delivery_kg / net.vans["capacity_kg"].max() - EPSILON))
