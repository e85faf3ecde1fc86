"""The recreate step of the search, which puts each removed order where it adds least.

A quick iteration chooses gaps by their lower bounds, and prices charging once, at the end. A
careful one prices each choice exactly. That is needed when charging can make a van late.
"""

import numpy as np

from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.goods import can_take
from evrp_solver.kernels.insertion_points import find_gaps, find_trips, pop_cheapest
from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.labels import charges_needed
from evrp_solver.kernels.memo import memoised_price
from evrp_solver.kernels.network import (
    DEPOT,
    EPSILON,
    NEVER,
    Network,
    Record,
    home_by_min,
    is_drive_priced_exactly,
)
from evrp_solver.kernels.preferences import uneven_cost
from evrp_solver.kernels.rng import random_below, uniform
from evrp_solver.kernels.routes import Routes, charge_fee, insert, open_slot, summarise
from evrp_solver.kernels.search_memory import SearchMemory, Tuning
from evrp_solver.kernels.timing import service_start_min, stop_done_min

MAX_KINDS = 4  # how many kinds of van are compared for a new route


@inline
def sort_removed(net: Network, memory: SearchMemory) -> None:
    """Sort `memory.removed` by a rule that is drawn at random. Mutates `memory`.

    The rules go by chance, weight, distance from the depot or time window.
    """
    count, removed, keys, rng = memory.counts[0], memory.removed, memory.keys, memory.rng
    sort_by = random_below(rng, 17 if net.rules.is_timed else 11)
    if count.unserved > 1 and uniform(rng) < 0.2:
        sort_by = -1
    for index in range(count.removed):
        order = removed[index]
        site = net.sites[order]
        if sort_by < 0:
            key = site.delivery_kg + site.pickup_kg
        elif sort_by < 4:
            key = uniform(rng)
        elif sort_by < 8:
            key = -site.delivery_kg - site.pickup_kg
        elif sort_by < 10:
            key = -net.drive[DEPOT, order]
        elif sort_by < 11:
            key = net.drive[DEPOT, order]
        elif sort_by < 13:
            key = site.latest - site.earliest
        elif sort_by < 15:
            key = site.earliest
        else:
            key = -site.latest
        place = index
        while place > 0 and keys[place - 1] > key:
            keys[place], removed[place] = keys[place - 1], removed[place - 1]
            place -= 1
        keys[place], removed[place] = key, order


@inline
def place_order(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    tuning: Tuning,
    order: int,
    budget: float,
    is_careful: bool,
) -> float:
    """Insert an order where it adds least, and return what it adds.

    Returns infinity if no place is within `budget`. Mutates `routes`, `memory` and `pricing`.
    """
    cost_limit = min(budget, NEVER / 2)
    van, cost = _new_route(net, pricing, routes, memory, order, cost_limit, is_careful)
    index, position, is_trip, price = -1, 0, False, cost
    for attempt in range(2):
        if attempt == 0:
            find_gaps(net, routes, memory, tuning, order, min(cost_limit, cost), is_careful)
        elif cost == np.inf and net.rules.allows_trips and cost_limit > net.rules.trip_cost:
            find_trips(net, routes, memory, tuning, order)
        else:
            break
        for _ in range(min(memory.counts[0].gaps, tuning.max_tries)):
            gap = pop_cheapest(memory)
            if gap.cost >= cost:
                break
            slot, added = routes.slots[gap.slot], gap.cost
            if is_careful:
                cutoff = slot.cost + min(cost_limit, cost)
                guess = slot.cost + gap.cost + tuning.slack
                added = _price_with(net, pricing, routes, memory, gap, order, guess, cutoff)
                added -= slot.cost
            if added < cost:
                index, position, is_trip = gap.slot, gap.position, gap.is_trip
                cost, price = added, slot.cost + added
    if cost == np.inf:
        return cost

    if index < 0:
        index = open_slot(net, routes, van)
    slot = routes.slots[index]
    before: float = slot.cost
    for step in range(1 + is_trip):
        insert(net, routes, index, position + step, DEPOT if step else order)
    summarise(net, routes, slot)
    if is_careful and not slot.is_priced:
        slot.cost, slot.is_priced = price, True
    return float(slot.cost - before)


@inline
def _price_with(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    gap: Record,
    order: int,
    guess: float,
    cutoff: float,
) -> float:
    """The exact cost of a route with the order in this gap. Mutates `memory` and `pricing`."""
    slot, trial = routes.slots[gap.slot], memory.trial
    stops, added = routes.stops[slot.row], 1 + gap.is_trip
    for position in range(slot.length):
        trial[position if position <= gap.position else position + added] = stops[position]
    trial[gap.position + added], trial[gap.position + 1] = DEPOT, order
    return memoised_price(
        net, pricing, memory.memo, slot.van, trial[: slot.length + added], guess, cutoff
    )


@inline
def _new_route(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    order: int,
    cost_limit: float,
    is_careful: bool,
) -> tuple[int, float]:
    """The cheapest van at the depot to send to this order alone, and its cost.

    Returns -1 and infinity if none is under `cost_limit`. Mutates `memory` and `pricing`.
    """
    rules, site, counters = net.rules, net.sites[order], routes.counters[0]
    best, best_cost, compared = -1, np.inf, 0
    if site.pin >= 0 or counters.used >= counters.max_used:
        return best, best_cost
    there, back = net.drive[DEPOT, order], net.drive[order, DEPOT]
    index = random_below(memory.rng, len(net.vans)) if len(net.vans) > 1 else 0
    for _ in range(len(net.vans)):
        index = index + 1 if index + 1 < len(net.vans) else 0
        van = net.vans[index]
        if routes.in_use[index] >= van.count:
            continue
        if not can_take(van, site):
            continue
        if rules.is_timed:
            arrive = van.ready_min + there * rules.unit_min
            start = service_start_min(arrive, site.earliest)
            home = stop_done_min(arrive, site.earliest, site.service_min) + back * rules.unit_min
            if start > site.latest + EPSILON or home > home_by_min(net, van) + EPSILON:
                continue
        short_km = (
            (there + back) * rules.unit_km * van.consumption + van.floor_km - van.best_start_km
        )
        cost = van.dispatch + (there + back) * rules.unit_cost
        cost += charges_needed(van, short_km) * charge_fee(net)
        cost += uneven_cost(van, (there + back) * rules.unit_min + site.service_min)
        is_exact = short_km <= 0.0 and is_drive_priced_exactly(rules)
        if is_careful and not is_exact and cost < min(cost_limit, best_cost):
            memory.trial[0], memory.trial[1], memory.trial[2] = DEPOT, order, DEPOT
            cost = memoised_price(
                net, pricing, memory.memo, index, memory.trial[:3], np.inf, np.inf
            )
        if cost < min(cost_limit, best_cost):
            best, best_cost = index, cost
        compared += best >= 0
        if compared == MAX_KINDS:
            break
    return best, best_cost
