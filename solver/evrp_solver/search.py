"""Steers the search: builds a first plan, finds room for all orders, then anneals."""

import numpy as np

from evrp_solver.budget import Budget
from evrp_solver.kernels.chance import new_dice
from evrp_solver.kernels.network import DEPOT, NEVER, Network, Nodes
from evrp_solver.kernels.pool import Tuning
from evrp_solver.problem import Problem
from evrp_solver.savings import savings_duties
from evrp_solver.timetable import charged_path
from evrp_solver.worker import Solution, Worker

NEIGHBOURS = 100
SAV = 1
HOT, COLD = 1.0, 0.02  # temperatures, in the cost of a leg between neighbours


def search(problem: Problem, orders: Nodes, budget: Budget, seed: int) -> Solution:
    """Add `orders` to what the vans underway hold: as many as can be, then as cheaply."""
    net = problem.net
    if len(orders) == 0 or len(net.vans) == 0:
        return Solution(problem.underway, orders, 0.0)
    neighbours = nearest_neighbours(net)
    tuning, leg_cost = _tuning(net), _leg_cost(net, neighbours)
    worker = Worker(problem, neighbours, new_dice(seed))
    first = savings_duties(net, orders, neighbours, worker.routes.stops.shape[1] - 2) * SAV
    first = [duty for duty in first if charged_path(problem, worker.charger, duty)]
    rest = np.setdiff1d(orders, np.concatenate([orders[:0], *(duty.stops for duty in first)]))
    worker.load(
        [*problem.underway, *first], rest[np.argsort(net.drive[DEPOT, rest], kind="stable")], untried=True
    )
    worker.run(tuning, len(rest), 0.0)
    best = worker.best_solution()
    limited = problem.scenario.costs.fewest_vans_first
    if limited:
        best = _fewer(problem, worker, best, tuning, leg_cost, budget)
    soft = SOFT and (limited or len(best.duties) == worker.slots)
    n = len(orders)
    for r in range(ROUNDS):
        began = budget.spent
        end = began + (1 - began) / (ROUNDS - r)
        worker.load(best.duties, best.unserved)
        t = tuning
        if limited:
            worker.limit_vans(len(best.duties))
        if soft:
            worker.pool.penalty[:] = leg_cost * P1
            t = tuning._replace(impatience=leg_cost * IMP2)
        while (spent := budget.spent) < end:
            stride = budget.stride()
            worker.run(t, stride, leg_cost * HOT * (COLD / HOT) ** ((spent - began) / (end - began)))
            if soft:
                worker.pool.penalty[:] *= np.exp(-stride / TAU)
            budget.count(stride)
        found = worker.best_solution()
        best = found if found.beats(best) else best
    return best


SOFT, ROUNDS, P0, P1, IMP, IMP2, TAU, TSQ, SHARE = 0, 1, 5.0, 20.0, 0.01, 0.1, 20000.0, 1.0, 0.4


def _fewer(problem, worker, best, tuning, leg_cost, budget):
    net = problem.net
    least = max(1, np.ceil(net.sites["drop_kg"].sum() / net.vans["capacity_kg"].max() - 1e-9))
    t = tuning._replace(impatience=leg_cost * IMP)
    while len(best.duties) > least:
        gone, *kept = sorted(best.duties, key=lambda duty: len(duty.stops))
        worker.load(kept, np.concatenate([best.unserved, gone.stops[gone.stops != DEPOT]]))
        worker.limit_vans(len(kept))
        worker.pool.penalty[:] = leg_cost * P0
        began = budget.spent
        while (short := worker.best.score[0]["best_unserved"] - len(best.unserved)) > 0:
            if budget.spent > min(0.7, began + SHARE / short):
                return best
            stride = budget.stride()
            worker.run(t, stride, leg_cost * TSQ)
            budget.count(stride)
        best = worker.best_solution()
    return best


def nearest_neighbours(net: Network) -> Nodes:
    """For each order, itself and then the orders nearest to it."""
    nodes = net.rules.first_station
    count = min(NEIGHBOURS, nodes - 1)
    neighbours = np.ones((nodes, count), np.uint32)
    for order in range(1, nodes):
        apart = net.drive[order, 1:nodes] + net.drive_to[order, 1:nodes]
        apart[order - 1] = -1
        nearest = np.flatnonzero(apart <= np.partition(apart, count - 1)[count - 1])
        neighbours[order] = 1 + nearest[np.argsort(apart[nearest], kind="stable")[:count]]
    return neighbours


def _leg_cost(net: Network, neighbours: Nodes) -> float:
    """The mean cost of a leg to one of an order's five nearest, or of any leg if that is zero."""
    orders = np.arange(1, len(neighbours))[:, None]
    legs = net.drive[orders, neighbours[1:, 1:6]]
    units = float(legs.mean()) if legs.any() else float(net.drive[DEPOT].mean())
    return units * net.rules.unit_cost or 0.01 * (1 + net.rules.charge_cost)


def _tuning(net: Network) -> Tuning:
    rules, tuning = net.rules, Tuning()
    has_deadlines = bool((net.sites["latest"] < NEVER).any())
    if not (rules.stations or rules.has_time_price or not rules.unit_km):
        tuning = tuning._replace(careful_rate=0.0)  # Bounds are exact.
    elif has_deadlines:
        tuning = tuning._replace(careful_rate=1.0)
    if rules.first_station <= 150:
        tuning = tuning._replace(near=0)
    return tuning
