"""A day's plan for a dispatcher to look at: as it stands, or with a draft in its place."""

from collections.abc import Collection
from datetime import date

from evrp_model.plan import Plan, Route, Unserved, cost_of, depot_sessions
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.later_days import OutdatedPlan
from evrpd.core.model.state import State
from evrpd.core.operations.assignments import orders_on
from evrpd.core.views.standing_plan import standing_plan, standing_trips, why_left


def plan_for(
    state: State, day: date, draft: Plan | None = None, vans: Collection[str] = ()
) -> wire.GetPlanResponse:
    """Return the day's plan and scenario. A draft is for these vans, or for all at the depot."""
    records, standing = state.orders_for(day), standing_plan(state, day)
    routes: list[Route] = [*standing.routes] if standing else []
    if draft:
        redrawn = {*vans} or {
            name
            for name, van in state.vehicles.items()
            if day != state.day or not state.has_left(van)
        } | {route.vehicle for route in draft.routes}
        past = (r for r in routes if not any(records[n].is_to_serve for n in r.order_ids()))
        others = (route for route in routes if route.vehicle not in redrawn)
        routes = [*others, *(route for route in past if route.vehicle in redrawn), *draft.routes]
    placed, reasons = set(orders_on(routes)), {e.id: e for e in (draft.unserved if draft else ())}
    unserved = (
        reasons.get(name) or Unserved(id=name, reason=why_left(state, day, record))
        for name, record in records.items()
        if record.is_open and name not in placed
    )
    orders = tuple(record.order for record in records.values())
    scenario = (
        state.scenario_for(day).off_roads().model_copy(update={"orders": orders, "events": ()})
    )
    plan = Plan(
        cost=cost_of(scenario, routes),
        routes=tuple(routes),
        unserved=tuple(unserved),
        depot_charging=depot_sessions(routes),
        alerts=tuple(map(str, draft.alerts)) if draft else (),
    )
    return wire.GetPlanResponse(
        json=plan.model_dump_json(exclude_defaults=True),
        scenario_json=scenario.model_dump_json(exclude_none=True),
    )


def refit_to_show(state: State, day: date) -> wire.PlanDayRequest | None:
    """Return the draft that shows a plan as it will be driven, if a change has outdated it.

    The plan itself follows when its day opens, or when its van is switched on.
    """
    trips = standing_trips(state, day)
    request = wire.PlanDayRequest(date=str(day))
    if state.have_vans_plan(day):
        waiting = (state.orders[name] for name in state.orders.waiting_pins)
        vans = {record.pin for record in waiting if record.is_loaded}
        request.vehicle_ids.extend(
            v for v in trips if v in vans and not state.has_left(state.vehicles[v])
        )
    elif isinstance(state.later_days.plans.get(day), OutdatedPlan):
        known = state.vehicles
        request.vehicle_ids.extend(v for v in trips if v not in known or known[v].is_in_service)
    for van in request.vehicle_ids:
        for names in trips[van] or [[]]:
            request.trips.add(vehicle_id=van, order_ids=names)
    is_open = any(record.is_to_serve for record in state.orders_for(day).values())
    return request if request.vehicle_ids and is_open else None
