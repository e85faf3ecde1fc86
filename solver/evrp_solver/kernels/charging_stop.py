"""The segments in which a van can leave a station, given one in which it arrives.

Two amounts are then open: what it took at its last station, and what it takes here. Where power
never rises with the charge, a best choice lies on one of these lines:

- It took the least, or the most, at the last station.
- It takes here only what a stop must add, and the last station's amount stays open.
- One station is cheaper and the other quicker, and it mixes them so as to be just on time.
"""

from evrp_solver.kernels.breaks import keep_hours, rest_on_plug
from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import EPSILON, NEVER, Floats, Record, Records, Rules
from evrp_solver.kernels.segments import (
    DROPPED,
    MOVING,
    PLUGGED,
    RESTING,
    TIE,
    WAITING,
    keep,
    keep_deadline,
    spend,
    wait_for_window,
    where_below,
)

LEAST_BEFORE, MOST_BEFORE, LEAST_HERE, JUST_ON_TIME = range(4)


@shared
def stop_at_station(
    segments: Records,
    first: int,
    end: int,
    limit: int,
    curve: Records,
    taken: Floats,
    van: Record,
    rules: Rules,
    rest: Record,
) -> int:
    """Add the ways to leave a station to the segments in first:end, and return the new end.

    The van arrives as the segment at `MOVING`. It tries each stretch of time in which a plug is
    free, and `taken` is the station's row of `Network.plugs_taken`. The end stops growing at
    `limit`. Mutates `segments` and `rest`.
    """
    arrived = segments[PLUGGED]
    for column in range(0, len(taken), 2):
        opens, closes = taken[column - 1] if column else 0.0, taken[column]
        if opens >= NEVER or opens > rest.due + EPSILON:
            break
        segments[WAITING] = segments[MOVING]
        if keep_deadline(segments[WAITING], closes - rules.stop_min):
            while segments[WAITING].spare_km != DROPPED:
                wait_for_window(
                    segments, WAITING, PLUGGED, opens, NEVER, rules.duty_cost, rules.queue_cost
                )
                if rules.has_hours and not keep_hours(arrived, van, 0.0):
                    continue
                arrived.plug_min = opens
                spend(arrived, rules.charge_cost, rules.stop_min)
                end = _charge(segments, first, end, limit, arrived, curve, closes, van, rules, rest)
    return end


@inline
def _charge(
    segments: Records,
    first: int,
    end: int,
    limit: int,
    arrived: Record,
    curve: Records,
    closes: float,
    van: Record,
    rules: Rules,
    rest: Record,
) -> int:
    """Add the segments in which a van that has plugged in can unplug by `closes`."""
    due = min(rest.due, closes)
    min_km = rules.min_km if rules.is_partial else NEVER
    enough_km = min(van.full_km, van.reserve_km + rest.used_km)
    least_km, most_km = arrived.range_km, arrived.range_km + arrived.spare_km
    for below in curve:  # the piece in which it arrives
        low_km, high_km = max(least_km, below.from_km), min(most_km, below.to_km)
        if low_km > high_km:
            continue
        # What a km loses by being taken at the last station, and not here.
        dearer, slower = arrived.cost_rate - below.cost_per_km, arrived.time_rate - below.min_per_km
        is_ever_better = dearer < -TIE or (rules.is_timed and slower < -TIE)
        is_ever_worse = dearer > TIE or (rules.is_timed and slower > TIE)
        for line in range(4):
            if line == LEAST_BEFORE:
                is_useful = low_km == least_km and (
                    most_km == least_km or is_ever_worse or not is_ever_better
                )
            elif line == MOST_BEFORE:
                is_useful = high_km == most_km > least_km and is_ever_better
            elif line == LEAST_HERE:
                is_useful = high_km > low_km and min_km > 0.0 and is_ever_better
            else:
                is_useful = high_km > low_km and is_ever_better and is_ever_worse
                is_useful = is_useful and due < NEVER / 2
            if not is_useful:
                continue
            for above in curve:  # the piece in which it leaves
                # On the line, it arrives with `base_km + share * level` to leave with `level`.
                base_km, share, low, high = _line(
                    line, arrived, below, above, low_km, high_km, min_km, van.full_km, due
                )
                low, high = max(low, above.from_km), min(high, above.to_km, van.full_km)
                if line == JUST_ON_TIME:
                    low, high = where_below(low, high, low_km - base_km, -share)
                    low, high = where_below(low, high, base_km - high_km, share)
                    low, high = where_below(low, high, base_km + min_km, share - 1.0)
                if low <= high and end < limit:
                    segments[end] = arrived
                    stay_min = _leave(segments[end], below, above, base_km, share, low, high, van)
                    if share == 0.0:
                        segments[end].cost += _price_of_a_short_stop(low - base_km, above, rules)
                    if _unplug_by(segments[end], closes):
                        if rest.has_breaks:
                            segments[RESTING] = segments[end]
                        end = keep(segments, first, end, rest, rules.is_timed)
                        if rest.has_breaks:
                            rate = above.min_per_km - share * below.min_per_km
                            stay = rules.stop_min + stay_min, rate
                            end = rest_on_plug(segments, first, end, limit, van, rules, rest, stay)
                if above.to_km == NEVER or (low <= high and high >= enough_km):
                    break
        if below.to_km == NEVER:
            break
    return end


@inline
def _line(
    line: int,
    arrived: Record,
    below: Record,
    above: Record,
    low_km: float,
    high_km: float,
    min_km: float,
    full_km: float,
    due: float,
) -> tuple[float, float, float, float]:
    """A line's base and share, and the lowest and highest range that it leaves with."""
    if line == LEAST_HERE:
        return -min_km, 1.0, low_km + min_km, high_km + min_km
    if line == JUST_ON_TIME:
        saved_min = below.min_per_km - arrived.time_rate
        fixed_min = arrived.time - arrived.range_km * arrived.time_rate
        fixed_min += above.base_min - below.base_min
        return (fixed_min - due) / saved_min, above.min_per_km / saved_min, low_km, full_km
    arrival_km = low_km if line == LEAST_BEFORE else high_km
    return arrival_km, 0.0, min(full_km, arrival_km + min_km), full_km


@inline
def _leave(
    segment: Record,
    below: Record,
    above: Record,
    base_km: float,
    share: float,
    low_km: float,
    high_km: float,
    van: Record,
) -> float:
    """Turn an arriving segment into one that leaves on a line, between two ranges. Mutates it.

    Returns the minutes for which the start of that line charges here.
    """
    arrival_km = base_km + share * low_km
    before_km = arrival_km - segment.range_km
    minutes = above.base_min + above.min_per_km * low_km
    minutes -= below.base_min + below.min_per_km * arrival_km
    cost = above.base_cost + above.cost_per_km * low_km
    cost -= below.base_cost + below.cost_per_km * arrival_km
    segment.cost += before_km * segment.cost_rate + cost
    segment.time += before_km * segment.time_rate + minutes
    segment.free_until += before_km * segment.free_rate + minutes
    segment.duty += before_km * segment.duty_rate + minutes
    segment.worked += before_km * segment.worked_rate + minutes
    segment.duty_rate = above.min_per_km + share * (segment.duty_rate - below.min_per_km)
    segment.worked_rate = above.min_per_km + share * (segment.worked_rate - below.min_per_km)
    segment.cost_rate = above.cost_per_km + share * (segment.cost_rate - below.cost_per_km)
    segment.time_rate = above.min_per_km + share * (segment.time_rate - below.min_per_km)
    segment.free_rate = above.min_per_km + share * (segment.free_rate - below.min_per_km)
    segment.range_km, segment.spare_km = low_km, high_km - low_km
    segment.floor_km, segment.arrival_km, segment.arrival_share = van.reserve_km, base_km, share
    return float(minutes)


@inline
def _price_of_a_short_stop(added_km: float, piece: Record, rules: Rules) -> float:
    """A surcharge on filling up with less than `min_km`, which is allowed but seldom sensible.

    A stop that adds nothing costs as much as two that add `min_km`. No plan's cost includes this.
    """
    if added_km >= rules.min_km:
        return 0.0
    whole = rules.charge_cost + 2 * rules.min_km * piece.cost_per_km
    return float(whole * (1.0 - added_km / rules.min_km))


@inline
def _unplug_by(segment: Record, closes: float) -> bool:
    """Cut off the part that holds the plug too long, and return whether any is left."""
    if not keep_deadline(segment, closes):
        return False
    segment.free_until = min(segment.free_until, closes)
    if segment.free_until + segment.spare_km * segment.free_rate > closes:
        segment.free_rate = (closes - segment.free_until) / segment.spare_km
    return True
