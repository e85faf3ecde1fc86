"""A dispatcher's plan for a day, which fixes its deliveries to the vans that load them."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from datetime import date

from evrp_model.clock import format_date
from evrp_model.plan import Plan, Route
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.commands import Command, DayPlanned, Log
from evrpd.core.model.later_days import OutdatedPlan, outdated
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import (
    Refusal,
    RefusalKind,
    about_order,
    invalid_field,
    unknown_vehicle,
)
from evrpd.core.model.solve import DayPlanSolve, PlanDayRequest
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.operations.assignments import offer_booked_trip, orders_on
from evrpd.core.operations.order_dates import find_order
from evrpd.core.operations.order_holding import orders_of, stow_loaded
from evrpd.core.operations.order_intake import leave_unserved
from evrpd.core.operations.pinning import require_pinnable
from evrpd.core.planning.morning_request import morning_request
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.loading_lists import day_to_load
from evrpd.core.views.standing_plan import cost_of_day, standing_plan


def on_plan_day(state: State, request: wire.PlanDayRequest, *, is_draft: bool) -> list[Command]:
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
    for name, van in request.pins.items():
        _require_movable(state, day, name, van, names)
    trips: dict[str, list[list[str]]] = {}
    for trip in request.trips:
        trips.setdefault(trip.vehicle_id, []).append(list(trip.order_ids))
    counts = Counter(name for trip in request.trips for name in trip.order_ids)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise invalid_field("trips", f"the trips have {twice[0]!r:.60} twice. Give it once.")
    if state.solves.is_planning_a_day:
        text = "a day is being planned already. Try again in a moment."
        raise Refusal(RefusalKind.BUSY_PLANNING, text)
    state.solves.request_plan(PlanDayRequest(day, names, trips, dict(request.pins), is_draft))
    return []


def _require_movable(state: State, day: date, name: str, van: str, vans: Container[str]) -> None:
    """Refuse to plan an order on this van, which has to be among the `vans` that are planned."""
    _, record = find_order(state, name, str(day))
    if obstacle := _obstacle(state, day, van) if van in vans else "is not among the vans to plan":
        why = f"cannot go to {van}, as that {obstacle}"
        raise about_order(RefusalKind.VEHICLE_UNAVAILABLE, name, why, van)
    holder = state.vehicles.get(record.vehicle_id) if day == state.day else None
    if holder and holder.id != van and name in orders_of(holder) and not record.is_loaded:
        why = f"is on the route that {holder.id} has been sent. Pin it to move it"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why, holder.id)
    if record.pin != van:
        require_pinnable(state, record, van, state.scenario_for(day).vehicles[van])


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
    state.solves.begin(DayPlanSolve(request, versions_sent))
    sent = {n: van for van in names for n in orders_of(state.vehicles[van])} if is_today else {}
    pinned = (_with_pin(record, request.pins) for record in state.orders_for(day).values())
    records = [
        replace(record, pin=sent[name], is_loaded=True) if name in sent else record
        for record in pinned
        for name in [record.order.id]
        if record.is_to_serve and {record.vehicle_id, record.pin} <= {"", *names}
        if is_today or record.order.release is None
    ]
    solve = morning_request(state, day, names, records)
    return [replace(solve, listed=request.trips, is_chosen=True) if request.trips else solve]


def _with_pin(record: OrderRecord, pins: Mapping[str, str]) -> OrderRecord:
    van = pins.get(record.order.id)
    return (
        replace(record, pin=van) if van and record.is_to_serve and not record.is_loaded else record
    )


def on_failure(state: State, reason: str) -> list[Command]:
    state.solves.end()
    return [DayPlanned(reason)]


def on_answer(state: State, solve: DayPlanSolve, plan: Plan) -> list[Command]:
    """Load the vans by the solver's plan, except those that have moved on during the solve."""
    state.solves.end()
    if solve.request.is_draft:
        return [DayPlanned(draft=plan)]
    day, pins = solve.request.day, solve.request.pins
    routes: dict[str, list[Route]] = {
        name: []
        for name, version in solve.versions_sent.items()
        if not _obstacle(state, day, name)
        and (day != state.day or state.vehicles[name].versions_sent == version)
    }
    for route in sorted(plan.routes, key=lambda route: route.stops[0].leave_min):
        routes.get(route.vehicle, []).append(route)
    for name in (n for van, own in routes.items() for n in orders_on(own) if pins.get(n) == van):
        state.put_order(day, _with_pin(state.orders_for(day)[name], pins))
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
    scenario = state.scenario_for(day)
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
