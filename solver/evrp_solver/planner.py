"""The morning plan and the paper's update, from scenario to checked plan."""

import threading
import time
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from evrp_model.check import check
from evrp_model.errors import InputError, SolverError
from evrp_model.limits import MAX_THREADS
from evrp_model.plan import Plan, Route, Unserved, cost_of
from evrp_model.scenario import Scenario
from evrp_solver.budget import Budget, Progress
from evrp_solver.exact import cheapest_insertion
from evrp_solver.kernels.network import DEPOT, Nodes
from evrp_solver.problem import Duty, Problem, build_problem
from evrp_solver.reasons import Reasons, not_released
from evrp_solver.rescue import least_bad_route
from evrp_solver.search import search
from evrp_solver.timetable import charged_path, charger_for, routes_of
from evrp_solver.warm import warm_up

DEFAULT_SECONDS = 5.0
FALLBACK_ITERATIONS = 30_000


def solve(
    scenario: Scenario,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """The morning plan, which serves the booked orders.

    The search runs for `seconds` or for `iterations`; with a count, `seed` and `threads` fix the
    result. Setting `stop` ends it early, with the best plan so far.
    """
    if scenario.now is not None:
        raise InputError("This is a snapshot: it has now. Re-plan it, or remove now and underway.")
    if seconds is not None and iterations is not None:
        raise InputError("Both seconds and iterations are given. Give one of them.")
    if not isinstance(seconds, Real | None):
        raise InputError(f"seconds is {seconds!r:.60}. Give a number.")
    seconds = None if seconds is None else float(seconds)
    iterations = None if iterations is None else _whole("iterations", iterations)
    seed, threads = _whole("seed", seed), _whole("threads", threads)
    if not 0 <= (seconds or iterations or 0) < 1e15:
        raise InputError(f"The search cannot run for {seconds or iterations}. Give 0 or more.")
    if not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads is {threads}. Give a number from 1 to {MAX_THREADS}.")
    if seconds is None and iterations is None:
        seconds = DEFAULT_SECONDS
    warm_up()
    budget = Budget(seconds, iterations, progress, stop)
    booked = [order for order in scenario.orders if order.release is None]
    problem = build_problem(
        scenario, booked, parked=scenario.at_depot(), further_trips=scenario.depot.further_trips
    )
    reasons = Reasons(problem)
    duties = search(problem, _worth_trying(problem, reasons), budget, seed, threads).duties
    routes = routes_of(problem, charger_for(problem), duties)
    return _checked(scenario, _plan(scenario, routes, _left_out(problem, duties, reasons)))


def replan(snapshot: Scenario) -> Plan:
    """The paper's update: insert the unassigned orders, and choose all charging stops afresh.

    Each van keeps its todo, in order, and makes one trip. The plan's cost is what is still to pay.
    """
    if snapshot.now is None:
        raise InputError('This is no snapshot: now is missing. Add it, as in "now": "10:00".')
    warm_up()
    began = time.perf_counter()
    held = {name for van in snapshot.underway for name in van.todo}
    later = [o for o in snapshot.orders if o.id not in held and (o.release or 0) > snapshot.now]
    # A van can set out for a new order no earlier than now, whatever its own clock says.
    underway = [v.model_copy(update={"time": max(v.time, snapshot.now)}) for v in snapshot.underway]
    left_out = {order.id for order in later}

    def problem_for_the_rest() -> Problem:
        orders = [order for order in snapshot.orders if order.id not in left_out]
        return build_problem(snapshot, orders, underway, snapshot.at_depot())

    problem = problem_for_the_rest()
    charger = charger_for(problem)
    troubled = [underway[d.van] for d in problem.underway if not charged_path(problem, charger, d)]
    rescues = [least_bad_route(snapshot, van) for van in troubled]
    if troubled:
        left_out.update(name for van in troubled for name in van.todo)
        underway = [van for van in underway if van not in troubled]
        problem = problem_for_the_rest()
        charger = charger_for(problem)

    reasons = Reasons(problem)
    new = _worth_trying(problem, reasons)
    proven = cheapest_insertion(problem, charger, new)
    duties: Sequence[Duty] | None = proven
    if duties is None:
        duties = search(problem, new, Budget(None, FALLBACK_ITERATIONS), seed=0).duties
    routes = [route for route, _ in rescues] + routes_of(problem, charger, duties)
    unserved = _left_out(problem, duties, reasons) + [not_released(order) for order in later]
    is_thinned = bool(charger.cache.fill[0]["is_thinned"])
    facts = {
        "alerts": tuple(alert for _, alert in rescues),
        "exact": not (proven is None or troubled or is_thinned or problem.net.rules.is_partial),
        "solve_ms": 1000 * (time.perf_counter() - began),
    }
    plan = _plan(snapshot, routes, unserved).model_copy(update=facts)
    return _checked(snapshot, plan, excused=[van.vehicle for van in troubled])


def _whole(name: str, value: object) -> int:
    """As Python's own int: NumPy's integers overflow, and 1e6 is a float."""
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"{name} is {value!r:.60}. Give a whole number.")


def _worth_trying(problem: Problem, reasons: Reasons) -> Nodes:
    nodes = problem.unassigned().tolist()
    return np.array([node for node in nodes if not reasons.is_hopeless(node)], np.uint32)


def _left_out(problem: Problem, duties: Sequence[Duty], reasons: Reasons) -> list[Unserved]:
    served = np.concatenate([[DEPOT], *(duty.stops for duty in duties)])
    nodes = problem.unassigned()
    return [reasons.unserved(node) for node in nodes[~np.isin(nodes, served)].tolist()]


def _plan(scenario: Scenario, routes: list[Route], unserved: list[Unserved]) -> Plan:
    van_rank = {name: rank for rank, name in enumerate(scenario.vehicles)}
    order_rank = {order.id: rank for rank, order in enumerate(scenario.orders)}
    return Plan(
        cost=cost_of(scenario, routes),
        routes=tuple(sorted(routes, key=lambda route: van_rank[route.vehicle])),
        unserved=tuple(sorted(unserved, key=lambda entry: order_rank[entry.id])),
    )


def _checked(scenario: Scenario, plan: Plan, excused: Sequence[str] = ()) -> Plan:
    """The plan, if it breaks no rule except on the vans that it raises an alert for."""
    prefixes = tuple(f"{name} {word} " for name in excused for word in ("at", "is back"))
    if broken := [rule for rule in check(scenario, plan) if not rule.startswith(prefixes)]:
        raise SolverError(
            f"The solver's plan breaks a rule, which is a fault in evrpd: {broken[0]}"
        )
    return plan
