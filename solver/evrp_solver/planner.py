"""The morning plan and the paper's update, from scenario to checked plan."""

import threading
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from evrp_model.errors import InputError
from evrp_model.limits import MAX_PRIORITY, MAX_THREADS
from evrp_model.methods import require_method
from evrp_model.plan import Plan, Route
from evrp_model.scenario import Scenario
from evrp_solver.compiling import warm_up
from evrp_solver.ga.evolution import evolve
from evrp_solver.milp.deadline import Deadline
from evrp_solver.plan_builder import checked, left_out, plan_of, worth_trying
from evrp_solver.pricing import pricing_memory_for
from evrp_solver.problem import VanRoute, build_problem
from evrp_solver.search.budget import Budget, Progress
from evrp_solver.search.stages import priorities_of, search_in_stages
from evrp_solver.timetable import routes_of
from evrp_solver.unserved_reasons import UnservedReasons
from evrp_solver.update.exact import cheapest_insertion
from evrp_solver.update.problem import UpdateProblem

DEFAULT_SECONDS = 5.0
# The search answers for the exact update if that cannot, with so many iterations at most, and so
# many for each pair of new orders.
FALLBACK_ITERATIONS, ITERATIONS_PER_PAIR = 30_000, 300
FURTHER_RULES_DIVISOR = 20  # With further rules, an iteration takes about so many times as long.


def solve(
    scenario: Scenario,
    *,
    method: str = "search",
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Plan:
    """Make the morning plan, which serves the booked orders.

    The method runs for `seconds` or for `iterations`; with a count, `seed` and `threads` fix the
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
    require_method(method, scenario, iterations)
    if seconds is None and iterations is None:
        seconds = DEFAULT_SECONDS
    warm_up(to_plan=scenario)
    scenario = scenario.first_day()
    budget = Budget(seconds, iterations, progress, stop)
    booked = [order for order in scenario.orders if order.release is None]
    problem = build_problem(
        scenario, booked, parked=scenario.at_depot(), further_trips=scenario.depot.further_trips
    )
    if scenario.travel.roads:  # The wait for the road server must not use up the budget.
        budget = Budget(seconds, iterations, progress, stop)
    reasons = UnservedReasons(problem)
    orders = worth_trying(problem, reasons)

    def plan_for(van_routes: Sequence[VanRoute]) -> Plan:
        routes = routes_of(problem, pricing_memory_for(problem), van_routes)
        unserved = left_out(problem, routes, reasons)
        return checked(scenario, plan_of(scenario, routes, unserved, may_reverse=method != "milp"))

    if method == "milp":
        from evrp_solver.milp.stages import optimise  # It loads HiGHS.

        result = optimise(problem, orders, Deadline(seconds or 0.0, progress, stop), seed)
        plan = plan_for(result.van_routes)
        if scenario.limited_stations():
            routes = routes_of(problem, pricing_memory_for(problem), result.van_routes)
            if sorted(map(Route.order_ids, routes)) != sorted(map(Route.order_ids, plan.routes)):
                raise InputError(
                    "stations.plugs is given, but milp does not know that rule, and its routes "
                    "would wait too long for a plug. Remove it, or choose the method search."
                )
        return result.with_bound(plan)
    if method == "ga":
        return plan_for(evolve(problem, orders, budget, seed))
    return plan_for(search_in_stages(problem, orders, budget, seed, threads).van_routes)


def replan(snapshot: Scenario) -> Plan:
    """Make the paper's update: insert the unassigned orders, and choose all charging stops afresh.

    Each van keeps its todo, in order, and makes one trip. The plan's cost is what is still to pay.
    """
    update = UpdateProblem(snapshot)
    problem, pricing = update.problem, update.pricing
    proven = cheapest_insertion(problem, pricing, update.new)
    if proven is not None and _has_had_to_choose(update, proven):
        proven = None
    van_routes: Sequence[VanRoute] | None = proven
    if van_routes is None:
        iterations = min(FALLBACK_ITERATIONS, ITERATIONS_PER_PAIR * len(update.new) ** 2)
        iterations //= FURTHER_RULES_DIVISOR if problem.net.rules.has_further_rules else 1
        van_routes = search_in_stages(
            problem, update.new, Budget(None, iterations), seed=0
        ).van_routes
    return update.plan(
        routes_of(problem, pricing, van_routes), is_proven=proven is not None, is_by_cost=True
    )


def _has_had_to_choose(update: UpdateProblem, van_routes: Sequence[VanRoute]) -> bool:
    """Whether the routes leave out a new order that goes before one which they serve."""
    served = {node for van_route in van_routes for node in van_route.stops.tolist()}
    priorities = priorities_of(update.problem, update.new)
    is_served = np.array([node in served for node in update.new.tolist()], bool)
    return bool(
        priorities[~is_served].max(initial=0) > priorities[is_served].min(initial=MAX_PRIORITY)
    )


def _whole(name: str, value: object) -> int:
    """The value as Python's own int, or an InputError if it is no whole number.

    NumPy's integers would overflow, and a count such as 1e6 comes as a float.
    """
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    raise InputError(f"{name} is {value!r:.60}. Give a whole number.")
