"""The best stations and amounts for a fixed order of stops, under every rule that evrpd has.

It is a shortest path over the labels of `segments.py`. `charging.py` answers the same question
faster where each charger is even and costs only its fee.
"""

from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.breaks import (
    begin_break,
    end_break,
    keep_hours,
    rest_at_start,
    useful_breaks,
)
from evrp_solver.kernels.charging_stop import stop_at_station
from evrp_solver.kernels.depot_stop import set_out
from evrp_solver.kernels.goods import goods_fit
from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import (
    BREAK_FIRST,
    BREAK_LAST,
    DEPOT,
    EPSILON,
    NEVER,
    NO_BREAK,
    Network,
    Nodes,
    Record,
    Records,
    Rules,
    drain,
    needed_km,
)
from evrp_solver.kernels.preferences import preference_cost
from evrp_solver.kernels.route_bounds import (
    REST,
    drive_directly,
    look_ahead,
    missing_km,
    rest_before,
)
from evrp_solver.kernels.segments import (
    ARRIVALS,
    BEST,
    DROPPED,
    MOVING,
    SEGMENT,
    TIE,
    TRAIL,
    WAITING,
    drive,
    keep,
    keep_deadline,
    spend,
    wait_for_window,
)
from evrp_solver.kernels.stopovers import FIRST, new_stopovers, stopovers_between, via_units

MAX_AT_STATIONS = 4096  # segments on one arc
AT_STATION = 0  # No segment moves to a route's start, so that row of `rests` is free for this.
# Pricing is far quicker under a tight cutoff. The first leaves this share of the drive for detours.
FIRST_MARGIN, MARGIN_GROWTH = 0.05, 2.0


class GeneralMemory(NamedTuple):
    """Working memory for the general pricing."""

    segments: Records  # [segment] SEGMENT
    rests: Records  # [position] REST
    stopovers: Nodes  # [hash, column] the cache of `stopovers.py`


def new_general_memory(net: Network, longest_route: int) -> GeneralMemory:
    if not net.rules.has_further_rules:
        return GeneralMemory(np.empty(0, SEGMENT), np.empty(0, REST), new_stopovers(0, 0))
    return GeneralMemory(
        np.empty(TRAIL + max(1 << 17, 64 * longest_route), SEGMENT),
        np.empty(longest_route, REST),
        new_stopovers(len(net.sites), net.rules.stations),
    )


@shared
def price_generally(
    net: Network, memory: GeneralMemory, van: Record, route: Nodes, cutoff: float
) -> float:
    """The least cost of driving `route`, or infinity if none is at most `cutoff`.

    It leaves the segment that ends the best way at `BEST`. Mutates `memory`.
    """
    rules, rests = net.rules, memory.rests
    if rules.has_goods and not goods_fit(net.sites, van, route, len(route) - 1, DEPOT):
        return np.inf
    route_km, waits_cost = drive_directly(net, rests, van, route)
    short_km = route_km * van.consumption + van.floor_km - van.best_start_km
    may_charge = short_km + van.best_start_km > van.start_km or van.km_per_m > 0.0
    start_cost = van.dispatch + preference_cost(net, van, route)
    least = start_cost + look_ahead(net, rests, memory.stopovers, van, route, may_charge)
    least += max(waits_cost, short_km * van.least_km_cost)
    margin = FIRST_MARGIN * route_km * rules.unit_cost + 2 * rules.charge_cost + EPSILON
    margin += rules.duty_cost * van.break_min
    limit = 0.0  # The rests' `max_cost` holds for this cutoff.
    while True:
        raised = min(cutoff, least + margin if may_charge else NEVER) + EPSILON - limit
        limit += raised
        for position in range(1, len(route)):
            rests[position].max_cost += raised
            rests[position].is_cut = False
        cost = _shortest_path(net, memory, van, route, start_cost)
        is_cut = False
        for position in range(1, len(route)):
            is_cut |= rests[position].is_cut
        if cost < np.inf or limit >= min(cutoff, NEVER) or not is_cut:
            return cost
        margin *= MARGIN_GROWTH


@inline
def _shortest_path(
    net: Network, memory: GeneralMemory, van: Record, route: Nodes, start_cost: float
) -> float:
    """Move segments from the start to the end of the route, and return the least cost there."""
    segments, last = memory.segments, len(route) - 1
    start = segments[TRAIL]
    start.node, start.parent, start.cost, start.time = route[0], -1, start_cost, van.ready_min
    start.range_km, start.floor_km, start.free_until = van.start_km, van.floor_km, van.ready_min
    start.spare_km = start.cost_rate = start.time_rate = start.free_rate = 0.0
    start.duty = start.duty_rate = start.worked_rate = 0.0
    start.worked, start.home_by, start.break_kind = van.worked_min, van.home_by, NO_BREAK
    first, end = TRAIL, TRAIL + 1
    if van.break_min > 0.0 and route[0] != DEPOT:
        segments[end] = start
        rest_at_start(segments[end], van, net.rules)
        end += 1
    for position in range(1, last + 1):
        a, b, rest = route[position - 1], route[position], memory.rests[position]
        room = (len(segments) - end) // (2 * (last + 1 - position))
        if a == DEPOT:
            end = _leave_depot(net, memory, van, first, end, b, rest, room // 2, position > 1)
        first, arrivals = _cross(net, memory, van, first, end, a, b, rest, room)
        end = first
        for index in range(ARRIVALS, arrivals):
            if segments[index].spare_km != DROPPED:
                segments[end] = segments[index]
                end += 1
        if first == end:
            return np.inf
    best = first
    for index in range(first + 1, end):
        saving = segments[best].cost - segments[index].cost
        if saving > TIE or (saving > -TIE and segments[index].time < segments[best].time):
            best = index
    segments[BEST] = segments[best]
    return float(segments[best].cost)


@inline
def _leave_depot(
    net: Network,
    memory: GeneralMemory,
    van: Record,
    first: int,
    end: int,
    b: int,
    rest: Record,
    room: int,
    is_further_trip: bool,
) -> int:
    """Get the segments in first:end ready to leave for `b`, and return their new end."""
    memory.rests[AT_STATION] = rest
    onward = memory.rests[AT_STATION]
    rest_before(onward, rest, net, van, DEPOT, b)
    free_until = max(rest.unwaited, rest.plugs_free_from, net.sites[b].earliest)
    limit = end + min(room, MAX_AT_STATIONS)
    end = set_out(memory.segments, first, end, limit, net, van, onward, free_until, is_further_trip)
    rest.is_cut |= onward.is_cut
    return end


@inline
def _cross(
    net: Network,
    memory: GeneralMemory,
    van: Record,
    first: int,
    end: int,
    a: int,
    b: int,
    rest: Record,
    room: int,
) -> tuple[int, int]:
    """Move the segments in first:end from `a` to `b`, directly and through chains of stations.

    Those at the stations follow from `end` on, and those at `b` from `ARRIVALS` on. Returns the
    end of each. There are at most `room` of each. Mutates `memory`.
    """
    rules, segments, onward = net.rules, memory.segments, memory.rests[AT_STATION]
    arrivals, top, top_limit = ARRIVALS, end, end + min(room, MAX_AT_STATIONS)
    index = first - 1
    while (index := index + 1) < top:
        source = segments[index]
        if source.spare_km == DROPPED:
            continue
        here, left_km = source.node, source.range_km - source.floor_km
        leg_km = net.km[here, b] * van.consumption
        if _reach(segments, index, net, van, b):
            site, limit = net.sites[b], min(TRAIL - 1, ARRIVALS + room)
            arrivals = _serve(segments, arrivals, limit, rules, van, site, rest, b == DEPOT)
        lacking_km = needed_km(net, van, here, b, rest.used_km) - left_km
        if van.km_per_m > 0.0:  # A station after a descent can add what a full battery lost.
            most_km = van.full_km - drain(net, van, here, b)[2] - source.floor_km
            lacking_km = max(lacking_km, rest.used_km - most_km)
        if lacking_km <= EPSILON or rules.stations == 0:
            continue  # It can finish as it is, so it gains nothing by a stop.
        # A stop must pay for its detour, and for the range that is missing even without that.
        budget = rest.max_cost - source.cost - rules.charge_cost - lacking_km * rest.km_cost
        budget += source.spare_km * max(0.0, rest.km_cost - source.cost_rate)
        done_min = source.time + rules.stop_min + net.drive[here, b] * rules.unit_min
        budget -= rest.delay_cost * max(0.0, done_min - rest.soonest)
        driven_units = net.drive[a, here] if index >= end else 0.0
        row, last_column = stopovers_between(net, memory.stopovers, a, b)
        for station in memory.stopovers[row, FIRST:last_column]:
            if (via_units(net, a, station, b) - driven_units) * rules.unit_cost > budget:
                rest.is_cut = True
                break
            extra_km = (net.km[here, station] + net.km[station, b]) * van.consumption - leg_km
            if (
                via_units(net, here, station, b) * rules.unit_cost + extra_km * rest.km_cost
                > budget
            ):
                rest.is_cut = True
            elif station != here and _reach(segments, index, net, van, station):
                memory.rests[AT_STATION] = rest
                rest_before(onward, rest, net, van, station, b)
                curve = net.curves[van.first_curve + net.sites[station].charger]
                taken = net.plugs_taken[station - rules.first_station]
                top = stop_at_station(
                    segments, end, top, top_limit, curve, taken, van, rules, onward
                )
                rest.is_cut |= onward.is_cut
    return top, arrivals


@inline
def _reach(segments: Records, index: int, net: Network, van: Record, node: int) -> bool:
    """Drive a copy of this segment to the node, at `MOVING`, and return whether it gets there."""
    segments[MOVING] = segments[index]
    moving, here = segments[MOVING], segments[index].node
    moving.node, moving.parent, moving.arrival_km, moving.arrival_share = node, index, 0.0, 1.0
    moving.break_kind = NO_BREAK
    return drive(moving, net.rules, drain(net, van, here, node), van.full_km, net.drive[here, node])


@inline
def _serve(
    segments: Records,
    end: int,
    limit: int,
    rules: Rules,
    van: Record,
    site: Record,
    rest: Record,
    is_home: bool,
) -> int:
    """Serve a stop with the segment at `MOVING`, and add the results to the arrivals.

    Each part of it that waits, or does not, becomes a segment of its own, and so does each place
    for a break. Returns the arrivals' new end, which stops growing at `limit`. Mutates `segments`
    and `rest`.
    """
    moving, opens, due = segments[MOVING], site.earliest, rest.due
    tries_first = tries_last = False
    if rules.has_hours:
        due = min(due, moving.home_by)
        if not keep_hours(moving, van, rest.left_min * rules.is_metric):
            return end
        if rest.has_breaks and not is_home:
            tries_first, tries_last = useful_breaks(moving, van, site, rest)
            segments[WAITING] = moving
    for kind in range(3 if tries_first or tries_last else 1):
        if (kind == BREAK_FIRST and not tries_first) or (kind == BREAK_LAST and not tries_last):
            continue
        if kind != NO_BREAK:
            segments[MOVING] = segments[WAITING]
        if kind == BREAK_FIRST:
            begin_break(moving, van, rules, kind)
        if opens > due + EPSILON or not keep_deadline(moving, due):
            continue
        while end < limit and moving.spare_km != DROPPED:
            wait_for_window(segments, MOVING, end, opens, site.latest, rules.duty_cost, 0.0)
            part = segments[end]
            part.cost += site.wait_price * (part.time - opens)
            part.cost_rate += site.wait_price * part.time_rate
            if kind == BREAK_FIRST:
                end_break(part, van)
            if not is_home:
                spend(part, rules.duty_cost * site.service_min, site.service_min)
            if kind == BREAK_LAST:
                if not keep_hours(part, van, van.break_min):
                    continue
                begin_break(part, van, rules, kind)
                end_break(part, van)
            is_enough = missing_km(part, rest) <= part.spare_km
            end = keep(segments, ARRIVALS, end, rest, rules.is_timed)
            if is_enough:
                break
    return end


@inline
def retrace(net: Network, memory: GeneralMemory, van: Record, path: Records) -> int:
    """Write the way that was last priced to `path`, as [step] PATH_STEP, and return its length."""
    segments, length, index = memory.segments, 0, BEST
    while index >= 0:
        length, index = length + 1, segments[index].parent
    index, range_km = BEST, segments[BEST].range_km
    left_min = segments[BEST].time - segments[BEST].duty
    for position in range(length - 1, -1, -1):
        segment, step = segments[index], path[position]
        step.node, step.break_kind, step.from_min = segment.node, segment.break_kind, left_min
        if position == 0:
            step.charged_km = max(0.0, range_km - van.start_km)
            break
        if segment.node == DEPOT and index != BEST:
            left_min = segment.left_min
        if segment.node >= net.rules.first_station:
            step.from_min = segment.plug_min
        arrival_km = segment.arrival_km + segment.arrival_share * range_km
        is_charger = segment.node >= net.rules.first_station or segment.node == DEPOT
        step.charged_km, index = max(0.0, range_km - arrival_km) * is_charger, segment.parent
        used_km, _, last_km = drain(net, van, segments[index].node, segment.node)
        range_km = arrival_km + used_km
        if last_km > used_km:  # It may have had more, and lost what a full battery cannot take.
            range_km = max(range_km, segments[index].range_km)
    return length
