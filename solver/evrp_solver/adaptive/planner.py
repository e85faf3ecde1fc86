"""One update of the adaptive policy."""

from collections.abc import Sequence

from evrp_model.plan import Plan, Route
from evrp_model.scenario import Order, Scenario
from evrp_solver.adaptive import candidates
from evrp_solver.adaptive.lookahead import Lookahead
from evrp_solver.adaptive.realising import realised
from evrp_solver.adaptive.relief import hold_ups, pickups_to_move, unassigned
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

    Between updates it remembers the pickups that it has deferred, and the orders and the
    hold-ups that it has seen.
    """

    def __init__(self, wait_price: float, seed: int, without: frozenset[str] = frozenset()) -> None:
        self._wait_price, self._seed, self._without = wait_price, seed, without
        self._deferred: frozenset[str] = frozenset()
        self._hold_ups: set[tuple[str, int]] = set()
        self._seen: dict[str, Order] = {}

    def replan(self, snapshot: Scenario) -> Plan:
        """Make one update's plan. A late van keeps only the pickups that no other can take."""
        update = UpdateProblem(snapshot)
        self._seen.update((order.id, order) for order in update.problem.orders)
        moving = pickups_to_move(update)
        while moving:
            relieved = UpdateProblem(unassigned(snapshot, moving))
            plan = relieved.plan(self._routes(relieved))
            if not (lost := moving.intersection(entry.id for entry in plan.unserved)):
                return plan
            moving -= lost
        return update.plan(self._routes(update))

    def _routes(self, update: UpdateProblem) -> list[Route]:
        weights = Weights.of(update.snapshot, self._wait_price, self._without, self._deferred)
        known, self._hold_ups = self._hold_ups, hold_ups(update)
        is_new = not self._hold_ups <= known
        plans = reoptimised_plans(update, weights, self._seed, is_van_held_up=is_new)
        plans = [plan for plan in plans if _is_drivable(update, plan)] or [update.problem.underway]
        sampler, travel = self._call_sampler(update), update.snapshot.travel
        if _awaits_an_empty_van(update, plans[0]):
            # An order is waiting for a van to come home, so no van waits for future calls.
            sampler = CallSampler((), 0.0, update.now)
        if plans[0] and not (travel.ids or travel.rounding):
            model = RolloutModel(update, weights, sampler, plans)
            plans = plans[:1] if model.has_long_routes else plans
            if quick_plans := [found for plan in plans if (found := model.quick_plan_of(plan))]:
                chosen = self._choose(update, model, sampler, quick_plans)
                if (routes := realised(update, model, chosen)) is not None:
                    self._deferred = model.defer_pickups(chosen)
                    return routes
        return routes_of(update.problem, update.pricing, plans[0])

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
        if model.has_long_routes:
            return plans[0]
        without, new = self._without, (model.first_order - 1 + update.new).tolist()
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


def _is_drivable(update: UpdateProblem, van_routes: Sequence[VanRoute]) -> bool:
    """The search's prices may lead it to a way to charge that the plain ones miss.

    A route that the true hills spoil is repaired later.
    """
    return bool(update.problem.net.hills.size) or all(map(update.path, van_routes))


def _awaits_an_empty_van(update: UpdateProblem, van_routes: Sequence[VanRoute]) -> bool:
    """Whether the routes leave out an order that a van could serve once it is home."""
    left = set(update.new.tolist()).difference(
        *(van_route.stops.tolist() for van_route in van_routes)
    )
    reasons = UnservedReasons(update.problem)
    return update.snapshot.depot.further_trips and any(
        reasons.unserved(node).cause == "no_van_free" for node in left
    )
