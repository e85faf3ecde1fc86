"""Segments: the labels of the general pricing, each a whole line of states that a van can be in.

A segment leaves open how much the van took at its last station. It starts at the least amount that
will do, and each km more adds the same cost and the same minutes, up to `spare_km`. A charging
curve, a wait or a deadline that would bend the line cuts it into several segments. This follows
Froger, Mendoza, Jabali and Laporte, Computers & Operations Research 104, 2019, whose labels are
functions of the range. Ours also carry a cost apart from the time, and keep time windows.
"""

import numpy as np

from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import EPSILON, Record, Records, Rules
from evrp_solver.kernels.route_bounds import can_finish, missing_km

TIE = 1e-9  # Costs, times and ranges that are this close count as equal.
DROPPED = -1.0  # the `spare_km` of a segment that others beat all along
# A wait for a plug or a window counts as work, so a driver who is later may be fresher after it.
# Every way to kill time between stations is then unbeaten. Among more segments than this, none is
# kept for that reason alone.
CROWD = 64

# The array of segments starts with the one being moved, its parts that wait for a plug and that
# have one, a copy that is to take a break, and the best at the route's end. Then come those that
# reach the next stop, and then all that a path can lead back through.
MOVING, WAITING, PLUGGED, RESTING, BEST, ARRIVALS, TRAIL = 0, 1, 2, 3, 4, 5, 1024

SEGMENT = np.dtype(
    [
        ("range_km", "f8"),
        ("cost", "f8"),
        ("time", "f8"),  # the earliest time at which it can leave
        ("free_until", "f8"),  # the latest such time, by setting out later, that costs no more duty
        ("spare_km", "f8"),  # how much more range it could have
        ("cost_rate", "f8"),  # what each of those km adds to `cost`
        ("time_rate", "f8"),  # to `time`
        ("free_rate", "f8"),  # to `free_until`
        ("duty", "f8"),  # the minutes since this trip began
        ("duty_rate", "f8"),
        ("worked", "f8"),  # the minutes since the driver's last break
        ("worked_rate", "f8"),
        ("home_by", "f8"),  # the end of the shift, once a first trip has settled its start
        ("left_min", "f8"),  # at the depot between two trips: when the last one began
        ("plug_min", "f8"),  # at a station: since when the plug that it takes has been free
        ("floor_km", "f8"),  # the range that it must not go below before its next charge
        # It came to its node with `arrival_km` plus this share of the range that it leaves with.
        ("arrival_km", "f8"),
        ("arrival_share", "f8"),
        ("parent", "i4"),  # the segment that it was extended from, or -1
        ("node", "u4"),
        ("break_kind", "u1"),  # the break that it takes at its node
    ],
    align=True,
)


@inline
def take_more(segment: Record, km: float) -> None:
    """Start the segment so many km further along its line. Mutates `segment`."""
    segment.range_km += km
    segment.spare_km = max(0.0, segment.spare_km - km)
    segment.cost += km * segment.cost_rate
    segment.time += km * segment.time_rate
    segment.free_until += km * segment.free_rate
    segment.duty += km * segment.duty_rate
    segment.worked += km * segment.worked_rate


@inline
def spend(segment: Record, cost: float, minutes: float) -> None:
    """Add a cost and a time to the whole segment. Mutates `segment`."""
    segment.cost += cost
    segment.time += minutes
    segment.free_until += minutes
    segment.duty += minutes
    segment.worked += minutes


@inline
def drive(
    segment: Record, rules: Rules, drain: tuple[float, float, float], full_km: float, units: float
) -> bool:
    """Drive a leg, and return whether the range allows it. Mutates `segment`."""
    used_km, peak_km, last_km = drain
    short_km = segment.floor_km + peak_km - segment.range_km
    if short_km > segment.spare_km + EPSILON:
        return False
    if short_km > 0.0:
        take_more(segment, min(short_km, segment.spare_km))
    segment.range_km -= used_km
    spend(segment, units * rules.unit_cost, units * rules.unit_min)
    if last_km > used_km:  # It gains range on the way, which a full battery cannot take.
        segment.range_km = min(segment.range_km, full_km - last_km)
        segment.spare_km = min(segment.spare_km, full_km - last_km - segment.range_km)
    return bool(last_km <= used_km or segment.range_km >= segment.floor_km - EPSILON)


@inline
def _km_until(km: float, value: float, rate: float, limit: float) -> float:
    """`km`, or the fewer km after which a value that changes at this rate reaches the limit.

    A rate can be negative: under a break on a plug that must be left in time, each km more leaves
    less time by which the van could have set out later.
    """
    end = value + km * rate
    crosses = min(value, end) < limit - TIE and max(value, end) > limit + TIE
    return (limit - value) / rate if crosses else km


@inline
def keep_deadline(segment: Record, due: float) -> bool:
    """Cut off the part that is later than `due`, and return whether any is left. Mutates it."""
    if segment.time > due + EPSILON:
        return False
    if segment.time + segment.spare_km * segment.time_rate > due + EPSILON:
        segment.spare_km = max(0.0, (due - segment.time) / segment.time_rate)
    return True


@shared
def wait_for_window(
    segments: Records,
    source: int,
    target: int,
    opens: float,
    closes: float,
    duty_cost: float,
    queue_cost: float,
) -> None:
    """Move the first part of one segment to another place, after it has waited for a window.

    The part ends where waiting begins or ceases to matter. The source keeps the rest, or is
    dropped. A minute of waiting costs `queue_cost`, and duty unless the van can set out later.
    Mutates both segments.
    """
    whole = segments[source]
    km = _km_until(whole.spare_km, whole.time, whole.time_rate, opens)
    if duty_cost > 0.0:
        km = _km_until(km, whole.free_until, whole.free_rate, opens)
        km = _km_until(km, whole.free_until, whole.free_rate, closes)
    segments[target] = whole
    part = segments[target]
    part.spare_km, free_until = km, part.free_until + km / 2 * part.free_rate
    if free_until < opens:
        part.cost += duty_cost * (opens - part.free_until)
        part.cost_rate -= duty_cost * part.free_rate
        part.duty += opens - part.free_until
        part.duty_rate -= part.free_rate
        part.worked += opens - part.free_until
        part.worked_rate -= part.free_rate
        part.free_until, part.free_rate = opens, 0.0
    elif free_until > closes:
        part.free_until, part.free_rate = closes, 0.0
    if part.time + km / 2 * part.time_rate < opens:
        part.cost += queue_cost * (opens - part.time)
        part.cost_rate = max(0.0, part.cost_rate - queue_cost * part.time_rate)
        part.time, part.time_rate = opens, 0.0
    if km < whole.spare_km:
        take_more(whole, km)
    else:
        whole.spare_km = DROPPED


@inline
def where_below(low: float, high: float, value: float, rate: float) -> tuple[float, float]:
    """The part of the interval in which `value + rate * x` is at most zero.

    If there is none, the first number is greater than the second.
    """
    holds_low, holds_high = value + rate * low <= TIE, value + rate * high <= TIE
    if low > high or (holds_low and holds_high):
        return low, high
    if not (holds_low or holds_high):
        return 1.0, 0.0
    cut = min(max(-value / rate, low), high)
    return (low, cut) if holds_low else (cut, high)


@inline
def _trim(one: Record, other: Record, rest: Record, is_timed: bool, is_crowded: bool) -> None:
    """Take off either end of `one` what `other` beats. Mutates `one`.

    A state is beaten by one with no less range that is no dearer, no later, and has no fewer of its
    driver's hours left.
    """
    offset_km = one.range_km - other.range_km
    low, high = 0.0, min(one.spare_km, other.spare_km - offset_km + TIE)
    if high < 0.0 or other.floor_km > one.floor_km or other.home_by < one.home_by:
        return
    # Where a van could set out later and so wait less, that is worth duty.
    may_wait = rest.duty_cost > 0.0 and other.free_until < max(rest.unwaited, rest.plugs_free_from)
    for figure in range(4):
        gap, own_rate, other_rate = other.cost - one.cost, one.cost_rate, other.cost_rate
        per_wait_min, counts = 1.0, True
        if figure == 0:
            per_wait_min = rest.duty_cost
        elif figure == 1:
            gap, own_rate, other_rate = other.time - one.time, one.time_rate, other.time_rate
            per_wait_min, counts = 0.0, is_timed
        elif figure == 2:
            gap, own_rate = other.worked - one.worked, one.worked_rate
            other_rate, counts = other.worked_rate, rest.has_breaks
            per_wait_min = 0.0 if is_crowded else 1.0
        else:
            gap, own_rate, other_rate = other.duty - one.duty, one.duty_rate, other.duty_rate
            counts = rest.has_max_duty
        for _ in range(counts * (1 + (may_wait and per_wait_min > 0.0))):
            # `other` is flat below its start and a line above it, so both are compared.
            low, high = where_below(low, high, gap, -own_rate)
            low, high = where_below(low, high, gap + offset_km * other_rate, other_rate - own_rate)
            if low > high:
                return
            gap -= per_wait_min * (other.free_until - one.free_until)
            own_rate -= per_wait_min * one.free_rate
            other_rate -= per_wait_min * other.free_rate
    if high >= one.spare_km - TIE:
        one.spare_km = low if low > TIE else DROPPED
    elif low <= TIE:
        take_more(one, high)


@shared
def keep(segments: Records, first: int, end: int, rest: Record, is_timed: bool) -> int:
    """Add the segment at `end` to those in first:end, as far as it can be of use.

    It is compared with those at its own node. Returns the new end. Mutates `segments` and `rest`.
    """
    new = segments[end]
    new.spare_km = max(0.0, min(new.spare_km, missing_km(new, rest)))
    if not can_finish(new, rest):
        return end
    for turn in range(2):
        for index in range(first, end):
            old = segments[index]
            if old.node == new.node and old.spare_km != DROPPED:
                one, other = (end, index) if turn == 0 else (index, end)
                _trim(segments[one], segments[other], rest, is_timed, end - first > CROWD)
                if new.spare_km == DROPPED:
                    return end
    return end + 1
