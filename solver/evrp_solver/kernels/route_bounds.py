"""Lower bounds on what remains of a route, by which the general pricing gives up a segment early.

They come from driving the route without any charging stop, as a stop only adds cost and time.
"""

import numpy as np

from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.network import (
    DEPOT,
    EPSILON,
    NEVER,
    Network,
    Nodes,
    Record,
    Records,
    home_by_min,
    needed_km,
)
from evrp_solver.kernels.stopovers import FIRST, stopovers_between, via_units
from evrp_solver.kernels.timing import latest_start_min, service_start_min

# What remains after a van has left a node.
REST = np.dtype(
    [
        ("used_km", "f8"),  # the range that the rest of this trip needs
        ("max_cost", "f8"),  # a segment that is dearer cannot finish within the cutoff
        ("due", "f8"),  # the latest start of service here that keeps the rest on time
        ("charged_by", "f8"),  # the latest time to leave, if the charging still needed took no time
        ("soonest", "f8"),  # when it leaves if it never charges
        ("delay_cost", "f8"),  # the least that each minute after that costs the customers ahead
        ("unwaited", "f8"),  # if it leaves at this time or later, it waits for no window
        ("plugs_free_from", "f8"),  # these two are those of the rules
        ("duty_cost", "f8"),
        ("stop_cost", "f8"),  # the least that another charging stop on this trip adds
        ("stop_min", "f8"),
        ("km_cost", "f8"),  # the least that each km of range adds which is still missing
        ("km_min", "f8"),
        ("left_min", "f8"),  # the driving and serving that remain of this trip
        ("next_min", "f8"),  # the drive to the next stop, and its service
        ("is_last_trip", "?"),
        ("has_breaks", "?"),  # these two are the van's
        ("has_max_duty", "?"),
        ("is_cut", "?"),  # a segment was given up here only for its cost
    ],
    align=True,
)


@inline
def drive_directly(net: Network, rests: Records, van: Record, route: Nodes) -> tuple[float, float]:
    """Fill in `soonest`, and return the route's km and the price of its waits for windows."""
    rules, km, waited_min = net.rules, 0.0, 0.0
    time = free_until = van.ready_min
    for position in range(1, len(route)):
        origin, node = route[position - 1], route[position]
        site, minutes = net.sites[node], net.drive[origin, node] * rules.unit_min
        km += net.km[origin, node]
        free_until = NEVER if origin == DEPOT else free_until + minutes
        waited_min += max(0.0, site.earliest - free_until)
        free_until = max(min(free_until, site.latest), site.earliest) + site.service_min
        rests[position].soonest = time = service_start_min(time + minutes, site.earliest)
        time += site.service_min
        if node != DEPOT:  # The turnaround comes after a van's arrival has been judged.
            rests[position].soonest = time
    return km, waited_min * rules.duty_cost


@inline
def look_ahead(
    net: Network, rests: Records, stopovers: Nodes, van: Record, route: Nodes, may_charge: bool
) -> float:
    """Fill the other fields for a cutoff of zero, and return what the route costs at least.

    Also mutates `stopovers`.
    """
    rules = net.rules
    cost, used_km, delay_cost, unwaited, detour_units = 0.0, 0.0, 0.0, -NEVER, NEVER
    due = charged_by = home_by_min(net, van)
    left_min, next_min, is_last_trip = 0.0, 0.0, True
    for position in range(len(route) - 1, 0, -1):
        node, origin, rest = route[position], route[position - 1], rests[position]
        rest.max_cost, rest.used_km, rest.delay_cost = -cost, used_km, delay_cost
        rest.due, rest.charged_by, rest.unwaited = due, charged_by + EPSILON, unwaited
        rest.plugs_free_from, rest.duty_cost = rules.plugs_free_from, rules.duty_cost
        rest.left_min, rest.next_min, rest.is_last_trip = left_min, next_min, is_last_trip
        rest.has_breaks, rest.has_max_duty = van.break_min > 0.0, van.max_duty_min < NEVER
        rest.km_cost, rest.km_min = van.least_km_cost, van.least_km_min
        rest.stop_cost = rules.charge_cost + detour_units * rules.unit_cost
        rest.stop_min = rules.stop_min + detour_units * rules.unit_min
        if detour_units == NEVER:  # No station lies ahead on this trip.
            rest.stop_min = np.inf
        if not rules.is_metric:  # The way through a station may be shorter than the direct one.
            rest.due, rest.charged_by = net.sites[node].latest, np.inf
            rest.km_cost = rest.km_min = 0.0
        site, units = net.sites[node], net.drive[origin, node]
        service_min, minutes = _service_min(net, node), units * rules.unit_min
        cost += units * rules.unit_cost + _service_cost(net, rest, node)
        used_km = needed_km(net, van, origin, node, used_km)
        is_waiting = rest.soonest - service_min <= site.earliest + EPSILON
        delay_cost = 0.0 if is_waiting else delay_cost + site.wait_price
        unwaited = max(unwaited - service_min, site.earliest) - minutes
        before = net.sites[origin]
        due = latest_start_min(due - minutes, before.latest, before.service_min)
        charged_by -= minutes + service_min
        next_min = minutes + service_min
        left_min += next_min
        if may_charge and rules.stations:
            row, _ = stopovers_between(net, stopovers, origin, node)
            extra_units = via_units(net, origin, stopovers[row, FIRST], node) - units
            detour_units = min(detour_units, max(0.0, extra_units))
        if origin == DEPOT and position > 1:
            cost += rules.trip_cost
            used_km, charged_by, unwaited, detour_units = 0.0, due, -NEVER, NEVER
            left_min, is_last_trip = 0.0, False
    return cost


@inline
def _service_min(net: Network, node: int) -> float:
    return 0.0 if node == DEPOT else float(net.sites[node].service_min)


@inline
def _service_cost(net: Network, rest: Record, node: int) -> float:
    """The least that serving a node costs in duty, and in its customer's wait."""
    site, service_min = net.sites[node], _service_min(net, node)
    waited_min = rest.soonest - service_min - site.earliest
    return float(service_min * net.rules.duty_cost + waited_min * site.wait_price)


@inline
def rest_before(onward: Record, rest: Record, net: Network, van: Record, here: int, b: int) -> None:
    """Work out what remains after a node on the way to `b`, given the `rest` after `b`.

    `onward` must be a copy of `rest`, and is mutated.
    """
    rules, site, units = net.rules, net.sites[b], net.drive[here, b]
    minutes, service_min = units * rules.unit_min, _service_min(net, b)
    onward.used_km = needed_km(net, van, here, b, rest.used_km)
    onward.max_cost -= units * rules.unit_cost + _service_cost(net, rest, b)
    onward.due -= minutes
    onward.charged_by -= minutes + service_min
    onward.soonest -= minutes + service_min
    onward.delay_cost += site.wait_price
    onward.unwaited = max(rest.unwaited - service_min, site.earliest) - minutes
    onward.stop_cost, onward.stop_min, onward.is_cut = rules.charge_cost, rules.stop_min, False


@inline
def missing_km(segment: Record, rest: Record) -> float:
    """The range that the segment's start lacks for the rest of its trip."""
    return float(segment.floor_km + rest.used_km - segment.range_km)


@inline
def can_finish(segment: Record, rest: Record) -> bool:
    """Whether it may finish in time and within the cutoff, with or without another charging stop.

    Mutates `rest.is_cut`.
    """
    lacking_km, extra = max(0.0, missing_km(segment, rest)), np.inf
    own_km = min(lacking_km, segment.spare_km)
    is_in_time = segment.time + own_km * segment.time_rate <= rest.charged_by
    if is_in_time and lacking_km <= segment.spare_km + EPSILON:
        extra = own_km * segment.cost_rate
    if lacking_km > EPSILON and rest.stop_min < np.inf:
        minutes = lacking_km * rest.km_min + own_km * min(0.0, segment.time_rate - rest.km_min)
        if segment.time + rest.stop_min + minutes <= rest.charged_by:
            cost = lacking_km * rest.km_cost + own_km * min(0.0, segment.cost_rate - rest.km_cost)
            extra = min(extra, rest.stop_cost + cost)
    if extra == np.inf:
        return False
    # Charging may fill a paid wait, so only the dearer of the two is certain.
    extra = max(extra, rest.duty_cost * (rest.unwaited - segment.free_until))
    extra += rest.delay_cost * max(0.0, segment.time - rest.soonest)
    is_too_dear = segment.cost + extra > rest.max_cost
    rest.is_cut |= is_too_dear
    return not is_too_dear
