"""Prices a van's route from Python, and finds the stations and amounts that go with the price."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numpy as np

from evrp_solver.hill_table import MeasuredHills
from evrp_solver.kernels.charging import PricingMemory, new_pricing_memory, place_charges
from evrp_solver.kernels.detours import MAX_STATIONS
from evrp_solver.kernels.network import PATH_STEP
from evrp_solver.problem import Problem, VanRoute

MAX_MEASUREMENTS = 200  # Each finds that a way through stations is hillier than it seemed.

Path = list[tuple[int, float, int, float]]  # with the fields of PATH_STEP


def pricing_memory_for(problem: Problem) -> PricingMemory:
    """Working memory that is large enough to price any route of this problem."""
    return new_pricing_memory(problem.net, 2 * len(problem.orders) + 3)


def charged_path(problem: Problem, pricing: PricingMemory, van_route: VanRoute) -> Path | None:
    """The route with its cheapest charging stops, or None if it cannot be driven."""
    return priced_path(problem, pricing, van_route)[1] or None


def priced_path(
    problem: Problem, pricing: PricingMemory, van_route: VanRoute
) -> tuple[float, Path]:
    """The route's cost, with surcharges, and its path with the cheapest charging stops.

    If it cannot be driven, the cost is infinite and the path is empty.
    """
    if not (problem.net.hills.size and problem.net.vans["km_per_m"][van_route.van]):
        return _by_the_table(problem, pricing, van_route)
    with MeasuredHills(problem, van_route.van) as hills:
        hills.measure(van_route.stops.tolist())
        for _ in range(MAX_MEASUREMENTS):
            cost, path = _by_the_table(problem, pricing, van_route)
            if not (path and hills.measure([node for node, *_ in path])):
                return cost, path
    return math.inf, []


def _by_the_table(
    problem: Problem, pricing: PricingMemory, van_route: VanRoute
) -> tuple[float, Path]:
    most = len(van_route.stops) * (1 + min(problem.net.rules.stations, MAX_STATIONS))
    path = np.zeros(most, PATH_STEP)
    stops = np.ascontiguousarray(van_route.stops, np.uint32)
    kernel = _machine_code() if getattr(place_charges, "overloads", None) else place_charges
    cost, length = kernel(problem.net, pricing, van_route.van, stops, path)
    return cost, path[:length].tolist()


@cache
def _machine_code() -> Callable[..., tuple[float, int]]:
    """The kernel as it has been compiled for the one set of types that `build_problem` gives.

    A call through Numba first works out the type of every array, which takes a fifth of the time
    for a short route.
    """
    (compiled,) = cast(Any, place_charges).overloads.values()
    return cast(Callable[..., tuple[float, int]], compiled.entry_point)
