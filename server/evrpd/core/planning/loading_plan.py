"""A dispatcher's plan for a day, which fixes its deliveries to the vans that load them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from evrp_model.clock import format_date
from evrp_model.plan import Plan, Route
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.commands import Command, DayPlanned, Log
from evrpd.core.model.later_days import OutdatedPlan, outdated
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, unknown_vehicle
from evrpd.core.model.solve import DayPlanSolve, PlanDayRequest
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.operations.assignments import offer_booked_trip, orders_on
from evrpd.core.operations.order_holding import orders_of, stow_loaded
from evrpd.core.operations.order_intake import leave_unserved
from evrpd.core.planning.morning_request import morning_request
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.loading_lists import day_to_load
from evrpd.core.views.standing_plan import cost_of_day, standing_plan


def on_plan_day(state: State, request: wire.PlanDayRequest) -> list[Command]:
    """Queue a dispatcher's request for a day's plan until the solver is free. Raises Refusal."""
    day = day_to_load(state, request.date)
    fleet = state.vehicles if day == state.day else state.later_days.scenario.vehicles
    for name in request.vehicle_ids:
        if name not in fleet:
            raise unknown_vehicle(name)
        if obstacle := _obstacle(state, day, name):
            text = f"{name} cannot be loaded, as it {obstacle}."
            raise Refusal(RefusalKind.VEHICLE_UNAVAILABLE, text, vehicle_id=name, day=day)
    names = tuple(dict.fromkeys(request.vehicle_ids)) or tuple(fleet)
    if all(_obstacle(state, day, name) for name in names):
        text = f"no van can be loaded for {day}: each is out, or out of service."
        raise Refusal(RefusalKind.VEHICLE_UNAVAILABLE, text, day=day)
    if not any(record.is_to_serve for record in state.orders_for(day).values()):
        text = f"{format_date(day)} has no open orders. Add them first."
        raise Refusal(RefusalKind.NOTHING_TO_PLAN, text, day=day)
    if state.solves.is_planning_a_day:
        text = "a day is being planned already. Try again in a moment."
        raise Refusal(RefusalKind.BUSY_PLANNING, text)
    state.solves.request_plan(PlanDayRequest(day, names))
    return []


def _obstacle(state: State, day: date, name: str) -> str | None:
    """Return why the van cannot be loaded for this day, or None if it can."""
    if (vehicle := state.vehicles.get(name)) is None:  # It joins the fleet on that day.
        return None
    if not vehicle.is_in_service:
        return "is out of action" if vehicle.is_out_of_action else "is out of service"
    if day == state.day and state.has_left(vehicle):
        return "is out on a trip"
    is_spent = vehicle.trips_finished and not state.scenario.depot.further_trips
    return "has made its one trip" if day == state.day and is_spent else None


def begin_solve(state: State, request: PlanDayRequest) -> list[Command]:
    """Ask the solver for the day's plan that a dispatcher has requested.

    What a van has been sent stays with it, as only its ack could free that.
    """
    day, is_today = request.day, request.day == state.day
    names = [name for name in request.vehicle_ids if not _obstacle(state, day, name)]
    versions_sent = {n: state.vehicles[n].versions_sent if is_today else 0 for n in names}
    state.solves.begin(DayPlanSolve(day, versions_sent))
    sent = {n: van for van in names for n in orders_of(state.vehicles[van])} if is_today else {}
    records = [
        replace(record, pin=sent[name], is_loaded=True) if name in sent else record
        for name, record in state.orders_for(day).items()
        if record.is_to_serve and {record.vehicle_id, record.pin} <= {"", *names}
        if is_today or record.order.release is None
    ]
    return [morning_request(state, day, names, records)]


def on_failure(state: State, reason: str) -> list[Command]:
    state.solves.end()
    return [DayPlanned(reason)]


def on_answer(state: State, solve: DayPlanSolve, plan: Plan) -> list[Command]:
    """Load the vans by the solver's plan, except those that have moved on during the solve."""
    state.solves.end()
    day = solve.day
    routes: dict[str, list[Route]] = {
        name: []
        for name, version in solve.versions_sent.items()
        if not _obstacle(state, day, name)
        and (day != state.day or state.vehicles[name].versions_sent == version)
    }
    for route in sorted(plan.routes, key=lambda route: route.stops[0].leave_min):
        routes.get(route.vehicle, []).append(route)
    commands = (_load_today if day == state.day else _load_later)(state, day, routes, plan)
    fields = {"date": str(day), "cost": round(plan.cost, 2), "routes": len(plan.routes)}
    return [
        Log("day loaded", fields),
        *commands,
        *map(state.alert_from_plan, plan.alerts),
        DayPlanned(),
    ]


def _claimed(state: State, day: date, van: str, routes: list[Route]) -> Iterator[OrderRecord]:
    """Yield the orders of a van's routes that it may still have.

    The deliveries of its first trip come as loaded, as far as it has room for them.
    """
    records = state.orders_for(day)
    scenario = state.scenario if day == state.day else state.later_days.scenario
    sent = _sent_with(state.vehicles[van]) if day == state.day else []
    on_board = {
        name: record.order
        for name, record in records.items()
        if record.order.kind == "delivery"
        and (name in sent or (record.is_loaded and record.pin == van))
    }
    kind = scenario.vehicles[van]
    for number, route in enumerate(routes):
        for record in (records[name] for name in route.order_ids()):
            if not (record.is_to_serve and {record.pin, record.vehicle_id} <= {"", van}):
                continue
            if number or record.order.kind == "pickup":
                yield record
            # The plan leaves out a loaded parcel that it cannot deliver, but that takes room too.
            elif kind.can_take(*(load := on_board | {record.order.id: record.order}).values()):
                on_board = load
                yield replace(record, pin=van, is_loaded=True)


def _sent_with(vehicle: Vehicle) -> list[str]:
    """Return the orders of the trip that a van was sent, without those taken off it since."""
    overrides = vehicle.trip.load_overrides if vehicle.trip else {}
    return [name for name in orders_of(vehicle) if overrides.get(name, 0) is not None]


def _load_later(
    state: State, day: date, routes: dict[str, list[Route]], plan: Plan
) -> list[Command]:
    left = {entry.id: entry for entry in plan.unserved}
    for name, record in list(state.orders_for(day).items()):
        if record.is_to_serve and (record.vehicle_id in routes or name in left):
            reason, cause = (left[name].reason, left[name].cause) if name in left else ("", None)
            state.later_days.put(day, record.freed(reason, cause))
    for van, own in routes.items():
        for record in list(_claimed(state, day, van, own)):
            state.later_days.put(day, record.assigned(van))
    before = standing_plan(state, day)
    kept = [route for route in before.routes if route.vehicle not in routes] if before else []
    whole = (*kept, *(route for own in routes.values() for route in own))
    alerts = before.alerts if before and kept else ()
    new = Plan(cost=cost_of_day(state, day, whole), routes=whole, unserved=(), alerts=alerts)
    keeps_outdated_routes = kept and isinstance(before, OutdatedPlan)
    state.later_days.set_plan(day, outdated(new) if keeps_outdated_routes else new)
    return []


def _load_today(
    state: State, day: date, routes: dict[str, list[Route]], plan: Plan
) -> list[Command]:
    vehicles, commands = [state.vehicles[name] for name in routes], list[Command]()
    for vehicle in vehicles:
        for name in orders_on(vehicle.booked):
            if state.orders.is_held(name, vehicle.id) and name not in orders_of(vehicle):
                state.orders.put(state.orders[name].freed())
    for vehicle in vehicles:
        commands += _load(state, vehicle, routes[vehicle.id])
    commands += leave_unserved(state, plan.unserved, is_unplaceable=False)
    if state.morning_cost is None or not state.has_begun:
        planned = [route for v in state.vehicles.values() for route in routes_of(state, v)]
        state.set_morning_cost(cost_of_day(state, day, planned))
    if state.phase == wire.DAY_PHASE_BOOKING:
        state.enter(wire.DAY_PHASE_RUNNING)
    state.call_for_update()
    return commands


def _load(state: State, vehicle: Vehicle, routes: list[Route]) -> list[Command]:
    """Book the plan's trips on a van, and mark the deliveries of its first trip as loaded.

    A van that has been sent its trip keeps it, and the guard puts the new deliveries on that.
    """
    has_trip = bool(vehicle.trip or vehicle.offer)
    vehicle.book(routes[1:] if has_trip else routes)
    booked = set(orders_on(vehicle.booked))
    for record in list(_claimed(state, state.day, vehicle.id, routes)):
        state.orders.put(record.assigned(vehicle.id) if record.order.id in booked else record)
    if not vehicle.offer:
        stow_loaded(state, vehicle)
    return offer_booked_trip(state, vehicle)
