"""Remembers the prices of routes, because a search comes back to the same ones again and again."""

import numpy as np

from evrp_solver.kernels.charging import Charger, price_route
from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.network import Network, Nodes, Records

MEMO = np.dtype(
    [
        ("key", "u8"),  # a hash of the van and its stops
        ("cost", "f8"),  # if negative, all that is known is that the route costs more than -cost
    ]
)


def new_memo(net: Network) -> Records:
    """A newcomer evicts the route in its place."""
    rules = net.rules
    needs_prices = rules.stations or rules.has_time_price or not rules.unit_km
    return np.zeros(1 << 18 if needs_prices else 1, MEMO)


@inline
def recall_price(
    net: Network, charger: Charger, memo: Records, van: int, route: Nodes, cutoff: float
) -> float:
    """What `price_route` returns."""
    key = np.uint64(van + 1) << np.uint64(32)
    for node in route:
        key = (key ^ (key >> np.uint64(29)) ^ node) * np.uint64(0x9E3779B97F4A7C15)
    known = memo[(key >> np.uint64(40)) & np.uint64(len(memo) - 1)]
    if known.key == key:
        if known.cost >= 0.0:
            return float(known.cost) if known.cost <= cutoff + 1e-7 else np.inf
        if cutoff <= -known.cost:
            return np.inf
    cost = price_route(net, charger, net.vans[van], route, cutoff)
    if cost < np.inf or cutoff > 0.0:
        known.key, known.cost = key, cost if cost < np.inf else -cutoff
    return cost
