"""The range guard's solve: new routes for the work that some vans hold, whatever the policy."""

import time
from collections.abc import Mapping, Sequence

from evrp_model.check import reserve_to_keep
from evrp_model.plan import Plan, Route, Unserved
from evrp_model.scenario import Order, Scenario, Underway
from evrp_solver.plan_builder import checked, plan_of
from evrp_solver.planner import replan
from evrp_solver.update.problem import vans_in_trouble
from evrp_solver.update.relaxed_route import RelaxedRouter
from evrp_solver.update.reorder import least_late


def repair_routes(snapshot: Scenario, pins: Mapping[str, str]) -> Plan:
    """Choose each van's charging afresh, and add the orders that `pins` gives to it.

    A van in trouble may reorder its stops, and give up those that it cannot reach. One that can
    reach no station and not the depot gets no route.
    """
    began, vehicles = time.perf_counter(), snapshot.vehicles
    troubled = set(vans_in_trouble(_part(snapshot, snapshot.underway)))
    for van in snapshot.underway:
        kind = vehicles[van.vehicle]
        if reserve_to_keep(snapshot, van, van.range_km, kind, van.consumption) < kind.reserve_km:
            troubled.add(van.vehicle)
    routes = [
        r
        for van in snapshot.underway
        if van.vehicle in troubled
        for r in _route_in_trouble(snapshot, van)
    ]
    unserved = [
        Unserved(
            id=name,
            reason=f"{van} is short of range or time, and takes no new orders.",
            cause="no_van_free",
        )
        for name, van in pins.items()
        if van in troubled
    ]
    gaining = set(pins.values()) - troubled
    others = [van for van in snapshot.underway if van.vehicle not in troubled | gaining]
    routes += replan(_part(snapshot, others)).routes
    for name in sorted(gaining):
        own = [van for van in snapshot.underway if van.vehicle == name]
        new = [order for order in snapshot.orders if pins.get(order.id) == name]
        plan = replan(_part(snapshot, own, new, parked=name))
        routes += plan.routes
        unserved += [_with_pin_reason(name, entry) for entry in plan.unserved]
    took_ms = 1000 * (time.perf_counter() - began)
    return plan_of(snapshot, routes, unserved, pins).model_copy(update={"solve_ms": took_ms})


def _part(
    snapshot: Scenario, vans: Sequence[Underway], new: Sequence[Order] = (), parked: str = ""
) -> Scenario:
    """The snapshot with only these vans and their orders, the `new` orders, and one parked van."""
    held = {name for van in vans for name in van.todo}
    return snapshot.model_copy(
        update={
            "orders": (*(order for order in snapshot.orders if order.id in held), *new),
            "underway": tuple(vans),
            "parked": tuple(van for van in snapshot.parked or () if van.vehicle == parked),
        }
    )


def _with_pin_reason(name: str, entry: Unserved) -> Unserved:
    """The entry, with a reason that names the pinned van if the order found no room on it."""
    if entry.cause != "no_van_free":
        return entry
    reason = f"It is pinned to {name}, which has no room, range or time for it on this trip."
    return entry.model_copy(update={"reason": reason})


def _route_in_trouble(snapshot: Scenario, van: Underway) -> list[Route]:
    """The least bad route of a van in trouble, or no route if it can reach no place to charge.

    A pickup that would cost the van its reserve is left to others. A delivery is given up only if
    the van cannot get there at all.
    """
    router, todo = RelaxedRouter(snapshot, van), list[str]()
    if not router.can_drive(todo, share=0.0):
        return []
    orders = {order.id: order for order in snapshot.orders}
    for name in van.todo:
        is_free = orders[name].kind == "pickup" and name not in van.pinned
        longer = [*todo, name]  # A delivery that is given up takes room that a pickup counted on.
        if _fits(snapshot, van, longer) and router.can_drive(longer, share=float(is_free)):
            todo = longer
    choices = []
    for sequence in dict.fromkeys(map(tuple, (todo, least_late(snapshot, van, todo)))):
        eased = van.model_copy(update={"todo": sequence, "pinned": ()})
        part = _part(snapshot, [eased])
        if _fits(part, eased, sequence) and (router := RelaxedRouter(part, eased)).can_drive(
            sequence, share=0.0
        ):
            route = router.route()[0]
            checked(part, plan_of(part, [route], []), excused=[van.vehicle])
            choices.append(route)
    return sorted(choices, key=lambda route: _violations(snapshot, orders, route, van))[:1]


def _fits(snapshot: Scenario, van: Underway, todo: Sequence[str]) -> bool:
    orders = {order.id: order for order in snapshot.orders}
    return snapshot.has_room(van, (orders[name] for name in todo))


def _violations(
    snapshot: Scenario, orders: Mapping[str, Order], route: Route, van: Underway
) -> tuple[int, float]:
    """The whole km by which a route goes below the reserve, and its minutes of lateness."""
    kind = snapshot.vehicles[van.vehicle]
    least_km = min(stop.range_km - (stop.charged_km or 0.0) for stop in route.stops)
    served = ((orders[stop.id], stop) for stop in route.stops if stop.id and stop.is_order)
    late_min = sum(
        max(0.0, stop.service_start_min(order) - order.latest)
        for order, stop in served
        if order.latest is not None
    )
    late_min += max(0.0, route.stops[-1].arrive_min - snapshot.home_by_min(kind, van.on_duty_since))
    return round(max(0.0, kind.reserve_km - least_km)), late_min
