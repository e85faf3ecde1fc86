"""How soon a van that is sent from the depot for one order alone can serve it and be back."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from evrp_model.scenario import Order, VehicleType
from evrp_model.timing import service_start_min, stop_done_min
from evrp_solver.kernels.network import DEPOT, EPSILON, NEVER
from evrp_solver.pricing import charged_path, pricing_memory_for
from evrp_solver.problem import Problem, VanRoute, build_problem
from evrp_solver.van_records import eased

HOURS = "shift", "break"


class LoneTrips:
    """Tries trips to a single order, as if every van stood full at the depot.

    Their charging stops are the solver's own.
    """

    def __init__(self, problem: Problem) -> None:
        self._scenario = scenario = problem.scenario
        is_full = all(kind.start_km == kind.range_km for kind in scenario.fleet)
        if problem.underway or scenario.underway or scenario.parked is not None or not is_full:
            fleet = tuple(k.model_copy(update={"start_range_km": None}) for k in scenario.fleet)
            changes = {"underway": (), "parked": None, "fleet": fleet}
            idle = scenario.model_copy(update=changes)
            problem = build_problem(idle, problem.orders, parked=idle.at_depot())
        # Each trial writes its deadlines into the sites.
        self._problem = replace(problem, net=problem.net._replace(sites=problem.net.sites.copy()))
        self._pricing = pricing_memory_for(problem)

    def can_reach(self, order: Order) -> bool:
        """Whether some van can serve the order and get back, however long that takes."""
        return self._can_keep(order, None, None)

    def is_on_time(self, order: Order) -> bool:
        """Whether some van can serve the order in its window and be back by the day's end."""
        return self.van_type_for(order) is not None

    def van_type_for(self, order: Order, *lifted: str) -> VehicleType | None:
        """A type of van that can serve the order on time, under all rules but the `lifted`."""
        return self._first_to_keep(order, order.latest, self._scenario.day.end, lifted)

    def why_late(self, order: Order) -> str | None:
        """A sentence that says by how much an order that is not on time misses its deadline.

        Returns None if more time would not help either.
        """
        if not self.can_reach(order):
            return None
        for rules in (HOURS[:1], HOURS[1:], HOURS):
            if kind := self.van_type_for(order, *rules):
                return (
                    "Too late for a driver's hours: even on a trip of its own, a van of the type "
                    f"{kind.id!r} could serve it only without its {' and '.join(rules)}."
                )
        scenario, day = self._scenario, self._scenario.day
        able = [kind.can_take(order) for kind in self._problem.kinds]
        leave = float(self._problem.net.vans["ready_min"][able].min())
        arrive, earliest = leave + scenario.leg(scenario.depot, order)[1], order.earliest or 0
        if order.latest is not None and not self._can_keep(order, order.latest, None):
            goal, rule, limit = "start it", "its latest time is", order.latest
            direct = service_start_min(arrive, earliest)
            soonest = _first_minute(direct, limit, lambda at: self._can_keep(order, at, None))
        else:
            assert day.end is not None
            goal, rule, limit = "serve it and be back", "the day ends at", day.end
            done = stop_done_min(arrive, earliest, order.service_min)
            direct = done + scenario.leg(order, scenario.depot)[1]
            soonest = _first_minute(
                direct, limit, lambda at: self._can_keep(order, order.latest, at)
            )
        lost_min = round(soonest - direct)
        charging = f", with {lost_min} min lost to charging" if soonest - direct > 1 else ""
        return (
            f"Too late: a van that leaves the depot at {day.clock(leave)} can {goal} at "
            f"{day.clock(soonest)} at the earliest{charging}, "
            f"but {rule} {day.clock(math.floor(limit))}."
        )

    def _can_keep(self, order: Order, start_by: float | None, back_by: float | None) -> bool:
        """Whether some van that can take the order keeps these deadlines, at any hours."""
        return self._first_to_keep(order, start_by, back_by, HOURS) is not None

    def _first_to_keep(
        self, order: Order, start_by: float | None, back_by: float | None, lifted: Sequence[str]
    ) -> VehicleType | None:
        problem, node = self._problem, self._problem.node_of[order.id]
        deadlines = [NEVER if at is None else at for at in (start_by, back_by)]
        problem.net.sites["latest"][[node, DEPOT]] = deadlines
        alone = np.array([DEPOT, node, DEPOT], np.uint32)
        if lifted and problem.net.rules.has_hours:
            vans = eased(problem.net.vans, *lifted)
            problem = replace(problem, net=problem.net._replace(vans=vans))
        for van, kind in enumerate(problem.kinds):
            if kind.can_take(order) and charged_path(problem, self._pricing, VanRoute(van, alone)):
                return kind
        return None


def _first_minute(direct: float, missed: float, is_enough: Callable[[float], bool]) -> int:
    """The first whole minute that is enough. It lies after `missed`, and not before `direct`."""
    first, span = max(math.ceil(direct - EPSILON), math.floor(missed) + 1), 0
    while not is_enough(first + span):
        span = 2 * span + 16
    return first + bisect_left(range(first, first + span), True, key=is_enough)
