"""A yardstick for policies: the best day found when every call is known in the morning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from evrp_model.clock import format_clock
from evrp_model.errors import InputError
from evrp_model.plan import (
    DayReport,
    Route,
    Stop,
    Unserved,
    driver_days,
    longest_wait_of,
    mean_wait_of,
)
from evrp_model.scenario import Order, Scenario
from evrp_solver.adaptive.weights import Weights
from evrp_solver.compiling import warm_up
from evrp_solver.kernels.network import Nodes
from evrp_solver.plan_builder import checked, left_out, plan_of, worth_trying
from evrp_solver.plugs import share_plugs
from evrp_solver.pricing import pricing_memory_for
from evrp_solver.problem import Problem, build_problem
from evrp_solver.search.budget import Budget, Progress
from evrp_solver.search.effort import MOST_ITERATIONS, slowdown_of
from evrp_solver.search.stages import search_in_stages
from evrp_solver.search.thread import Solution
from evrp_solver.timetable import routes_of
from evrp_solver.unserved_reasons import UnservedReasons

ITERATIONS_PER_ORDER = 2_500
_LEG_FIELDS = {"km", "drive_min", "heights"}
_BREAK_FIELDS = {"break_at_min", "break_min"}


def hindsight(
    scenario: Scenario,
    wait_price: float,
    seed: int = 0,
    iterations: int | None = None,
    progress: Progress | None = None,
) -> DayReport:
    """Plan the whole day with every call known, and report it as if it had been driven.

    Waits are priced as the policy `adaptive` prices them. No pickup is made before its call.
    """
    if called := next((o for o in scenario.orders if _is_called_in_delivery(o)), None):
        raise InputError(
            f"Delivery {called.id!r} has a release, and hindsight cannot hold a van at the depot "
            "for it. Remove the release."
        )
    if scenario.travel.ids:
        raise InputError("Hindsight waits at waypoints, which travel's matrices lack. Remove them.")
    if iterations is None:
        iterations = min(MOST_ITERATIONS, ITERATIONS_PER_ORDER * len(scenario.orders))
    warm_up()
    missed = {order.id: entry for order in scenario.orders if (entry := _missed(order))}
    orders = [_booked(order) for order in scenario.orders if order.id not in missed]
    trips = scenario.depot.further_trips
    problem = build_problem(scenario, orders, parked=scenario.at_depot(), further_trips=trips)
    reasons = UnservedReasons(problem)
    new = worth_trying(problem, reasons)
    if wait_price:
        problem = Weights.of(scenario, wait_price).priced(problem, scenario.day.start)
    van_routes = _best_search(problem, new, Budget(None, iterations, progress), seed).van_routes
    by_id = {order.id: order for order in scenario.orders}
    routes = routes_of(problem, pricing_memory_for(problem), van_routes)
    unserved = [*left_out(problem, routes, reasons), *missed.values()]
    if scenario.has_plugs_to_share:  # First, since a route that is charged afresh loses its waits.
        shared = share_plugs(scenario.model_copy(update={"orders": tuple(orders)}), routes, {})
        routes, unserved = shared.all_routes(), unserved + shared.unserved()
    routes = [Route(vehicle=r.vehicle, stops=tuple(_with_waits(r, by_id))) for r in routes]
    plan = plan_of(scenario, routes, unserved)
    report = DayReport(
        cost=plan.cost,
        routes=plan.routes,
        unserved=plan.unserved,
        depot_charging=plan.depot_charging,
        morning_cost=plan.cost,
        extra_cost=0.0,
        mean_wait_min=mean_wait_of(by_id, plan.routes),
        longest_wait_min=longest_wait_of(by_id, plan.routes),
        drivers=driver_days(by_id, plan.routes),
        updates=(),
    ).model_copy(update={"alerts": plan.alerts})  # Validation would make plain strings of them.
    checked(scenario, report)
    return report


def _best_search(problem: Problem, orders: Nodes, budget: Budget, seed: int) -> Solution:
    """Search once, or for long trips several times and hotter.

    Long trips settle early on who serves which district at what time, and then stay as they are.
    """
    starts = int(slowdown_of(problem.scenario, problem.orders))
    problem, budgets = replace(problem, heat=starts), budget.in_turn([1 / starts] * starts)
    found = (search_in_stages(problem, orders, part, seed + n) for n, part in enumerate(budgets))
    return min(found, key=Solution.rank)


def _is_called_in_delivery(order: Order) -> bool:
    return order.kind == "delivery" and order.release is not None


def _missed(order: Order) -> Unserved | None:
    """The order as unserved if it is called in after its latest time, and otherwise None."""
    if order.release is None or order.latest is None or order.release <= order.latest:
        return None
    called, latest = format_clock(order.release), format_clock(order.latest)
    reason = f"Too late: it is called in at {called}, but its latest time is {latest}."
    return Unserved(id=order.id, reason=reason, cause="too_late")


def _booked(order: Order) -> Order:
    """The order as if it were known in the morning, with a window that opens at its call."""
    earliest = max((t for t in (order.earliest, order.release) if t is not None), default=None)
    return order.model_copy(update={"release": None, "earliest": earliest})


def _with_waits(route: Route, orders: Mapping[str, Order]) -> Iterator[Stop]:
    """The route's stops, with a waypoint before each pickup that the van sets out for early.

    A van cannot be sent to an order before its call, so it drives to that place and waits there.
    """
    yield route.stops[0]
    for before, stop in pairwise(route.stops):
        order = orders[stop.id] if stop.id and stop.is_order else None
        if order and order.release is not None and before.leave_min < order.release:
            rests_first = stop.break_at_min is not None and stop.break_at_min < order.release
            rest = stop.model_dump(include=_BREAK_FIELDS) if rests_first else {}
            called_min = max(stop.arrive_min, order.release, sum(rest.values()))
            yield Stop(
                kind="waypoint",
                x=order.x,
                y=order.y,
                lat=order.lat,
                lon=order.lon,
                arrive_min=stop.arrive_min,
                leave_min=called_min,
                range_km=stop.range_km,
                load_kg=before.load_kg,
                **stop.model_dump(include=_LEG_FIELDS, exclude_none=True),
                **rest,
            )
            stop = stop.model_copy(
                update={"arrive_min": called_min} | dict.fromkeys([*_LEG_FIELDS, *rest])
            )
        yield stop
