"""Lowers a plan's cost by rounds of simulated annealing, each from the best plan so far."""

import math

from evrp_solver.problem import Problem
from evrp_solver.search.budget import Budget
from evrp_solver.search.parallel import ParallelSearch
from evrp_solver.search.thread import UNSERVED_PENALTY, SearchThread, Solution
from evrp_solver.search.tuning import Scale, heat_for_windows, tuning_for

START_TEMPERATURE, END_TEMPERATURE = 1.8, 0.06  # in the cost of a leg
ROUND_FACTOR = 25.0  # a round has this many iterations times the square of the number of orders
SHORTEST_ROUND = 500  # iterations
START_PENALTY, PENALTY_GROWTH = 20.0, 1.5  # in the cost of a leg
PENALTY_DECAY = 15_000.0  # penalties shrink by e in so many iterations with all orders served


def anneal_in_rounds(
    problem: Problem,
    scale: Scale,
    searcher: SearchThread | ParallelSearch,
    best: Solution,
    budget: Budget,
) -> Solution:
    """Improve the plan `best` until the budget is spent, and return the best plan found.

    A round cools faster than its length calls for if the budget would end first.

    When every van is taken, few moves lead from one valid plan to another. The search may then
    leave orders out for a while, at penalties that grow until they are served again.
    """
    orders, leg_cost = len(problem.orders), scale.leg_cost
    hottest = START_TEMPERATURE * problem.heat
    length = max(SHORTEST_ROUND, ROUND_FACTOR * orders**2)
    while (began := budget.spent) < 1:
        vans = len(best.van_routes)
        is_capped = problem.scenario.costs.fewest_vans_first and not len(best.unserved)
        is_fleet_full = is_capped or vans == problem.net.vans["count"].sum()
        may_drop_orders = is_fleet_full and not (len(best.unserved) or best.has_further_trips)
        tuning = tuning_for(problem.net, scale, orders / max(1, vans))
        if may_drop_orders:
            tuning = tuning._replace(penalty_growth=PENALTY_GROWTH * leg_cost)
        searcher.load(best.van_routes, best.unserved, vans if is_capped else None)
        searcher.penalty[:] = START_PENALTY * leg_cost if may_drop_orders else UNSERVED_PENALTY
        done, heat_unit = 0, leg_cost * heat_for_windows(problem.net, scale, best.van_routes)
        while (share := max(done / length, (budget.spent - began) / (1 - began))) < 1:
            batch = min(budget.batch_size(searcher.batch_seconds), math.ceil(length / 50))
            searcher.run(tuning, batch, heat_unit * hottest * (END_TEMPERATURE / hottest) ** share)
            if may_drop_orders and not searcher.unserved_now:
                searcher.penalty[:] *= math.exp(-batch / PENALTY_DECAY)
            budget.count(batch)
            done += batch
        best = min(best, searcher.best_solution(), key=Solution.rank)
    return best
