"""Hands on the parcels of a van that is out of action."""

from dataclasses import replace
from typing import Any

from evrp_model.limits import MAX_ID_CHARACTERS, MAX_TEXT_CHARACTERS
from evrp_model.scenario import Order
from evrpd.core.model.alerts import listed
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import check_route
from evrpd.core.monitoring.telemetry import NOISE_KM
from evrpd.core.operations.order_holding import parcels_to_rescue


def hand_over(state: State, vehicle: Vehicle, other: Vehicle | None) -> list[Command]:
    """Hand a van's parcels to another van or, without one, to the depot. Raises Refusal.

    The other van fetches them as it would a pickup.
    """
    if not vehicle.is_out_of_action:
        text = f"{vehicle.id} is not out of action, so it keeps its parcels."
        raise Refusal(RefusalKind.VEHICLE_IN_ACTION, text, vehicle_id=vehicle.id)
    names, fetch = parcels_to_rescue(state, vehicle), rescue_stop_for(state, vehicle)
    if other is None:
        return bring_back(state, vehicle)
    require_able_to_fetch(state, other, names)
    if not names or (fetch and fetch.is_to_serve and fetch.pin == other.id):
        return []
    depot = state.scenario.depot
    has_set_out = bool(vehicle.trip and vehicle.trip.events)
    if not has_set_out and state.ground.km(vehicle.fix.place, (depot.x, depot.y)) <= NOISE_KM:
        commands = bring_back(state, vehicle)
        for name in (name for name in names if name in state.orders.waiting):
            state.orders.put(replace(state.orders[name], pin=other.id))
    else:
        commands = _cancel_rescue_stop(state, vehicle)
        state.orders.put(
            OrderRecord(
                _new_rescue_stop(state, vehicle, names),
                pin=other.id,
                rescues_vehicle=vehicle.id,
            )
        )
    state.guard_queue.add(other.id)
    return [*commands, Log("parcels to be fetched", {"vehicle": vehicle.id, "by": other.id})]


def require_able_to_fetch(state: State, other: Vehicle, names: list[str]) -> None:
    """Refuse a van that could not take these parcels even if it were empty."""
    kg = weight_kg(state, names)
    if not other.is_in_service:
        text = f"{other.id} is not in service, so it cannot fetch parcels."
        raise Refusal(RefusalKind.VEHICLE_UNAVAILABLE, text, vehicle_id=other.id)
    if not other.kind.can_carry(kg):
        text = f"the parcels weigh {kg:g} kg, and {other.id} carries {other.kind.capacity_kg:g}."
        raise Refusal(RefusalKind.TOO_HEAVY, text, vehicle_id=other.id)
    if not other.kind.can_hold(litres := litres_of(state, names)):
        text = (
            f"the parcels take {litres:g} litres, and {other.id} holds {other.kind.capacity_l:g}."
        )
        raise Refusal(RefusalKind.TOO_BULKY, text, vehicle_id=other.id)
    for name in names:
        if lacking := other.kind.lacks(state.orders[name].order):
            text = f"{name} needs {listed(lacking)}, which {other.id} lacks."
            raise Refusal(RefusalKind.LACKS_SKILL, text, vehicle_id=other.id, order_id=name)


def rescue_stop_for(state: State, vehicle: Vehicle) -> OrderRecord | None:
    """Return the open stop at which another van is to fetch this vehicle's parcels, if any."""
    return next(
        (r for r in state.orders.values() if r.rescues_vehicle == vehicle.id and r.is_open), None
    )


def _new_rescue_stop(state: State, vehicle: Vehicle, names: list[str]) -> Order:
    """Make a pickup at the vehicle's place that stands for all these parcels."""
    name = stem = f"fetch-{vehicle.id}"[: MAX_ID_CHARACTERS - 10]
    number = 1
    while name in state.orders or name in state.orders.scripted:
        number += 1
        name = f"{stem}.{number}"
    fields: dict[str, Any] = {
        **state.ground.fields(vehicle.fix.place),
        "id": name,
        "kind": "pickup",
        "weight_kg": weight_kg(state, names),
        "volume_l": litres_of(state, names) or None,
        "release": max(state.now_min, state.scenario.day.start),
        "name": f"Parcels of {vehicle.id}",
        "notes": listed(names)[:MAX_TEXT_CHARACTERS],
    }
    return Order.model_construct(None, **fields)


def weight_kg(state: State, names: list[str]) -> float:
    return sum(state.orders[name].order.weight_kg for name in names)


def litres_of(state: State, names: list[str]) -> float:
    return sum(state.orders[name].order.litres for name in names)


def _cancel_rescue_stop(state: State, vehicle: Vehicle) -> list[Command]:
    if (fetch := rescue_stop_for(state, vehicle)) is None:
        return []
    state.orders.put(fetch.cancelled("The parcels go another way."))
    if fetch.vehicle_id:
        check_route(state, state.vehicles[fetch.vehicle_id])
    return [Log("order cancelled", {"order": fetch.order.id})]


def bring_back(state: State, vehicle: Vehicle) -> list[Command]:
    """Record that the parcels of a van that is out of action are at the depot now.

    Those still to be delivered wait there for any van.
    """
    if not (names := parcels_to_rescue(state, vehicle)):
        return []
    for name in names:
        if state.orders[name].cause == "needs_rescue":
            state.orders.unload(name)
        else:
            state.orders.put(replace(state.orders[name], carrier=""))
    state.call_for_update()
    return [
        *_cancel_rescue_stop(state, vehicle),
        Log("parcels at the depot", {"vehicle": vehicle.id}),
    ]


def on_fetched(state: State, vehicle: Vehicle, record: OrderRecord) -> list[Command]:
    """Move the rescued parcels onto the vehicle, if the order that it served is a rescue stop."""
    if not (record.rescues_vehicle and vehicle.trip):
        return []
    names = parcels_to_rescue(state, state.vehicles[record.rescues_vehicle])
    parcels = {name: state.orders[name].order.weight_kg for name in names}
    records = (state.orders[name] for name in names)
    deliveries = [r.order.id for r in records if r.is_open and r.cause == "needs_rescue"]
    vehicle.override_load(record.order.id, None)
    vehicle.take_on_board(parcels, deliveries)
    for name in names:
        if name in deliveries:
            state.orders.assign(name, vehicle.id)
        else:
            state.orders.put(replace(state.orders[name], carrier=vehicle.id))
    fetched = Log("parcels fetched", {"vehicle": record.rescues_vehicle, "by": vehicle.id})
    return [*_cancel_rescue_stop(state, state.vehicles[record.rescues_vehicle]), fetched]
