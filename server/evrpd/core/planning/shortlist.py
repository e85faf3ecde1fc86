"""Chooses the vans for an update of a large fleet, so that a call's answer is as quick as ever.

A van that is left out drives on with its route, and the guard watches it as before.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evrp_model.scenario import Order
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import LATE

WIDER = 10  # A second look takes in so many times as many vans.
FEW_ORDERS = 20  # More than these get the second look at once, and so many of them choose its vans.


class Shortlist(NamedTuple):
    """The vans of an update. After a first look, a wider one decides on the orders left over."""

    vehicles: list[Vehicle]
    is_first_look: bool = False


def shortlist(state: State, new: Sequence[Order]) -> Shortlist:
    """Return the whole fleet, or as many vans on the road and at the depot as the policy takes."""
    fleet, most = list(state.vehicles.values()), state.settings.policy.most_vehicles
    if most is None or len(fleet) <= most:
        return Shortlist(fleet)
    is_first_look = len(new) <= FEW_ORDERS and all(
        state.orders.waits[order.id].updates <= 1 for order in new
    )
    most *= 1 if is_first_look else WIDER
    able = [vehicle for vehicle in fleet if vehicle.can_be_asked and not vehicle.is_withdrawn]
    out = [vehicle for vehicle in able if vehicle.trip]
    if len(out) > most:
        out = _by_detour(out, new) if new else _by_turn(state, out, most)
    home = _by_range([v for v in able if v.trip is None and may_go_out(state, v)])
    return Shortlist(out[:most] + home[:most], is_first_look and max(len(out), len(home)) > most)


def may_go_out(state: State, vehicle: Vehicle) -> bool:
    """Whether an update may give a vehicle at the depot a trip."""
    is_free = vehicle.is_in_service and not vehicle.booked
    return is_free and (state.scenario.depot.further_trips or not vehicle.trips_finished)


def _by_detour(vehicles: list[Vehicle], new: Sequence[Order]) -> list[Vehicle]:
    """Sort vans so that each order's nearest come first, by the straight detour from any leg."""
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
    for order in new[:: -(-len(new) // FEW_ORDERS)]:
        km = abs(places - complex(order.x, order.y))
        least = np.minimum.reduceat(km[:-1] + km[1:] - legs_km, firsts)
        if unfit := {name for name, kind in kinds.items() if not kind.can_take(order)}:
            least[[vehicle.kind.id in unfit for vehicle in vehicles]] = np.inf
        ranks = np.minimum(ranks, least.argsort(kind="stable").argsort())
    return [vehicles[index] for index in ranks.argsort(kind="stable").tolist()]


def _by_turn(state: State, vehicles: list[Vehicle], most: int) -> list[Vehicle]:
    """Sort vans so that late ones come first, and each update goes on to some of the others."""
    first = len(state.updates.finished) * most % len(vehicles)
    in_turn = vehicles[first:] + vehicles[:first]
    return sorted(in_turn, key=lambda v: all(p.kind != LATE for p in v.accepted_problems))


def _by_range(vehicles: list[Vehicle]) -> list[Vehicle]:
    """Sort vans so that the fullest of every kind come first."""
    counts, rank = Counter[str](), dict[str, int]()
    for vehicle in sorted(vehicles, key=lambda vehicle: -vehicle.fix.range_km):
        rank[vehicle.id] = counts[vehicle.kind.id]
        counts[vehicle.kind.id] += 1
    return sorted(vehicles, key=lambda vehicle: rank[vehicle.id])
