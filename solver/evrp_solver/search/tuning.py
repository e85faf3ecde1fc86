"""Fits the search's settings to a problem, by measuring it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evrp_solver.kernels.network import DEPOT, NEVER, Network, Nodes, needs_pricing
from evrp_solver.kernels.search_memory import Tuning
from evrp_solver.problem import VanRoute

NEIGHBOURS = 100
SMALL = 150  # orders; up to here an order is offered to every route
LARGE = 1200  # orders; from here the matrix is too large for the processor's cache
SHORT_ROUTE = 9.0  # orders; up to here, pricing each insertion exactly is quick


@dataclass(frozen=True, slots=True)
class Scale:
    """What is measured of a problem once, before the search."""

    neighbours: Nodes  # [order, rank] itself, and then the orders nearest to it
    leg_cost: float  # the unit of temperatures and penalties


def scale_of(net: Network) -> Scale:
    """Find each order's neighbours, and the cost of a typical leg between them."""
    neighbours = _nearest_neighbours(net)
    return Scale(neighbours, _leg_cost(net, neighbours))


def tuning_for(net: Network, scale: Scale, orders_per_route: float) -> Tuning:
    """The search's settings for a problem of this size, with routes of this length."""
    rules, is_small = net.rules, net.rules.first_station <= SMALL
    tuning = Tuning(
        mean_removed=min(12.0, 3.5 + 0.7 * orders_per_route),
        careful_rate=0.02 if is_small else 0.002,
        slack=0.1 * scale.leg_cost,
    )
    if not needs_pricing(rules):
        tuning = tuning._replace(careful_rate=0.0)  # Bounds are exact.
    elif (net.sites["latest"] < NEVER).any() or net.sites["wait_price"].any():
        rate = (SHORT_ROUTE / max(orders_per_route, SHORT_ROUTE)) ** 3
        tuning = tuning._replace(careful_rate=rate)
    if is_small:
        tuning = tuning._replace(near_routes=0)
    if rules.first_station > LARGE:
        tuning = tuning._replace(jump_rate=0.03, far_routes=3)
    return tuning


def heat_for_windows(net: Network, scale: Scale, van_routes: Sequence[VanRoute]) -> float:
    """How many times hotter than usual to anneal these routes. A small plan gets many rounds.

    Windows keep neighbours apart, so every move costs more, and a large plan would freeze early.
    The unit is then the geometric mean of the plan's own legs and those between neighbours.
    """
    if net.rules.first_station <= SMALL or not (net.sites["latest"] < NEVER).any():
        return 1.0
    legs = [net.drive[route.stops[1:-2], route.stops[2:-1]] for route in van_routes]
    units = np.concatenate([np.empty(0), *legs])
    own_leg_cost = float(units.sum()) / max(1, len(units)) * net.rules.unit_cost
    return math.sqrt(max(1.0, own_leg_cost / scale.leg_cost))


def _nearest_neighbours(net: Network) -> Nodes:
    """The table `Scale.neighbours`, as [order, rank]."""
    nodes = net.rules.first_station
    count = min(NEIGHBOURS, nodes - 1)
    neighbours = np.ones((nodes, count), np.uint32)
    for order in range(1, nodes):
        round_trip = net.drive[order, 1:nodes] + net.drive_to[order, 1:nodes]
        round_trip[order - 1] = -1
        nearest = np.flatnonzero(round_trip <= np.partition(round_trip, count - 1)[count - 1])
        # Ties go to the closest node number, or orders in one place would all list the same few.
        ranks = np.lexsort((np.abs(1 + nearest - order), round_trip[nearest]))
        neighbours[order] = 1 + nearest[ranks[:count]]
    return neighbours


def _leg_cost(net: Network, neighbours: Nodes) -> float:
    """The mean cost of a leg to one of an order's five nearest, or of any leg if that is zero."""
    orders = np.arange(1, len(neighbours))[:, None]
    legs = net.drive[orders, neighbours[1:, 1:6]]
    units = float(legs.mean()) if legs.any() else float(net.drive[DEPOT].mean())
    return units * net.rules.unit_cost or 0.01 * (1 + net.rules.charge_cost)
