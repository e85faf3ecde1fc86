"""Turns the solver's van routes into a plan's routes, with stations, times, ranges and loads."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from evrp_model.elevation.attach import heights_of_legs
from evrp_model.errors import SolverError
from evrp_model.hills import drain_of
from evrp_model.plan import DepotSession, Route, Stop
from evrp_model.plug_calendar import AtDepot
from evrp_model.scenario import Order, Station
from evrp_model.timing import service_start_min, stop_done_min, top_up_min
from evrp_solver.hill_repair import over_the_true_hills
from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.network import BREAK_FIRST, BREAK_LAST, DEPOT, NEVER, NO_BREAK
from evrp_solver.pricing import Path, charged_path
from evrp_solver.problem import Problem, VanRoute, Waypoint

LEAST_SESSION_KM = 1e-6  # Less than this is rounding, and no charge.


class _Start(NamedTuple):
    """The state in which a van sets out on a trip."""

    time: float
    range_km: float
    base_kg: float
    worked_min: float  # since its driver's last break


def routes_of(
    problem: Problem, pricing: PricingMemory, van_routes: Iterable[VanRoute]
) -> list[Route]:
    """A plan's routes for these van routes, which must be drivable.

    Vans that are alike are used in the order of their names.
    """
    if problem.net.hills.size:
        van_routes = over_the_true_hills(problem, pricing, list(van_routes))
    free = [iter(names) for names in problem.names]
    routes: list[Route] = []
    for van_route in sorted(van_routes, key=lambda van_route: van_route.van):
        name, path = next(free[van_route.van]), charged_path(problem, pricing, van_route)
        if path is None:
            raise SolverError(f"{name} was given a route that it cannot drive")
        routes += trips_of(problem, van_route.van, name, path)
    return routes


def trips_of(problem: Problem, van_index: int, name: str, path: Path) -> Iterator[Route]:
    """Cut one van's path at the depot, and yield each trip as a route with its times."""
    van, kind, depot = problem.net.vans[van_index], problem.kinds[van_index], problem.scenario.depot
    fields = "plug_min", "ready_min", "start_km", "base_kg", "consumption"
    back_min, ready_min, range_km, base_kg, use = (float(van[field]) for field in fields)
    rule, stood_min = kind.break_rule, float(van["standing_since"])
    rested_min = ready_min - float(van["worked_min"])
    ends = [0] + [step for step in range(1, len(path)) if path[step][0] == DEPOT]
    for first, last in pairwise(ends):
        (node, added_km, break_kind, leave_min), *between, _ = path[first : last + 1]
        trip, session = [(node, 0.0, break_kind, 0.0), *between, (DEPOT, 0.0, NO_BREAK, 0.0)], None
        if rule and node == DEPOT and break_kind != NO_BREAK:
            ready_min = max(ready_min, stood_min + rule.min + depot.turnaround_min)
        if depot.chargers and node == DEPOT and added_km > LEAST_SESSION_KM:
            added_km = min(added_km, kind.range_km - range_km)
            session = _depot_session(problem, van_index, name, back_min, range_km, added_km)
            ready_min, range_km = max(ready_min, session.unplug_min), range_km + added_km
        if problem.net.rules.is_partial and not problem.net.rules.has_further_rules:
            trip = _without_surplus(problem, trip, range_km - float(van["reserve_km"]), use)
        is_at_work = node != DEPOT or (rule and stood_min < NEVER and break_kind == NO_BREAK)
        worked_min = 0.0 if break_kind == NO_BREAK else depot.turnaround_min
        start = _Start(ready_min, range_km, base_kg, worked_min)
        if is_at_work:
            start = start._replace(worked_min=ready_min - rested_min)
        elif problem.net.rules.has_hours:  # Its breaks and its duty count on this very time.
            start = start._replace(time=max(ready_min, leave_min))
        stops = _drive(problem, van_index, name, trip, start)
        if node == DEPOT and (idle_min := _idle_min(problem, name, trip, stops)):
            stops = _drive(
                problem, van_index, name, trip, start._replace(time=ready_min + idle_min)
            )
        if session:
            stops[0] = stops[0].model_copy(update=session.model_dump(exclude={"vehicle"}))
        yield Route(vehicle=name, stops=tuple(stops))
        breaks_end_min = (s.break_at_min + rule.min for s in stops if rule and s.break_at_min)
        rested_min = max([start.time - start.worked_min, *breaks_end_min])
        stood_min = back_min = stops[-1].arrive_min
        ready_min, base_kg = back_min + depot.turnaround_min, 0.0
        range_km = kind.range_km if depot.chargers is None else stops[-1].range_km


def _depot_session(
    problem: Problem, van_index: int, name: str, back_min: float, from_km: float, added_km: float
) -> DepotSession:
    """The session at the depot that adds this range soonest."""
    scenario, sessions = problem.scenario, []
    for charger in scenario.depot.chargers or ():
        curve = scenario.charging.curve(problem.kinds[van_index], charger)
        plug_min, minutes = back_min, top_up_min(from_km, added_km, curve)
        if calendar := problem.calendars.get(AtDepot(charger.id)):
            plug_min, _ = calendar.first_free(name, back_min, minutes)
        times = {"plug_min": plug_min, "unplug_min": plug_min + minutes}
        sessions.append(
            DepotSession(vehicle=name, charger=charger.id, charged_km=added_km, **times)
        )
    return min(sessions, key=lambda session: session.unplug_min)


def _without_surplus(problem: Problem, trip: Path, usable_km: float, consumption: float) -> Path:
    """The trip with no more charged than it takes to get home.

    The kernel may charge more than that, because it fills any wait with charging.
    """
    gains_km = (km - problem.net.km[a, b] * consumption for (a, *_), (b, km, *_) in pairwise(trip))
    surplus_km = usable_km + sum(gains_km)
    trimmed = []
    for node, km, break_kind, from_min in reversed(trip):
        less_km = float(min(km, max(surplus_km, 0.0)))
        surplus_km -= less_km
        trimmed.append((node, km - less_km, break_kind, from_min))
    return trimmed[::-1]


def _drive(problem: Problem, van_index: int, name: str, trip: Path, start: _Start) -> list[Stop]:
    """The stops of one trip, each with its times, range and load."""
    time, range_km, base_kg, worked_min = start
    scenario, places = problem.scenario, [problem.places[node] for node, *_ in trip]
    van, kind = problem.net.vans[van_index], problem.kinds[van_index]
    load_kg = base_kg + sum(
        place.weight_kg for place in places if isinstance(place, Order) and place.kind == "delivery"
    )
    hills = heights_of_legs(scenario, list(pairwise(places))) if van["km_per_m"] else None
    stops, use, rested_min = [], float(van["consumption"]), time - worked_min
    for step, (place, (node, charged_km, break_kind, from_min)) in enumerate(
        zip(places, trip, strict=True)
    ):
        km, minutes = scenario.leg(places[step - 1], place) if step else (0.0, 0.0)
        arrive_min = time = time + minutes
        leg: dict[str, object] = {}
        if hills and step:
            leg = {"km": km, "drive_min": minutes, "heights": hills[step - 1]}
            drain = drain_of(km * use, hills[step - 1], kind.climb_km_per_m(load_kg))
            range_km = drain.range_after(range_km, kind.range_km)
            if charged_km and (
                range_km + charged_km > kind.range_km or not scenario.charging.partial
            ):
                charged_km = kind.range_km - range_km
            range_km += charged_km
        else:
            range_km += charged_km - km * use
        fields: dict[str, object]
        rule = kind.break_rule if break_kind != NO_BREAK and node != DEPOT else None
        free_min = time if step else min(time, float(van["standing_since"]))  # for a break
        if rule and break_kind == BREAK_FIRST:
            time += rule.min
        if isinstance(place, Waypoint):
            fields = {"kind": "waypoint", **scenario.ground.fields((place.x, place.y))}
            time = busy_min = service_start_min(time, place.earliest or 0.0)
            free_min = time if break_kind == BREAK_LAST else free_min
        elif isinstance(place, Order):
            fields = {"id": place.id, "kind": place.kind}
            busy_min = service_start_min(time, place.earliest or 0.0)
            time = stop_done_min(time, place.earliest or 0.0, place.service_min)
            free_min = time if break_kind == BREAK_LAST else free_min
            load_kg += place.gain_kg
        elif isinstance(place, Station):
            fields = {"id": place.id, "kind": "charge", "charged_km": charged_km}
            curve = scenario.charging.curve(kind, place)
            charging_min = top_up_min(range_km - charged_km, charged_km, curve)
            stop_min = scenario.charging.stop_min + charging_min
            if calendar := problem.calendars.get(place.id):
                time = max(time, from_min) if problem.net.rules.has_hours else time
                time, _ = calendar.first_free(name, time, stop_min)
                fields["plug_min"] = time if time > arrive_min else None
            free_min, time = time, time + stop_min
            if rule and stop_min < rule.min:
                fields["unplug_min"] = time
        elif node == DEPOT:
            fields = {"id": scenario.depot.id, "kind": "depot"}
        else:
            fields = {"kind": "waypoint", **scenario.ground.fields((place.x, place.y))}
        if rule:
            if break_kind == BREAK_LAST:
                time = busy_min = max(time, free_min + rule.min)
            at_min = rule.start_min(rested_min if step else math.inf, free_min, busy_min)
            fields |= {"break_at_min": at_min, "break_min": rule.min}
            rested_min = at_min + rule.min
        figures = {"arrive_min": arrive_min, "leave_min": time, "range_km": range_km}
        stops.append(
            Stop.model_validate({**fields, **leg, **figures, "load_kg": max(load_kg, 0.0)})
        )
    return stops


def _idle_min(problem: Problem, name: str, trip: Path, stops: list[Stop]) -> float:
    """How much later the van can set out, be back no later, and still keep each window and plug.

    If duty is unpaid, it leaves later only to spare itself a queue.
    """
    if problem.net.rules.has_hours:  # The pricing has chosen its time.
        return 0.0
    waited_min, queued_min, max_minutes = 0.0, 0.0, math.inf
    for (node, *_), stop in zip(trip, stops, strict=True):
        order = problem.places[node]
        if isinstance(order, Order):
            if order.latest is not None:
                max_minutes = min(max_minutes, waited_min + order.latest - stop.arrive_min)
            start_min = service_start_min(stop.arrive_min, order.earliest or 0.0)
            waited_min += start_min - stop.arrive_min
        elif stop.kind == "charge" and (calendar := problem.calendars.get(stop.id or "")):
            plug_min, unplug_min = stop.on_plug
            _, free_until_min = calendar.first_free(name, plug_min, unplug_min - plug_min)
            waited_min += plug_min - stop.arrive_min
            queued_min += plug_min - stop.arrive_min
            max_minutes = min(max_minutes, waited_min + free_until_min - unplug_min)
    is_paid = problem.scenario.costs.per_duty_min > 0
    return max(0.0, min(waited_min if is_paid else queued_min, max_minutes))
