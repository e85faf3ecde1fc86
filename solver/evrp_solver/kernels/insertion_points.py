"""Finds the gaps in routes where an order's load and window allow it to be inserted.

A gap is the place between two consecutive stops. Its cost here leaves out the detours to stations,
and is a lower bound on what the order adds to a route that has none.
"""

import numpy as np

from evrp_solver.kernels.goods import can_take, goods_fit
from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.network import DEPOT, EPSILON, Network, Record
from evrp_solver.kernels.rng import random_below, uniform
from evrp_solver.kernels.routes import Routes, charge_fee, has_profile
from evrp_solver.kernels.search_memory import MAX_GAPS, SearchMemory, Tuning
from evrp_solver.kernels.timing import service_start_min, stop_done_min


@inline
def find_gaps(
    net: Network,
    routes: Routes,
    memory: SearchMemory,
    tuning: Tuning,
    order: int,
    cost_limit: float,
    keep_all: bool,
) -> None:
    """List gaps cheaper than `cost_limit` in `memory.gaps`: all of them, or just the cheapest.

    Mutates `memory`, and marks the slots that it has looked at in `routes`.
    """
    site, counters = net.sites[order], routes.counters[0]
    memory.counts[0].gaps = 0
    counters.insertions += 1
    # Look first at the ruined routes, which have room, then at those of the order's neighbours,
    # then at others. One loop serves all three, so that the scan is compiled once.
    ruined = counters.touched
    nearby = ruined + min(tuning.near_routes, memory.neighbours.shape[1])
    others = counters.top if tuning.near_routes == 0 else min(counters.top, tuning.far_routes)
    other = random_below(memory.rng, counters.top) if others < counters.top else 0
    for turn in range(1 if site.pin >= 0 else nearby + others):
        if site.pin >= 0:
            index = site.pin
        elif turn < ruined:
            index = routes.touched[turn]
        elif turn < nearby:
            index = routes.slot_of[memory.neighbours[order, turn - ruined]]
            if index < 0:
                continue
        else:
            index, other = other, other + 1 if other + 1 < counters.top else 0
        slot = routes.slots[index]
        if site.is_delivery:
            if slot.delivery_room_kg < site.delivery_kg:
                continue
        elif slot.pickup_room_kg < site.pickup_kg:
            continue
        if slot.seen == counters.insertions or slot.length == routes.stops.shape[1]:
            continue
        slot.seen = counters.insertions
        if site.is_delivery and site.pin < 0 and net.vans[slot.van].start != DEPOT:
            continue
        if net.rules.has_goods and not can_take(net.vans[slot.van], site):
            continue
        is_far = turn >= nearby and tuning.near_routes > 0
        cost_limit = _scan(net, routes, memory, tuning, order, index, cost_limit, keep_all, is_far)


@inline
def _scan(
    net: Network,
    routes: Routes,
    memory: SearchMemory,
    tuning: Tuning,
    order: int,
    index: int,
    cost_limit: float,
    keep_all: bool,
    ends_only: bool,
) -> float:
    """List the gaps of one route, and return the limit that later gaps must get under.

    With `ends_only` it looks only at the first gap and the last. Mutates `memory`.
    """
    rules, site, slot = net.rules, net.sites[order], routes.slots[index]
    stops, legs = routes.stops[slot.row], routes.legs[slot.row]
    leave, due = routes.leave[slot.row], routes.due[slot.row]
    to_order, from_order = net.drive_to[order], net.drive[order]
    one, last = np.uint64(1), np.uint64(slot.length - 2)
    stride = max(last, one) if ends_only else one
    position = np.uint64(0)
    if rules.is_timed:  # Times only grow along a route, so the window leaves one stretch of it.
        soonest_done = stop_done_min(site.earliest, site.earliest, site.service_min)
        while due[position + one] + EPSILON < soonest_done:
            position += stride
            if position > last:
                return cost_limit
    there = to_order[stops[position]] if position else net.drive[stops[0], order]
    unit_cost = rules.unit_cost + slot.min_price * rules.unit_min
    service_cost = slot.min_price * site.service_min
    while not (rules.is_timed and leave[position] > site.latest + EPSILON):
        back = from_order[stops[position + one]]
        units = there + back - legs[position]
        cost = service_cost + units * unit_cost
        if cost < cost_limit:
            fits = True
            if rules.is_timed:
                arrive = leave[position] + there * rules.unit_min
                start = service_start_min(arrive, site.earliest)
                done = stop_done_min(arrive, site.earliest, site.service_min)
                is_next_on_time = done + back * rules.unit_min <= due[position + one] + EPSILON
                fits = (start <= site.latest + EPSILON) & is_next_on_time
                fits &= units * rules.unit_min + site.service_min <= slot.spare_min
                cost += site.wait_price * (start - site.earliest)
            if fits and has_profile(net, slot):
                peaks = routes.peak_before if site.is_delivery else routes.peak_after
                load_kg = peaks[slot.row, position] + site.delivery_kg + site.pickup_kg
                fits = load_kg <= net.vans[slot.van].capacity_kg + EPSILON
            if fits and rules.has_goods:
                van, route = net.vans[slot.van], stops[: slot.length]
                fits = goods_fit(net.sites, van, route, int(position), order)
            if fits:
                cost += charge_fee(net) if units > slot.spare_units else 0.0
                if cost < cost_limit and uniform(memory.rng) >= tuning.blink_rate:
                    _offer(memory, cost, index, int(position), False, keep_all)
                    cost_limit = cost_limit if keep_all else cost
        position += stride
        if position > last:
            break
        there = to_order[stops[position]]
    return cost_limit


@inline
def find_trips(
    net: Network, routes: Routes, memory: SearchMemory, tuning: Tuning, order: int
) -> None:
    """List the places between trips where some van has time for a trip to this order alone.

    Mutates `memory`, whose `gaps` receive them.
    """
    rules, site, counters = net.rules, net.sites[order], routes.counters[0]
    there, back = net.drive[DEPOT, order], net.drive[order, DEPOT]
    memory.counts[0].gaps = 0
    first = random_below(memory.rng, counters.top)
    for turn in range(min(counters.top, tuning.far_routes)):
        index = (first + turn) % counters.top
        slot = routes.slots[index]
        if slot.van < 0 or slot.length + 2 > routes.stops.shape[1]:
            continue
        if not can_take(net.vans[slot.van], site):
            continue
        for position in range(slot.length):
            if routes.stops[slot.row, position] != DEPOT:
                continue
            if rules.is_timed:
                arrive = routes.leave[slot.row, position] + there * rules.unit_min
                start = service_start_min(arrive, site.earliest)
                done = stop_done_min(arrive, site.earliest, site.service_min)
                home = done + back * rules.unit_min
                if start > site.latest + EPSILON or home > routes.due[slot.row, position] + EPSILON:
                    continue
            # Of equal offers, the van with the shortest day so far gets the trip.
            cost = rules.trip_cost + (there + back) * rules.unit_cost + 1e-6 * slot.units
            _offer(memory, cost, index, position, True, True)


@inline
def _offer(
    memory: SearchMemory, cost: float, index: int, position: int, is_trip: bool, keep_all: bool
) -> None:
    """Put a gap into `memory.gaps`. If that list is full, the dearest gap is dropped.

    Without `keep_all`, the new gap replaces the one that is listed.
    """
    count = memory.counts[0]
    place = count.gaps if keep_all else 0
    if place == MAX_GAPS:
        place = 0
        for other in range(MAX_GAPS):
            place = other if memory.gaps[other].cost > memory.gaps[place].cost else place
        if memory.gaps[place].cost <= cost:
            return
    else:
        count.gaps = place + 1
    gap = memory.gaps[place]
    gap.cost, gap.slot, gap.position, gap.is_trip = cost, index, position, is_trip


@inline
def pop_cheapest(memory: SearchMemory) -> Record:
    """Take the cheapest gap off `memory.gaps`. It stays readable until the next is listed."""
    count, gaps, cheapest = memory.counts[0], memory.gaps, 0
    for other in range(1, count.gaps):
        cheapest = other if gaps[other].cost < gaps[cheapest].cost else cheapest
    count.gaps -= 1
    gap, last = gaps[cheapest], gaps[count.gaps]
    gap.cost, last.cost = last.cost, gap.cost
    gap.slot, last.slot = last.slot, gap.slot
    gap.position, last.position = last.position, gap.position
    return last
