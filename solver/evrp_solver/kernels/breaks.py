"""A driver's hours in the general pricing: the limits on a segment, and the ways to take a break.

A segment's `duty` and `worked` are those of the timetable that waits least, in which the van sets
out late rather than wait for a window.
"""

from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import BREAK_LAST, EPSILON, NEVER, Record, Records, Rules
from evrp_solver.kernels.route_bounds import missing_km
from evrp_solver.kernels.segments import RESTING, keep, spend, take_more, where_below

# Of breaks that cost the same, one that starts this long before it is due is taken, so that a small
# delay does not upset it. `BREAK_COST` breaks that tie, and is no part of a plan's cost.
SPARE_MIN, BREAK_COST = 15.0, 1e-6
ROADSIDE_MIN = 15.0  # A break in mid-leg counts as so many more minutes of driving.
DETOUR_MIN = 45.0  # the most that the way to a plug is taken to add to a leg


@shared
def keep_limit(segment: Record, value: float, rate: float, limit: float) -> bool:
    """Cut off the part in which a figure passes its limit, and return whether any is left."""
    low, high = where_below(0.0, segment.spare_km, value - limit - EPSILON, rate)
    if low <= high:
        segment.spare_km = high
        take_more(segment, low)
    return bool(low <= high)


@inline
def keep_hours(segment: Record, van: Record, ahead_min: float) -> bool:
    """Cut off the part that is overdue for a break, or has too little duty left. Mutates it."""
    if not keep_limit(segment, segment.worked, segment.worked_rate, van.break_every_min):
        return False
    return keep_limit(segment, segment.duty + ahead_min, segment.duty_rate, van.max_duty_min)


@inline
def useful_breaks(arrived: Record, van: Record, site: Record, rest: Record) -> tuple[bool, bool]:
    """Whether a break before a stop's service is worth trying, and whether one after it is.

    A later break keeps every deadline that an earlier one does. So a break is tried only where it
    fills a wait, or cannot be put off to the next stop.
    """
    worked_min = arrived.worked + max(0.0, arrived.spare_km * arrived.worked_rate)
    worked_min += max(0.0, site.earliest - arrived.free_until) + site.service_min
    left_min, is_short = van.break_every_min - worked_min, missing_km(arrived, rest) > 0.0
    work_min = rest.left_min + max(0.0, rest.unwaited - arrived.free_until)
    if work_min <= left_min and rest.is_last_trip and not is_short:
        return False, False
    may_queue = is_short and rest.plugs_free_from > arrived.time
    is_due = left_min < SPARE_MIN + rest.next_min + DETOUR_MIN * is_short
    return arrived.time < site.earliest or left_min < 0.0, is_due or may_queue


@inline
def begin_break(segment: Record, van: Record, rules: Rules, when: int) -> None:
    """Spend the time of a break. Call `end_break` after any wait that follows. Mutates it."""
    close_min = max(0.0, segment.worked + SPARE_MIN - van.break_every_min)
    segment.break_kind = when
    spend(segment, rules.duty_cost * van.break_min + BREAK_COST * (1 + close_min), van.break_min)


@inline
def end_break(segment: Record, van: Record) -> None:
    """Start a new stretch of work. Mutates `segment`.

    The break lies as late in the van's stay as it can without being overdue.
    """
    most_min = segment.worked + max(0.0, segment.spare_km * segment.worked_rate)
    segment.worked = max(0.0, most_min - van.break_min - van.break_every_min)
    segment.worked_rate = 0.0


@inline
def rest_at_start(start: Record, van: Record, rules: Rules) -> None:
    """Have a van underway take a break where it is, or finish one. Mutates `start`."""
    minutes = max(0.0, min(van.standing_since - van.ready_min, 0.0) + van.break_min)
    cost = rules.duty_cost * minutes + BREAK_COST
    if van.standing_since == NEVER:
        cost += ROADSIDE_MIN * rules.unit_cost / rules.unit_min
    spend(start, cost, minutes)
    start.worked, start.break_kind = 0.0, BREAK_LAST


@shared
def rest_on_plug(
    segments: Records,
    first: int,
    end: int,
    limit: int,
    van: Record,
    rules: Rules,
    rest: Record,
    stay: tuple[float, float],
) -> int:
    """Add the ways to leave a station after a break that overlaps the charge at `RESTING`.

    `stay` is that segment's minutes on the plug, and what each km adds to them. Returns the new end
    of the segments in first:end, which stops growing at `limit`. Mutates `segments` and `rest`.
    """
    lacking_min, rate = van.break_min - stay[0], stay[1]
    for sign in range(-1, 2, 2):  # First the part that charges for the whole break.
        low, high = where_below(0.0, segments[RESTING].spare_km, -sign * lacking_min, sign * rate)
        if low > high or end >= limit:
            continue
        segments[end] = segments[RESTING]
        part = segments[end]
        part.spare_km, part.break_kind = high, BREAK_LAST
        take_more(part, low)
        minutes = max(0.0, lacking_min - low * rate)
        spend(part, rules.duty_cost * minutes + BREAK_COST, minutes)
        if sign > 0:
            part.cost_rate = max(0.0, part.cost_rate - rules.duty_cost * rate)
            part.time_rate = max(0.0, part.time_rate - rate)
            part.free_rate -= rate
            part.duty_rate -= rate
            part.worked_rate -= rate
        end_break(part, van)
        end = keep(segments, first, end, rest, True)
    return end
