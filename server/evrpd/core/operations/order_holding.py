"""Who holds an order when things go wrong: silence, breakdowns, and two vans at one pickup."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

from evrp_proto.v1 import order_pb2
from evrpd.core.model.alerts import AlertKind, listed
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import TOLERANCE_MIN, check_route
from evrpd.core.operations.assignments import give_up_booked_trips, orders_on


def orders_of(vehicle: Vehicle) -> list[str]:
    """Return the orders that a vehicle may yet serve or has on board, by its trip or its offer."""
    trip, offer = vehicle.trip, vehicle.offer
    names = trip.orders_from(trip.finished) + [n for n, _ in trip.carried_back] if trip else []
    # The vehicle may have driven past the point where the offer's route parts from its own.
    made = [v.id for v in trip.visits[: trip.finished] if v.is_order] if trip and offer else []
    offered = list(Counter(offer.orders_from(0)) - Counter(made)) if offer else []
    return list(dict.fromkeys(names + offered))


def is_on_board(state: State, record: OrderRecord) -> bool:
    """Whether the order is a delivery in a van, as it is from when the van is sent its trip."""
    if record.order.kind != "delivery" or not record.vehicle_id:
        return False
    vehicle = state.vehicles[record.vehicle_id]
    parcels = vehicle.trip.on_board(vehicle.trip.finished) if vehicle.trip else []  # Failed, too.
    return record.order.id in orders_of(vehicle) + [name for name, _ in parcels]


def let_go(state: State, vehicle: Vehicle, before: list[str]) -> list[str]:
    """Free and return the orders that the vehicle had `before`, and that it has no longer."""
    kept = set(orders_of(vehicle))
    names = [name for name in before if name not in kept and state.orders.is_held(name, vehicle.id)]
    for name in names:
        state.orders.free(name)
    return names


def on_served(state: State, vehicle: Vehicle, name: str) -> list[Command]:
    """Record that a vehicle has served an order.

    Of two vans, the one that was there first has served it, whichever reports first.
    """
    record, at_min = state.orders[name], vehicle.fix.at_min
    is_own_mark = record.is_marked_done and record.vehicle_id == vehicle.id
    if record.state == order_pb2.ORDER_STATE_DONE and record.done_min <= at_min and not is_own_mark:
        return [Log("order was gone", {"order": name, "vehicle": vehicle.id}, "warning")]
    state.orders.put(record.served(vehicle.id, at_min, vehicle.last_event))
    if record.state == order_pb2.ORDER_STATE_CANCELLED:
        text = f"{vehicle.id} served {name} before it heard of the cancellation."
        return [state.alert(AlertKind.SERVED_AFTER_CANCELLATION, text, vehicle.id, [name])]
    if record.vehicle_id not in ("", vehicle.id):
        check_route(state, state.vehicles[record.vehicle_id])
    return []


def tell_if_served_late(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Raise an alert for a late service that none has foretold, as the van was out of contact."""
    visit, arrive_min = trip.visits[trip.index], state.time.minutes(trip.events[-2].at.time)
    name, latest = visit.id, state.orders[visit.id].order.latest
    if latest is None or (late_min := visit.work_from_min(arrive_min) - latest) <= TOLERANCE_MIN:
        return []
    if any(alert.kind == AlertKind.LATE and name in alert.order_ids for alert in state.alerts):
        return []
    due = state.format_time(latest)
    text = f"{vehicle.id} served {name} {math.ceil(late_min)} min late. It was due by {due}."
    return [state.alert(AlertKind.LATE, text, vehicle.id, [name])]


def revoke_after_long_silence(state: State) -> list[Command]:
    """Revoke the pickups of each vehicle that has been out of contact for too long.

    A vehicle that reports but leaves an assignment unanswered counts as silent too.
    """
    commands: list[Command] = []
    for vehicle in state.vehicles.working.values():
        if vehicle.link.lost_min is not None and _is_long_ago(state, vehicle.link.lost_min):
            fault = f"has been out of contact since {state.format_time(vehicle.link.lost_min)}"
            commands.append(_revoke(state, vehicle, AlertKind.OUT_OF_CONTACT, fault))
            vehicle.link.stop_awaiting_contact()
        asked_min = vehicle.link.asked_min if vehicle.offer and vehicle.link.is_in_contact else None
        if asked_min is not None and _is_long_ago(state, asked_min):
            fault = f"has not answered its assignment of {state.format_time(asked_min)}"
            commands.append(_revoke(state, vehicle, AlertKind.ASSIGNMENT_UNANSWERED, fault))
            vehicle.link.stop_awaiting_answer()
    return commands


def is_deserted(state: State) -> bool:
    """Whether orders closed long ago, and no van has been in contact for a long while.

    This holds on the wall clock only, where real vans are switched off for the night.
    """
    return (
        state.is_on_wall_clock
        and _is_long_ago(state, state.close_min)
        and all(_is_long_gone(state, vehicle) for vehicle in state.vehicles.values())
    )


def has_signed_off(state: State, vehicle: Vehicle) -> bool:
    """Whether a real van has long been out of contact, with only the way home left.

    It is taken to have been switched off before it could report that it is home.
    """
    if not (state.is_on_wall_clock and _is_long_gone(state, vehicle)) or vehicle.booked:
        return False
    return not any(state.orders.is_held(name, vehicle.id) for name in orders_of(vehicle))


def _is_long_gone(state: State, vehicle: Vehicle) -> bool:
    lost_min = vehicle.link.lost_min
    return not vehicle.link.is_in_contact and (lost_min is None or _is_long_ago(state, lost_min))


def _is_long_ago(state: State, at_min: float) -> bool:
    return max(at_min, state.scenario.day.start) <= state.now_min - state.settings.long_silence_min


def _revoke(state: State, vehicle: Vehicle, kind: AlertKind.ValueType, fault: str) -> Log:
    """Free a vehicle's pickups without its ack, and raise an alert.

    A pickup that is pinned to the vehicle stays, as the dispatcher has chosen its van.
    """
    held = [state.orders[n] for n in orders_of(vehicle) if state.orders.is_held(n, vehicle.id)]
    names = [r.order.id for r in held if r.order.kind == "pickup" and r.pin != vehicle.id]
    for name in names:
        state.orders.free(name)
        state.call_for_update()
    fate = f" Other vans may take its pickups: {listed(names)}." if names else ""
    if booked := [n for n in orders_on(vehicle.booked) if state.orders.is_held(n, vehicle.id)]:
        fate += f" These orders wait for it at the depot: {listed(booked)}."
    return state.alert(kind, f"{vehicle.id} {fault}.{fate}", vehicle.id, names)


def give_back(state: State, vehicle: Vehicle) -> None:
    """Give a vehicle that is back in contact those revoked pickups that no other has been sent.

    That includes the ones that no other vehicle could serve.
    """
    for name in orders_of(vehicle) if vehicle.is_in_service else ():
        record = state.orders[name]
        is_given_up = record.is_open and record.cause in ("out_of_reach", "too_late")
        is_free = name in state.orders.waiting or is_given_up
        if is_free and record.order.kind == "pickup" and record.pin in ("", vehicle.id):
            state.orders.assign(name, vehicle.id)


def on_late_departure(state: State, vehicle: Vehicle) -> list[Command]:
    """Mark for rescue the deliveries of a broken-down vehicle that turns out to have left.

    It broke down out of contact, so the centre hears of its departure only now.
    """
    assert vehicle.trip is not None
    names, misled = [], defaultdict[str, list[str]](list)
    for name, _ in vehicle.trip.on_board(0):
        record = state.orders[name]
        if record.is_to_serve:
            state.orders.put(record.awaiting_rescue(vehicle.id, "broke down"))
            names.append(name)
            if record.vehicle_id:
                check_route(state, state.vehicles[record.vehicle_id])
                misled[record.vehicle_id].append(name)
    kind = AlertKind.LEFT_BEFORE_BREAKDOWN
    text = f"{vehicle.id} had left before it broke down, with these parcels: {listed(names)}."
    commands: list[Command] = [state.alert(kind, text, vehicle.id, names)] if names else []
    for van, own in misled.items():
        text = f"{van} was sent parcels that it does not have. They need rescue: {listed(own)}."
        commands.append(state.alert(kind, text, van, own))
    return commands


def take_out_of_action(
    state: State, vehicle: Vehicle, kind: AlertKind.ValueType, fate: str
) -> list[Command]:
    """Take its orders from a vehicle that has stranded or broken down, and raise an alert.

    Its pickups go to other vans. So do its deliveries, unless they are known to be on board: those
    need rescue. `fate` says what happened to the vehicle.
    """
    pinned = [record for record in state.orders.values() if record.pin == vehicle.id]
    loaded = [r.order.id for r in pinned if r.is_loaded and r.is_to_serve]
    for record in pinned:
        state.orders.put(replace(record, pin="", is_loaded=False, is_unplaceable=False))
    parcels = list(dict.fromkeys(parcels_to_rescue(state, vehicle) + loaded))
    held = [name for name in orders_of(vehicle) if state.orders.is_held(name, vehicle.id)]
    for name in dict.fromkeys(held + loaded):
        if name in parcels:
            state.orders.put(state.orders[name].awaiting_rescue(vehicle.id, fate))
        else:
            state.orders.free(name)
    state.call_for_update()
    rescue = f" These parcels need rescue: {listed(parcels)}." if parcels else ""
    if freed := [name for name in held if name not in parcels]:
        rescue += f" Other vans may take: {listed(freed)}."
    alert = state.alert(kind, f"{vehicle.id} {fate}.{rescue}", vehicle.id, parcels + freed)
    return [alert, *give_up_booked_trips(state, vehicle, "is out of action")]


def parcels_to_rescue(state: State, vehicle: Vehicle) -> list[str]:
    """Return the orders whose parcels are on this vehicle, if it is out of action."""
    if not vehicle.is_out_of_action:
        return []
    trip = vehicle.trip
    names = [name for name, _ in trip.on_board(trip.finished)] if trip and trip.events else []
    names += (name for name, record in state.orders.items() if record.cause == "needs_rescue")
    return [name for name in dict.fromkeys(names) if state.orders[name].carried_by == vehicle.id]


def stow_loaded(state: State, vehicle: Vehicle) -> None:
    """Put on the vehicle's trip the waiting orders that were loaded on it.

    They are on board even if the route that the vehicle has accepted lacks them.
    """
    waiting = (state.orders[n] for n, pin in state.orders.waiting_pins.items() if pin == vehicle.id)
    parcels = {r.order.id: r.order.weight_kg for r in waiting if r.is_loaded}
    if parcels and vehicle.trip:
        vehicle.take_on_board(parcels, parcels)
        for name in parcels:
            state.orders.assign(name, vehicle.id)
        check_route(state, vehicle)
