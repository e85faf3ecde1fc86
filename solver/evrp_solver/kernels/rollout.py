"""Plays out the rest of the day from a plan, giving each sampled call to a van by a quick rule.

After Bertsekas, Tsitsiklis and Wu, "Rollout algorithms for combinatorial optimization", 1997.
"""

from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.jit import entry, inline
from evrp_solver.kernels.network import DEPOT, Floats, Ints, Record, Records
from evrp_solver.kernels.quick_route import (
    MAX_CHARGES,
    QUICK_ROUTE,
    START,
    STEP,
    RolloutData,
    future_gain_km,
    leg_km,
    price_quick_route,
    value_of_gain_km,
)

LOST_CALL_PRICE = 10.0  # of a call that no van can take, in dispatches and drives to it


class QuickRouteTable(NamedTuple):
    """Quick routes as arrays, with one row for each."""

    routes: Records  # [row] QUICK_ROUTE
    stops: Ints  # [row, position] node
    paths: Records  # [row, step] STEP


class Futures(NamedTuple):
    """Sampled rests of the day, each a list of calls."""

    times: Floats  # [future, call] rising; a call before now does not count
    nodes: Ints  # [future, call] where the call comes from


def new_quick_route_table(rows: int, max_stops: int) -> QuickRouteTable:
    return QuickRouteTable(
        np.zeros(rows, QUICK_ROUTE),
        np.zeros((rows, max_stops + 2), np.int32),
        np.zeros((rows, max_stops + MAX_CHARGES + 3), STEP),
    )


@entry
def roll_out(
    data: RolloutData,
    table: QuickRouteTable,
    plans: Ints,
    futures: Futures,
    work: QuickRouteTable,
    costs: Floats,
) -> None:
    """Fill `costs[plan, future]` with what the day costs from each plan in each future.

    `plans[plan, van]` names a row of `table`. `work` is overwritten as scratch, and has two rows
    more than there are vans: for the route being tried, and for the best one so far.
    """
    for plan in range(len(plans)):
        for future in range(len(futures.times)):
            total = 0.0
            for van in range(plans.shape[1]):
                _copy(table, plans[plan, van], work, van)
                total += work.routes[van].cost
            for call in range(futures.times.shape[1]):
                time = futures.times[future, call]
                if time >= data.prices.now:
                    total += _assign_call(data, work, time, futures.nodes[future, call])
            costs[plan, future] = total


@inline
def _copy(source: QuickRouteTable, row: int, target: QuickRouteTable, to: int) -> None:
    """Copy a route and its path to row `to` of `target`.

    The stops are not copied, as they can be read from the path.
    """
    target.routes[to] = source.routes[row]
    for step in range(source.routes[row].steps):
        target.paths[to, step] = source.paths[row, step]


@inline
def _assign_call(data: RolloutData, work: QuickRouteTable, time: float, node: int) -> float:
    """Insert a call where it seems to add least, and return what it adds. Mutates `work`."""
    prices, call = data.prices, data.places[node]
    vans = len(work.routes) - 2
    trial, stops, path = work.routes[vans], work.stops[vans], work.paths[vans]
    ahead = work.stops[vans + 1]
    km_value = value_of_gain_km(prices, time)
    chosen, least, has_seen_spare = -1, np.inf, False
    added = LOST_CALL_PRICE * (prices.dispatch + prices.km_cost * leg_km(data, trial, node, DEPOT))
    added += call.price * (time - prices.now)
    for van in range(vans):
        route = work.routes[van]
        if route.steps == 0:
            if has_seen_spare:
                continue
            has_seen_spare = True
        remaining_cost, length, wait_after = _state_at(
            data, route, work.paths[van], time, trial, ahead
        )
        if length + 3 > len(stops):
            continue
        before = wait_min = 0.0
        if not trial.starts_at_depot:
            before = km_value * future_gain_km(data, route, work.paths[van], time)
            wait_min = _next_wait_min(route, work.paths[van], time)
        trial.length, trial.wait_until = length + 1, prices.close
        there_km = along_km = held_km = 0.0
        for option in range((length + 1) * (1 + (length - wait_after > 1))):
            gap = option % (length + 1)
            if gap == 0:
                there_km, along_km, held_km = leg_km(data, trial, START, node), 0.0, 0.0
                if option:  # The stops that wait may also be driven the other way round.
                    _reverse(ahead, wait_after, length)
            direct_km = leg_km(data, trial, ahead[gap - 1] if gap else START, ahead[gap])
            back_km = leg_km(data, trial, node, ahead[gap])
            bound = prices.dispatch * trial.starts_at_depot + prices.km_cost * (
                there_km + back_km - direct_km
            )
            arrival = trial.time + (along_km + there_km) * prices.min_per_km
            bound += call.price * (arrival - prices.now)
            if gap >= wait_after:
                discount = prices.home_discount if gap == length else prices.held_discount
                bound -= km_value * discount * (back_km - direct_km)
            for is_deferred in range(1 + (gap >= wait_after and wait_min > 0.0)):
                if is_deferred:
                    extra = call.price * wait_min - km_value * prices.held_discount * there_km
                else:
                    extra = km_value * prices.held_discount * held_km
                if bound + extra >= least:
                    continue
                for index in range(length):
                    stops[index + (index >= gap)] = ahead[index]
                stops[gap], trial.wait_after = (
                    node,
                    wait_after if is_deferred else max(wait_after, gap) + 1,
                )
                price_quick_route(data, trial, stops, path)
                if trial.cost < np.inf:
                    score = (
                        trial.cost
                        - remaining_cost
                        + before
                        - km_value * future_gain_km(data, trial, path, time)
                    )
                    if score < least:
                        chosen, least, added = van, score, trial.cost - remaining_cost
                        _copy(work, vans, work, vans + 1)
            there_km, along_km = back_km, along_km + direct_km
            held_km += direct_km * (gap >= wait_after)
    if chosen >= 0:
        _copy(work, vans + 1, work, chosen)
    return float(added)


@inline
def _reverse(stops: Ints, first: int, end: int) -> None:
    """Reverse `stops[first:end]` in place."""
    for step in range((end - first) // 2):
        stops[first + step], stops[end - 1 - step] = stops[end - 1 - step], stops[first + step]


@inline
def _next_wait_min(route: Record, path: Records, time: float) -> float:
    """How many minutes of the van's next wait lie after `time`, or 0 if it has none."""
    for step in path[: route.steps]:
        if step.may_wait and step.leave >= time:
            return float(step.leave - max(step.done, time))
    return 0.0


@inline
def _state_at(
    data: RolloutData, route: Record, path: Records, time: float, trial: Record, ahead: Ints
) -> tuple[float, int, int]:
    """Put the van's state at `time` in `trial`, and its orders and then the depot in `ahead`.

    Returns what its route has still to cost, the number of those orders, and how many of them it
    drives to without waiting.
    """
    prices, depot = data.prices, data.places[DEPOT]
    trial.full_km, trial.reserve_km = route.full_km, route.reserve_km
    trial.capacity_kg, trial.floor_km = route.capacity_kg, route.floor_km
    trial.consumption, trial.home_by = route.consumption, route.home_by
    trial.fastest_rate, trial.one_kw_rate = route.fastest_rate, route.one_kw_rate
    trial.starts_at_depot = route.steps == 0 or path[route.steps - 1].arrive <= time
    if trial.starts_at_depot:
        ready, trial.range_km = route.time, route.range_km
        if route.steps:
            ready, trial.range_km = (
                path[route.steps - 1].done + prices.turnaround_min,
                route.full_km,
            )
        trial.x, trial.y, trial.time, trial.load_kg = depot.x, depot.y, max(time, ready), 0.0
        trial.behind = trial.ahead = ahead[0] = DEPOT
        trial.behind_km = trial.ahead_km = 0.0
        return 0.0, 0, 0
    index = 0
    while path[index + 1].arrive <= time:
        index += 1
    here, there = path[index], path[index + 1]
    share = (time - here.leave) / (there.arrive - here.leave) if time > here.leave else 0.0
    trial.x, trial.y = here.x + share * (there.x - here.x), here.y + share * (there.y - here.y)
    trial.behind, trial.behind_km = here.node, share * there.km
    if here.node == START:
        trial.behind, trial.behind_km = route.behind, route.behind_km + share * there.km
    trial.ahead, trial.ahead_km = there.node, (1 - share) * there.km
    trial.time, trial.load_kg = max(time, here.done), here.load_kg
    trial.range_km = here.range_km - share * there.km * route.consumption
    length, wait_after = 0, 0 if here.may_wait and time <= here.leave else -1
    for step in range(index + 1, route.steps - 1):
        if data.places[path[step].node].is_order:
            ahead[length] = path[step].node
            length += 1
        wait_after = length if wait_after < 0 and path[step].may_wait else wait_after
    ahead[length] = DEPOT
    paid = (
        here.paid + prices.duty_cost * (trial.time - here.done) + share * there.km * prices.km_cost
    )
    return float(route.cost - paid), length, length if wait_after < 0 else wait_after
