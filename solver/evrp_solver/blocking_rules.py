"""Finds the one rule that keeps an order off a route that is near it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from evrp_model.plan import Route
from evrp_solver.kernels.network import DEPOT, EPSILON
from evrp_solver.pricing import charged_path, pricing_memory_for
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.van_records import EASINGS, eased

MAX_TRIES = 8  # places on the routes, for each order


class BlockingRules:
    """Tries the orders that a plan leaves out on its routes, with one rule lifted at a time."""

    def __init__(self, problem: Problem, routes: Sequence[Route]) -> None:
        self._problem, self._pricing = problem, pricing_memory_for(problem)
        self._easier = {
            rule: replace(problem, net=problem.net._replace(vans=eased(problem.net.vans, rule)))
            for rule in EASINGS
        }
        known = sorted((r for r in routes if r.vehicle in problem.van_of), key=lambda r: r.vehicle)
        self._routes = {
            name: problem.van_route(name, *(route.order_ids() for route in own))
            for name, own in groupby(known, key=lambda route: route.vehicle)
        }

    def cure(self, node: int) -> str | None:
        """A sentence that names a van, and the field of the fleet that keeps the order off it."""
        ways = sorted(self._insertions(node), key=lambda way: way[0])[:MAX_TRIES]
        for _, name, van_route in ways:
            if rule := self.rule_against(van_route):
                return f"{name} could serve it, but for its {rule}."
        return None

    def rule_against(self, van_route: VanRoute) -> str | None:
        """The one field of the fleet without which the route could be driven, if there is one."""
        if self._can_drive(self._problem, van_route):
            return None
        return next(
            (r for r, easier in self._easier.items() if self._can_drive(easier, van_route)), None
        )

    def _insertions(self, node: int) -> Iterator[tuple[float, str, VanRoute]]:
        """Each van's route with the order in each gap, after the detour and the van's name."""
        net = self._problem.net
        for name, van_route in self._routes.items():
            stops = van_route.stops
            if stops[0] == DEPOT or not net.sites["is_delivery"][node]:
                before, after = stops[:-1], stops[1:]
                detours = (
                    net.drive[before, node] + net.drive[node, after] - net.drive[before, after]
                )
                for gap in np.argsort(detours, kind="stable")[:2].tolist():
                    longer = VanRoute(van_route.van, np.insert(stops, gap + 1, node))
                    yield float(detours[gap]), name, longer

    def _can_drive(self, problem: Problem, van_route: VanRoute) -> bool:
        van, stops = van_route.van, van_route.stops
        ends = [0, *(1 + np.flatnonzero(stops[1:] == DEPOT)).tolist()]
        peak_kg = max(problem.peak_kg(VanRoute(van, stops[a : b + 1])) for a, b in pairwise(ends))
        fits = peak_kg <= problem.net.vans["capacity_kg"][van] + EPSILON
        return bool(fits and charged_path(problem, self._pricing, van_route))
