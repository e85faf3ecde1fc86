"""A cache of what routes cost with their cheapest charging stops."""

import math

import numpy as np

from evrp_solver.kernels.network import DEPOT, EPSILON
from evrp_solver.pricing import priced_path, pricing_memory_for
from evrp_solver.problem import Problem, VanRoute

Stops = tuple[int, ...]  # orders, with the depot between two trips but not at the ends

MAX_REMEMBERED = 3_000_000  # the cache is emptied when its routes hold more stops than this


class RoutePrices:
    """Prices a van's stops, and remembers the prices."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._pricing = problem, pricing_memory_for(problem)
        self._delivery_kg: list[float] = problem.net.sites["delivery_kg"].tolist()
        self._pickup_kg: list[float] = problem.net.sites["pickup_kg"].tolist()
        self._capacity_kg: list[float] = problem.net.vans["capacity_kg"].tolist()
        self._known: dict[tuple[int, Stops], float] = {}
        self._remembered = 0

    def of(self, van: int, stops: Stops) -> float:
        """The cost with the surcharges for vans and further trips, or infinity if a rule breaks."""
        price = self._known.get((van, stops))
        if price is None:
            price = math.inf
            if self.peak_kg(stops) <= self._capacity_kg[van] + EPSILON:
                price, _ = priced_path(self._problem, self._pricing, van_route_of(van, stops))
            if self._remembered > MAX_REMEMBERED:
                self._known, self._remembered = {}, 0
            self._known[van, stops] = price
            self._remembered += len(stops)
        return price

    def peak_kg(self, stops: Stops) -> float:
        """The heaviest load on any leg."""
        max_kg = peak_kg = picked_up_kg = 0.0
        for node in stops:
            if node == DEPOT:
                max_kg, peak_kg, picked_up_kg = max(max_kg, peak_kg), 0.0, 0.0
            picked_up_kg += self._pickup_kg[node]
            peak_kg = max(peak_kg + self._delivery_kg[node], picked_up_kg)
        return max(max_kg, peak_kg)


def van_route_of(van: int, stops: Stops) -> VanRoute:
    """The stops as a route that starts and ends at the depot."""
    return VanRoute(van, np.array([DEPOT, *stops, DEPOT], np.uint32))
