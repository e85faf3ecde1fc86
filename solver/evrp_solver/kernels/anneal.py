"""The search loop: ruin, recreate, and then accept or undo by simulated annealing."""

from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.jit import entry, inline
from evrp_solver.kernels.memo import memoised_price
from evrp_solver.kernels.network import NEVER, Ints, Network, Nodes, Records
from evrp_solver.kernels.recreate import place_order, sort_removed
from evrp_solver.kernels.rng import uniform
from evrp_solver.kernels.routes import (
    UNSERVED,
    Routes,
    insert,
    open_slot,
    summarise,
    undo,
)
from evrp_solver.kernels.ruin import ruin
from evrp_solver.kernels.search_memory import (
    SearchMemory,
    Tuning,
    list_unserved,
    mark_removed,
    unlist_unserved,
)

# The current plan's cost, the best plan's cost and number of unserved orders, and the length of
# `Best.changed`.
SCORE = np.dtype(
    [("cost", "f8"), ("best_cost", "f8"), ("best_unserved", "i8"), ("changed", "i8")], align=True
)


class Best(NamedTuple):
    """The best plan so far. Only slots that have changed are copied to it."""

    stops: Nodes  # [slot, position]
    lengths: Ints  # [slot] 0 if unused
    vans: Ints  # [slot]
    changed: Ints  # [index] the slots in which the current plan differs
    score: Records  # [1] SCORE


def new_best(slots: int, width: int) -> Best:
    return Best(
        np.empty((slots, width), np.uint32),
        np.zeros(slots, np.int32),
        np.empty(slots, np.int32),
        np.empty(slots, np.int32),
        np.zeros(1, SCORE),
    )


@entry
def anneal(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    best: Best,
    tuning: Tuning,
    iterations: int,
    temperature: float,
) -> None:
    """Run some iterations of the search at one temperature.

    While there are untried orders, an iteration just inserts the next of them. Mutates `routes`,
    `memory`, `best` and `pricing`.
    """
    count, rng = memory.counts[0], memory.rng
    for _ in range(iterations):
        count.removed, is_building = 0, count.untried > 0
        if is_building:
            count.untried -= 1
            mark_removed(memory, memory.unserved[count.untried], UNSERVED)
        else:
            ruin(net, routes, memory, tuning)
            sort_removed(net, memory)
        is_careful = tuning.careful_rate > 0.0 and (
            is_building
            or (count.unserved > 0 and tuning.penalty_growth == 0.0)
            or uniform(rng) < tuning.careful_rate
        )
        allowance = -temperature * np.log(1.0 - uniform(rng))
        if _recreate(net, pricing, routes, memory, tuning, allowance, is_careful):
            _accept(routes, memory, best)
        else:
            undo(routes)
            for order in memory.removed[: count.removed]:
                routes.slot_of[order] = memory.came_from[order]
        if tuning.penalty_growth > 0.0:
            for order in memory.unserved[: count.unserved]:
                memory.penalty[order] += tuning.penalty_growth


@inline
def _recreate(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    tuning: Tuning,
    allowance: float,
    is_careful: bool,
) -> bool:
    """Insert the removed orders, and return whether the new plan is to be accepted.

    It gives up as soon as the plan is dearer by over `allowance`. Mutates `routes`, `memory` and
    `pricing`.
    """
    removed = memory.removed[: memory.counts[0].removed]
    penalty_saved = 0.0  # Penalties are summed apart from costs, which they would swamp.
    for order in removed:
        if memory.came_from[order] == UNSERVED:
            penalty_saved += memory.penalty[order]
    for change in range(routes.counters[0].touched):
        allowance += routes.saved[change].cost - routes.slots[routes.touched[change]].cost
    if is_careful:
        allowance -= _price_touched(net, pricing, routes, memory, tuning, allowance + penalty_saved)
    for order in removed:
        if allowance + penalty_saved < 0.0:
            return False
        added = place_order(
            net, pricing, routes, memory, tuning, order, allowance + penalty_saved, is_careful
        )
        site = net.sites[order]
        if added < np.inf:
            allowance -= added
        elif memory.came_from[order] != UNSERVED and (site.pin >= 0 or site.is_kept):
            return False
        else:
            penalty_saved -= memory.penalty[order]
    allowance += penalty_saved
    return (
        allowance >= 0.0
        and _price_touched(net, pricing, routes, memory, tuning, allowance) <= allowance
    )


@inline
def _price_touched(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    tuning: Tuning,
    budget: float,
) -> float:
    """Replace the changed slots' bounds by exact costs, and return what that adds.

    Returns infinity if it is more than `budget`. Mutates `routes`, `memory.memo` and `pricing`.
    """
    added = 0.0
    for change in range(routes.counters[0].touched):
        slot, saved = routes.slots[routes.touched[change]], routes.saved[change]
        if slot.cost >= NEVER / 2:
            return np.inf
        if not slot.is_priced:
            route = routes.stops[slot.row, : slot.length]
            guess = slot.cost + saved.cost - saved.bound + tuning.slack
            cost = memoised_price(
                net, pricing, memory.memo, slot.van, route, guess, slot.cost + budget - added
            )
            if cost == np.inf:
                return cost
            added += cost - slot.cost
            slot.cost, slot.is_priced = cost, True
    return added


@inline
def _accept(routes: Routes, memory: SearchMemory, best: Best) -> None:
    """Keep this iteration's changes, and copy the plan if it is the best so far.

    Mutates all three arguments.
    """
    count, score = memory.counts[0], best.score[0]
    for order in memory.removed[: count.removed]:
        was_unserved, slot = memory.came_from[order] == UNSERVED, routes.slot_of[order]
        if was_unserved and slot >= 0:
            unlist_unserved(memory, order)
        elif slot < 0 and not was_unserved:
            list_unserved(memory, order)
        memory.came_from[order] = slot
    _commit(routes, best)
    fewer = score.best_unserved - count.unserved
    if fewer > 0 or (fewer == 0 and score.cost < score.best_cost - 1e-7):
        _keep_best(routes, best, count.unserved)


@inline
def _commit(routes: Routes, best: Best) -> None:
    """Make the changed slots final, and add up the plan's cost. Mutates `routes` and `best`."""
    score, counters = best.score[0], routes.counters[0]
    for change in range(counters.touched):
        index = routes.touched[change]
        slot = routes.slots[index]
        score.cost += slot.cost - routes.saved[change].cost
        if not slot.differs_from_best:
            best.changed[score.changed] = index
            score.changed += 1
        slot.is_touched, slot.differs_from_best = False, True
    counters.touched = 0


@inline
def _keep_best(routes: Routes, best: Best, unserved: int) -> None:
    """Copy the slots that differ to `best`, and clear their mark in `routes`."""
    score = best.score[0]
    for index in best.changed[: score.changed]:
        slot = routes.slots[index]
        for position in range(slot.length):
            best.stops[index, position] = routes.stops[slot.row, position]
        best.lengths[index], best.vans[index], slot.differs_from_best = slot.length, slot.van, False
    score.best_cost, score.best_unserved, score.changed = score.cost, unserved, 0


@entry
def load(
    net: Network,
    pricing: PricingMemory,
    routes: Routes,
    memory: SearchMemory,
    best: Best,
    vans: Ints,
    ends: Ints,
    stops: Nodes,
    unserved: int,
) -> None:
    """Add routes to an empty plan, and record it as the best.

    `vans` and `ends` have the axis [route]. The routes lie end to end in `stops`, and route i ends
    at `stops[ends[i] - 1]`. Mutates `routes`, `memory.memo`, `best` and `pricing`.
    """
    for index in range(len(vans)):
        route = stops[ends[index - 1] if index else 0 : ends[index]]
        slot = routes.slots[open_slot(net, routes, vans[index])]
        for position in range(1, len(route) - 1):
            insert(net, routes, index, position - 1, route[position])
        summarise(net, routes, slot)
        if not slot.is_priced:
            slot.cost = memoised_price(net, pricing, memory.memo, slot.van, route, np.inf, np.inf)
            slot.is_priced = True
    _commit(routes, best)
    _keep_best(routes, best, unserved)
