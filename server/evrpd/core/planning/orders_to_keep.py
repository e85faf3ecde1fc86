"""Decides which of its orders a van on the road keeps in a snapshot, and in which sequence.

A pickup that it does not keep is freed by its ack of the new route, and goes to the next update.
"""

import math
from itertools import pairwise

from evrp_model.geo.travel import BarePoint
from evrp_model.scenario import Order
from evrp_proto.values import XY
from evrpd.core.model.anchors import Anchor
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import terms_as_sent
from evrpd.core.monitoring.timetable import calls_on, delay_of_pause, starts_min

HAND_ON_MIN = 10.0  # A pickup that will be later than this goes to an idle van that is in time.
CAUTION = 1.5  # The way of that van counts so many times, as it is only an estimate.


def orders_to_keep(
    state: State, vehicle: Vehicle, trip: Trip, anchor: Anchor, *, is_for_guard: bool
) -> list[Order]:
    """Return the van's orders after the anchor.

    A corrected pickup is left to whichever van suits it now, unless it is pinned. Any other order
    that has a new place moves to where it is on the way.
    """
    kept, moved = list[Order](), list[Order]()
    handed_on = _better_with_others(state, vehicle, trip) if is_for_guard else ()
    for index, visit in enumerate(trip.visits[anchor.stops_done :], anchor.stops_done):
        if not (visit.is_order and state.is_for(visit.id, vehicle.id)) or visit.id in handed_on:
            continue
        record, terms = state.orders[visit.id], terms_as_sent(state, trip, index)
        order = record.order
        if order.kind == "pickup" and not record.pin and (terms or vehicle.kind.lacks(order)):
            continue
        (moved if "x" in terms else kept).append(order)
    for order in moved:
        insert_on_the_way(state, anchor.place, kept, order)
    return kept


def insert_on_the_way(state: State, start: XY, orders: list[Order], new: Order) -> None:
    """Insert an order among the others where its detour, in straight lines, is shortest."""
    depot, place = state.scenario.depot, (new.x, new.y)
    places = [start, *((order.x, order.y) for order in orders), (depot.x, depot.y)]
    detours = [
        math.dist(a, place) + math.dist(place, b) - math.dist(a, b) for a, b in pairwise(places)
    ]
    orders.insert(detours.index(min(detours)), new)


def _better_with_others(state: State, vehicle: Vehicle, trip: Trip) -> set[str]:
    """Return the pickups that this van will be late for, and that an idle one reaches in time."""
    calls = list(calls_on(state, vehicle, trip))
    delay = delay_of_pause(state, vehicle, calls, vehicle.free_from(state.now_min))
    late = [
        state.orders[call.id]
        for call, start_min in zip(calls, starts_min(calls, *delay), strict=True)
        if call.kind == "pickup" and start_min > call.latest_min + HAND_ON_MIN
    ]
    if not late:
        return set()
    idle = [other for other in state.vehicles.values() if _is_idle(state, other)]
    return {
        record.order.id
        for record in late
        if not record.pin and any(_is_in_time(state, other, record.order) for other in idle)
    }


def _is_idle(state: State, vehicle: Vehicle) -> bool:
    if not (vehicle.can_be_asked and vehicle.is_in_service) or vehicle.booked:
        return False
    if trip := vehicle.trip:
        return not trip.orders_from(trip.finished)
    return state.scenario.depot.further_trips or not vehicle.trips_finished


def _is_in_time(state: State, vehicle: Vehicle, order: Order) -> bool:
    """Whether the van has the room, the range and the time to fetch the pickup from where it is."""
    plain, kind, trip = state.scenario.off_roads(), vehicle.kind, vehicle.trip
    there, back = plain.leg(BarePoint(*vehicle.fix.place), order), plain.leg(order, plain.depot)
    leave_min = vehicle.free_from(max(state.now_min, vehicle.ready_min, kind.shift_start_min))
    start_min = max(leave_min + CAUTION * there[1], order.earliest or 0.0)
    home_min = start_min + order.service_min + CAUTION * back[1]
    on_board = (
        (state.orders[name].order for name, _ in trip.on_board(trip.finished)) if trip else ()
    )
    return (
        kind.can_take(order, *on_board)
        and start_min <= (order.latest or 0.0)
        and home_min <= plain.home_by_min(kind, vehicle.hours.on_duty_since)
        and CAUTION * (there[0] + back[0]) <= vehicle.range_at(leave_min) - kind.reserve_km
    )
