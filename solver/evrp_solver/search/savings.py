"""Builds first routes by the savings method (Clarke and Wright, Operations Research, 1964).

On a large problem, inserting orders one by one leaves tangles that a short search cannot undo.
"""

import numpy as np

from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.network import DEPOT, NEVER, Network, Nodes
from evrp_solver.pricing import charged_path
from evrp_solver.problem import Problem, VanRoute

MAX_ENDS = 400  # how many route ends are tried each with each, after the neighbours


def savings_routes(
    problem: Problem, pricing: PricingMemory, orders: Nodes, neighbours: Nodes, max_stops: int
) -> list[VanRoute]:
    """Drivable routes for the largest vans at the depot, with most orders that have no window."""
    net = problem.net
    sites, vans = net.sites, net.vans
    at_depot = np.flatnonzero(vans["start"] == DEPOT)
    if len(at_depot) == 0:
        return []
    largest = at_depot[np.argsort(-vans["capacity_kg"][at_depot], kind="stable")]
    fleet = np.repeat(largest, vans["count"][largest]).tolist()
    orders = orders[(sites["earliest"][orders] == 0) & (sites["latest"][orders] == NEVER)]
    orders = orders[sites["needs"][orders] == 0]
    trips = [
        np.array([DEPOT, *route, DEPOT], np.uint32)
        for route in _joined(net, fleet[0], orders, neighbours, max_stops)
    ]

    def units(stops: Nodes) -> float:
        return float(net.drive[stops[:-1], stops[1:]].sum())

    van_routes: list[VanRoute] = []
    driven = np.zeros(len(fleet))
    for trip in sorted(trips, key=lambda trip: units(trip) / (len(trip) - 2)):
        if len(van_routes) < len(fleet):
            index, stops = len(van_routes), trip
        elif net.rules.allows_trips:
            index = int(driven.argmin())
            stops = np.concatenate([van_routes[index].stops, trip[1:]])
        else:
            break
        van_route, peak_kg = (
            VanRoute(fleet[index], stops),
            problem.peak_kg(VanRoute(fleet[index], trip)),
        )
        fits = peak_kg <= vans["capacity_kg"][van_route.van] and len(stops) - 2 <= max_stops
        if fits and charged_path(problem, pricing, van_route):
            van_routes[index : index + 1], driven[index] = [van_route], units(stops)
    return van_routes


def _joined(
    net: Network, van: int, orders: Nodes, neighbours: Nodes, max_stops: int
) -> list[list[int]]:
    """Routes made by joining the ends that save most, as lists of orders.

    Neighbours are joined first, and then the ends that are left, which may lie further apart.
    """
    sites, unit_min = net.sites, net.rules.unit_min
    round_trip = net.drive[DEPOT, : len(neighbours)] + net.drive[: len(neighbours), DEPOT]
    max_kg = float(net.vans["capacity_kg"][van])
    kind = net.vans[van]
    max_minutes = min(sites["latest"][DEPOT], kind["home_by"]) - kind["ready_min"]
    max_minutes = min(max_minutes, kind["max_duty_min"])
    max_minutes = float(max_minutes - max_minutes // kind["break_every_min"] * kind["break_min"])
    # An order takes the greater of its shares of the van's weight and of its volume.
    bulk_kg = np.abs(sites["gain_l"]) * (max_kg / kind["capacity_l"] if net.rules.has_goods else 0)
    # [order] of the route that ends there
    kg = np.maximum(sites["delivery_kg"] + sites["pickup_kg"], bulk_kg).tolist()
    minutes = (round_trip * unit_min + sites["service_min"][: len(neighbours)]).tolist()
    ending_at = {order: [order] for order in orders.tolist()}

    def join(one: Nodes, other: Nodes) -> None:
        loads = np.array(kg)
        is_pair = (one < other) & np.isin(other, orders) & (loads[one] + loads[other] <= max_kg)
        one, other = one[is_pair], other[is_pair]
        savings = (round_trip[one] + round_trip[other]) / 2 - net.drive[one, other]
        ranks = np.argsort(-savings, kind="stable")
        for a, b, saving in zip(*(x[ranks].tolist() for x in (one, other, savings)), strict=True):
            if a not in ending_at or b not in ending_at or kg[a] + kg[b] > max_kg:
                continue
            head, tail = ending_at[a], ending_at[b]
            joint_kg, joint_min = kg[a] + kg[b], minutes[a] + minutes[b] - saving * unit_min
            if head is tail or joint_min > max_minutes or len(head) + len(tail) > max_stops:
                continue
            route = head[:: 1 if head[-1] == a else -1] + tail[:: 1 if tail[0] == b else -1]
            del ending_at[a], ending_at[b]
            for end in (route[0], route[-1]):
                ending_at[end], kg[end], minutes[end] = route, joint_kg, joint_min

    join(np.repeat(orders, neighbours.shape[1]), neighbours[orders].ravel())
    lightest = np.array(sorted(ending_at, key=kg.__getitem__)[:MAX_ENDS], np.uint32)
    join(np.repeat(lightest, len(lightest)), np.tile(lightest, len(lightest)))
    return [route for end, route in ending_at.items() if route[0] == end]
