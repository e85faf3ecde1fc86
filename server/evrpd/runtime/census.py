"""Counts the day's orders and vehicles, for the metrics."""

import asyncio
from collections import Counter
from dataclasses import dataclass

from evrpd.core.views.status import activity_of
from evrpd.runtime.centre import Centre

VEHICLES_AT_ONCE = 1_000  # between two turns of the event loop


@dataclass(frozen=True, slots=True)
class Census:
    """How many orders are in each state, and how many vehicles in each contact and activity."""

    order_states: Counter[int]
    longest_wait_min: float  # of an order without a van
    contacts: dict[str, int]
    activities: Counter[int]


async def take_census(centre: Centre) -> Census:
    """Count the orders and vehicles as they are now, and let other tasks run in between."""
    centre.tick()
    state = centre.state
    order_states: Counter[int] = Counter(record.state for record in state.orders.values())
    start_min, waiting = state.scenario.day.start, state.orders.waiting.values()
    releases = (start_min if order.release is None else order.release for order in waiting)
    longest_wait_min = max(0.0, state.now_min - min(releases, default=state.now_min))
    contacts = dict.fromkeys(("connected", "silent", "disconnected"), 0)
    activities: Counter[int] = Counter()
    for number, vehicle in enumerate(list(state.vehicles.values())):
        if number % VEHICLES_AT_ONCE == 0:
            await asyncio.sleep(0)
        contact = "connected" if vehicle.link.connected else "disconnected"
        contacts["silent" if vehicle.link.silent else contact] += 1
        activities[activity_of(vehicle)] += 1
    return Census(order_states, longest_wait_min, contacts, activities)
