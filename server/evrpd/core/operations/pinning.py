"""Pins an order to the one van that may serve it, or frees it for any."""

from dataclasses import replace
from datetime import date

from evrp_model.scenario import Order, VehicleType
from evrpd.core.model.alerts import AlertKind, listed
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import RefusalKind, about_order, unknown_vehicle
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import check_route
from evrpd.core.operations.order_holding import is_on_board, orders_of


def pin_order(state: State, day: date, record: OrderRecord, pin: str) -> list[Command]:
    """Pin an order to the vehicle with the id `pin`, or unpin it if that is empty."""
    if day != state.day:
        return _pin_for_later(state, day, record, pin)
    name, vehicle = record.order.id, state.vehicles.named(pin) if pin else None
    if record.pin == pin:
        return []
    require_pinnable(state, record, pin, vehicle.kind if vehicle else None)
    is_elsewhere = record.vehicle_id not in ("", pin)
    if vehicle and is_elsewhere and is_on_board(state, record):
        why = f"is on board {record.vehicle_id}, and deliveries stay on their van"
        raise about_order(RefusalKind.ORDER_ON_BOARD, name, why, record.vehicle_id)
    if name in state.orders.waiting:  # Why it has waited so far holds no longer.
        record = record.freed()
        state.orders.allow_another_alert(name)
    state.orders.put(replace(record, pin=pin))
    commands: list[Command] = [Log("order pinned", {"order": name, "vehicle": pin})]
    if vehicle is None:
        state.trigger("order")
    elif not record.vehicle_id:
        state.guard_queue.add(pin)
    elif is_elsewhere:
        commands += _take_from(state, state.vehicles[record.vehicle_id], name, pin)
    return commands


def _take_from(state: State, holder: Vehicle, name: str, pin: str) -> list[Command]:
    """Free an order that is now pinned to another van, or have the guard take it off the route."""
    if name not in orders_of(holder):  # It is on a trip that the holder has yet to be sent.
        state.orders.free(name)
        return []
    if holder.link.is_in_contact and not holder.link.refusals:
        check_route(state, holder)
        return []
    state.orders.free(name)
    text = f"{holder.id} cannot be told that {name} goes to {pin}. The first there takes it."
    return [state.alert(AlertKind.PIN_UNHEARD, text, holder.id, [name])]


def _pin_for_later(state: State, day: date, record: OrderRecord, pin: str) -> list[Command]:
    if record.pin == pin:
        return []
    fleet = state.later_days.scenario.vehicles
    if pin and pin not in fleet:
        raise unknown_vehicle(pin)
    require_pinnable(state, record, pin, fleet.get(pin))
    state.later_days.put(day, replace(record.freed(), pin=pin))
    return [Log("order pinned", {"order": record.order.id, "vehicle": pin})]


def require_pinnable(state: State, record: OrderRecord, pin: str, kind: VehicleType | None) -> None:
    """Refuse to pin an order to the van `pin`, which is of this kind."""
    name = record.order.id
    if not record.is_to_serve:
        why = f"is {record.state_name}, so it cannot be pinned"
        raise about_order(RefusalKind.WRONG_ORDER_STATE, name, why)
    if record.is_loaded:
        why = f"is loaded on {record.pin}, and deliveries stay on their van"
        raise about_order(RefusalKind.ORDER_ON_BOARD, name, why, record.pin)
    if (vehicle := state.vehicles.get(pin)) and not vehicle.is_in_service:
        out_of = "action" if vehicle.is_out_of_action else "service"
        why = f"cannot go to {pin}, which is out of {out_of}"
        raise about_order(RefusalKind.VEHICLE_UNAVAILABLE, name, why, pin)
    if kind:
        require_fit(record.order, pin, kind)


def require_fit(order: Order, van: str, kind: VehicleType) -> None:
    """Refuse an order that this van could not take even if it were empty."""
    if not kind.can_carry(order.weight_kg):
        why = f"weighs {order.weight_kg:g} kg, and {van} carries {kind.capacity_kg:g}"
        raise about_order(RefusalKind.TOO_HEAVY, order.id, why, van)
    if not kind.can_hold(order.litres):
        why = f"takes {order.litres:g} litres, and {van} holds {kind.capacity_l:g}"
        raise about_order(RefusalKind.TOO_BULKY, order.id, why, van)
    if lacking := kind.lacks(order):
        why = f"needs {listed(lacking)}, which {van} lacks"
        raise about_order(RefusalKind.LACKS_SKILL, order.id, why, van)
