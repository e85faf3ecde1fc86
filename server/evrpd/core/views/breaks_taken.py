"""Marks on a van's driven trips the breaks that its driver took."""

import math
from collections.abc import Sequence
from itertools import chain

from evrp_model.plan import Route, Stop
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
    stands, where = list[Stand](), dict[Stand, tuple[int, int]]()
    for number, (trip, route) in enumerate(zip(trips, routes, strict=True)):
        if number:
            back_min, leave_min = routes[number - 1].stops[-1].arrive_min, route.stops[0].leave_min
            stands.append(Stand.between_trips(back_min, leave_min, turnaround_min))
        for index in range(1, min(trip.reached, len(trip.visits) - 1)):
            for stand in stands_at(trip, index, times_at(trip, index, state.time)):
                stands.append(stand)
                where[stand] = number, index
    last, stops = routes[-1].stops[-1], [[[stop] for stop in route.stops] for route in routes]
    ended_min = last.arrive_min if last.kind == "depot" else math.inf
    for stand, start_min in breaks_among(rule, routes[0].stops[0].leave_min, stands, ended_min):
        number, index = where[stand]
        parts = stops[number][index]
        if parts[-1].break_at_min is not None:
            place = state.ground.fields(trips[number].visits[index].place)
            parts[-1:] = _split(parts[-1], start_min, place)
        parts[-1] = parts[-1].model_copy(update={"break_at_min": start_min, "break_min": rule.min})
    return [Route(vehicle=vehicle.id, stops=tuple(chain(*own))) for own in stops]


def _split(stop: Stop, at_min: float, place: dict[str, float]) -> tuple[Stop, Stop]:
    """Return the stop until this time, and a waypoint for the rest, as a stop holds one break."""
    kept = stop.model_dump(include={"leave_min", "range_km", "load_kg", "x", "y", "lat", "lon"})
    own = {name: value for name, value in kept.items() if value is not None}
    rest = Stop.model_validate({"kind": "waypoint", "arrive_min": at_min, **place, **own})
    return stop.model_copy(update={"leave_min": at_min}), rest
