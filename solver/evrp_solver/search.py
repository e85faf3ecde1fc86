"""Steers the search: builds a first plan, finds room for all orders, then anneals."""

import numpy as np

from evrp_solver.budget import Budget
from evrp_solver.kernels.chance import new_dice
from evrp_solver.kernels.network import DEPOT, NEVER, Network, Nodes
from evrp_solver.kernels.pool import Tuning
from evrp_solver.problem import Problem
from evrp_solver.worker import Solution, Worker

NEIGHBOURS = 100
HOT, COLD = 1.0, 0.02  # temperatures, in the cost of a leg between neighbours


def search(problem: Problem, orders: Nodes, budget: Budget, seed: int) -> Solution:
    """Add `orders` to what the vans underway hold: as many as can be, then as cheaply."""
    net = problem.net
    if len(orders) == 0 or len(net.vans) == 0:
        return Solution(problem.underway, orders, 0.0)
    neighbours = nearest_neighbours(net)
    tuning, leg_cost = _tuning(net), _leg_cost(net, neighbours)
    worker = Worker(problem, neighbours, new_dice(seed))
    worker.load(
        problem.underway, orders[np.argsort(net.drive[DEPOT, orders], kind="stable")], untried=True
    )
    worker.run(tuning, len(orders), 0.0)
    while (spent := budget.spent) < 1:
        stride = budget.stride()
        worker.run(tuning, stride, leg_cost * HOT * (COLD / HOT) ** spent)
        budget.count(stride)
    return worker.best_solution()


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
