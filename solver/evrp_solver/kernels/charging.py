"""The cheapest charging stops for a fixed order of stops: a shortest path over labels."""

from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.detours import Detours, detours_between, new_detours
from evrp_solver.kernels.general_pricing import (
    GeneralMemory,
    new_general_memory,
    price_generally,
    retrace,
)
from evrp_solver.kernels.jit import address_of, call_at, entry, inline
from evrp_solver.kernels.labels import (
    LABEL,
    Goal,
    charge,
    drive,
    extend,
    serve,
    set_out,
    turn_around,
)
from evrp_solver.kernels.network import (
    DEPOT,
    EPSILON,
    NEVER,
    VAN,
    Network,
    Nodes,
    Record,
    Records,
)
from evrp_solver.kernels.preferences import preference_cost
from evrp_solver.kernels.timing import latest_start_min

# For a position on a route: a lower bound on the cost that remains, the other bounds of a `Goal`,
# and the label that the cheapest way passes through.
AHEAD = np.dtype(
    [("cost", "f8"), ("km", "f8"), ("due", "f8"), ("charged_by", "f8"), ("label", "i8")], align=True
)


class PricingMemory(NamedTuple):
    """Working memory for pricing routes with their charging stops. Each thread needs its own."""

    cache: Detours
    labels: Records  # [label] LABEL
    ahead: Records  # [position] AHEAD: bounds on the rest of the route being priced
    general: GeneralMemory  # used in place of the others if there are further rules
    pricer: int  # the address of the one of the two pricing entries that the rules need


def blank_pricing_memory(net: Network, longest_route: int) -> PricingMemory:
    """The memory without its pricer. It serves to compile a kernel, which must then not price."""
    is_used = net.rules.stations and not net.rules.has_further_rules
    return PricingMemory(
        new_detours(len(net.sites) if is_used else 1),
        np.empty(max(1 << 18, 64 * longest_route), LABEL),
        np.empty(longest_route, AHEAD),
        new_general_memory(net, longest_route),
        0,
    )


def new_pricing_memory(net: Network, longest_route: int) -> PricingMemory:
    memory = blank_pricing_memory(net, longest_route)
    pricer = price_with_further_rules if net.rules.has_further_rules else price_by_labels
    van, route = np.zeros(1, VAN)[0], np.empty(0, np.uint32)
    return memory._replace(pricer=address_of(pricer, net, memory, van, route, 0.0))


@inline
def price_route(
    net: Network, pricing: PricingMemory, van: Record, route: Nodes, cutoff: float
) -> float:
    """The least cost of driving `route`, or infinity if none is at most `cutoff`.

    The route runs from the van's start to the depot, and passes the depot between trips. Weights
    are not looked at. A finite cutoff relies on the triangle inequality. Mutates `pricing`.
    """
    return call_at(pricing.pricer, (net, pricing, van, route, cutoff))


@entry
def price_with_further_rules(
    net: Network, pricing: PricingMemory, van: Record, route: Nodes, cutoff: float
) -> float:
    return price_generally(net, pricing.general, van, route, cutoff)


@entry
def price_by_labels(
    net: Network, pricing: PricingMemory, van: Record, route: Nodes, cutoff: float
) -> float:
    cache, labels, ahead = pricing.cache, pricing.labels, pricing.ahead
    rules, last = net.rules, len(route) - 1
    _look_ahead(net, ahead, route)
    set_out(labels[0], van)
    labels[0].cost += preference_cost(net, van, route)
    first, end = 0, 1
    for position in range(1, last + 1):
        rest, node = ahead[position], route[position]
        goal = Goal(cutoff + EPSILON - rest.cost, rest.km, rest.due, rest.charged_by)
        limit = len(labels) - 1 - 32 * (last - position)
        first, end = end, extend(
            net, cache, van, labels, (first, end), route[position - 1], node, goal,
            (end, end), limit, rules.is_metric and rules.has_even_rates,
        )  # fmt: skip
        if first == end:
            return np.inf
        if end >= limit:
            cache.fill[0].is_thinned = True
        if node == DEPOT and position < last:
            for index in range(first, end):
                turn_around(labels[index], net, van)
    ahead[last].label = cheapest_label(labels, first, end)
    return float(labels[ahead[last].label].cost)


@inline
def cheapest_label(labels: Records, first: int, end: int) -> int:
    """The index of the cheapest label in first:end. A tie goes to the one with the most range."""
    best = first
    for index in range(first + 1, end):
        saving = labels[best].cost - labels[index].cost
        if saving > 0.0 or (saving == 0.0 and labels[index].range_km > labels[best].range_km):
            best = index
    return best


@inline
def _look_ahead(net: Network, ahead: Records, route: Nodes) -> None:
    """Fill `ahead` with bounds on what remains after each position, driven without detours."""
    rules = net.rules
    cost, km = 0.0, 0.0
    due = charged_by = net.sites[DEPOT].latest
    for position in range(len(route) - 1, 0, -1):
        node, origin, rest = route[position], route[position - 1], ahead[position]
        rest.cost, rest.km, rest.due, rest.charged_by = cost, km, due, charged_by + EPSILON
        if not rules.is_metric:
            rest.km, rest.due = 0.0, net.sites[node].latest
        if not (rules.is_metric and rules.has_even_rates):
            rest.charged_by = NEVER
        units = net.drive[origin, node]
        cost += units * rules.unit_cost
        km = 0.0 if origin == DEPOT else km + net.km[origin, node]
        if rules.is_timed and position > 1:
            minutes = units * rules.unit_min
            if node != DEPOT:
                cost += rules.duty_cost * net.sites[node].service_min
                charged_by -= net.sites[node].service_min
            site = net.sites[origin]
            due = latest_start_min(due - minutes, site.latest, site.service_min)
            charged_by = due if origin == DEPOT else charged_by - minutes
        if origin == DEPOT:
            cost += rules.trip_cost


@entry
def place_charges(
    net: Network, pricing: PricingMemory, van_index: int, route: Nodes, path: Records
) -> tuple[float, int]:
    """Write `route` with its cheapest stations to `path`, a blank array of [step] PATH_STEP.

    Returns the cost, which is infinite if the route cannot be driven, and the path's length. Also
    mutates `pricing`.
    """
    van, ahead, labels = net.vans[van_index], pricing.ahead, pricing.labels
    cost = price_route(net, pricing, van, route, np.inf)
    if cost == np.inf:
        return cost, 0
    if net.rules.has_further_rules:
        return cost, retrace(net, pricing.general, van, path)
    for position in range(len(route) - 1, 1, -1):
        ahead[position - 1].label = labels[ahead[position].label].parent
    path[0].node, length = route[0], 1
    for position in range(1, len(route)):
        chosen = labels[ahead[position].label].detour
        if chosen >= 0:
            first, _ = detours_between(
                net, pricing.cache, van, route[position - 1], route[position]
            )
            detour = pricing.cache.detours[first + chosen]
            for hop in range(detour.first_hop, detour.end_hop):
                path[length].node = pricing.cache.hops[hop].node
                length += 1
        path[length].node = route[position]
        length += 1
    _measure_charges(net, pricing, van, path[:length])
    return cost, length


@inline
def _measure_charges(net: Network, pricing: PricingMemory, van: Record, path: Records) -> None:
    """Fill in the path's `charged_km` by driving it once more.

    All range that is gained is booked to the last station passed. Also mutates the first label.
    """
    rules, label = net.rules, pricing.labels[0]
    set_out(label, van)
    station, position = 0, 0
    for step in range(1, len(path)):
        origin, node = path[step - 1].node, path[step].node
        used_km = net.km[origin, node] * van.consumption
        left_km = label.range_km - used_km
        drive(label, rules, used_km, net.drive[origin, node])
        if node >= rules.first_station:
            path[station].charged_km += label.range_km - left_km
            station, left_km = step, label.range_km
            charge(label, rules, van, net.min_per_km[van.battery, node - rules.first_station])
        else:
            position += 1
            if node != DEPOT and rules.is_timed:
                serve(label, rules, net.sites[node], pricing.ahead[position].due)
        path[station].charged_km += label.range_km - left_km
        if node == DEPOT:
            turn_around(label, net, van)
    path[0].charged_km = 0.0
