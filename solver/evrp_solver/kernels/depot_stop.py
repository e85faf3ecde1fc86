"""The segments in which a van can set out from the depot, with or without charging there.

A van uses one charger in each stay. That costs nothing, and may overlap its turnaround. A driver
who has been out already either takes a break at the depot, or leaves as soon as the van is ready.
"""

from evrp_solver.kernels.breaks import BREAK_COST
from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import (
    BREAK_LAST,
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
    rules, top, turnaround_min = net.rules, end, net.sites[DEPOT].service_min
    is_at_work = rest.has_breaks and (is_further_trip or van.standing_since < NEVER)
    for index in range(first, end):
        home, back_min = segments[index], van.standing_since
        home.arrival_km, home.arrival_share, home.spare_km = home.range_km, 0.0, 0.0
        home.time_rate = home.cost_rate = home.free_rate = home.duty_rate = home.worked_rate = 0.0
        if is_further_trip:
            home.cost, home.floor_km = home.cost + rules.trip_cost, van.reserve_km
            home.left_min = home.time - home.duty
            home.home_by = min(home.home_by, home.left_min + van.max_duty_min)
            back_min, home.duty = home.time, 0.0
            home.time += turnaround_min
            home.worked += turnaround_min
            if rules.depot_chargers == REFILLS_AT_ONCE:
                home.range_km = van.full_km
        home.free_until = home.time if is_at_work else max(home.time, free_until)
        if is_at_work and top < limit:
            segments[top] = home
            rested, top = segments[top], top + 1
            rested.time = max(home.time, back_min + van.break_min + turnaround_min)
            rested.cost += rules.late_start_cost * (rested.time - home.time) + BREAK_COST
            rested.free_until = max(rested.time, free_until)
            rested.worked, rested.break_kind = turnaround_min, BREAK_LAST
    for index in range(first, top):
        home, plug_min = segments[index], van.plug_min
        has_rested = home.break_kind == BREAK_LAST
        if is_further_trip:
            plug_min = home.time - turnaround_min - van.break_min * has_rested
        if plug_min < NEVER and home.range_km < van.reserve_km + rest.used_km - EPSILON:
            stay = plug_min, 1.0 if is_at_work and not has_rested else 0.0
            for charger in range(rules.depot_chargers):
                top = _charge(segments, index, first, top, limit, net, van, rest, charger, stay)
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
    stay: tuple[float, float],
) -> int:
    """Add the ways to leave after a time on one charger, and return the segments' new end.

    `stay` is when the van can plug in, and the share of a wait for the charge that counts as work.
    """
    back_min, work_share = stay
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
                part.worked += work_share * (part.time - home.time)
                part.worked_rate = work_share * part.time_rate
                part.free_until = max(part.time, home.free_until)
                part.free_rate = part.time_rate if part.time >= home.free_until else 0.0
                end = keep(segments, first, end, rest, True)
    return end
