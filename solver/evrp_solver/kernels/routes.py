"""The search's current plan, with the sums that make a move cheap to price and to undo.

A slot holds one van's whole day: its start, its orders, and the depot between trips and at the end.
Each slot owns two rows of the arrays. Its first change in an iteration goes to the other row, so
that undoing the change costs nothing.
"""

from typing import NamedTuple

import numpy as np

from evrp_solver.kernels.jit import inline
from evrp_solver.kernels.labels import charges_needed
from evrp_solver.kernels.network import (
    DEPOT,
    EPSILON,
    NEVER,
    Floats,
    Ints,
    Network,
    Nodes,
    Record,
    Records,
    home_by_min,
    is_drive_priced_exactly,
)
from evrp_solver.kernels.preferences import uneven_cost
from evrp_solver.kernels.timing import latest_start_min, service_start_min, stop_done_min

# The values of `Routes.slot_of` for an order that is in no slot.
UNSERVED = -1  # it is on no route
ELSEWHERE = -2  # it belongs to another thread, or is not being searched

SLOT = np.dtype(
    [
        # The heaviest delivery that fits anywhere on the route; -1 in an unused slot.
        ("delivery_room_kg", "f8"),
        ("pickup_room_kg", "f8"),  # likewise, the heaviest pickup
        ("cost", "f8"),  # exact if is_priced, else a lower bound
        ("bound", "f8"),  # the cost of the drive without detours, and of the unavoidable charges
        ("units", "f8"),  # the length of its drive
        ("delivery_kg", "f8"),  # the weight of all its deliveries
        ("spare_units", "f8"),  # how much longer the drive can get without another charge
        ("spare_min", "f8"),  # how much more work fits into the day, besides the least charging
        ("min_price", "f8"),  # what a minute more of work adds to the price of an uneven day
        ("seen", "i8"),  # the number of the last insertion that looked at it
        ("van", "i4"),  # -1 in an unused slot
        ("row", "u4"),  # which of its two rows is current
        ("length", "i4"),  # of the row, with its start and end; 0 in an unused slot
        ("trips", "i4"),
        ("hole", "i4"),  # the position after which the last ruin removed orders
        ("is_priced", "?"),
        ("is_touched", "?"),  # it has changed in this iteration
        ("differs_from_best", "?"),  # it has changed since the best plan was copied
    ],
    align=True,
)
COUNTERS = np.dtype(
    [
        ("touched", "i8"),  # how many slots have changed in this iteration
        ("top", "i8"),  # no slot from here on is in use
        ("first_free", "i8"),  # every slot before this one is in use
        ("used", "i8"),  # how many slots are in use
        ("max_used", "i8"),  # how many may be
        ("insertions", "i8"),  # numbers the insertions, for `seen`
        ("is_reconnected", "?"),  # routes may have swapped tails in this iteration
    ],
    align=True,
)


class Routes(NamedTuple):
    """The routes of the current plan, and what is needed to undo this iteration's changes."""

    stops: Nodes  # [row, position]
    legs: Floats  # [row, position] units to the next stop
    leave: Floats  # [row, position] the earliest departure, if the van never had to charge
    due: Floats  # [row, position] the latest start of service, likewise
    peak_before: Floats  # [row, position] the greatest load of the trip up to leaving here
    peak_after: Floats  # [row, position] the greatest load from leaving here to the trip's end
    slots: Records  # [slot] SLOT
    saved: Records  # [touched] SLOT, as it was before this iteration
    touched: Ints  # [touched] the slots that have changed in this iteration
    slot_of: Ints  # [order] its slot, UNSERVED or ELSEWHERE
    in_use: Ints  # [van] how many of this kind have a slot
    counters: Records  # [1] COUNTERS


def new_routes(net: Network, slots: int, width: int) -> Routes:
    """An empty plan for so many vans, with at most `width` positions in a route."""
    rows = (2 * slots, width)
    records = np.zeros(slots, SLOT)
    records["row"], records["van"] = 2 * np.arange(slots), -1
    records["delivery_room_kg"] = records["pickup_room_kg"] = -1
    return Routes(
        np.empty(rows, np.uint32),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        records,
        np.empty(slots, SLOT),
        np.empty(slots, np.int32),
        np.full(net.rules.first_station, ELSEWHERE, np.int32),
        np.zeros(len(net.vans), np.int32),
        np.zeros(1, COUNTERS),
    )


@inline
def touch(routes: Routes, index: int) -> int:
    """Save a slot before its first change in this iteration, and switch it to its other row.

    Returns the row that still holds its stops, which the caller must move. Mutates `routes`.
    """
    slot, counters = routes.slots[index], routes.counters[0]
    source: int = slot.row
    if not slot.is_touched:
        routes.saved[counters.touched], routes.touched[counters.touched] = slot, index
        counters.touched += 1
        slot.is_touched, slot.row = True, source ^ 1
    return source


@inline
def assign(routes: Routes, index: int, van: int) -> None:
    """Give a slot to another kind of van, or free it if `van` is -1. Mutates `routes`."""
    slot, counters = routes.slots[index], routes.counters[0]
    if slot.van >= 0:
        routes.in_use[slot.van] -= 1
        counters.used -= 1
    if van >= 0:
        routes.in_use[van] += 1
        counters.used += 1
        counters.top = max(counters.top, index + 1)
    else:
        counters.first_free = min(counters.first_free, index)
        slot.length, slot.is_priced = 0, True
        slot.cost = slot.bound = 0.0
        slot.delivery_room_kg = slot.pickup_room_kg = -1.0
    slot.van = van


@inline
def open_slot(net: Network, routes: Routes, van: int) -> int:
    """Start an empty route in the first unused slot, and return that slot. Mutates `routes`."""
    index: int = routes.counters[0].first_free
    while routes.slots[index].van >= 0:
        index += 1
    routes.counters[0].first_free = index
    touch(routes, index)
    assign(routes, index, van)
    slot = routes.slots[index]
    routes.stops[slot.row, 0], routes.stops[slot.row, 1] = net.vans[van].start, DEPOT
    routes.legs[slot.row, 0] = slot.units = net.drive[net.vans[van].start, DEPOT]
    slot.length, slot.trips, slot.delivery_kg = 2, 1, 0.0
    return index


@inline
def undo(routes: Routes) -> None:
    """Restore the slots that this iteration has changed. Mutates `routes`.

    The caller restores `slot_of` for the orders that were removed.
    """
    counters = routes.counters[0]
    for change in range(counters.touched):
        index = routes.touched[change]
        assign(routes, index, routes.saved[change].van)
        routes.slots[index] = routes.saved[change]
        if counters.is_reconnected:
            slot = routes.slots[index]
            for position in range(1, slot.length - 1):
                routes.slot_of[routes.stops[slot.row, position]] = index
    counters.touched = 0


@inline
def insert(net: Network, routes: Routes, index: int, gap: int, node: int) -> None:
    """Put an order or a depot visit after position `gap`. Mutates `routes`.

    Call `summarise` next.
    """
    source = touch(routes, index)
    slot, stops, legs = routes.slots[index], routes.stops, routes.legs
    row, position = slot.row, np.uint64(slot.length)
    one = np.uint64(1)
    while position > gap + 1:
        stops[row, position] = stops[source, position - one]
        legs[row, position] = legs[source, position - one]
        position -= one
    if source != row:
        for kept in range(gap + 1):
            stops[row, kept], legs[row, kept] = stops[source, kept], legs[source, kept]
    stops[row, gap + 1] = node
    slot.length += 1
    if gap + 2 < slot.length:
        legs[row, gap + 1] = net.drive[node, stops[row, gap + 2]]
        slot.units += legs[row, gap + 1] - legs[row, gap]
    legs[row, gap] = net.drive[stops[row, gap], node]
    slot.units += legs[row, gap]
    if node == DEPOT:
        slot.trips += 1
    else:
        slot.delivery_kg += net.sites[node].delivery_kg
        routes.slot_of[node] = index


@inline
def charge_fee(net: Network) -> float:
    """The least that a further charge costs, which is NEVER if there are no stations."""
    return net.rules.charge_cost if net.rules.stations else NEVER


@inline
def has_profile(net: Network, slot: Record) -> bool:
    """Whether the room on board depends on the position, so that the peak loads are kept."""
    return bool(net.rules.has_pickups or slot.trips > 1)


@inline
def summarise(net: Network, routes: Routes, slot: Record) -> None:
    """Bring a changed slot's room, times and bound up to date. An illegal route costs NEVER.

    Mutates `slot`, and its row of the times and peak loads in `routes`.
    """
    rules, van = net.rules, net.vans[slot.van]
    bound = van.dispatch + slot.units * rules.unit_cost
    if has_profile(net, slot):
        charges = _profile_trips(net, routes, slot)
        bound += (slot.trips - 1) * rules.trip_cost
    else:
        slot.delivery_room_kg = van.capacity_kg - van.base_kg - slot.delivery_kg + EPSILON
        charges = _count_charges(net, slot, van, slot.units, van.best_start_km - van.floor_km)
        if slot.delivery_room_kg < 0.0:
            bound = NEVER
    charging_min = 0.0
    if rules.has_further_rules and rules.is_metric and slot.trips == 1 and 0.0 < charges < NEVER:
        short_km = slot.units * rules.unit_km * van.consumption + van.floor_km - van.best_start_km
        bound += short_km * van.least_km_cost
        charging_min = short_km * van.least_km_min + charges * rules.stop_min
    if rules.is_timed:
        bound += _profile_times(net, routes, slot, charging_min)
    slot.cost = slot.bound = bound + (charges * charge_fee(net) if charges < NEVER else NEVER)
    slot.is_priced = charges == 0.0 and is_drive_priced_exactly(rules)


@inline
def _count_charges(
    net: Network, slot: Record, van: Record, units: float, usable_km: float
) -> float:
    """The number of charges that a trip cannot avoid. Mutates `slot.spare_units`."""
    km_per_unit = net.rules.unit_km * van.consumption
    short_km = units * km_per_unit - usable_km
    charges = charges_needed(van, short_km)
    spare_km = charges * (van.full_km - van.reserve_km) - short_km + EPSILON
    slot.spare_units = spare_km / km_per_unit if km_per_unit > 0.0 else NEVER
    return charges


@inline
def _profile_trips(net: Network, routes: Routes, slot: Record) -> float:
    """Fill the slot's peak loads in `routes`, trip by trip, and its room and spare units.

    Returns the number of unavoidable charges, or NEVER if the van is overloaded.
    """
    van, row = net.vans[slot.van], slot.row
    stops, before, after = routes.stops[row], routes.peak_before[row], routes.peak_after[row]
    first, charges, spare_units = 0, 0.0, 0.0
    slot.delivery_room_kg = slot.pickup_room_kg = 0.0
    while first < slot.length - 1:
        load_kg, units, end = van.base_kg if first == 0 else 0.0, routes.legs[row, first], first + 1
        while stops[end] != DEPOT:
            load_kg += net.sites[stops[end]].delivery_kg
            units += routes.legs[row, end]
            end += 1
        peak_kg = before[first] = after[first] = load_kg
        for position in range(first + 1, end):
            site = net.sites[stops[position]]
            load_kg += site.pickup_kg - site.delivery_kg
            peak_kg = max(peak_kg, load_kg)
            before[position], after[position] = peak_kg, load_kg
        if peak_kg > van.capacity_kg + EPSILON:
            return NEVER
        slot.delivery_room_kg = max(
            slot.delivery_room_kg, van.capacity_kg + EPSILON - before[first]
        )
        slot.pickup_room_kg = max(slot.pickup_room_kg, van.capacity_kg + EPSILON - load_kg)
        for position in range(end - 2, first - 1, -1):
            load_kg = after[position] = max(after[position], load_kg)
        usable_km = van.best_start_km - van.floor_km if first == 0 else van.full_km - van.reserve_km
        charges += _count_charges(net, slot, van, units, usable_km)
        spare_units, first = max(spare_units, slot.spare_units), end
    slot.spare_units = spare_units
    return charges


@inline
def _profile_times(net: Network, routes: Routes, slot: Record, charging_min: float) -> float:
    """Fill the slot's row of `routes.leave` and `routes.due`, and its `spare_min`.

    Returns the price of the time spent serving and of an uneven day, or NEVER if the van is late.
    """
    rules, row, last = net.rules, slot.row, slot.length - 1
    stops, legs, leave, due = (
        routes.stops[row],
        routes.legs[row],
        routes.leave[row],
        routes.due[row],
    )
    van = net.vans[slot.van]
    time = leave[0] = van.ready_min
    service_min, is_late = 0.0, False
    for position in range(last):
        site = net.sites[stops[position + 1]]
        arrive = time + legs[position] * rules.unit_min
        is_late |= service_start_min(arrive, site.earliest) > site.latest + EPSILON
        time = leave[position + 1] = stop_done_min(arrive, site.earliest, site.service_min)
        service_min += site.service_min
    time = due[last] = home_by_min(net, van)
    for position in range(last - 1, -1, -1):
        site = net.sites[stops[position]]
        time = latest_start_min(
            time - legs[position] * rules.unit_min, site.latest, site.service_min
        )
        due[position] = time
    work_min = slot.units * rules.unit_min + service_min - net.sites[DEPOT].service_min
    cost = (service_min - slot.trips * net.sites[DEPOT].service_min) * rules.duty_cost
    slot.spare_min, slot.min_price = NEVER, 2 * van.uneven_price * (work_min - van.even_min)
    if charging_min > 0.0 or rules.has_hours:
        breaks = np.ceil(work_min / van.break_every_min - EPSILON) - 1
        most_min = min(due[last] - leave[0], van.max_duty_min) + EPSILON
        slot.spare_min = most_min - work_min - max(charging_min, breaks * van.break_min)
    return NEVER if is_late or slot.spare_min < 0.0 else cost + uneven_cost(van, work_min)
