"""One thread's search: its memory, and the plans that go in and come out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evrp_solver.kernels.anneal import anneal, load, new_best
from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.memo import new_memo
from evrp_solver.kernels.network import DEPOT, Floats, Ints, Nodes
from evrp_solver.kernels.rng import RngState
from evrp_solver.kernels.routes import ELSEWHERE, UNSERVED, new_routes
from evrp_solver.kernels.search_memory import Tuning, new_search_memory
from evrp_solver.pricing import pricing_memory_for
from evrp_solver.problem import Problem, VanRoute

MAX_CELLS = 2_000_000  # the size of the route arrays, as slots times positions
UNSERVED_PENALTY = 2.0**44  # beyond any cost, and exact in sums


@dataclass(frozen=True, slots=True)
class Solution:
    """A plan as the search sees it: van routes, orders left out, and cost with surcharges."""

    van_routes: tuple[VanRoute, ...]
    unserved: Nodes
    cost: float

    def rank(self) -> tuple[int, float]:
        """The key by which solutions are compared. Less is better."""
        return len(self.unserved), round(self.cost, 6)

    @property
    def has_further_trips(self) -> bool:
        return any((van_route.stops[1:-1] == DEPOT).any() for van_route in self.van_routes)


class SearchThread:
    """The arrays of one thread's search, and the calls of the kernels that work on them."""

    batch_seconds = 0.004

    def __init__(
        self,
        problem: Problem,
        neighbours: Nodes,
        rng: RngState,
        pricing: PricingMemory | None = None,
    ) -> None:
        self.net = net = problem.net
        self.slots = min(int(net.vans["count"].sum()), len(problem.underway) + len(problem.orders))
        width = _width(problem, self.slots)
        self.max_stops = width - 2
        self.pricing = pricing or pricing_memory_for(problem)
        self.routes = new_routes(net, self.slots, width)
        self.memory = new_search_memory(neighbours, width, new_memo(net), rng)
        self.penalty[:] = UNSERVED_PENALTY
        self.best = new_best(self.slots, width)
        self._blank = self.routes.slots.copy()
        self._orders = np.empty(0, np.uint32)

    @property
    def penalty(self) -> Floats:
        """For each order, the price of leaving it unserved."""
        return self.memory.penalty

    def load(
        self,
        van_routes: Sequence[VanRoute],
        unserved: Nodes,
        max_vans: int | None = None,
        *,
        untried: bool = False,
    ) -> None:
        """Start from these routes, and use at most `max_vans` vans.

        Orders that are neither on them nor `unserved` are left alone. With `untried`, the first
        iterations insert the unserved orders one by one, from the last.
        """
        routes, memory, count = self.routes, self.memory, self.memory.counts[0]
        routes.slots[:], routes.slot_of[:] = self._blank, ELSEWHERE
        for array in (
            routes.in_use,
            routes.counters,
            memory.counts,
            self.best.score,
            self.best.lengths,
        ):
            array[:] = 0
        routes.counters["max_used"] = self.slots if max_vans is None else min(max_vans, self.slots)
        routes.slot_of[unserved] = UNSERVED
        stops = np.concatenate(
            [np.empty(0, np.uint32), *(van_route.stops for van_route in van_routes)]
        )
        vans = np.array([van_route.van for van_route in van_routes], np.int32)
        ends = np.cumsum([len(van_route.stops) for van_route in van_routes], dtype=np.int32)
        load(self.net, self.pricing, routes, memory, self.best, vans, ends, stops, len(unserved))

        self._orders = np.flatnonzero(routes.slot_of != ELSEWHERE).astype(np.uint32)
        seeds = self._orders[~self.net.sites["is_fixed"][self._orders]]
        memory.seeds[: len(seeds)], memory.unserved[: len(unserved)] = seeds, unserved
        memory.place_of[unserved] = np.arange(len(unserved))
        memory.came_from[:] = routes.slot_of
        count["seeds"], count["unserved"] = len(seeds), len(unserved)
        count["untried"] = len(unserved) if untried else 0
        count["seed"] = seeds[0] if len(seeds) else 0

    def run(self, tuning: Tuning, iterations: int, temperature: float) -> None:
        """Run so many iterations at one temperature."""
        if self.memory.counts[0]["seeds"]:
            state = (self.net, self.pricing, self.routes, self.memory, self.best)
            anneal(*state, tuning, iterations, float(temperature))

    def leave_free(self, vans: Ints) -> None:
        """Allow only `vans[kind]` more vans of each kind to be sent out, until the next load."""
        self.routes.in_use[:] = self.net.vans["count"] - vans

    @property
    def fewest_unserved(self) -> int:
        """How many orders the best plan leaves out."""
        return int(self.best.score[0]["best_unserved"])

    @property
    def unserved_now(self) -> int:
        """How many orders the current plan leaves out."""
        return int(self.memory.counts[0]["unserved"])

    def best_solution(self) -> Solution:
        best = self.best
        van_routes = tuple(
            VanRoute(int(best.vans[slot]), best.stops[slot, : best.lengths[slot]].copy())
            for slot in np.flatnonzero(best.lengths)
        )
        return self._solution(van_routes, float(best.score[0]["best_cost"]))

    def current_solution(self) -> Solution:
        used = self.routes.slots[self.routes.slots["van"] >= 0]
        van_routes = tuple(
            VanRoute(van, self.routes.stops[row, :length].copy())
            for van, row, length in used[["van", "row", "length"]].tolist()
        )
        return self._solution(van_routes, float(used["cost"].sum()))

    def _solution(self, van_routes: tuple[VanRoute, ...], cost: float) -> Solution:
        is_served = np.zeros(len(self.net.sites), bool)
        is_served[np.concatenate([[DEPOT], *(van_route.stops for van_route in van_routes)])] = True
        return Solution(van_routes, self._orders[~is_served[self._orders]], cost)


def _width(problem: Problem, slots: int) -> int:
    """The most positions that a route gets: what its load allows, within the memory at hand."""
    net, orders = problem.net, len(problem.orders)
    most = 2 * orders
    if not net.rules.allows_trips or (slots >= orders > 0 and len(net.vans) == 1):
        sites, capacity_kg = net.sites[1 : orders + 1], net.vans["capacity_kg"].max(initial=0)
        weights = sites["delivery_kg"] + sites["pickup_kg"]
        most = sum(
            int((np.sort(weights[side]).cumsum() <= capacity_kg + 1e-6).sum())
            for side in (sites["is_delivery"], ~sites["is_delivery"])
        )
    held = max((len(van_route.stops) for van_route in problem.underway), default=0)
    return (held + 2 + min(most, max(256, MAX_CELLS // max(slots, 1)))) | 1
