"""Corrects an order, and has its route follow.

A van may act on the old order until it has accepted a new route. What it then serves goes on
record as it was served.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from evrp_model.details import DETAIL_FIELDS
from evrp_model.misfits import misfit
from evrp_model.scenario import Order
from evrp_proto.v1.order_pb2 import EditOrderRequest
from evrp_proto.v1.vehicle_pb2 import EVENT_KIND_ARRIVED
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.later_days import outdated
from evrpd.core.model.order_record import FAILED, OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, about_order
from evrpd.core.model.solve import DayPlanSolve, MorningSolve
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import CORRECTED, UNPLACED, check_route, terms_as_sent
from evrpd.core.operations.assignments import orders_on
from evrpd.core.operations.order_dates import find_order
from evrpd.core.operations.order_holding import is_on_board, orders_of
from evrpd.core.operations.order_reading import (
    differences,
    passed_window,
    read_correction,
    require_within_the_day,
)
from evrpd.core.operations.pinning import require_fit

_WHERE_AND_WHEN = {"position", "earliest", "latest"}
_GOODS = {"kind", "weight_kg", "volume_l", "needs"}


def edit(state: State, request: EditOrderRequest) -> list[Command]:
    """Correct an order. Raises Refusal."""
    day, record = find_order(state, request.order.id, request.order.date, request.shop)
    order = read_correction(state, record.order, request.order, day, request.fields)
    if not differences(record.order, order):
        return []
    require_editable(state, day, record, order)
    require_no_day_plan_under_way(state, day)
    return correct(state, day, record, order)


def require_no_day_plan_under_way(state: State, day: date) -> None:
    """Refuse a change while a plan of the whole day is on its way, as that would lack it."""
    solve = state.solves.under_way
    is_asked = isinstance(solve, DayPlanSolve) and not solve.request.is_draft
    is_given = state.settings.morning_plan is not None and not state.have_vans_plan(state.day)
    if is_asked or (day == state.day and (is_given or isinstance(solve, MorningSolve))):
        raise Refusal(RefusalKind.BUSY_PLANNING, "a day is being planned. Try again in a moment.")


def require_editable(state: State, day: date, record: OrderRecord, order: Order) -> None:
    """Raise Refusal unless the record's order can become this one."""
    name, changed = order.id, set(differences(record.order, order))
    if record.rescues_vehicle or not (record.is_open or record.state == FAILED):
        what = "no customer's order" if record.rescues_vehicle else record.state_name
        why = f"is {what}, so it cannot be changed"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why)
    if "earliest" in changed:
        require_within_the_day(state, day, order)
    if "latest" in changed and record.is_open and (passed := passed_window(state, day, order)):
        raise Refusal(RefusalKind.TIME_IN_PAST, passed, field="latest", order_id=name)
    if changed & _GOODS and (record.cause == "needs_rescue" or record.state == FAILED):
        why = f"is with {record.vehicle_id}, so only its place, times and texts can be changed"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why, record.vehicle_id)
    senders = _vans_sent(state, day, name)
    if "kind" in changed and (van := senders[0].id if senders else record.is_loaded and record.pin):
        why = (
            f"is with {van}, so its kind cannot be changed. Cancel it, and book it under another id"
        )
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why, van)
    for vehicle in senders if changed & _WHERE_AND_WHEN and record.is_to_serve else ():
        if _is_at_the_door(vehicle, name):
            why = f"cannot be moved, as {vehicle.id} is there now. Mark its stop as failed first"
            raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why, vehicle.id)
    is_aboard = day == state.day and record.is_to_serve and is_on_board(state, record)
    if changed & _GOODS and (van := record.vehicle_id if is_aboard else record.pin):
        require_fit(order, van, state.scenario_for(day).vehicles[van])
        if is_aboard or record.is_loaded:
            require_room(state, day, van, order)


def require_room(state: State, day: date, van: str, order: Order) -> None:
    """Refuse a delivery that overloads the van which has it."""
    records, kind = state.orders_for(day), state.scenario_for(day).vehicles[van]
    loaded = [n for n, r in records.items() if r.is_loaded and r.pin == van and r.is_to_serve]
    trip = state.vehicles[van].newest_trip if day == state.day else None
    loads = [dict(trip.on_board(stops)) for stops in range(trip.finished + 1)] if trip else [{}]
    for names in (*loads[:-1], {*loads[-1], *loaded}):
        others = (records[name].order for name in names if name != order.id)
        if not kind.can_take(order, *others):
            why = f"would overload {van}, which has it. For another van, book it under a new id"
            raise about_order(RefusalKind.TOO_HEAVY, order.id, why, van)


def correct(state: State, day: date, record: OrderRecord, order: Order) -> list[Command]:
    """Put the order in the place of the record's, and change the routes that have it."""
    name, changed = order.id, differences(record.order, order)
    declared_kg = None if "weight_kg" in changed else record.declared_kg
    record = replace(record, order=order, declared_kg=declared_kg, is_edited=True)
    state.put_order(day, record)
    senders = _vans_sent(state, day, name)
    if record.is_open and record.cause != "needs_rescue":
        if set(changed) - set(DETAIL_FIELDS):
            _plan_again(state, day, record, changed, senders)
        for vehicle in senders:
            _send_again(state, vehicle, order)
    return [Log("order corrected", {"order": name, "fields": " ".join(changed)})]


def _plan_again(
    state: State, day: date, record: OrderRecord, changed: Collection[str], senders: list[Vehicle]
) -> None:
    """Take an order off the routes that no van has been sent, so that it is placed afresh.

    A loaded one stays on its van, and keeps its turn there unless its place or window is new.
    """
    name = record.order.id
    keeps_turn = record.is_loaded and _WHERE_AND_WHEN.isdisjoint(changed)
    if record.vehicle_id and set(changed) <= {"priority", *DETAIL_FIELDS}:
        return
    drop_from_plans(state, day, name, keeps_turn=keeps_turn)
    if day != state.day:
        state.put_order(day, record if record.is_loaded else as_booked(state, record))
    elif not (
        record.vehicle_id and (keeps_turn or any(v.id == record.vehicle_id for v in senders))
    ):
        state.orders.free(name)
        if state.is_on_wall_clock and not state.has_begun:
            state.orders.put(as_booked(state, state.orders[name]))
        state.call_for_update()


def as_booked(state: State, record: OrderRecord) -> OrderRecord:
    """Return the record waiting for its day's plan, or unserved at once if no van can take it.

    No solve will look at it before its day is planned, and the caller is on the line now.
    """
    entry = misfit(state.later_days.scenario.fleet, record.order)
    return record.unserved(entry.reason, entry.cause) if entry else record.freed()


def drop_from_plans(state: State, day: date, name: str, *, keeps_turn: bool = False) -> None:
    """Take an order's stop out of the trips that are kept for later, or only have them retimed."""
    gone = () if keeps_turn else {name}
    plan = state.later_days.plans.get(day)
    if plan and not state.have_vans_plan(day) and name in orders_on(plan.routes):
        routes = tuple(route.without(gone) for route in plan.routes)
        state.later_days.set_plan(day, outdated(plan.model_copy(update={"routes": routes})))
    for vehicle in list(state.vehicles.working.values()) if day == state.day and gone else ():
        if name in orders_on(vehicle.booked):
            vehicle.book(route.without(gone) for route in vehicle.booked)


def _send_again(state: State, vehicle: Vehicle, order: Order) -> None:
    """Have the guard send a van its route anew, as that has the order in its old form."""
    vehicle.reweigh(order.id, order.weight_kg)
    vehicle.outdate_route()
    is_held = state.orders.is_held(order.id, vehicle.id)
    if is_held and order.id in dict(vehicle.trip.carried_back if vehicle.trip else ()):
        vehicle.deliver_after_all(order.id)
        state.orders.assign(order.id, vehicle.id)
    retried = (p for p in vehicle.accepted_problems if p.kind in (CORRECTED, UNPLACED))
    vehicle.set_accepted_problems(vehicle.accepted_problems.difference(retried))
    check_route(state, vehicle)


def _vans_sent(state: State, day: date, name: str) -> list[Vehicle]:
    """Return the vans that have been sent the order. A pickup that was revoked may be with two."""
    vehicles = state.vehicles.working.values() if day == state.day else ()
    return [vehicle for vehicle in vehicles if name in orders_of(vehicle)]


def _is_at_the_door(vehicle: Vehicle, name: str) -> bool:
    if (trip := vehicle.trip) is None or trip.last_kind != EVENT_KIND_ARRIVED:
        return False
    return trip.visits[trip.index].is_order and trip.visits[trip.index].id == name


def keep_as_served(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Undo a correction of the order that a van has just served, if the van had not heard of it."""
    record = state.orders[trip.visits[trip.index].id]
    is_its_service = (record.vehicle_id, record.done_event) == (vehicle.id, vehicle.last_event)
    if not (is_its_service and (terms := terms_as_sent(state, trip, trip.index))):
        return []
    name = record.order.id
    state.orders.put(replace(record, order=record.order.model_copy(update=terms)))
    how = "at its old place" if "x" in terms else "as it was first booked"
    text = f"{vehicle.id} served {name} {how}, before it heard of the correction."
    return [state.alert(AlertKind.SERVED_BEFORE_CORRECTION, text, vehicle.id, [name])]
