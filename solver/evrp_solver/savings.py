"""First routes by joining the ends that save most (Clarke and Wright, Operations Research, 1964).

On a large problem, inserting orders one by one leaves tangles that a short search cannot undo.
"""

import numpy as np

from evrp_solver.kernels.network import DEPOT, NEVER, Network, Nodes
from evrp_solver.problem import Duty


def savings_duties(net: Network, orders: Nodes, neighbours: Nodes, most_stops: int) -> list[Duty]:
    """Routes for the largest vans at the depot and the orders without a window.

    They keep to the load. They may still prove undrivable, because charging is left out.
    """
    sites, vans = net.sites, net.vans
    at_depot = np.flatnonzero(vans["start"] == DEPOT)
    orders = orders[(sites["earliest"][orders] == 0) & (sites["latest"][orders] == NEVER)]
    if len(at_depot) == 0:
        return []
    largest = at_depot[np.argsort(-vans["capacity_kg"][at_depot], kind="stable")]
    fleet = np.repeat(largest, vans["count"][largest]).tolist()
    routes = _joined(net, fleet[0], orders, neighbours, most_stops)
    duties: list[Duty] = []
    for route in sorted(routes, key=len, reverse=True):
        stops = np.array([DEPOT, *route, DEPOT], np.uint32)
        if len(duties) < len(fleet):
            van, own = fleet[len(duties)], sites[stops]
            peak_kg = own["drop_kg"].sum() + (own["lift_kg"] - own["drop_kg"]).cumsum().max()
            if peak_kg <= vans["capacity_kg"][van]:
                duties.append(Duty(van, stops))
    return duties


def _joined(
    net: Network, van: int, orders: Nodes, neighbours: Nodes, most_stops: int
) -> list[list[int]]:
    sites, unit_min = net.sites, net.rules.unit_min
    round_trip = net.drive[DEPOT, : len(neighbours)] + net.drive[: len(neighbours), DEPOT]
    one, other = np.repeat(orders, neighbours.shape[1]), neighbours[orders].ravel()
    is_pair = (one < other) & np.isin(other, orders)
    one, other = one[is_pair], other[is_pair]
    savings = (round_trip[one] + round_trip[other]) / 2 - net.drive[one, other]
    ranks = np.argsort(-savings)

    most_kg = float(net.vans["capacity_kg"][van])
    most_min = float(sites["latest"][DEPOT] - net.vans["ready_min"][van])
    kg = (sites["drop_kg"] + sites["lift_kg"]).tolist()
    minutes = (round_trip * unit_min + sites["service_min"][: len(neighbours)]).tolist()
    ending_at = {order: [order] for order in orders.tolist()}
    pairs = zip(one[ranks].tolist(), other[ranks].tolist(), savings[ranks].tolist(), strict=True)
    for a, b, saving in pairs:
        if a not in ending_at or b not in ending_at or kg[a] + kg[b] > most_kg:
            continue
        head, tail = ending_at[a], ending_at[b]
        joint_kg, joint_min = kg[a] + kg[b], minutes[a] + minutes[b] - saving * unit_min
        if head is tail or joint_min > most_min or len(head) + len(tail) > most_stops:
            continue
        route = (head if head[-1] == a else head[::-1]) + (tail if tail[0] == b else tail[::-1])
        del ending_at[a], ending_at[b]
        for end in (route[0], route[-1]):
            ending_at[end], kg[end], minutes[end] = route, joint_kg, joint_min
    return [route for end, route in ending_at.items() if route[0] == end]
