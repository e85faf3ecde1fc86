"""Handles a driver's or dispatcher's report that a stop is done or failed, or of a weight.

Such a report holds, whatever a van that only senses where it stands says of the stop afterwards.
"""

from dataclasses import replace
from datetime import date
from typing import TypeAlias

from evrp_model.limits import MAX_MAGNITUDE, MAX_TEXT_CHARACTERS, SLACK_KG
from evrp_proto.v1 import order_pb2
from evrp_proto.v1 import vehicle_pb2 as wire
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.fleet import DrivenTrip
from evrpd.core.model.order_record import OrderRecord, Transition
from evrpd.core.model.refusals import Refusal, RefusalKind, about_order, invalid_field
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import check_route, without_room
from evrpd.core.operations.parcel_handover import on_fetched

Outcome: TypeAlias = wire.Outcome.ValueType


def reason_clause(reason: str) -> str:
    """Return the end of a sentence: a colon and the reason if there is one, and a full stop."""
    words = " ".join(reason[:MAX_TEXT_CHARACTERS].split()).removesuffix(".")
    return f": {words}." if words else "."


def mark(state: State, record: OrderRecord, outcome: Outcome, reason: str) -> list[Command]:
    """Mark an order's stop as done or failed for a dispatcher. Raises Refusal."""
    if outcome not in (wire.OUTCOME_DONE, wire.OUTCOME_FAILED):
        raise invalid_field("outcome", "the outcome is missing. Give done or failed.")
    if outcome == wire.OUTCOME_FAILED and not 0 < len(reason.strip()) <= MAX_TEXT_CHARACTERS:
        cure = f"Say why it failed, in up to {MAX_TEXT_CHARACTERS:,} characters"
        raise invalid_field("reason", f"the reason is missing or too long. {cure}.")
    return _mark(state, record, outcome == wire.OUTCOME_DONE, reason)


def _mark(state: State, record: OrderRecord, is_done: bool, reason: str) -> list[Command]:
    name, order = record.order.id, record.order
    if record.state == (order_pb2.ORDER_STATE_DONE if is_done else order_pb2.ORDER_STATE_FAILED):
        return []
    if record.state == order_pb2.ORDER_STATE_DONE:
        at = state.format_time(record.done_min)
        why = f"was served by {record.vehicle_id} at {at}"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why, record.vehicle_id)
    if not record.allows(Transition.MARK_DONE if is_done else Transition.FAIL):
        why = f"is {record.state_name}, so no van has a stop there"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why)
    vehicle = state.vehicles[record.vehicle_id]
    trip = vehicle.trip
    is_on_trip = bool(trip and (name in trip.orders_from(0) or name in dict(trip.carried_back)))
    is_on_trip = is_on_trip or bool(trip and name in trip.load_overrides)
    if record.is_to_serve and not (is_on_trip and state.has_left(vehicle)):
        why = f"is for a trip that {vehicle.id} has not set out on"
        raise about_order(RefusalKind.ORDER_NOT_ON_TRIP, name, why, vehicle.id)
    if is_on_trip:
        is_on_board = is_done == (order.kind == "pickup")
        vehicle.override_load(name, order.weight_kg if is_on_board else None)
    if is_done:
        state.orders.put(record.marked_done(state.now_min))
        commands = on_fetched(state, vehicle, record) if is_on_trip else []
        commands.append(Log("order marked done", {"order": name, "vehicle": vehicle.id}))
    else:
        at = state.format_time(state.now_min)
        text = f"{vehicle.id}'s stop at {name} failed at {at}{reason_clause(reason)}"
        state.orders.put(record.failed(text))
        commands = [state.alert(AlertKind.STOP_FAILED, text, vehicle.id, [name])]
    check_route(state, vehicle)
    return commands + warn_of_overload(state, vehicle, vehicle.trip)


def weigh(state: State, day: date, record: OrderRecord, kg: float) -> list[Command]:
    """Record a pickup's real weight, and check the trips that carry it. Raises Refusal."""
    name, order = record.order.id, record.order
    if not 0 <= kg <= MAX_MAGNITUDE:
        raise invalid_field("weight_kg", f"the weight is {kg:g}. Give a number of kg, 0 or more.")
    if order.kind != "pickup" or record.rescues_vehicle:
        why = "is no customer's pickup, and only those are weighed"
        raise about_order(RefusalKind.NOT_A_PICKUP, name, why)
    if not (record.is_open or record.state == order_pb2.ORDER_STATE_DONE):
        why = f"is {record.state_name}, so it cannot be weighed"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why)
    if kg == order.weight_kg:
        return []
    if record.state == order_pb2.ORDER_STATE_DONE:
        _require_carriable(state, name, kg)
    declared_kg = order.weight_kg if record.declared_kg is None else record.declared_kg
    record = replace(
        record, order=order.model_copy(update={"weight_kg": kg}), declared_kg=declared_kg
    )
    is_left = record.is_open and (day != state.day or not record.vehicle_id)
    state.put_order(day, record.freed() if is_left else record)
    commands: list[Command] = [Log("order weighed", {"order": name, "kg": kg})]
    if day != state.day:
        return commands
    if is_left:
        state.call_for_update()
    for number, (van, trip) in enumerate(state.vehicles.driven_trips):
        if name in trip.orders_from(0):
            trip = trip.reweighed(name, kg)
            state.vehicles.put_driven_trip(number, DrivenTrip(van, trip))
            commands += warn_of_overload(state, state.vehicles[van], trip, name)
    for vehicle in state.vehicles.values():  # A pickup that was revoked may be on two routes.
        trips = [trip for trip in (vehicle.trip, vehicle.offer) if trip]
        if any(
            name in (*t.orders_from(0), *t.load_overrides, *dict(t.carried_back)) for t in trips
        ):
            vehicle.reweigh(name, kg)
            commands += _leave_if_too_heavy(state, vehicle, name)
            commands += warn_of_overload(state, vehicle, vehicle.trip, name)
            check_route(state, vehicle)
    return commands


def _require_carriable(state: State, name: str, kg: float) -> None:
    if kg > (most_kg := max(kind.capacity_kg for kind in state.scenario.fleet)) + SLACK_KG:
        why = (
            f"has been collected, so it cannot weigh {kg:g} kg: "
            f"the largest van carries {most_kg:g}. Check the weight"
        )
        raise about_order(RefusalKind.TOO_HEAVY, name, why)


def _leave_if_too_heavy(state: State, vehicle: Vehicle, name: str) -> list[Command]:
    """Have a van leave the pickup that it stands at, if that does not fit.

    At the door it is too late for a new route.
    """
    trip = vehicle.trip
    if not (
        trip
        and trip.last_kind == wire.EVENT_KIND_ARRIVED
        and state.orders.is_held(name, vehicle.id)
    ):
        return []
    if trip.visits[trip.index].id != name or name not in without_room(state, vehicle, trip):
        return []
    vehicle.override_load(name, None)
    state.orders.unload(name)
    state.call_for_update()
    text = f"{vehicle.id} has no room for {name}, and leaves it for another trip."
    return [state.alert(AlertKind.PICKUP_LEFT, text, vehicle.id, [name])]


def warn_of_overload(
    state: State, vehicle: Vehicle, trip: Trip | None, name: str = ""
) -> list[Command]:
    """Raise an alert if the van is overloaded, or has been since it collected the pickup `name`."""
    if trip is None:
        return []
    made = [visit.id if visit.is_order else None for visit in trip.visits[: trip.finished]]
    first = made.index(name) + 1 if name in made else trip.finished
    loads_kg = [trip.load_kg(stops) for stops in range(first, trip.finished + 1)]
    if vehicle.kind.can_carry(max(loads_kg)):
        return _warn_of_volume(state, vehicle, trip) if trip is vehicle.trip and not name else []
    most_kg = vehicle.kind.capacity_kg
    if trip is vehicle.trip and not vehicle.kind.can_carry(loads_kg[-1]):
        text = f"{vehicle.id} is overloaded: {loads_kg[-1]:g} kg on board, of {most_kg:g}."
        return [state.alert(AlertKind.OVERLOADED, text, vehicle.id)]
    text = (
        f"{vehicle.id} was overloaded after {name}: "
        f"{max(loads_kg):g} kg were on board, of {most_kg:g}."
    )
    return [state.alert(AlertKind.OVERLOADED, text, vehicle.id, [name])]


def _warn_of_volume(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Raise an alert if a parcel that was taken out of turn leaves the van too full."""
    if vehicle.kind.can_hold(litres := state.load_l(vehicle, trip, trip.finished)):
        return []
    text = f"{vehicle.id} is too full: {litres:g} litres on board, of {vehicle.kind.capacity_l:g}."
    return [state.alert(AlertKind.OVERLOADED, text, vehicle.id)]


def on_drivers_report(
    state: State, vehicle: Vehicle, name: str, report: wire.Event
) -> list[Command]:
    """Apply a driver's report of an order's outcome or weight.

    An impossible report becomes an alert and not a refusal, as the van can only go on.
    """
    commands: list[Command] = []
    try:
        if report.outcome == wire.OUTCOME_DONE:
            _take_back(state, vehicle, name)
        if name not in state.orders or state.orders[name].vehicle_id != vehicle.id:
            raise Refusal(RefusalKind.ORDER_NOT_ON_TRIP, f"it has no order {name!r:.60}.")
        is_done, has_weight = report.outcome == wire.OUTCOME_DONE, report.HasField("weight_kg")
        if is_done:  # First, so that a weight which is refused leaves it collected.
            commands += _mark(state, state.orders[name], is_done, report.reason)
        if has_weight:
            commands += weigh(state, state.day, state.orders[name], report.weight_kg)
        if report.outcome == wire.OUTCOME_FAILED:
            commands += _mark(state, state.orders[name], is_done, report.reason)
    except Refusal as refusal:
        text = f"What the driver of {vehicle.id} said was refused: {refusal}"
        known = [name] if name in state.orders else []
        commands.append(state.alert(AlertKind.DRIVER_REPORT_REFUSED, text, vehicle.id, known))
    return commands


def _take_back(state: State, vehicle: Vehicle, name: str) -> None:
    """Give the van a pickup that it was to leave for lack of room, but that its driver took."""
    if (
        vehicle.trip
        and name in vehicle.trip.load_overrides
        and (record := state.orders[name]).is_open
    ):
        state.orders.assign(name, vehicle.id)
        if record.vehicle_id not in ("", vehicle.id):
            check_route(state, state.vehicles[record.vehicle_id])


def outcome_at_stop(
    state: State, vehicle: Vehicle, trip: Trip, outcome: Outcome
) -> tuple[Outcome, bool]:
    """Decide which outcome counts when a van finishes at an order's stop.

    Returns that outcome, and whether an earlier report by the driver or a dispatcher overrules the
    van's own.
    """
    name = trip.visits[trip.index].id
    if name not in trip.load_overrides:
        return outcome, False
    record = state.orders[name]
    if not (record.is_marked_done and record.vehicle_id == vehicle.id):
        vehicle.drop_load_override(name)
        return wire.OUTCOME_FAILED, True
    if outcome == wire.OUTCOME_DONE and not record.rescues_vehicle:
        vehicle.drop_load_override(name)
        return outcome, False
    return outcome, True
