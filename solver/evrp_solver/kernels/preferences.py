"""What a route costs in a driver's goodwill. No plan's cost includes these prices.

These kernels mutate nothing.
"""

from evrp_solver.kernels.jit import inline, shared
from evrp_solver.kernels.network import DEPOT, Network, Nodes, Record, Records


@inline
def uneven_cost(van: Record, work_min: float) -> float:
    """The price of a day whose driving and serving take more or less time than the others' do."""
    return float(van.uneven_price * (work_min - van.even_min) ** 2)


@inline
def preference_cost(net: Network, van: Record, route: Nodes) -> float:
    """The price of turning the van, of reordering its next stops, and of an uneven day."""
    cost: float = van.turn_cost * (route[1] != van.heading)
    if van.reorder_cost > 0.0 and _is_reordered(net.sites, van, route):
        cost += van.reorder_cost
    if van.uneven_price > 0.0:
        work_min = -net.sites[DEPOT].service_min
        for position in range(1, len(route)):
            work_min += net.drive[route[position - 1], route[position]] * net.rules.unit_min
            work_min += net.sites[route[position]].service_min
        cost += uneven_cost(van, work_min)
    return cost


@shared
def _is_reordered(sites: Records, van: Record, route: Nodes) -> bool:
    """Whether the orders that the van has already begin with others than its next stops."""
    kept = 0
    for node in route:
        if kept < van.next_stops and sites[node].holder == van.start:
            if sites[node].rank != kept:
                return True
            kept += 1
    return bool(kept < van.next_stops)
