"""How the checker tells one trip from another, and reads an alert."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from evrp_vehicle.sim.van import Van
from evrpd.core.model.state import State

SLACK = 1e-4


class TripKey(NamedTuple):
    van: str
    day_id: str  # A van that starts afresh gets a new one, and may use a trip's number again.
    number: int


def trip_at_the_centre(state: State, name: str) -> TripKey:
    """Return the trip that the centre takes the van to be on, or sends it next."""
    vehicle = state.vehicles[name]
    return TripKey(name, state.day_id(vehicle), vehicle.trips_finished + 1)


def trip_in_the_van(van: Van) -> TripKey:
    return TripKey(van.id, van.day_id, van.trip)


def named(sentence: str, orders: Iterable[str]) -> list[str]:
    """Return the orders that a sentence names. "And 3 more" means the first three of the rest."""
    words = set(re.split(r"[,.:]?(?: |$)", sentence))
    more = re.search(r" and (\d+) more\.", sentence)
    found, others = list[str](), list[str]()
    for order in orders:
        (found if order in words else others).append(order)
    return found + others[: int(more[1]) if more else 0]
