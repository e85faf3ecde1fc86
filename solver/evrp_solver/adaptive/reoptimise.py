"""Searches for good routes for the orders that are known, with waits and turns priced in."""

from dataclasses import replace

import numpy as np

from evrp_model.limits import MAX_PRIORITY
from evrp_solver.adaptive.weights import Weights, next_orders
from evrp_solver.even_days import with_even_ends
from evrp_solver.kernels.detours import MAX_STATIONS
from evrp_solver.kernels.network import Nodes
from evrp_solver.kernels.rng import new_rng
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.search.annealing import anneal_in_rounds
from evrp_solver.search.budget import Budget
from evrp_solver.search.stages import by_priority, priorities_of
from evrp_solver.search.thread import SearchThread
from evrp_solver.search.tuning import scale_of, tuning_for
from evrp_solver.update.problem import UpdateProblem

ITERATIONS_PER_ORDER, MAX_ITERATIONS = 40, 10_000
LONG_ROUTE = 30  # orders; past these an iteration grows dear, and the update would come late


def reoptimised_plans(
    update: UpdateProblem, weights: Weights, seed: int, *, is_van_held_up: bool
) -> list[tuple[VanRoute, ...]]:
    """One or two plans for the known orders, which serve the same ones.

    One has the new orders inserted. The other has all routes searched afresh, and comes first. If
    it serves more, it is the only plan. Without new orders or a van that is held up, the routes
    stay as they are.
    """
    if not (len(update.new) or is_van_held_up) or len(update.problem.net.vans) == 0:
        return [update.problem.underway]
    problem = _with_orders_free(update, weights)
    scale = scale_of(problem.net)
    thread = SearchThread(problem, scale.neighbours, new_rng(seed))
    thread.load(problem.underway, update.new, untried=True)
    thread.run(tuning_for(problem.net, scale, 1.0), len(update.new), 0.0)
    inserted = thread.best_solution()
    if _is_outranked(problem, inserted.unserved, update.new):
        return [_by_priority(update, problem, seed)]
    if "reordering" in weights.without:
        return [inserted.van_routes]
    searched = anneal_in_rounds(
        problem, scale, thread, inserted, Budget(None, _iterations(inserted.van_routes, problem))
    )
    # An order that a van holds already is given up only for one of a higher priority.
    keeps_held_orders = np.isin(searched.unserved, update.new).all()
    keeps_held_orders &= not _is_outranked(problem, searched.unserved, update.new)
    if keeps_held_orders and len(searched.unserved) < len(inserted.unserved):
        return [searched.van_routes]
    if set(searched.unserved.tolist()) != set(inserted.unserved.tolist()):
        return [inserted.van_routes]
    return [searched.van_routes, inserted.van_routes]


def _is_outranked(problem: Problem, unserved: Nodes, new: Nodes) -> bool:
    """Whether an order is left out, though one of a lower priority could have made way for it."""
    served = np.setdiff1d(np.union1d(new, _movable(problem)), unserved)
    lowest = priorities_of(problem, served).min(initial=MAX_PRIORITY)
    return bool(priorities_of(problem, unserved).max(initial=0) > lowest)


def _movable(problem: Problem) -> Nodes:
    """The pickups that vans hold, and that may go to any van."""
    sites = problem.net.sites
    return np.flatnonzero((sites["holder"] > 0) & (sites["pin"] < 0)).astype(np.uint32)


def _by_priority(update: UpdateProblem, problem: Problem, seed: int) -> tuple[VanRoute, ...]:
    """Routes that take the new orders by priority, before the held pickups of a lower one."""
    held, highest = _movable(problem), priorities_of(problem, update.new).max()
    lower = held[priorities_of(problem, held) < highest]
    start = [VanRoute(r.van, r.stops[~np.isin(r.stops, lower)]) for r in problem.underway]
    budget = Budget(None, _iterations(problem.underway, problem))
    return by_priority(problem, np.union1d(update.new, lower), budget, seed, 1, start).van_routes


def _iterations(van_routes: tuple[VanRoute, ...], problem: Problem) -> int:
    """How long to search: longer for more orders, and shorter where routes are long."""
    orders = len(problem.orders)
    # How many orders share a route, as a mean over the orders.
    route_orders = sum((len(van_route.stops) - 2) ** 2 for van_route in van_routes) / orders
    most = MAX_ITERATIONS * (LONG_ROUTE / max(LONG_ROUTE, route_orders)) ** 2
    return round(min(most, ITERATIONS_PER_ORDER * (10 + orders)) / _slowdown(van_routes, problem))


def _slowdown(van_routes: tuple[VanRoute, ...], problem: Problem) -> float:
    """About how many times longer an iteration takes, as breaks multiply the ways to charge."""
    net, most_charges = problem.net, 0.0
    for van_route in van_routes if net.rules.has_hours else ():
        van, stops = net.vans[van_route.van], van_route.stops
        short_km = net.km[stops[:-1], stops[1:]].sum() + van["reserve_km"] - van["start_km"]
        most_charges = max(most_charges, float(short_km / (van["full_km"] - van["reserve_km"])))
    return 1 + most_charges * (1 + most_charges) * min(net.rules.stations, MAX_STATIONS) / 2


def _with_orders_free(update: UpdateProblem, weights: Weights) -> Problem:
    """The problem in which orders may move, at a price for waits and turns."""
    problem = weights.priced(with_pickups_free(update.problem), update.now)
    if update.snapshot.manners.even_days:
        problem = with_even_ends(problem, update.underway)
    vans = problem.net.vans.copy()
    for van_route, van in zip(problem.underway, update.underway, strict=True):
        if van.heading and van.todo:
            vans["heading"][van_route.van] = van_route.stops[1]
            vans["turn_cost"][van_route.van] = weights.turn_cost
        places = [problem.places[node] for node in van_route.stops[1:-1].tolist()]
        vans["next_stops"][van_route.van] = next_orders(places)
        vans["reorder_cost"][van_route.van] = weights.reorder_cost(van)
    return replace(problem, net=problem.net._replace(vans=vans))


def with_pickups_free(problem: Problem) -> Problem:
    """The problem in which the orders that vans hold may move.

    Deliveries and pinned pickups may move within their van, and other pickups anywhere.
    """
    sites = problem.net.sites.copy()
    stays = sites["is_delivery"].copy()
    stays[[n for n, order in enumerate(problem.orders, 1) if order.id in problem.pinned]] = True
    sites["is_fixed"], sites["pin"] = False, np.where(stays, sites["pin"], -1)
    return replace(problem, net=problem.net._replace(sites=sites))
