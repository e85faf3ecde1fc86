"""The segments in which a van can set out from the depot, with or without charging there.

A van uses one charger in each stay. That costs nothing, and may overlap its turnaround.
"""

from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import (
    DEPOT,
    EPSILON,
    NEVER,
    REFILLS_AT_ONCE,
    Network,
    Record,
    Records,
)
from evrp_solver.kernels.segments import (
    DROPPED,
    MOVING,
    WAITING,
    keep,
    keep_deadline,
    wait_for_window,
)


@shared
def set_out(
    segments: Records,
    first: int,
    end: int,
    limit: int,
    net: Network,
    van: Record,
    rest: Record,
    free_until: float,
    is_further_trip: bool,
) -> int:
    """Make the segments in first:end ready to leave, add those that charge, and return the end.

    `rest` is what remains after the depot. Leaving as late as `free_until` would only shorten a
    wait. The end stops growing at `limit`. Mutates `segments` and `rest`.
    """
    rules, top = net.rules, end
    for index in range(first, end):
        home = segments[index]
        home.arrival_km, home.arrival_share, home.spare_km = home.range_km, 0.0, 0.0
        home.time_rate = home.cost_rate = home.free_rate = 0.0
        if is_further_trip:
            home.cost, home.floor_km = home.cost + rules.trip_cost, van.reserve_km
            home.time += net.sites[DEPOT].service_min
            if rules.depot_chargers == REFILLS_AT_ONCE:
                home.range_km = van.full_km
        home.free_until = max(home.time, free_until)
    for index in range(first, end):
        home = segments[index]
        back_min = home.time - net.sites[DEPOT].service_min if is_further_trip else van.plug_min
        if back_min < NEVER and home.range_km < van.reserve_km + rest.used_km - EPSILON:
            for charger in range(rules.depot_chargers):
                top = _charge(segments, index, first, top, limit, net, van, rest, charger, back_min)
    return top


@inline
def _charge(
    segments: Records,
    index: int,
    first: int,
    end: int,
    limit: int,
    net: Network,
    van: Record,
    rest: Record,
    charger: int,
    back_min: float,
) -> int:
    """Add the ways to leave after a time on one charger, and return the segments' new end."""
    home, line, rules = segments[WAITING], segments[MOVING], net.rules
    segments[WAITING] = segments[index]
    curve, taken = net.curves[van.first_curve + charger], net.plugs_taken[rules.stations + charger]
    for column in range(0, len(taken), 2):
        opens = taken[column - 1] if column else 0.0
        plug_min, low_km = max(back_min, opens), home.range_km
        if plug_min >= NEVER or plug_min > rest.due + EPSILON:
            break
        for piece in curve:
            high_km = min(piece.to_km, van.full_km)
            if high_km <= low_km:
                continue
            segments[MOVING] = home
            line.range_km, line.spare_km, line.floor_km = low_km, high_km - low_km, van.reserve_km
            line.time, line.time_rate = plug_min, piece.min_per_km
            plug_min, low_km = plug_min + line.spare_km * line.time_rate, high_km
            if not keep_deadline(line, taken[column]):
                break
            while line.spare_km != DROPPED and end < limit:
                wait_for_window(segments, MOVING, end, home.time, NEVER, 0.0, 0.0)
                part = segments[end]
                part.cost += rules.late_start_cost * (part.time - home.time)
                part.cost_rate = rules.late_start_cost * part.time_rate
                part.free_until = max(part.time, home.free_until)
                part.free_rate = part.time_rate if part.time >= home.free_until else 0.0
                end = keep(segments, first, end, rest, True)
    return end
