"""Chooses among plans by what the whole day costs after each, over the same sampled futures."""

from collections.abc import Sequence

import numpy as np

from evrp_solver.adaptive.candidates import Change, with_change
from evrp_solver.adaptive.rollout_model import QuickPlan, RolloutModel
from evrp_solver.adaptive.sampling import CallSampler
from evrp_solver.kernels.network import Floats
from evrp_solver.kernels.rollout import Futures, new_quick_route_table, roll_out

FUTURES = 256
MIN_FUTURES = 8  # the fewest on which a plan can be judged at all
FINALISTS = 3  # how many changes pass the screening, and are judged on more futures
MIN_STANDARD_ERRORS = 1.2  # a change is made only if it gains by this much
MAX_ADDED_STOPS = 24  # how many stops a route may gain in a future
# The work for one choice, in calls times the vans and stops that each is offered to.
EFFORT = 2_200_000
SHORT_ROUTE = 15  # orders; past these, a route is dear to price again for each offer
WAITING_STOP_WEIGHT = 3.5  # a stop that may wait counts more, as it is offered in more ways


class Lookahead:
    """Judges changes to a plan by rolling it out over sampled futures, within a fixed effort."""

    def __init__(self, model: RolloutModel, sampler: CallSampler, seed: int) -> None:
        self._model, now = model, model.data.prices.now
        times, places = sampler.sample(FUTURES, now, seed)
        self._futures = Futures(times, places + np.int32(model.first_call))
        orders = model.first_call - model.first_order
        offers = (
            len(model.vans) + len(model.urgent) + WAITING_STOP_WEIGHT * (orders - len(model.urgent))
        )
        repricing = max(1.0, model.most_orders / SHORT_ROUTE)
        self._rollouts = int(EFFORT / (1 + sampler.expected(now)) / offers / repricing)

    @property
    def is_affordable(self) -> bool:
        """Whether the effort allows enough rollouts to compare plans at all."""
        return self._rollouts >= 4 * FINALISTS * MIN_FUTURES

    def improve(self, plan: QuickPlan, changes: Sequence[Change], effort: float) -> QuickPlan:
        """Make the changes that lower the expected cost, at most one for each van.

        All changes are screened on a few futures, and the best of them judged on more. `effort` is
        the share of `EFFORT` to spend.
        """
        rollouts = int(effort * self._rollouts)
        changes = changes[: rollouts // (2 * MIN_FUTURES)]
        if not changes:
            return plan
        screening_futures = min(FUTURES // 4, rollouts // (2 * len(changes)))
        plans = [plan, *(with_change(plan, change) for change in changes)]
        first = self._costs(plans, 0, screening_futures)
        ranks = [0, *(1 + np.argsort(first[1:].mean(axis=1), kind="stable")[:FINALISTS]).tolist()]
        end = min(FUTURES, screening_futures + rollouts // (2 * (FINALISTS + 2)))
        costs = np.hstack(
            [first[ranks], self._costs([plans[n] for n in ranks], screening_futures, end)]
        )
        errors = (costs - costs[0]).std(axis=1) / costs.shape[1] ** 0.5
        means = costs.mean(axis=1)
        least, taken = means[0], set[int]()
        for finalist in np.argsort(means, kind="stable"):
            if means[finalist] + MIN_STANDARD_ERRORS * errors[finalist] >= means[0] - 1e-9:
                continue
            change = changes[ranks[finalist] - 1]
            if taken.isdisjoint(route.van for route in change):
                both = with_change(plan, change)
                cost = self._costs([both], 0, end).mean() if taken else means[finalist]
                if cost < least:
                    plan, least = both, cost
                    taken.update(route.van for route in change)
        return plan

    def _costs(self, plans: Sequence[QuickPlan], first: int, end: int) -> Floats:
        """What the day costs from each plan in the futures first:end, as [plan, future]."""
        model = self._model
        routes = list(dict.fromkeys(route for plan in plans for route in plan))
        row_of = {route: row for row, route in enumerate(routes)}
        rows = np.array([[row_of[route] for route in plan] for plan in plans], np.int32)
        table = model.table(routes)
        work = new_quick_route_table(len(model.vans) + 2, table.stops.shape[1] + MAX_ADDED_STOPS)
        costs = np.empty((len(plans), end - first))
        futures = Futures(self._futures.times[first:end], self._futures.nodes[first:end])
        roll_out(model.data, table, rows, futures, work, costs)
        costs += [[sum(map(model.change_cost, plan))] for plan in plans]
        return costs
