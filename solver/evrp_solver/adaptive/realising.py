"""Turns the routes that the quick model has chosen into ones that keep every rule."""

from collections.abc import Iterator

from evrp_model.plan import Route
from evrp_model.scenario import Order, Station
from evrp_solver.adaptive.rollout_model import QuickPlan, QuickRoute, RolloutModel
from evrp_solver.kernels.network import Records
from evrp_solver.problem import Waypoint
from evrp_solver.update.problem import UpdateProblem
from evrp_solver.update.waits import with_waits

SHORTER_BY_MIN = (0.0, 15.0, 30.0, 60.0, 120.0)  # Waits that a rule forbids are cut in these steps.
SOON_MIN = 60.0  # A later wait is left to a later update, since each call would move it.


def realised(update: UpdateProblem, model: RolloutModel, plan: QuickPlan) -> list[Route] | None:
    """The plan's routes, or None if one of them cannot be driven even without its waits."""
    if model.is_exact:
        return model.to_routes(plan)
    routes, table = [], model.table(plan)
    for quick, row, path in zip(plan, table.routes, table.paths, strict=True):
        if not model.is_idle(quick):
            if (route := _realised(update, model, quick, path[: row["steps"]])) is None:
                return None
            routes += [route] if route.order_ids() or route.stops[0].kind != "depot" else []
    return routes


def _realised(
    update: UpdateProblem, model: RolloutModel, quick: QuickRoute, path: Records
) -> Route | None:
    plain = update.route(model.van_route(quick), model.vans[quick.van][1])
    for shorter_min in SHORTER_BY_MIN if plain else ():
        places = list(_places(update, model, quick, path, shorter_min))
        if not any(isinstance(place, Waypoint) for place in places):
            break
        if plain and (route := with_waits(update.snapshot, plain, places)):
            return route
    return plain


def _places(
    update: UpdateProblem, model: RolloutModel, quick: QuickRoute, path: Records, shorter_min: float
) -> Iterator[Order]:
    """The path's orders, and a waypoint for each wait and each other place but a station."""
    start = update.problem.places[model.van_route(quick).stops[0]]
    for node, done_min, leave_min in path[["node", "done", "leave"]][:-1].tolist():
        place = model.places[node] if node >= 0 else start
        if isinstance(place, Order):
            yield place
        if done_min > update.now + SOON_MIN:
            continue
        if leave_min - shorter_min > done_min:
            yield Waypoint.at(place, until=leave_min - shorter_min)
        elif node >= 0 and not (shorter_min or isinstance(place, Order | Station)):
            yield Waypoint.at(place)
