"""Turns the caller's own routes into a plan, by adding the cheapest charging stops."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from evrp_model.errors import InputError
from evrp_model.fields import Clock, FrozenModel
from evrp_model.geo.places import on_ground
from evrp_model.geo.travel import Located
from evrp_model.plan import Plan, Route, Unserved
from evrp_model.scenario import Order, Point, Scenario
from evrp_model.validation import parse
from evrp_solver.blocking_rules import BlockingRules
from evrp_solver.plan_builder import checked, plan_of
from evrp_solver.problem import Waypoint
from evrp_solver.update.problem import UpdateProblem
from evrp_solver.update.waits import with_waits

Entry = str | Mapping[str, object]  # an order's id, or a place to drive to or to wait at


class _Wait(FrozenModel):
    until: Clock | None = None


def drive_as_given(
    scenario: Scenario, routes: Sequence[Sequence[Entry]], vehicles: Sequence[str] | None
) -> Plan:
    """Make a plan in which each list of order ids is one van's trip, driven in that order.

    A van underway that gets no list keeps its todo.
    """
    now, todos = scenario.now, {van.vehicle: van.todo for van in scenario.underway}
    known = {
        order.id: order
        for order in scenario.orders
        if order.release is None or (now is not None and order.release <= now)
    }
    parked = {van.vehicle: van for van in scenario.at_depot()}
    names = _choose_vans([*todos, *parked], len(routes), vehicles)
    _require_lists(routes, [name in todos for name in names])
    entries = dict(zip(names, routes, strict=True))
    given = todos | {
        van: tuple(name for name in route if isinstance(name, str))
        for van, route in entries.items()
    }
    orders = {order.id: order for order in scenario.orders}
    known |= {name: orders[name] for todo in todos.values() for name in todo}
    taken: set[str] = set()
    for van, route in given.items():
        for name in route:
            if name not in known or name in taken:
                fault = "a second time" if name in taken else "but no open order has that id"
                raise InputError(f"The route of {van} names {name!r:.60} {fault}. Remove it.")
            taken.add(name)
        on_board = {name for name in todos.get(van, route) if known[name].kind == "delivery"}
        if wrong := on_board ^ {name for name in route if known[name].kind == "delivery"}:
            raise InputError(
                f"The route of {van} differs from its load in delivery {min(wrong)!r}. "
                "A van underway delivers exactly what it carries."
            )

    held = {name for todo in todos.values() for name in todo}
    part = {
        "now": scenario.day.start if now is None else now,
        "orders": tuple(known[name] for name in known if name in taken or name in held),
        "parked": tuple(parked[name] for name in names if name in parked),
    }
    update = UpdateProblem(scenario.model_copy(update=part))
    changed = {van for van, route in given.items() if route != todos.get(van)}
    driven = [
        _by_its_waypoints(update, route, entries.get(route.vehicle, ()))
        for route in _drive(update, given, changed)
    ]
    own = update.plan(driven)
    kept = {route.vehicle: route.order_ids() for route in own.routes}
    for van in (route.vehicle for route in driven):
        if not set(given[van]) <= set(kept.get(van, ())):
            raise InputError(
                f"The route of {van} cannot be driven: it would wait too long for a plug. "
                "Shorten or reorder it."
            )
    unserved = [
        Unserved(id=order.id, reason="It is on none of the given routes.")
        for order in scenario.orders
        if order.id not in taken and (order.release is None or now is not None)
    ]
    plan = plan_of(scenario, list(own.routes), unserved).model_copy(update={"alerts": own.alerts})
    return checked(scenario, plan, excused=[*todos.keys() - {route.vehicle for route in driven}])


def _drive(
    update: UpdateProblem, given: dict[str, tuple[str, ...]], changed: set[str]
) -> list[Route]:
    """The given routes with their charging stops. Raises InputError if one cannot be driven."""
    problem, driven = update.problem, []
    for name, orders in given.items():
        if name not in problem.van_of and name not in changed:
            continue  # It is in trouble, and gets its least bad route.
        if name not in problem.van_of or not problem.node_of.keys() >= set(orders):
            raise InputError(f"The route of {name} changes the work of a van that is in trouble.")
        van_route = problem.van_route(name, orders)
        van = problem.net.vans[van_route.van]
        if (route := update.route(van_route, name)) is None:
            limit = "range and in time" if problem.net.rules.is_timed else "range"
            fault = f"no charging stops keep it within its {van['start_km']:g} km of {limit}"
            if (peak_kg := problem.peak_kg(van_route)) > van["capacity_kg"]:
                fault = f"it would have {peak_kg:g} kg on board, of {van['capacity_kg']:g}"
            elif rule := BlockingRules(problem, ()).rule_against(van_route):
                fault = f"it would break the van's {rule}"
            raise InputError(
                f"The route of {name} cannot be driven: {fault}. Shorten or reorder it."
            )
        driven.append(route)
    return driven


def _by_its_waypoints(update: UpdateProblem, plain: Route, entries: Sequence[Entry]) -> Route:
    """The route with the moves and waits among its entries. Raises InputError."""
    if all(isinstance(entry, str) for entry in entries):
        return plain
    if update.snapshot.travel.ids:
        raise InputError("A route has a waypoint, which travel's matrices lack. Remove it.")
    places = list(_places(update.snapshot, plain.vehicle, entries))
    if (route := with_waits(update.snapshot, plain, places)) is None:
        raise InputError(
            f"The route of {plain.vehicle} cannot be driven: its moves and waits leave it too "
            "little range or time. Shorten them."
        )
    return route


def _places(snapshot: Scenario, van: str, entries: Sequence[Entry]) -> Iterator[Order]:
    orders, where = {order.id: order for order in snapshot.orders}, f"The route of {van}"
    here: Located = next((v for v in snapshot.underway if v.vehicle == van), snapshot.depot)
    for entry in entries:
        if isinstance(entry, str):
            yield (here := orders[entry])
            continue
        place = {name: value for name, value in entry.items() if name != "until"}
        if place:
            try:
                here = parse(Point, on_ground(snapshot.ground, place, "a waypoint"), where)
            except ValueError as error:
                raise InputError(str(error).removesuffix(".") + ".") from None
        yield Waypoint.at(here, parse(_Wait, {"until": entry.get("until")}, where).until)


def _require_lists(routes: Sequence[Sequence[Entry]], may_be_empty: list[bool]) -> None:
    """Raise InputError unless each route is a list of order ids."""
    for number, route in enumerate(routes):
        is_list = isinstance(route, Sequence | np.ndarray) and not isinstance(route, str)
        is_list = is_list and all(isinstance(name, str | Mapping) for name in route)
        if not (is_list and (len(route) or may_be_empty[number])):
            raise InputError(
                f'Route {number + 1} is {route!r:.60}. Give order ids, as in ["A", "B"].'
            )


def _choose_vans(fleet: list[str], count: int, names: Sequence[str] | None) -> Sequence[str]:
    """The van for each of `count` routes: those named, or else the first of the fleet."""
    names = fleet[:count] if names is None else names
    if len(names) != count or len(set(fleet) & set(map(str, names))) != count:
        raise InputError(
            f"Each route needs a van of its own, and there are {count} routes for the vans "
            f"{names!r:.200}. The vans at hand are {fleet!r:.60}."
        )
    return names
