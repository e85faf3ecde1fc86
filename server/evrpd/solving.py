"""Answers the core's requests with the solver, for the daemon's worker and for the simulator."""

from typing import assert_never

from evrp_model.plan import Plan
from evrpd.core.model.commands import PlanMorning, Refit, RepairRoutes, Replan, SolveRequest
from evrpd.policies import Planner


def solve(
    request: SolveRequest,
    planner: Planner,
    *,
    seconds: float | None = None,
    iterations: int | None = None,
) -> Plan:
    """Answer one of the core's requests with a plan.

    `planner` is the policy's. The search for a day's plan stops at `seconds` or `iterations`.
    """
    from evrp_solver import plan_chosen, plan_loading, refit, repair_routes

    match request:
        case PlanMorning(scenario, pins, on_board, listed, is_chosen=True):
            return plan_chosen(scenario, pins, on_board, listed)
        case PlanMorning(scenario, pins, on_board, listed, is_refit):
            given = scenario, pins, on_board, listed
            return plan_loading(*given, is_refit=is_refit, seconds=seconds, iterations=iterations)
        case Replan(snapshot):
            return planner(snapshot)
        case RepairRoutes(snapshot, pins):
            return repair_routes(snapshot, pins)
        case Refit(snapshot, trips, on_board):
            return refit(snapshot, trips, on_board)
        case _:
            assert_never(request)
