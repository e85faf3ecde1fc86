"""Turns the caller's own routes into a plan, by adding the cheapest charging stops."""

from collections.abc import Sequence

import numpy as np

from evrp_model.check import check
from evrp_model.errors import InputError
from evrp_model.plan import Plan, Route, Unserved, cost_of
from evrp_model.scenario import Order, Parked, Scenario
from evrp_solver.kernels.network import DEPOT
from evrp_solver.problem import Duty, build_problem
from evrp_solver.timetable import charged_path, charger_for, trips_of
from evrp_solver.warm import warm_up


def drive_as_given(
    scenario: Scenario, routes: Sequence[Sequence[str]], vehicles: Sequence[str] | None
) -> Plan:
    """Each list of order ids is one van's trip. Booked orders on none are listed as unserved."""
    if scenario.now is not None:
        raise InputError("This is a snapshot: it has now. Re-plan it, which also places charges.")
    booked = {order.id: order for order in scenario.orders if order.release is None}
    orders = _take_orders(booked, routes)
    vans = _choose_vans(scenario, len(routes), vehicles)
    warm_up()
    problem = build_problem(scenario, orders, parked=vans)
    charger = charger_for(problem)
    node_of = {order.id: node for node, order in enumerate(problem.orders, start=1)}
    kind_of = {name: kind for kind, names in enumerate(problem.names) for name in names}
    driven: list[Route] = []
    for number, (route, van) in enumerate(zip(routes, vans, strict=True), start=1):
        stops = np.array([DEPOT, *(node_of[name] for name in route), DEPOT], np.uint32)
        path = charged_path(problem, charger, Duty(kind_of[van.vehicle], stops))
        if path is None:
            limit = "range and in time" if problem.net.rules.is_timed else "range"
            raise InputError(
                f"Route {number} cannot be driven: no charging stops keep {van.vehicle} within "
                f"its {van.range_km:g} km of {limit}. Shorten or reorder it."
            )
        driven += trips_of(problem, kind_of[van.vehicle], van.vehicle, path)
    left_out = (Unserved(id=name, reason="It is on none of the given routes.") for name in booked)
    plan = Plan(cost=cost_of(scenario, driven), routes=tuple(driven), unserved=tuple(left_out))
    if broken := check(scenario, plan):
        raise InputError(f"A route cannot be driven: {broken[0]}.")
    return plan


def _take_orders(booked: dict[str, Order], routes: Sequence[Sequence[str]]) -> list[Order]:
    """Moves the routes' orders out of `booked`."""
    taken: dict[str, Order] = {}
    for number, route in enumerate(routes, start=1):
        is_list = isinstance(route, Sequence | np.ndarray) and not isinstance(route, str)
        if not (is_list and len(route) and all(isinstance(name, str) for name in route)):
            raise InputError(f'Route {number} is {route!r:.60}. Give order ids, as in ["A", "B"].')
        for name in route:
            if name not in booked:
                fault = "a second time" if name in taken else "but no booked order has that id"
                raise InputError(f"Route {number} names {name!r:.60} {fault}. Remove it.")
            taken[name] = booked.pop(name)
    return list(taken.values())


def _choose_vans(scenario: Scenario, count: int, names: Sequence[str] | None) -> list[Parked]:
    fleet = {van.vehicle: van for van in scenario.at_depot()}
    names = list(fleet)[:count] if names is None else names
    if len(names) != count or len(fleet.keys() & set(names)) != count:
        raise InputError(
            f"Each route needs a van of its own, and there are {count} routes for the vans "
            f"{names!r:.200}. The fleet has {len(fleet)}, named like {next(iter(fleet))!r}."
        )
    return [fleet[name] for name in names]
