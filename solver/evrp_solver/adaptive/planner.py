"""One update of the adaptive policy."""

from collections.abc import Sequence
from dataclasses import replace

from evrp_model.plan import Plan, Route
from evrp_model.scenario import Order, Scenario
from evrp_solver.adaptive import candidates
from evrp_solver.adaptive.lookahead import Lookahead
from evrp_solver.adaptive.parking import with_wait_for_calls
from evrp_solver.adaptive.reoptimise import reoptimised_plans
from evrp_solver.adaptive.rollout_model import QuickPlan, RolloutModel
from evrp_solver.adaptive.sampling import CallSampler
from evrp_solver.adaptive.weights import Weights
from evrp_solver.problem import VanRoute
from evrp_solver.timetable import routes_of
from evrp_solver.unserved_reasons import UnservedReasons
from evrp_solver.update.problem import UpdateProblem

MAX_PLACED = 10  # with more new orders than this, they are left where the search put them


class Adaptive:
    """The planner of the adaptive policy, for one day.

    Between updates it remembers the pickups that it has deferred, and the orders that it has seen.
    """

    def __init__(self, wait_price: float, seed: int, without: frozenset[str] = frozenset()) -> None:
        self._weights, self._seed = Weights(wait_price, without), seed
        self._seen: dict[str, Order] = {}

    def replan(self, snapshot: Scenario) -> Plan:
        """Make one update's plan."""
        update = UpdateProblem(snapshot)
        self._seen.update((order.id, order) for order in update.problem.orders)
        return update.plan(self._routes(update))

    def _routes(self, update: UpdateProblem) -> list[Route]:
        plans = reoptimised_plans(update, self._weights, self._seed)
        sampler, travel = self._call_sampler(update), update.snapshot.travel
        if _awaits_an_empty_van(update, plans[0]):
            # An order is waiting for a van to come home, so no van waits for future calls.
            sampler = CallSampler((), 0.0, update.now)
        if plans[0] and update.problem.net.rules.is_metric:
            model = RolloutModel(update, self._weights, sampler, plans)
            if quick_plans := [found for plan in plans if (found := model.quick_plan_of(plan))]:
                chosen = self._choose(update, model, sampler, quick_plans)
                if (priced := _under_all_rules(update, model.to_routes(chosen))) is not None:
                    self._weights = replace(self._weights, deferred=model.defer_pickups(chosen))
                    return priced
        routes = routes_of(update.problem, update.pricing, plans[0])
        if (travel.roads or update.snapshot.has_hills) and sampler.expected(update.now):
            return [
                with_wait_for_calls(update, self._weights, route, sampler.wait_until)
                for route in routes
            ]
        return routes

    def _call_sampler(self, update: UpdateProblem) -> CallSampler:
        """The calls to expect: from the forecast, or without one from the day so far."""
        day, forecast, now = update.snapshot.day, update.snapshot.forecast, update.now
        close = min((time for time in (day.orders_close, day.end) if time is not None), default=now)
        if forecast is None:
            return CallSampler.from_history(
                [*self._seen.values()], max(0, now - day.start) / 60, now, close
            )
        sampler = CallSampler.from_forecast(forecast, now, close)
        return sampler if sampler.expected(now) else CallSampler((), 0.0, now)

    def _choose(
        self,
        update: UpdateProblem,
        model: RolloutModel,
        sampler: CallSampler,
        plans: list[QuickPlan],
    ) -> QuickPlan:
        """Take the plan that scores best, and change it where sampled futures show a clear gain."""
        without, new = self._weights.without, (model.first_order - 1 + update.new).tolist()
        if len(new) <= MAX_PLACED:
            plans[-1] = candidates.with_new_pickups_placed(model, plans[-1], new)
        plan = min(plans[::-1], key=lambda plan: sum(map(model.score, plan)))
        model.defer_pickups(plan)
        if "lookahead" in without or not sampler.expected(update.now):
            return plan
        lookahead = Lookahead(model, sampler, self._seed)
        if not lookahead.is_affordable:
            return plan
        if new:
            others = [tuple(set(rival) - set(plan)) for rival in plans if rival != plan]
            plan = lookahead.improve(plan, [*others, *candidates.moves(model, plan, new)], effort=1)
            model.defer_pickups(plan)
        changes = [] if "parking" in without else candidates.waits(model, plan)
        changes += [] if "reordering" in without else candidates.reorderings(model, plan)
        return lookahead.improve(plan, changes, effort=0.5)


def _under_all_rules(update: UpdateProblem, routes: list[Route]) -> list[Route] | None:
    """The quick model's routes as the further rules allow them, or None if they forbid one.

    That model fills the battery at an even rate, so a route that charges is made afresh from its
    orders, without its waits.
    """
    if not update.problem.net.rules.has_further_rules:
        return routes
    allowed = []
    for route in routes:
        van_route = update.problem.van_route(route.vehicle, route.order_ids())
        if (exact := update.route(van_route, route.vehicle)) is None:
            return None
        if not (exact.depot_session or any(stop.kind == "charge" for stop in route.stops)):
            allowed.append(route)
        elif route.order_ids() or route.stops[0].kind != "depot":
            allowed.append(exact)
    return allowed


def _awaits_an_empty_van(update: UpdateProblem, van_routes: Sequence[VanRoute]) -> bool:
    """Whether the routes leave out an order that a van could serve once it is home."""
    left = set(update.new.tolist()).difference(
        *(van_route.stops.tolist() for van_route in van_routes)
    )
    reasons = UnservedReasons(update.problem)
    return update.snapshot.depot.further_trips and any(
        reasons.unserved(node).cause == "no_van_free" for node in left
    )
