"""Chooses the vans for an update of a large fleet, so that a call's answer is as quick as ever.

A van that is left out drives on with its route, and the guard watches it as before.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from evrp_model.scenario import Order
from evrpd.core.model.solve import Look
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import LATE

WIDER = 10  # A second look takes in so many times as many vans. All would take many seconds.
FEW_ORDERS = 20  # More new ones skip the first look, and so many of them choose the vans.


class Shortlist(NamedTuple):
    """The vans of an update."""

    vehicles: list[Vehicle]
    look: Look


def shortlist(state: State, new: Sequence[Order]) -> Shortlist:
    """Return the whole fleet, or as many vans on the road and at the depot as the policy takes."""
    fleet, most = list(state.vehicles.values()), state.settings.policy.most_vehicles
    if most is None or len(fleet) <= most:
        return Shortlist(fleet, Look.WHOLE)
    is_many = sum(not state.orders[order.id].cause for order in new) > FEW_ORDERS
    look = Look.SECOND if is_many or state.updates.is_second_look else Look.FIRST
    most *= WIDER if look is Look.SECOND else 1
    able = [vehicle for vehicle in fleet if vehicle.can_be_asked and not vehicle.is_withdrawn]
    out = [vehicle for vehicle in able if vehicle.trip]
    home = _by_readiness(state, [v for v in able if v.trip is None and may_go_out(state, v)])
    if look is Look.FIRST and max(len(out), len(home)) <= most:
        look = Look.WHOLE
    if len(out) > most:
        out = _by_detour(out, new, look) if new else _by_turn(state, out, most)
    return Shortlist(out[:most] + home[:most], look)


def look_again(state: State, left_over: Iterable[str]) -> None:
    """Call for a second look at the orders that a first has left over.

    One that has had that look gets the next after the policy's interval, as it is slow.
    """
    is_due = state.now_min >= state.updates.second_look_min + state.settings.policy.interval_min
    waiting = (state.orders[name] for name in left_over if name in state.orders.waiting)
    if any(is_due or not record.cause for record in waiting):
        state.updates.set_second_look(is_next=True)
        state.call_for_update()


def may_go_out(state: State, vehicle: Vehicle) -> bool:
    """Whether an update may give a vehicle at the depot a trip."""
    is_free = vehicle.is_in_service and not vehicle.booked
    return is_free and (state.scenario.depot.further_trips or not vehicle.trips_finished)


def _by_detour(vehicles: list[Vehicle], new: Sequence[Order], look: Look) -> list[Vehicle]:
    """Sort vans so that each order's nearest come first, by the straight detour from any leg.

    A second look puts those last that will come home too full for it.
    """
    firsts, numbers = [], list[float]()
    for vehicle in vehicles:  # Plain numbers, as new objects would set off the garbage collector.
        assert vehicle.trip is not None
        firsts.append(len(numbers) // 2)
        numbers += vehicle.fix.place
        for visit in vehicle.trip.visits[vehicle.trip.index :]:
            numbers += visit.place
    places = np.array(numbers, float).view(complex)
    legs_km = abs(np.diff(places))
    legs_km[np.array(firsts[1:]) - 1] = -np.inf  # No leg leads from one van to the next.
    kinds = {vehicle.kind.id: vehicle.kind for vehicle in vehicles}
    ranks = np.full(len(vehicles), len(vehicles))
    room_kg = np.array([_room_kg(v) for v in vehicles]) if look is Look.SECOND else np.inf
    for order in new[:: -(-len(new) // FEW_ORDERS)]:
        km = abs(places - complex(order.x, order.y))
        least = np.minimum.reduceat(km[:-1] + km[1:] - legs_km, firsts)
        if unfit := {name for name, kind in kinds.items() if not kind.can_take(order)}:
            least[[vehicle.kind.id in unfit for vehicle in vehicles]] = np.inf
        least[room_kg < order.weight_kg] = np.inf
        ranks = np.minimum(ranks, least.argsort(kind="stable").argsort())
    return [vehicles[index] for index in ranks.argsort(kind="stable").tolist()]


def _room_kg(vehicle: Vehicle) -> float:
    assert vehicle.trip is not None
    return vehicle.kind.capacity_kg - vehicle.trip.load_kg(len(vehicle.trip.visits))


def _by_turn(state: State, vehicles: list[Vehicle], most: int) -> list[Vehicle]:
    """Return late vans for up to half the places, and then the others. Both take turns."""

    def in_turn(vans: list[Vehicle], places: int) -> list[Vehicle]:
        first = len(state.updates.finished) * places % max(len(vans), 1)
        return vans[first:] + vans[:first]

    late, others = list[Vehicle](), list[Vehicle]()
    for vehicle in vehicles:
        (late if any(p.kind == LATE for p in vehicle.accepted_problems) else others).append(vehicle)
    late, places = in_turn(late, most // 2), min(len(late), most // 2)
    return late[:places] + in_turn(others, most - places) + late[places:]


def _by_readiness(state: State, vehicles: list[Vehicle]) -> list[Vehicle]:
    """Sort vans so that of every kind, those that are free soonest and fullest come first."""

    def key(vehicle: Vehicle) -> tuple[float, float]:
        return vehicle.free_from(max(state.now_min, vehicle.ready_min)), -vehicle.fix.range_km

    counts, rank = Counter[str](), dict[str, int]()
    for vehicle in sorted(vehicles, key=key):
        rank[vehicle.id] = counts[vehicle.kind.id]
        counts[vehicle.kind.id] += 1
    return sorted(vehicles, key=lambda vehicle: rank[vehicle.id])
