"""What every policy's update shares: the problem in a snapshot, and the checked plan for it."""

import time
from collections.abc import Sequence

from evrp_model.errors import InputError
from evrp_model.plan import Plan, Route, Unserved
from evrp_model.roads.attach import note_bearings, roadless
from evrp_model.roads.patience import COMMAND
from evrp_model.scenario import Scenario
from evrp_solver.compiling import warm_up
from evrp_solver.kernels.network import EPSILON
from evrp_solver.plan_builder import checked, left_out, plan_of, worth_trying
from evrp_solver.pricing import Path, charged_path, pricing_memory_for
from evrp_solver.problem import Problem, VanRoute, Waypoint, build_problem
from evrp_solver.timetable import trips_of
from evrp_solver.unserved_reasons import UnservedReasons, not_released
from evrp_solver.update.relaxed_route import RelaxedRouter


class UpdateProblem:
    """The routing problem in a snapshot, which every policy's update starts from.

    A van that can no longer keep every rule is left out of it, and gets its least bad route.
    `underway` holds the other vans on the road, and `new` the nodes of the orders to be inserted.
    """

    def __init__(self, snapshot: Scenario, waypoints: Sequence[Waypoint] = ()) -> None:
        if (now := snapshot.now) is None:
            raise InputError('This is no snapshot: now is missing. Add it, as in "now": "10:00".')
        warm_up()
        self.snapshot, self.now, self._began = snapshot, now, time.perf_counter()
        held = {name for van in snapshot.underway for name in van.todo}
        self._later = [o for o in snapshot.orders if o.id not in held and (o.release or 0) > now]
        # A van can set out for a new order no earlier than now, whatever its own clock says.
        self.underway = [v.model_copy(update={"time": max(v.time, now)}) for v in snapshot.underway]
        set_aside = {order.id for order in self._later}
        if roads := snapshot.travel.network():
            roads.begin_job(COMMAND)
            note_bearings(snapshot)

        def problem_for_the_rest() -> Problem:
            orders = [order for order in snapshot.orders if order.id not in set_aside]
            return build_problem(
                snapshot, [*orders, *waypoints], self.underway, snapshot.at_depot()
            )

        problem = problem_for_the_rest()  # First, so that road legs are all fetched at once.
        new = [o for o in snapshot.orders if o.id not in held and o.id not in set_aside]
        self._roadless = roadless(snapshot, new)
        if self._roadless:
            set_aside.update(self._roadless)
            problem = problem_for_the_rest()
        self.problem = problem
        self.pricing = pricing = pricing_memory_for(problem)
        stuck = [d.van for d in problem.underway if not charged_path(problem, pricing, d)]
        troubled = [self.underway[index] for index in stuck]
        self._relaxed = [RelaxedRouter(snapshot, van).route() for van in troubled]
        if troubled:
            set_aside.update(name for van in troubled for name in van.todo)
            self.underway = [van for van in self.underway if van not in troubled]
            self.problem = problem_for_the_rest()
            self.pricing = pricing_memory_for(self.problem)
        self._reasons = UnservedReasons(self.problem)
        self._paths: dict[tuple[int, bytes], Path] = {}
        self.new = worth_trying(self.problem, self._reasons)

    @property
    def relaxed_routes(self) -> list[Route]:
        """The least bad routes of the vans in trouble."""
        return [route for route, _ in self._relaxed]

    def path(self, van_route: VanRoute) -> Path:
        """The route with its cheapest charging stops. It is empty if it cannot be driven."""
        if (key := (van_route.van, van_route.stops.tobytes())) not in self._paths:
            self._paths[key] = charged_path(self.problem, self.pricing, van_route) or []
        return self._paths[key]

    def route(self, van_route: VanRoute, name: str) -> Route | None:
        """One trip with its cheapest charging stops, or None if load, range or time forbid it."""
        if (
            self.problem.peak_kg(van_route)
            > self.problem.net.vans["capacity_kg"][van_route.van] + EPSILON
        ):
            return None
        path = charged_path(self.problem, self.pricing, van_route)
        return next(trips_of(self.problem, van_route.van, name, path)) if path else None

    def plan(
        self, routes: Sequence[Route], *, is_proven: bool = False, is_by_cost: bool = False
    ) -> Plan:
        """The checked plan of these routes, which must include every van in `underway`.

        It adds the routes of the vans in trouble, their alerts, and the unserved orders. If the new
        orders were placed `by_cost`, a queue for a plug may move one of them.
        """
        relaxed_routes = self.relaxed_routes
        relaxed_alerts = [alert for _, alert in self._relaxed]
        unserved = left_out(self.problem, routes, self._reasons)
        unserved += [not_released(order) for order in self._later]
        unserved += [
            Unserved(id=name, reason=f"No road leads there: it is {fault}.", cause="out_of_reach")
            for name, fault in self._roadless.items()
        ]
        is_movable = is_by_cost and not relaxed_routes
        new = [self.problem.orders[node - 1].id for node in self.new.tolist() if is_movable]
        plan = plan_of(self.snapshot, [*relaxed_routes, *routes], unserved, movable=new)
        rules = self.problem.net.rules
        is_priced_truly = rules.duty_cost == self.snapshot.costs.per_duty_min
        is_thinned = bool(self.pricing.cache.fill[0]["is_thinned"])
        facts = {
            "alerts": tuple(dict.fromkeys([*filter(None, relaxed_alerts), *plan.alerts])),
            "exact": is_proven
            and is_priced_truly
            and not (self.snapshot.limited_stations() and _stays(routes) != _stays(plan.routes))
            and not (relaxed_routes or is_thinned or rules.is_partial or rules.has_further_rules),
            "solve_ms": 1000 * (time.perf_counter() - self._began),
        }
        plan = plan.model_copy(update=facts)
        return checked(self.snapshot, plan, excused=[route.vehicle for route in relaxed_routes])


def vans_in_trouble(snapshot: Scenario) -> list[str]:
    """The vans underway for which no route through their todo keeps every rule."""
    sound = {van.vehicle for van in UpdateProblem(snapshot).underway}
    return [van.vehicle for van in snapshot.underway if van.vehicle not in sound]


def _stays(routes: Sequence[Route]) -> set[tuple[str, str | None, float]]:
    """When each van leaves each stop. Sharing the plugs changes that, if it changes anything."""
    return {(route.vehicle, stop.id, stop.leave_min) for route in routes for stop in route.stops}
