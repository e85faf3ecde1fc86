"""The three simple strategies that the paper names, each made safe on range, load and time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from evrp_model.geo.travel import Located, as_complex
from evrp_model.plan import Plan, Route, cost_of
from evrp_model.scenario import Point, Scenario
from evrp_solver.kernels.network import DEPOT
from evrp_solver.problem import VanRoute, Waypoint
from evrp_solver.update.problem import UpdateProblem


@dataclass(slots=True)
class _Van:
    """A van whose route grows by appending stops."""

    kind: int
    name: str
    stops: list[int]  # its start, and what it has to do
    route: Route | None  # None while it stays at the depot


class _Fleet:
    """The vans of an update, with the steps that the simple strategies share."""

    def __init__(self, update: UpdateProblem) -> None:
        self.update, self.problem = update, update.problem
        self.vans = [
            _Van(
                van_route.van,
                van.vehicle,
                van_route.stops[:-1].tolist(),
                update.route(van_route, van.vehicle),
            )
            for van_route, van in zip(self.problem.underway, update.underway, strict=True)
        ]
        for kind in range(len(self.vans), len(self.problem.names)):
            self.vans += [_Van(kind, name, [DEPOT], None) for name in self.problem.names[kind]]
        self._rank = {order.id: rank for rank, order in enumerate(update.snapshot.orders)}

    def in_call_order(self) -> list[int]:
        """The nodes of the new orders, by priority and then the earliest call first."""

        def call(node: int) -> tuple[int, float, int]:
            order = self.problem.orders[node - 1]
            return -(order.priority or 0), order.release or 0.0, self._rank[order.id]

        return sorted(self.update.new.tolist(), key=call)

    def candidates(
        self, order: int, is_free: Callable[[_Van], bool] = lambda _: True
    ) -> Iterator[_Van]:
        """The vans that may be given the order. Of those alike at the depot, only one."""
        is_delivery, seen = self.problem.net.sites[order]["is_delivery"], set()
        for van in self.vans:
            if is_free(van) and (van.stops[0] == DEPOT or not is_delivery):
                if van.route or van.kind not in seen:
                    yield van
                if not van.route:
                    seen.add(van.kind)

    def extended(self, van: _Van, nodes: Sequence[int]) -> Route | None:
        """The van's route with these nodes appended, or None if it cannot drive that."""
        stops = np.array([*van.stops, *nodes, DEPOT], np.uint32)
        return self.update.route(VanRoute(van.kind, stops), van.name)

    def extend(self, van: _Van, nodes: Sequence[int]) -> bool:
        """Append the nodes to the van's route if it can drive that, and return whether it can."""
        if route := self.extended(van, nodes):
            van.stops, van.route = [*van.stops, *nodes], route
        return route is not None

    def send_soonest(self, order: int, options: Sequence[tuple[_Van, list[int]]]) -> None:
        """Of these vans, each with the nodes to append, extend the one that arrives first."""
        name, soonest, choice = self.problem.orders[order - 1].id, math.inf, None
        for van, nodes in options:
            route = self.extended(van, nodes)
            for stop in route.stops if route else ():
                if stop.is_order and stop.id == name and stop.arrive_min < soonest:
                    soonest, choice = stop.arrive_min, (van, nodes)
        if choice:
            self.extend(*choice)

    def plan(self) -> Plan:
        return self.update.plan(
            [_without_repeated_start(van.route) for van in self.vans if van.route]
        )


def _without_repeated_start(route: Route) -> Route:
    """The route without its start, if its first stop is a waypoint there. A break keeps it."""
    start, first, *rest = route.stops
    is_same = first.kind == start.kind == "waypoint" and (first.x, first.y) == (start.x, start.y)
    if is_same and not start.break_min:
        return Route(vehicle=route.vehicle, stops=(first, *rest))
    return route


def fcfs(snapshot: Scenario) -> Plan:
    """Append each order, in call order, to the van that can reach it soonest."""
    fleet = _Fleet(UpdateProblem(snapshot))
    for order in fleet.in_call_order():
        fleet.send_soonest(order, [(van, [order]) for van in fleet.candidates(order)])
    return fleet.plan()


def nearest(snapshot: Scenario) -> Plan:
    """Send each van that has nothing left to do to a waiting order, the closest pair first."""
    fleet = _Fleet(UpdateProblem(snapshot))
    drive, waiting = fleet.problem.net.drive, fleet.in_call_order()
    refused: set[tuple[int, int]] = set()
    while pairs := [
        ((-(fleet.problem.orders[order - 1].priority or 0), drive[van.stops[0], order]), order, van)
        for order in waiting
        for van in fleet.candidates(order, lambda van: len(van.stops) == 1)
        if (van.kind, order) not in refused
    ]:
        for _, order, van in sorted(pairs, key=lambda pair: pair[0]):
            if fleet.extend(van, [order]):
                waiting.remove(order)
                break
            refused.add((van.kind, order))
    return fleet.plan()


def sqm(snapshot: Scenario) -> Plan:
    """Vans wait at the median, serve the oldest call from there, and return after each.

    After Bertsimas and van Ryzin, Operations Research 39(4), 1991.
    """
    median, close = _median(snapshot), snapshot.day.orders_close
    passing = Waypoint.at(median)
    waiting = Waypoint.at(median, until=close)
    # With paid duty, a van would put off its whole trip to shorten the wait at its end.
    unpaid = snapshot.costs.model_copy(update={"per_duty_min": 0.0})
    routed = snapshot if close is None else snapshot.model_copy(update={"costs": unpaid})
    update = UpdateProblem(routed, [] if snapshot.travel.ids else [passing, waiting])
    fleet, places = _Fleet(update), update.problem.places
    by_median = [node for node, place in enumerate(places) if place is passing]
    to_wait = [node for node, place in enumerate(places) if place is waiting]
    for order in fleet.in_call_order():
        free = fleet.candidates(order, lambda van: len(van.stops) == 1)
        fleet.send_soonest(order, [(van, [*by_median, order]) for van in free])
    refused = {entry.id for entry in fleet.plan().unserved if entry.cause == "no_van_free"}
    kgs = [order.weight_kg for order in snapshot.orders if order.id in refused]
    lightest_kg = min(kgs, default=math.inf) if snapshot.depot.further_trips else math.inf
    needed = {van.vehicle for van in snapshot.underway if van.has_next_trip}
    for van in fleet.vans:
        if len(van.stops) == 1 and lightest_kg <= snapshot.vehicles[van.name].capacity_kg:
            continue  # It is free but cannot take a call, so it goes home to unload and refill.
        if van.route and van.name not in needed and van.route.stops[-2].leave_min < (close or 0):
            fleet.extend(van, to_wait)
    plan = fleet.plan()
    return plan.model_copy(update={"cost": cost_of(snapshot, plan.routes)})


def _median(snapshot: Scenario) -> Point:
    """The likely place of a call that is nearest to all the others; with no forecast, the depot."""
    places: Sequence[Located] = snapshot.forecast.places if snapshot.forecast else ()
    points = as_complex(places or [snapshot.depot])
    sample = points[:: 1 + len(points) // 1000]
    best = sample[np.abs(sample[:, None] - sample).sum(axis=1).argmin()]
    return Point(x=best.real, y=best.imag)
