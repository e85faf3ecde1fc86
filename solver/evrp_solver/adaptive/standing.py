"""Which vans may stand on the road to wait for calls, and for how long."""

from collections.abc import Sequence

from evrp_model.geo.polyline import is_same_place
from evrp_model.scenario import Scenario
from evrp_solver.kernels.network import NEVER
from evrp_solver.problem import Problem, VanRoute
from evrp_solver.update.problem import UpdateProblem

DISPATCH_SHARE = 0.6  # A paid driver stands until that has cost this share of a dispatch.


def longest_stand_min(snapshot: Scenario, calls_per_hour: float) -> float:
    """How long a van may stand. A paid driver does so only if calls save more than the wage."""
    costs, most_min = snapshot.costs, snapshot.manners.max_stand_min
    most_min = NEVER if most_min is None else most_min
    if not costs.per_duty_min:
        return most_min
    does_pay = costs.per_dispatch * calls_per_hour / 60 > costs.per_duty_min
    return min(most_min, does_pay * DISPATCH_SHARE * costs.per_dispatch / costs.per_duty_min)


def waiting_vans(update: UpdateProblem, van_routes: Sequence[VanRoute]) -> set[int]:
    """The VAN records of those that may wait, given the routes for the known orders.

    A wait saves a dispatch only if no other van is still out to take the call. So of paid drivers,
    only the one who will finish last may wait, unless that one is on the way home already.
    """
    problem = update.problem
    vans = set(range(len(problem.net.vans)))
    if update.snapshot.costs.per_duty_min:
        vans = {max(van_routes, key=lambda van_route: _done_min(problem, van_route)).van}
        depot = update.snapshot.depot.x, update.snapshot.depot.y
        vans -= {
            number
            for number, van in enumerate(update.underway)
            if van.heading and is_same_place((van.heading.x, van.heading.y), depot)
        }
    return vans - {number for number, van in enumerate(update.underway) if van.has_next_trip}


def _done_min(problem: Problem, van_route: VanRoute) -> float:
    """About when a van will have served its last order."""
    net, stops = problem.net, van_route.stops[:-1]
    drive_min = net.drive[stops[:-1], stops[1:]].sum() * net.rules.unit_min
    work_min = drive_min + net.sites["service_min"][stops[1:]].sum()
    return float(net.vans["ready_min"][van_route.van] + work_min)
