"""A quick model of one van's route, for looking ahead: greedy full charges, and no breaks.

A quick route is a list of stops. The van drives the first `wait_after` of them at once. It then
waits, and again after its last stop, until `wait_until` or for as long as `linger_min` and its
deadlines allow. A route's path is its start, its stops and its charges, each as a step with times
and loads.

Nodes are numbered: the depot, the stations, then all other places. Legs are straight lines, unless
there is a table of them.
"""

import math
from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.jit import entry, inline, shared
from evrp_solver.kernels.network import DEPOT, EPSILON, Floats, Ints, Record, Records
from evrp_solver.kernels.timing import (
    latest_start_min,
    linear_charge_min,
    service_start_min,
    station_min_per_km,
    stop_done_min,
)

MAX_CHARGES = 6  # how many charging stops may be added to one route
START = -1  # in place of a node, a van's start

PLACE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("gain_kg", "f8"),  # what the load grows by here
        ("earliest", "f8"),
        ("latest", "f8"),
        ("service_min", "f8"),
        ("inverse_kw", "f8"),  # at a station, one over its power
        ("price", "f8"),  # the price of each minute until service starts
        ("is_order", "?"),
    ],
    align=True,
)
# A van's state at its start, and the figures of its route.
QUICK_ROUTE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("time", "f8"),
        ("range_km", "f8"),
        ("floor_km", "f8"),  # the reserve that holds until the first charge
        ("load_kg", "f8"),
        ("full_km", "f8"),
        ("reserve_km", "f8"),
        ("consumption", "f8"),
        ("fastest_rate", "f8"),  # minutes per km of range added, at the most power that it accepts
        ("one_kw_rate", "f8"),  # likewise, at a station of one kW
        ("capacity_kg", "f8"),
        ("home_by", "f8"),
        ("wait_until", "f8"),
        # With a table of legs, it starts so many km from each of two rows of that.
        ("behind_km", "f8"),
        ("ahead_km", "f8"),
        ("behind", "i4"),
        ("ahead", "i4"),
        ("cost", "f8"),  # infinite if it cannot be driven
        ("score", "f8"),  # the cost, less what later calls are expected to gain from it
        ("length", "i4"),  # the number of its stops
        ("wait_after", "i4"),
        ("steps", "i4"),  # the length of its path; 0 for a van that stays at the depot
        ("starts_at_depot", "?"),  # if so, it pays a dispatch
    ],
    align=True,
)
STEP = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("km", "f8"),  # from the step before
        ("work_min", "f8"),  # of service or charging
        ("arrive", "f8"),
        ("done", "f8"),  # when the work ends
        ("leave", "f8"),  # after any wait for calls
        ("range_km", "f8"),  # on leaving
        ("load_kg", "f8"),
        ("paid", "f8"),  # the route's cost up to `done`
        ("node", "i4"),
        ("may_wait", "?"),
    ],
    align=True,
)


class RolloutPrices(NamedTuple):
    """The times, prices and estimates that the quick model works with."""

    now: float
    close: float  # no call comes later
    min_per_km: float  # of driving
    km_cost: float
    duty_cost: float  # the price of a minute on duty
    fee: float  # the price of a charging stop
    dispatch: float
    stop_min: float
    charging_time_cost: float  # the price of a minute of charging, besides its duty
    turnaround_min: float
    margin_min: float  # the time that a waiting van keeps spare before each deadline
    linger_min: float  # how long a van waits for a call in one place
    home_discount: float  # the share of the drive home that a later call is expected to save
    held_discount: float  # likewise, of the drive between the first wait and the last
    range_value: float  # the value of a km of range left, as a share of what it costs to drive
    room_value: float  # the value of an empty van over a full one, in km
    fade_min: float  # over this time before the close, the four above fade to nothing


class RolloutData(NamedTuple):
    """The places and prices of the quick model. No kernel mutates them."""

    places: Records  # [node] PLACE
    to_station: Floats  # [node, station] km
    legs: Floats  # [node or a van's start, node] km; empty if legs are straight
    prices: RolloutPrices


@inline
def leg_km(data: RolloutData, route: Record, a: int, b: int) -> float:
    """The km to node `b` from node `a`, or from this route's `START`."""
    if len(data.legs):
        if a != START:
            return float(data.legs[a, b])
        back_km = route.behind_km + data.legs[route.behind, b]
        return float(min(back_km, route.ahead_km + data.legs[route.ahead, b]))
    x, y, goal = route.x, route.y, data.places[b]
    if a != START:
        x, y = data.places[a].x, data.places[a].y
    return math.sqrt((x - goal.x) ** 2 + (y - goal.y) ** 2)


@inline
def is_station(data: RolloutData, node: int) -> bool:
    return bool(0 < node <= data.to_station.shape[1])


@inline
def _charge_min(route: Record, station: Record, added_km: float) -> float:
    """The minutes that this route's van takes to add range at a station."""
    rate = station_min_per_km(route.fastest_rate, route.one_kw_rate, station.inverse_kw)
    return linear_charge_min(added_km, rate)


@entry
def price_quick_routes(data: RolloutData, routes: Records, stops: Ints, paths: Records) -> None:
    """Fill in the cost and the score of each row of `routes`, and its row of `paths`.

    The three arrays are those of a `QuickRouteTable`. Each row of `stops` gets the depot appended.
    """
    for row in range(len(routes)):
        route = routes[row]
        price_quick_route(data, route, stops[row], paths[row])
        route.score = route.cost
        if route.steps and route.cost < np.inf:
            km_value = value_of_gain_km(data.prices, data.prices.now)
            route.score -= km_value * future_gain_km(data, route, paths[row], route.time)


@shared
def price_quick_route(data: RolloutData, route: Record, stops: Ints, path: Records) -> None:
    """Fill in the route's cost and number of steps, and `path`.

    It appends the depot to `stops`, which must have room for that.
    """
    route.cost, route.steps = 0.0, 0
    if route.length or not route.starts_at_depot:
        stops[route.length] = DEPOT
        route.steps = _build_path(data, route, stops, path)
        route.cost = _time_path(data, route, path) if route.steps else np.inf


@inline
def _build_path(data: RolloutData, route: Record, stops: Ints, path: Records) -> int:
    """Write the stops, and the charges that they need, to `path`.

    Returns the number of steps, or 0 if range or load rule the route out.
    """
    start = path[0]
    start.x, start.y, start.node, start.km, start.work_min = route.x, route.y, START, 0.0, 0.0
    start.range_km, start.load_kg, start.may_wait = (
        route.range_km,
        route.load_kg,
        route.wait_after == 0,
    )
    steps, first, floor_km, charges = 1, 0, route.floor_km, 0
    while first <= route.length:
        end, station = _next_stretch(data, route, stops, first, path[steps - 1], floor_km)
        charges += station > 0
        if station < 0 or charges > MAX_CHARGES:
            return 0
        for index in range(first, end + (station > 0)):
            node = stops[index] if index < end else station
            place, before, step = data.places[node], path[steps - 1], path[steps]
            step.x, step.y, step.node = place.x, place.y, node
            step.km = leg_km(data, route, before.node, node)
            step.range_km = before.range_km - step.km * route.consumption
            step.load_kg = before.load_kg + place.gain_kg
            step.work_min = place.service_min
            step.may_wait = index < end and index + 1 in (route.wait_after, route.length)
            if is_station(data, node):
                added_km = route.full_km - step.range_km
                step.work_min += _charge_min(route, place, added_km)
                step.range_km = route.full_km
            if step.load_kg > route.capacity_kg + EPSILON:
                return 0
            steps += 1
        first, floor_km = end, route.reserve_km
    return steps


@inline
def _next_stretch(
    data: RolloutData, route: Record, stops: Ints, first: int, here: Record, floor_km: float
) -> tuple[int, int]:
    """Choose where to charge next, greedily.

    Returns the end of the stops to drive before that, and the station: 0 if none is needed, and -1
    if none is in reach.
    """
    prices, places = data.prices, data.places
    last = first
    rest_km, price = leg_km(data, route, here.node, stops[first]), places[stops[first]].price
    while last < route.length and not is_station(data, stops[last]):
        last += 1
        rest_km += leg_km(data, route, stops[last - 1], stops[last])
        price += places[stops[last]].price
    left_km = (here.range_km - floor_km) / route.consumption
    full_km, reserve_km = (
        route.full_km / route.consumption,
        route.reserve_km / route.consumption,
    )
    if rest_km <= left_km + EPSILON:
        return last + 1, 0
    end, chosen, least, origin = first, -1, np.inf, here.node
    for index in range(first, last + 1):
        node = stops[index]
        km = leg_km(data, route, origin, node)
        rest_km -= km
        for station in range(data.to_station.shape[1]):
            if origin == START:
                there_km = leg_km(data, route, START, 1 + station)
            else:
                there_km = data.to_station[origin, station]
            if there_km > left_km + EPSILON or 1 + station == origin:
                continue
            detour_km = there_km + data.to_station[node, station] - km
            minutes = detour_km * prices.min_per_km + prices.stop_min
            cost = detour_km * prices.km_cost + minutes * (price + prices.duty_cost)
            usable_km = (left_km - there_km) * route.consumption
            added_km = route.full_km - floor_km - usable_km
            charge_min = _charge_min(route, places[1 + station], added_km)
            cost += charge_min * (price + prices.duty_cost + prices.charging_time_cost)
            short_km = data.to_station[node, station] + rest_km - full_km
            if short_km + reserve_km > EPSILON:  # Another charge will be needed.
                cost += prices.fee + prices.km_cost * (full_km + short_km) / 4
            if cost < least:
                end, chosen, least = index, 1 + station, cost
        origin, left_km, price = node, left_km - km, price - places[node].price
        if left_km < 0.0:
            break
    return end, chosen


@inline
def _time_path(data: RolloutData, route: Record, path: Records) -> float:
    """Fill in the times in `path`. Returns the cost, which is infinite if the van is late."""
    prices, places, last = data.prices, data.places, route.steps - 1
    path[last].leave = min(places[DEPOT].latest, route.home_by - prices.margin_min)
    for index in range(last, 0, -1):  # `leave` first holds the latest time to leave.
        step = path[index]
        latest = places[step.node].latest - prices.margin_min
        due = latest_start_min(step.leave, latest, step.work_min)
        path[index - 1].leave = due - step.km * prices.min_per_km
    time, paid = route.time, prices.dispatch * route.starts_at_depot
    for index in range(route.steps):
        step = path[index]
        step.arrive = time = time + step.km * prices.min_per_km
        if index:
            place = places[step.node]
            start = service_start_min(time, place.earliest)
            if start > min(place.latest, route.home_by) + EPSILON:
                return np.inf
            paid += place.price * (start - prices.now) + step.km * prices.km_cost
            time = stop_done_min(time, place.earliest, step.work_min)
            paid += prices.duty_cost * (time - path[index - 1].done)
            paid += (prices.fee + prices.charging_time_cost * step.work_min) * is_station(
                data, step.node
            )
        step.done, step.paid = time, paid
        if step.may_wait:
            time = max(time, min(step.leave, route.wait_until, time + prices.linger_min))
        step.leave = time
    return float(paid)


@inline
def value_of_gain_km(prices: RolloutPrices, time: float) -> float:
    """The value at this time of one km of `future_gain_km`. It fades as the close nears."""
    return min(1.0, max(0.0, prices.close - time) / prices.fade_min) * prices.km_cost


@inline
def future_gain_km(data: RolloutData, route: Record, path: Records, time: float) -> float:
    """An estimate, in km, of what later calls gain from a route.

    They can share the drive that it has yet to make after a wait, and use its range and room.
    """
    prices, home = data.prices, path[route.steps - 1]
    km = prices.range_value * home.range_km
    km -= prices.room_value * (home.load_kg / route.capacity_kg) ** 3
    first = -1
    for index in range(route.steps - 1):
        if path[index].may_wait and path[index].leave >= time:
            first = index if first < 0 else first
    if first < 0:
        return float(km)
    last = route.steps - 2
    while not path[last].may_wait:
        last -= 1
    if path[first].leave > path[first].done:
        for index in range(first + 1, last + 1):
            km += prices.held_discount * path[index].km
    return float(km + prices.home_discount * leg_km(data, route, path[last].node, DEPOT))
