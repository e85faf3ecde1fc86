"""Remembers the prices of routes, because a search comes back to the same ones again and again."""

import numpy as np

from evrp_solver.kernels.charging import Charger, price_route
from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.network import EPSILON, Network, Nodes, Records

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
    net: Network, charger: Charger, memo: Records, van: int, route: Nodes, guess: float, most: float
) -> float:
    """The least cost of driving `route`, or infinity if that is over `most`.

    Pricing is much quicker under a tight cutoff, so `guess` is tried as the cutoff first.
    """
    key = np.uint64(van + 1) << np.uint64(32)
    for node in route:
        key = (key ^ (key >> np.uint64(29)) ^ node) * np.uint64(0x9E3779B97F4A7C15)
    known = memo[(key >> np.uint64(40)) & np.uint64(len(memo) - 1)]
    if known.key != key:
        known.key, known.cost = key, -EPSILON
    while known.cost < 0.0 and -known.cost < max(most, 2 * EPSILON):
        cutoff = max(guess if -known.cost < guess < most else most, 2 * EPSILON)
        cost = price_route(net, charger, net.vans[van], route, cutoff)
        known.cost = cost if cost < np.inf else -cutoff
    return float(known.cost) if 0.0 <= known.cost <= most + EPSILON else np.inf
