"""The question that an update puts to its policy: the fleet as it will be when the answer comes."""

import math

from evrp_model.scenario import Order, Parked, Underway
from evrp_proto.values import xy
from evrpd.core.assignments import orders_on
from evrpd.core.outlook import SLACK_KM, outlook
from evrpd.core.state import Anchor, PendingUpdate, State
from evrpd.core.vehicle import Trip, Vehicle, is_order

SLACK_KG = 1e-6


def take_snapshot(state: State) -> PendingUpdate:
    """Only vehicles that can be told of a change are in it, with their orders and the waiting."""
    effective_min = state.now_min + state.solve_min + state.settings.transit_min
    underway, parked, anchors = [], [], {}
    for vehicle in state.vehicles.values():
        if not vehicle.can_be_asked:
            continue
        if vehicle.trip is None and state.waiting and _may_go_out(state, vehicle):
            ready_min = max(effective_min, vehicle.ready_min)
            parked.append(
                Parked.model_construct(
                    vehicle=vehicle.id, range_km=vehicle.fix.range_km, time=ready_min
                )
            )
            anchors[vehicle.id] = Anchor(vehicle.versions_sent, None)
        elif vehicle.trip and (found := _underway(state, vehicle, vehicle.trip, effective_min)):
            underway.append(found[0])
            anchors[vehicle.id] = Anchor(vehicle.versions_sent, found[1])
    held = [state.orders[name].order for van in underway for name in van.todo]
    snapshot = state.scenario.model_copy(
        update={
            "now": effective_min,
            "orders": (*held, *sorted(state.waiting.values(), key=_call_time)),
            "underway": tuple(underway),
            "parked": tuple(parked),
        }
    )
    is_home = not state.working and any(vehicle.connected for vehicle in state.vehicles.values())
    return PendingUpdate(snapshot, effective_min, state.now_min, anchors, is_home)


def _call_time(order: Order) -> float:
    return -math.inf if order.release is None else order.release


def _may_go_out(state: State, vehicle: Vehicle) -> bool:
    return not vehicle.booked and (state.scenario.depot.further_trips or not vehicle.trips_finished)


def _underway(
    state: State, vehicle: Vehicle, trip: Trip, effective_min: float
) -> tuple[Underway, int] | None:
    """The vehicle at its anchor, and the anchor's index; None if its route is to stay as it is."""
    passages = outlook(trip, vehicle.fix, state.time)
    anchor = state.settings.policy.anchor(passages, effective_min)
    if anchor is None or _has_later_deadlines(state, vehicle):
        return None
    stops = trip.assignment.stops
    if any(p.arrival_range_km < -SLACK_KM for p in passages if p.index <= anchor.index):
        return None  # It will not get that far, so no route from there can help.
    loads_kg = [trip.load_kg(finished) for finished in range(anchor.index + 1, len(stops))]
    if max(loads_kg) > vehicle.kind.capacity_kg + SLACK_KG:
        return None  # A failed delivery has taken the room that the route counts on.
    x, y = xy(stops[anchor.index].position)
    at_anchor = Underway.model_construct(  # Sums of valid inputs may pass a file's limits.
        vehicle=vehicle.id,
        x=x,
        y=y,
        time=anchor.leave_min,
        range_km=min(max(anchor.leave_range_km, 0.0), vehicle.kind.range_km),
        load_kg=loads_kg[0],
        todo=tuple(stop.id for stop in stops[anchor.index + 1 :] if is_order(stop)),
    )
    return at_anchor, anchor.index


def _has_later_deadlines(state: State, vehicle: Vehicle) -> bool:
    """Whether a longer trip now could make one of its booked trips late."""
    orders = (state.orders[name].order for name in orders_on(vehicle.booked))
    return any(order.latest is not None or state.scenario.day.end is not None for order in orders)
