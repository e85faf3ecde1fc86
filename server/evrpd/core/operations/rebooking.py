"""Books an order under the id of a cancelled one, which a van may still know or carry."""

from dataclasses import replace
from datetime import date

from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.operations import order_changes
from evrpd.core.operations.order_holding import orders_of, parcels_to_rescue
from evrpd.core.operations.pinning import require_fit


def go_on_with(state: State, day: date, cancelled: OrderRecord, new: OrderRecord) -> list[Command]:
    """Leave the new order with the van that still has the cancelled one's stop or parcel.

    If there is none, it clears all traces of the cancelled order, and returns no commands. Raises
    Refusal.
    """
    name = new.order.id
    order_changes.require_no_day_plan_under_way(state, day)
    vehicles = list(state.vehicles.values()) if day == state.day else []
    if holder := next((vehicle for vehicle in vehicles if _still_has(state, vehicle, name)), None):
        return _give_back(state, holder, cancelled, new)
    order_changes.drop_from_plans(state, day, name)
    for vehicle in vehicles:
        if (trip := vehicle.trip) and name in (*trip.load_overrides, *dict(trip.carried_back)):
            vehicle.forget_order(name)
    return []


def _still_has(state: State, vehicle: Vehicle, name: str) -> bool:
    if vehicle.is_out_of_action:
        return name in parcels_to_rescue(state, vehicle)
    trips = [trip for trip in (vehicle.trip, vehicle.newest_trip) if trip]
    return any(name in (*t.orders_from(t.finished), *dict(t.on_board(t.finished))) for t in trips)


def _give_back(
    state: State, vehicle: Vehicle, cancelled: OrderRecord, new: OrderRecord
) -> list[Command]:
    order, name, old, trip = new.order, new.order.id, cancelled.order, vehicle.trip
    is_delivery = old.kind == "delivery"
    is_taken_off = bool(is_delivery and trip and trip.load_overrides.get(name, 0) is None)
    if (
        vehicle.is_out_of_action
        or name not in orders_of(vehicle)
        or order.kind != old.kind
        or new.shop not in ("", cancelled.shop)
        or (is_taken_off and state.has_left(vehicle))
    ):
        what = "parcel" if is_delivery else "stop"
        text = (
            f"the order: id {name!r} is that of a cancelled order whose {what} {vehicle.id} still "
            "has. Book it later, or use another id."
        )
        raise Refusal(RefusalKind.ORDER_ID_TAKEN, text, field="id", order_id=name)
    record = replace(new, order=old, is_edited=False).assigned(vehicle.id)
    order = order.model_copy(update={"release": old.release})
    if is_delivery:
        record = replace(record, pin=vehicle.id, is_loaded=True)
        require_fit(order, vehicle.id, vehicle.kind)
        order_changes.require_room(state, state.day, vehicle.id, order)
    order_changes.require_editable(state, state.day, record, order)
    if is_delivery:
        vehicle.deliver_after_all(name)
    elif trip:
        vehicle.drop_load_override(name)
    order_changes.correct(state, state.day, record, order)
    return [Log("order booked again", {"order": name, "vehicle": vehicle.id})]
