"""Picks the orders to solve for, and afterwards makes a checked plan of the solver's routes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from evrp_model.check import check, unexcused
from evrp_model.errors import SolverError
from evrp_model.plan import Plan, Route, Unserved, cost_of, depot_sessions
from evrp_model.plan_alerts import PlanAlert
from evrp_model.roads.attach import outage_alerts, with_legs
from evrp_model.scenario import Scenario
from evrp_solver.blocking_rules import BlockingRules
from evrp_solver.kernels.network import Nodes
from evrp_solver.plugs import share_plugs
from evrp_solver.problem import Problem
from evrp_solver.unserved_reasons import UnservedReasons

_KINDS_OF_TROUBLE = ("will_strand", "below_reserve", "late")
MAX_EXPLAINED = 20  # For so many orders that find no van, a plan says what would help.


def worth_trying(problem: Problem, reasons: UnservedReasons) -> Nodes:
    """The unassigned orders, without those that no plan at all can serve."""
    nodes = problem.unassigned().tolist()
    return np.array([node for node in nodes if not reasons.is_hopeless(node)], np.uint32)


def left_out(problem: Problem, routes: Sequence[Route], reasons: UnservedReasons) -> list[Unserved]:
    """The problem's orders that these routes do not serve, each with its reason."""
    served = {name for route in routes for name in route.order_ids()}
    nodes = problem.node_of.values()
    left = {n: reasons.unserved(n) for n in nodes if problem.orders[n - 1].id not in served}
    if crowded_out := [node for node, entry in left.items() if entry.cause == "no_van_free"]:
        rules = BlockingRules(problem, routes)
        most = max((o.priority or 0 for o in problem.orders if o.id in served), default=0)
        for node in crowded_out[:MAX_EXPLAINED]:
            is_outranked = (problem.orders[node - 1].priority or 0) < most
            outranked = "Orders of a higher priority came first." if is_outranked else None
            sentences = left[node].reason, outranked, rules.cure(node), reasons.extra_van(node)
            left[node] = left[node].model_copy(update={"reason": " ".join(filter(None, sentences))})
    return list(left.values())


def plan_of(
    scenario: Scenario,
    routes: list[Route],
    unserved: list[Unserved],
    pins: Mapping[str, str] | None = None,
    on_board: Collection[str] = (),
    *,
    may_reverse: bool = False,
    movable: Sequence[str] = (),
) -> Plan:
    """The plan of these routes, with their turns at the plugs, their road legs and their cost.

    The last four arguments are those of `share_plugs`. Routes and unserved orders are put in the
    order of the scenario.
    """
    alerts: list[PlanAlert] = []
    if scenario.has_plugs_to_share:
        shared = share_plugs(
            scenario, routes, pins or {}, on_board, may_reverse=may_reverse, movable=movable
        )
        routes, unserved, alerts = shared.all_routes(), unserved + shared.unserved(), shared.alerts
    van_rank = {name: rank for rank, name in enumerate(scenario.vehicles)}
    order_rank = {order.id: rank for rank, order in enumerate(scenario.orders)}
    routes = with_legs(scenario, routes)
    plan = Plan(
        cost=cost_of(scenario, routes),
        routes=tuple(sorted(routes, key=lambda route: van_rank[route.vehicle])),
        unserved=tuple(sorted(unserved, key=lambda entry: order_rank[entry.id])),
    )
    if sessions := depot_sessions(routes):
        plan = plan.model_copy(update={"depot_charging": sessions})
    alerts += outage_alerts(scenario.travel.network())
    return plan.model_copy(update={"alerts": tuple(alerts)}) if alerts else plan


def checked(scenario: Scenario, plan: Plan, excused: Sequence[str] = ()) -> Plan:
    """Return the plan, or raise SolverError if the checker finds that it breaks a rule.

    The `excused` vans are known to be in trouble, so their range and their deadlines may not hold.
    So are those that an alert of the plan says this of.
    """
    in_trouble = (alert for alert in plan.alerts if isinstance(alert, PlanAlert))
    excused = [*excused, *(a.vehicle_id for a in in_trouble if a.kind in _KINDS_OF_TROUBLE)]
    if broken := unexcused(check(scenario, plan), excused):
        raise SolverError(
            f"The solver's plan breaks a rule, which is a fault in evrpd: {broken[0]}"
        )
    return plan
