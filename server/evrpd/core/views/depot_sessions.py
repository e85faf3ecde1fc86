"""The sessions at the depot's plugs for a day's report, from the vans' turns and their readings."""

import math
from collections.abc import Iterator, Sequence

from evrp_model.depot_turns import range_after, times_on_plugs, turns_between
from evrp_model.plan import DepotSession, Route, Stop
from evrpd.core.model.consumption import RESOLUTION_KM
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle

LEAST_KM = 1e-6


def driven_sessions(state: State, routes: Sequence[Route]) -> tuple[DepotSession, ...] | None:
    """Return the sessions between these driven routes, or None if there were none.

    Those before a van's first trip are known only on a simulated clock, which has no night.
    """
    by_van: dict[str, list[Route]] = {}
    for route in routes:
        by_van.setdefault(route.vehicle, []).append(route)
    sessions: list[DepotSession] = []
    for vehicle in (v for v in state.vehicles.values() if v.depot_turns or v.withdrawn_turns):
        own = by_van.get(vehicle.id, [])
        ends: list[Stop | None] = [None, *(route.stops[-1] for route in own)]
        leavings = [(route.stops[0].leave_min, route.stops[0].range_km) for route in own]
        if vehicle.is_at_depot:
            leavings.append((vehicle.fix.at_min, vehicle.fix.range_km))
        for home, leaving in zip(ends, leavings, strict=False):
            if home.kind == "depot" if home else not state.is_on_wall_clock:
                sessions += _of_one_stay(vehicle, home, *leaving)
    return tuple(sorted(sessions, key=lambda session: session.plug_min)) or None


def _of_one_stay(
    vehicle: Vehicle, home: Stop | None, until_min: float, until_km: float
) -> Iterator[DepotSession]:
    """Share what the van gained in one stay among its turns. The last gets all that is left.

    If it has gained range without a turn, it has missed the withdrawal of one.
    """
    from_min = home.arrive_min if home else -math.inf
    turns = turns_between(vehicle.depot_turns, from_min, until_min)
    if home and not turns and until_km > home.range_km + RESOLUTION_KM:
        turns = turns_between(vehicle.withdrawn_turns, from_min, until_min)[:1]
    if not turns:
        return
    range_km = home.range_km if home else turns[0].from_km
    most_km = range_after(turns, range_km, turns[0].plug_min, until_min)
    if home is None and until_km > most_km + RESOLUTION_KM:
        return  # It began the day fuller than was assumed, so what its turns gave is not known.
    for turn in (joined := times_on_plugs(turns)):
        after_km = min(until_km, range_after(turns, range_km, turn.plug_min, turn.unplug_min))
        if (charged_km := (until_km if turn is joined[-1] else after_km) - range_km) > LEAST_KM:
            times = {"plug_min": turn.plug_min, "unplug_min": turn.unplug_min}
            yield DepotSession(
                vehicle=vehicle.id, charger=turn.charger, charged_km=charged_km, **times
            )
            range_km += charged_km
