"""Marks on a van's driven trips the breaks that its driver took."""

import math
from collections.abc import Sequence

from evrp_model.plan import Route
from evrp_model.stands import Stand, breaks_among
from evrpd.core.model.hours import stands_at, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle


def with_breaks(
    state: State, vehicle: Vehicle, trips: Sequence[Trip], routes: Sequence[Route]
) -> list[Route]:
    """Return the routes, which are those of the van's trips, with `break_at_min` at some stops."""
    if (rule := vehicle.kind.break_rule) is None:
        return list(routes)
    turnaround_min = state.scenario.depot.turnaround_min
    where: dict[Stand, tuple[int, int] | None] = {}  # A stand between trips is at no stop.
    for number, (trip, route) in enumerate(zip(trips, routes, strict=True)):
        if number:
            back_min, leave_min = routes[number - 1].stops[-1].arrive_min, route.stops[0].leave_min
            where[Stand.between_trips(back_min, leave_min, turnaround_min)] = None
        for index in range(1, min(trip.reached, len(trip.visits) - 1)):
            for stand in stands_at(trip, index, times_at(trip, index, state.time)):
                where[stand] = number, index
    last, stops = routes[-1].stops[-1], [list(route.stops) for route in routes]
    ended_min = last.arrive_min if last.kind == "depot" else math.inf
    for stand, start_min in breaks_among(rule, routes[0].stops[0].leave_min, [*where], ended_min):
        if at_stop := where[stand]:
            number, index = at_stop
            rest = {"break_at_min": start_min, "break_min": rule.min}
            stops[number][index] = stops[number][index].model_copy(update=rest)
    return [Route(vehicle=vehicle.id, stops=tuple(own)) for own in stops]
