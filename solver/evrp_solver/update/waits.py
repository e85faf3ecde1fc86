"""A van's trip with places to wait at among its orders, under every rule."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from evrp_model.geo.polyline import is_same_place
from evrp_model.plan import Places, Route, Stop
from evrp_model.scenario import Order, Parked, Scenario, Underway
from evrp_solver.kernels.network import DEPOT
from evrp_solver.pricing import charged_path, pricing_memory_for
from evrp_solver.problem import VanRoute, Waypoint, build_problem
from evrp_solver.timetable import trips_of

SLACK_MIN = 1e-3


def with_waits(snapshot: Scenario, plain: Route, places: Sequence[Order]) -> Route | None:
    """The trip `plain` by way of these places, which are its orders and some waypoints.

    Returns None if range or time forbid it. A van at the depot sets out as it would have done.
    """
    states: list[Underway | Parked] = [*snapshot.underway, *snapshot.at_depot()]
    state = next(state for state in states if state.vehicle == plain.vehicle)
    if isinstance(state, Underway):
        todo = tuple(place.id for place in places if not isinstance(place, Waypoint))
        van = state.model_copy(update={"todo": todo, "time": plain.stops[0].arrive_min})
        problem = build_problem(snapshot, places, [van])
    else:
        places = [_not_put_off(snapshot, plain, places[0]), *places[1:]]
        problem = build_problem(snapshot, places, parked=[state])
    node_of = {id(place): node for node, place in enumerate(problem.places)}
    nodes = [problem.net.vans["start"][0], *(node_of[id(place)] for place in places), DEPOT]
    van_route = VanRoute(0, np.array(nodes, np.uint32))
    if not (path := charged_path(problem, pricing_memory_for(problem), van_route)):
        return None
    route = next(trips_of(problem, 0, plain.vehicle, path))
    return Route(vehicle=route.vehicle, stops=tuple(_merged(Places(snapshot), route)))


def _not_put_off(snapshot: Scenario, plain: Route, first: Order) -> Order:
    """A trip's first place, due when the van can be there. Or paid duty would delay the trip."""
    if isinstance(first, Waypoint):
        start_min = plain.stops[0].leave_min + snapshot.leg(snapshot.depot, first)[1]
        start_min = max(start_min, first.earliest or 0.0)
    else:
        start_min = next(stop for stop in plain.stops if stop.is_order).service_start_min(first)
    latest_min = math.inf if first.latest is None else first.latest
    return first.model_copy(update={"latest": min(latest_min, start_min + SLACK_MIN)})


def _merged(places: Places, route: Route) -> Iterator[Stop]:
    """The stops, with each wait at the place of the stop before it made a part of that stop."""
    held, *others = route.stops
    for stop in others:
        one, other = (places.of(own, route.vehicle) for own in (held, stop))
        is_same = one and other and is_same_place((one.x, one.y), (other.x, other.y))
        has_two_breaks = None not in (held.break_at_min, stop.break_at_min)
        if stop.kind == "waypoint" and held.kind != "depot" and is_same and not has_two_breaks:
            wait = stop.model_dump(
                include={"leave_min", "break_at_min", "break_min"}, exclude_none=True
            )
            if held.kind == "charge":
                wait["unplug_min"] = held.on_plug[1]
            held = held.model_copy(update=wait)
        else:
            yield held
            held = stop
    yield held
