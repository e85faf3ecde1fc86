"""Mends the search's routes where the true hills are harder than its estimates."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.network import DEPOT, EPSILON
from evrp_solver.pricing import priced_path
from evrp_solver.problem import Problem, VanRoute

MAX_GAPS = 3  # how many places on a route an order is tried in
Row = tuple[int, list[int]]  # a van and its stops


def over_the_true_hills(
    problem: Problem, pricing: PricingMemory, van_routes: Sequence[VanRoute]
) -> Sequence[VanRoute]:
    """The routes, with the orders that one cannot serve moved to another van, or else left out.

    The vans underway keep what they hold. If the route of one fails, all start again from that.
    """
    fleet = _Fleet(problem, pricing)
    rows = [(van_route.van, van_route.stops.tolist()) for van_route in van_routes]
    if not (failed := [row for row in rows if fleet.cost(*row) == math.inf]):
        return van_routes
    orders = [node for _, stops in rows for node in stops[1:] if node != DEPOT]
    if any(stops[0] != DEPOT for _, stops in failed):
        fleet.rows = [(van_route.van, van_route.stops.tolist()) for van_route in problem.underway]
    else:
        fleet.rows = [fleet.what_fits(*row) if row in failed else row for row in rows]
    placed = {node for _, stops in fleet.rows for node in stops}
    for node in (node for node in orders if node not in placed):
        fleet.insert(node)
    used = (row for row in fleet.rows if row[1] != [DEPOT, DEPOT])
    return [VanRoute(van, np.array(stops, np.uint32)) for van, stops in used]


class _Fleet:
    """Routes that are priced over the true hills as they grow."""

    def __init__(self, problem: Problem, pricing: PricingMemory) -> None:
        self._problem, self._pricing = problem, pricing
        self._costs: dict[tuple[int, ...], float] = {}
        self.rows: list[Row] = []

    def cost(self, van: int, stops: list[int]) -> float:
        """The cost of a van's stops, which is infinite if it cannot drive them."""
        if stops == [DEPOT, DEPOT]:
            return 0.0
        if (key := (van, *stops)) not in self._costs:
            problem, nodes = self._problem, np.array(stops, np.uint32)
            ends = [0, *(step for step in range(1, len(stops)) if stops[step] == DEPOT)]
            peak_kg = max(
                problem.peak_kg(VanRoute(van, nodes[a : b + 1])) for a, b in pairwise(ends)
            )
            fits = peak_kg <= problem.net.vans["capacity_kg"][van] + EPSILON
            priced = priced_path(problem, self._pricing, VanRoute(van, nodes)) if fits else None
            self._costs[key] = priced[0] if priced else math.inf
        return self._costs[key]

    def what_fits(self, van: int, stops: list[int]) -> Row:
        """The stops of a van at the depot, without those that it cannot add to the ones before."""
        kept = [DEPOT]
        for node in stops[1:]:
            if kept[-1] != node and (
                node == DEPOT or self.cost(van, [*kept, node, DEPOT]) < math.inf
            ):
                kept.append(node)
        return van, kept if len(kept) > 1 else [DEPOT, DEPOT]

    def insert(self, node: int) -> None:
        """Put an order where it costs least, if it fits anywhere."""
        vans, in_use = self._problem.net.vans, Counter(van for van, _ in self.rows)
        idle = (van for van in range(len(vans)) if in_use[van] < vans["count"][van])
        rows = [*self.rows, *((van, [DEPOT, DEPOT]) for van in idle)]
        ways = [
            (self.cost(van, longer) - self.cost(van, stops), index, (van, longer))
            for index, (van, stops) in enumerate(rows)
            for longer in self._with_order(stops, node)
        ]
        extra, index, row = min(ways, default=(math.inf, 0, (0, [])))
        if extra < math.inf:
            self.rows[index : index + 1] = [row]

    def _with_order(self, stops: list[int], node: int) -> Iterator[list[int]]:
        net = self._problem.net
        if stops[0] != DEPOT and net.sites[node]["is_delivery"]:
            return
        drive = net.drive
        detours = [drive[a, node] + drive[node, b] - drive[a, b] for a, b in pairwise(stops)]
        for gap in np.argsort(detours, kind="stable")[:MAX_GAPS].tolist():
            yield [*stops[: gap + 1], node, *stops[gap + 1 :]]
        if net.rules.allows_trips and len(stops) > 2:
            yield [*stops, node, DEPOT]
