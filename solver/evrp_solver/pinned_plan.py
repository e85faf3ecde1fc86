"""A morning plan in which some orders are pinned to a van, or are on its loading list already."""

from collections.abc import Collection, Mapping, Sequence

from evrp_model.pins import Trips
from evrp_model.plan import Plan, Route, Unserved, cost_of
from evrp_model.plan_alerts import PlanAlert
from evrp_model.scenario import Order, Scenario
from evrp_solver.kernels.network import EPSILON
from evrp_solver.pinned_trips import PinnedTrips
from evrp_solver.plan_builder import checked, plan_of
from evrp_solver.planner import solve
from evrp_solver.problem import build_problem
from evrp_solver.unserved_reasons import UnservedReasons
from evrp_solver.update.refit import what_fits

OWN_ITERATIONS = 2_000  # of the search that puts one van's pinned orders in a good sequence
# Loading lists change only for a saving of this share of the cost of the routes that change.
REAL_GAIN = 0.03


def plan_loading(
    scenario: Scenario,
    pins: Mapping[str, str],
    on_board: Collection[str],
    listed: Trips | None = None,
    *,
    is_refit: bool = False,
    seconds: float | None = None,
    iterations: int | None = None,
) -> Plan:
    """Make a morning plan that has each pinned order on its van's first trip, or on none.

    The pinned orders that are `on_board` get their room first. The orders without a pin fill up
    those trips before other vans go out, or the other way round: whichever serves more, or else
    costs less.

    The trips that an earlier plan has `listed` keep their order unless other trips serve more or
    cost clearly less. With `is_refit` no other trips are sought, and the listed ones only get new
    times and charging stops.
    """
    before = _known_trips(scenario, listed or {})
    if is_refit:
        return checked(scenario, _refitted(scenario, pins, on_board, before))
    if not (pins or before):
        return solve(scenario, seconds=seconds, iterations=iterations)
    kept_trips = _drivable_part(scenario, before, pins)
    if kept_trips and seconds:
        seconds /= 2
    own, left = _own_trips(scenario, _first_pins(pins, on_board), kept_trips)
    if pins:
        fresh = _completed(scenario, pins, own, left, seconds, iterations)
    else:
        fresh = solve(scenario, seconds=seconds, iterations=iterations)
    if not kept_trips:
        return checked(scenario, fresh)
    left = [entry for entry in left if pins[entry.id] not in kept_trips]
    kept = _completed(scenario, pins, {**own, **kept_trips}, left, seconds, iterations)
    return checked(scenario, fresh if _is_real_gain(scenario, kept, fresh) else kept)


def _first_pins(pins: Mapping[str, str], on_board: Collection[str]) -> dict[str, str]:
    """The pins that get their room first: a van's load, or all its pins if it has none."""
    laden = {pins[name] for name in on_board}
    return {name: van for name, van in pins.items() if name in on_board or van not in laden}


def _known_trips(scenario: Scenario, trips: Trips) -> dict[str, list[list[str]]]:
    """The trips with only the vans and the orders of this scenario."""
    vans, orders = scenario.at_depot(), {order.id for order in scenario.orders}
    known = {}
    for van in (van.vehicle for van in vans):
        own = ([name for name in names if name in orders] for names in trips.get(van, ()))
        if kept := list(filter(None, own)):
            known[van] = kept
    return known


def _drivable_part(scenario: Scenario, trips: Trips, pins: Mapping[str, str]) -> Trips:
    """Of each van's trips, as many as it can still drive in their order."""
    if not trips:
        return {}
    pinned_trips, kept = PinnedTrips(scenario, trips), {}
    for van, own in trips.items():
        wanted = [[n for n in names if pins.get(n, van) == van] for names in own]
        pinned = [name for name in wanted[0] if name in pins]
        choices = [wanted[:count] for count in range(len(wanted), 0, -1)]
        for choice in (list(filter(None, choice)) for choice in (*choices, [pinned])):
            if choice and pinned_trips.can_drive(van, choice):
                kept[van] = choice
                break
    return kept


def plan_chosen(
    scenario: Scenario, pins: Mapping[str, str], on_board: Collection[str], trips: Trips
) -> Plan:
    """Give times and charging stops to the trips that a dispatcher has chosen.

    A pinned order that they lack is put on its van's first trip. No other order is added.
    """
    chosen = _known_trips(scenario, trips)
    routes, rest, vans = _retimed(scenario, pins, on_board, chosen)
    further_trips = scenario.depot.further_trips
    problem = build_problem(scenario, rest, parked=scenario.at_depot(), further_trips=further_trips)
    reasons, left = UnservedReasons(problem), []
    for name, node in problem.node_of.items():
        reason = "The routes that were chosen do not have it. Plan again, or move it to a van."
        if name in vans:
            reason = _why_not_on(scenario, routes, problem.orders[node - 1], vans[name])
        entry = Unserved(id=name, reason=reason, cause="no_van_free")
        left.append(reasons.unserved(node) if reasons.is_hopeless(node) else entry)
    return checked(scenario, plan_of(scenario, routes, left, vans, on_board))


def _why_not_on(scenario: Scenario, routes: Sequence[Route], order: Order, van: str) -> str:
    kind, own = scenario.vehicles[van], (route for route in routes if route.vehicle == van)
    load_kg = order.weight_kg + next((route.stops[0].load_kg for route in own), 0.0)
    if order.kind == "delivery" and not kind.can_carry(load_kg):
        return f"{van} would leave with {load_kg:g} kg, and carries {kind.capacity_kg:g}."
    return f"{van} has no room, range or time for it."


def _retimed(
    scenario: Scenario, pins: Mapping[str, str], on_board: Collection[str], before: Trips
) -> tuple[list[Route], list[Order], dict[str, str]]:
    """The trips with new times and charging stops, the orders that they lack, and each order's van.

    A van that cannot drive its trips keeps what it can, its load first.
    """
    own = {
        van: [[name for name in names if pins.get(name, van) == van] for names in trips]
        for van, trips in before.items()
    }
    kept_trips = what_fits(scenario, own, _first_pins(pins, on_board))
    others = {n: van for n, van in _first_pins(pins, on_board).items() if van not in kept_trips}
    trips = {**_own_trips(scenario, others, {})[0], **kept_trips}
    pinned_trips, placed = PinnedTrips(scenario, trips), _orders_on(trips)
    vans = {name: van for van, own in before.items() for names in own for name in names}
    rest = [order for order in scenario.orders if order.id not in placed]
    no_room = pinned_trips.fill([o for o in rest if o.id in pins], pins, most_gaps=None)
    return pinned_trips.routes(), no_room + [o for o in rest if o.id not in pins], {**vans, **pins}


def _refitted(
    scenario: Scenario, pins: Mapping[str, str], on_board: Collection[str], before: Trips
) -> Plan:
    """A plan of the trips as they were. A van whose list has had to change gets an alert."""
    routes, rest, vans = _retimed(scenario, pins, on_board, before)
    reason = (
        "Since the scenario changed or an order was corrected, {} has no room, range or time for "
        "it. Plan the day again."
    )
    left = [Unserved(id=o.id, reason=reason.format(vans[o.id]), cause="no_van_free") for o in rest]
    plan = plan_of(scenario, routes, left, vans, on_board)
    text = "{} cannot drive its list as it was, since something changed. Print it again."
    alerts = [
        PlanAlert(text.format(van), "list_changed", van)
        for van, own in before.items()
        if own != [route.order_ids() for route in plan.routes if route.vehicle == van]
    ]
    return plan.model_copy(update={"alerts": (*plan.alerts, *alerts)})


def _orders_on(trips: Trips) -> set[str]:
    return {name for own in trips.values() for names in own for name in names}


def _losses(scenario: Scenario, plan: Plan) -> list[int]:
    """The priorities of the orders that a plan leaves out, highest first. Less is better."""
    left = {entry.id for entry in plan.unserved}
    return sorted((o.priority or 0 for o in scenario.orders if o.id in left), reverse=True)


def _is_real_gain(scenario: Scenario, kept: Plan, fresh: Plan) -> bool:
    """Whether the fresh plan is enough better than the kept one to change loading lists for."""
    if _losses(scenario, fresh) != _losses(scenario, kept):
        return _losses(scenario, fresh) < _losses(scenario, kept)
    same = {(route.vehicle, *route.order_ids()) for route in fresh.routes}
    changed = [route for route in kept.routes if (route.vehicle, *route.order_ids()) not in same]
    return kept.cost - fresh.cost > REAL_GAIN * cost_of(scenario, changed) + EPSILON


def _completed(
    scenario: Scenario,
    pins: Mapping[str, str],
    trips: Trips,
    left: Sequence[Unserved],
    seconds: float | None,
    iterations: int | None,
) -> Plan:
    """The plan that has these trips, and also the orders that are neither on them nor `left`."""
    settled = _orders_on(trips) | {entry.id for entry in left}
    orders = [order for order in scenario.orders if order.id not in settled]
    pinned = [order for order in orders if order.id in pins]
    free = [order for order in orders if order.id not in pins]
    plans = []
    for fills_first in (True, False) if free else (True,):
        pinned_trips = PinnedTrips(scenario, trips)
        no_room = [_no_room(order.id, pins[order.id]) for order in pinned_trips.fill(pinned, pins)]
        rest = pinned_trips.fill(free) if fills_first else free
        vans = [van for van in scenario.at_depot() if van.vehicle not in trips]
        if not vans and fills_first and scenario.depot.further_trips:
            vans = pinned_trips.vans_after_return()
        others = Plan(cost=0, routes=(), unserved=())
        if rest:
            part = scenario.model_copy(update={"orders": tuple(rest), "parked": tuple(vans)})
            others = solve(part, seconds=seconds and seconds / 2, iterations=iterations)
        unserved = {entry.id: entry for entry in others.unserved}
        if not fills_first:
            rest = pinned_trips.fill([order for order in rest if order.id in unserved])
            unserved = {order.id: unserved[order.id] for order in rest}
        plans.append(
            plan_of(
                scenario,
                [*pinned_trips.routes(), *others.routes],
                [*left, *no_room, *unserved.values()],
                pins,
            )
        )
    return min(plans, key=lambda plan: (_losses(scenario, plan), plan.cost))


def _own_trips(
    scenario: Scenario, pins: Mapping[str, str], kept_trips: Trips
) -> tuple[Trips, list[Unserved]]:
    """For each van one trip with the orders pinned to it, and the orders that do not fit on that.

    A van's first trip in `kept_trips` stays as it is unless another sequence is clearly cheaper.
    """
    depot = scenario.depot.model_copy(update={"further_trips": False})
    vans = {van.vehicle: van for van in scenario.at_depot()}
    trips, left = dict[str, list[list[str]]](), list[Unserved]()
    for name in dict.fromkeys(pins.values()):
        orders = tuple(order for order in scenario.orders if pins.get(order.id) == name)
        parked = (vans[name],) if name in vans else ()
        part = scenario.model_copy(update={"orders": orders, "parked": parked, "depot": depot})
        plan = solve(part, iterations=OWN_ITERATIONS)
        if listed := _known_trips(part, {name: kept_trips.get(name, ())[:1]}):
            kept = plan_of(part, PinnedTrips(part, listed).routes(), [])
            if len(listed[name][0]) == len(orders) and kept.routes:
                plan = plan if _is_real_gain(part, kept, plan) else kept
        if plan.routes:
            trips[name] = [plan.routes[0].order_ids()]
        left += (_no_room(e.id, name) if e.cause == "no_van_free" else e for e in plan.unserved)
    return trips, left


def _no_room(name: str, van: str) -> Unserved:
    reason = f"It is pinned to {van}, which has no room, range or time for it on its first trip."
    return Unserved(id=name, reason=reason, cause="no_van_free")
