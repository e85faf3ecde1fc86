"""Turns a scenario into the kernels' arrays, and remembers what each number stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from evrp_model.geo.travel import Located
from evrp_model.methods import further_rules, has_volumes
from evrp_model.plug_calendar import AtDepot, Calendars
from evrp_model.scenario import Order, Parked, Scenario, Underway, VehicleType
from evrp_solver.chargers import Chargers
from evrp_solver.hill_table import estimated_hills
from evrp_solver.kernels.network import (
    DEPOT,
    NEVER,
    PIECE,
    REFILLS_AT_ONCE,
    SITE,
    Floats,
    Network,
    Nodes,
    Records,
    Rules,
)
from evrp_solver.van_records import skill_bits, van_records

# Where stations differ in speed and duty is unpaid, a minute on duty is still priced at this share
# of a minute of driving, so that vans prefer fast stations.
CHARGING_TIME_SHARE = 0.1
# A minute for which charging keeps a van at the depot is unpaid. It weighs this share of a minute
# on the road, so that a van takes the quicker charger, and no more than it needs.
LATE_START_SHARE = 0.1
MIN_CHARGE_RATE = 1e-9  # minutes per km; above zero, because partial charging divides by it
MIN_CHARGE_COST = 1e-9  # so that a van does not stop for nothing where charging is free
MIN_LATE_START_COST = 1e-6
MIN_DUTY_COST = 1e-5  # so that the pricing keeps count of unpaid waits, where hours are limited
# With `even_days`, a van that would begin its day after the others counts as so many minutes more.
LATE_STARTER_MIN = 240.0


class Waypoint(Order):
    """A place to drive by or wait at, which the kernels take for an order without a load."""

    @classmethod
    def at(cls, place: Located, until: float | None = None) -> Self:
        """A waypoint at this place, which a van does not leave before `until`."""
        where = {"x": place.x, "y": place.y}
        return cls(id="waypoint", **where, kind="pickup", weight_kg=0, earliest=until)


@dataclass(frozen=True, slots=True)
class VanRoute:
    """One van's nodes: its start, its orders, and the depot after each trip. It has no stations."""

    van: int  # the index of its VAN record
    stops: Nodes  # [position]


@dataclass(frozen=True)
class Problem:
    """A scenario as the kernels' `Network`, with the place, order or van behind each index."""

    scenario: Scenario
    net: Network
    places: tuple[Located, ...]  # [node]
    orders: tuple[Order, ...]  # [node - 1]
    names: tuple[tuple[str, ...], ...]  # [van] the vehicles that a VAN record stands for
    kinds: tuple[VehicleType, ...]  # [van]
    underway: tuple[VanRoute, ...]  # what the vans underway have to do already
    surcharge: float  # a price that outweighs any saving that one more van or trip could bring
    calendars: Calendars = field(default_factory=dict)  # of the plugs that `net.plugs_taken` shows
    heat: float = 1.0  # how many times hotter than usual each round of annealing starts

    @cached_property
    def pinned(self) -> frozenset[str]:
        """The ids of the orders that must stay on the van underway that holds them."""
        return frozenset(name for van in self.scenario.underway for name in van.pinned)

    @cached_property
    def node_of(self) -> dict[str, int]:
        """The node of each order, by its id."""
        numbered = enumerate(self.orders, start=1)
        return {order.id: node for node, order in numbered if not isinstance(order, Waypoint)}

    @cached_property
    def van_of(self) -> dict[str, int]:
        """The index of the VAN record that stands for each vehicle, by its name."""
        return {name: van for van, names in enumerate(self.names) for name in names}

    def van_route(self, vehicle: str, *trips: Sequence[str]) -> VanRoute:
        """The route on which a vehicle makes these trips, each a sequence of orders' ids."""
        van = self.van_of[vehicle]
        stops = [self.net.vans["start"][van]]
        for names in trips:
            stops += [*(self.node_of[name] for name in names), DEPOT]
        return VanRoute(van, np.array(stops, np.uint32))

    def peak_kg(self, van_route: VanRoute) -> float:
        """The greatest load on a route of one trip."""
        sites, van = self.net.sites[van_route.stops], self.net.vans[van_route.van]
        gain_kg = np.cumsum(sites["pickup_kg"] - sites["delivery_kg"]).max()
        return float(van["base_kg"] + sites["delivery_kg"].sum() + gain_kg)

    def unassigned(self) -> Nodes:
        """The nodes of the orders that no van holds yet."""
        sites = self.net.sites[1 : len(self.orders) + 1]
        is_real = np.array([not isinstance(order, Waypoint) for order in self.orders], bool)
        return (1 + np.flatnonzero((sites["pin"] < 0) & is_real)).astype(np.uint32)


def build_problem(
    scenario: Scenario,
    orders: Sequence[Order],
    underway: Sequence[Underway] = (),
    parked: Sequence[Parked] = (),
    *,
    further_trips: bool = False,
    heeds_plugs: bool = False,
) -> Problem:
    """The problem of serving `orders`, which include the todo of each van in `underway`.

    Only a problem that `heeds_plugs` can be given to `with_calendars`.
    """
    orders = _in_z_order(orders)
    fixed: list[Located] = [scenario.depot, *orders, *scenario.stations]
    given_km, minutes = scenario.travel.matrices([*fixed, *underway], fixed, scenario.ground)
    km = _for_kernels(given_km)
    drive = km if minutes is None else _for_kernels(minutes)
    square = drive[: len(fixed)]
    is_symmetric = scenario.travel.is_straight or np.array_equal(square, square.T)

    node_of = {o.id: node for node, o in enumerate(orders, start=1) if not isinstance(o, Waypoint)}
    sites = _sites(scenario, orders, len(km))
    van_routes = []
    for index, van in enumerate(underway):
        todo = [node_of[name] for name in van.todo]
        sites["pin"][todo], sites["is_fixed"][todo] = index, True
        sites["holder"][todo], sites["rank"][todo] = len(fixed) + index, np.arange(len(todo))
        van_routes.append(VanRoute(index, np.array([len(fixed) + index, *todo, DEPOT], np.uint32)))

    costs, charging, at_depot = scenario.costs, scenario.charging, scenario.depot.chargers
    vans, names = van_records(scenario, underway, parked, len(fixed))
    vehicles = scenario.vehicles
    kinds = tuple(vehicles[name] for name, *_ in names)
    chargers = Chargers(scenario, kinds)
    rates = chargers.least_rates(vans["battery"])
    has_further_rules = heeds_plugs or bool(further_rules(scenario))
    plugged_cost = costs.per_plugged_min or 0.0
    duty_cost = costs.per_duty_min
    if not (duty_cost or plugged_cost or chargers.are_even):
        duty_cost = CHARGING_TIME_SHARE * costs.per_drive_min
    if has_hours := any(kind.has_hours for kind in kinds):
        duty_cost = max(duty_cost, MIN_DUTY_COST)
    is_partial = charging.partial and (has_further_rules or bool(rates.any()))
    unit_min = 60 / scenario.speed_kmh if minutes is None else 1.0
    unit_cost = (costs.per_drive_min + duty_cost) * unit_min
    plug_min_cost = duty_cost + plugged_cost
    charge_cost = max(costs.per_charge + plug_min_cost * charging.stop_min, MIN_CHARGE_COST)
    idle_min = sites["earliest"].max() + sites["service_min"].max()
    idle_min += rates.max() * 2 * km.max()
    idle_min += vans["break_min"].max(initial=0)
    trip_cost = costs.per_dispatch + charge_cost + unit_cost * 2 * drive.max()
    curves = np.empty((0, 0), PIECE)
    if has_further_rules:
        curves = chargers.pieces(plug_min_cost, sites[1 + len(orders) : len(fixed)], vans)
        trip_cost += curves["cost_per_km"].max(initial=0) * 2 * km.max()
        trip_cost += late_start_cost(scenario) * chargers.longest_depot_min()
    surcharge = float(20 * (1 + trip_cost + duty_cost * idle_min))

    for van_route in van_routes:
        vans["base_kg"][van_route.van] -= sites["delivery_kg"][van_route.stops].sum()
        if (load_l := underway[van_route.van].load_l) is not None:
            vans["base_l"][van_route.van] = (
                load_l + sites["gain_l"][van_route.stops].clip(max=0).sum()
            )
    if scenario.manners.even_days and (underway or any(v.on_duty_since for v in parked)):
        is_fresh = (vans["start"] == DEPOT) & (vans["standing_since"] == NEVER)
        vans["dispatch"][is_fresh] += LATE_STARTER_MIN * unit_cost / unit_min
    if costs.fewest_vans_first:
        vans["dispatch"][len(underway) :] += surcharge
    rules = Rules(
        unit_min=float(unit_min),
        unit_km=float(minutes is None and not scenario.has_hills),
        unit_cost=float(unit_cost),
        charge_cost=float(charge_cost),
        duty_cost=float(duty_cost),
        trip_cost=costs.per_dispatch + 2 * surcharge,
        stop_min=float(charging.stop_min),
        min_km=float(charging.min_km or 0),
        queue_cost=0.0,
        plugs_free_from=0.0,
        late_start_cost=late_start_cost(scenario),
        depot_chargers=REFILLS_AT_ONCE if at_depot is None else len(at_depot),
        first_station=1 + len(orders),
        stations=len(scenario.stations),
        is_timed=bool((sites["latest"] < NEVER).any() or duty_cost),
        has_time_price=duty_cost > 0,
        has_pickups=any(order.kind == "pickup" for order in orders),
        is_partial=is_partial,
        is_metric=scenario.travel.is_straight and not scenario.has_hills,
        has_even_rates=chargers.are_even,
        has_further_rules=has_further_rules,
        has_goods=has_volumes(scenario) or bool(sites["needs"].any()),
        has_hours=has_hours,
        allows_trips=further_trips,
    )
    if is_partial:
        rates = np.maximum(rates, MIN_CHARGE_RATE)
    drive_to: Floats = drive if is_symmetric else square.T.copy()
    plugs_taken = np.full((len(scenario.stations) + len(at_depot or ()), 1), NEVER)
    hills = estimated_hills(scenario, [*fixed, *underway], km, vans)
    net = Network(km, drive, drive_to, sites, vans, rates, curves, plugs_taken, hills, rules)
    return Problem(
        scenario,
        net,
        (*fixed, *underway),
        tuple(orders),
        names,
        kinds,
        tuple(van_routes),
        surcharge,
    )


def queue_cost(scenario: Scenario) -> float:
    """The weight of a minute in a queue. If duty is unpaid, it counts as much as a driven one."""
    return 0.0 if scenario.costs.per_duty_min else float(scenario.costs.per_drive_min)


def late_start_cost(scenario: Scenario) -> float:
    """The weight of a minute by which charging keeps a van at the depot."""
    costs = scenario.costs
    return max(LATE_START_SHARE * (costs.per_drive_min + costs.per_duty_min), MIN_LATE_START_COST)


def with_calendars(problem: Problem, calendars: Calendars, vehicle: str) -> Problem:
    """The problem in which this van, its only one, charges only when a plug is free for it."""
    scenario = problem.scenario
    keys: list[str | AtDepot] = [station.id for station in scenario.stations]
    keys += (AtDepot(charger.id) for charger in scenario.depot.chargers or ())
    from_min = float(min(problem.net.vans[0][["ready_min", "plug_min"]].tolist()))
    rows = [
        [at for span in calendars[key].taken(vehicle, from_min) for at in span]
        if key in calendars
        else []
        for key in keys
    ]
    plugs_taken = np.full((len(rows), 1 + max(map(len, rows), default=0)), NEVER)
    for row, times in zip(plugs_taken, rows, strict=True):
        row[: len(times)] = times
    at_stations = rows[: len(scenario.stations)]
    rules = problem.net.rules._replace(
        is_timed=True,
        queue_cost=queue_cost(problem.scenario),
        plugs_free_from=float(max((times[-1] for times in at_stations if times), default=0.0)),
    )
    net = problem.net._replace(plugs_taken=plugs_taken, rules=rules)
    return replace(problem, net=net, calendars=calendars)


def _for_kernels(matrix: Floats) -> Floats:
    """The matrix in the one form that the kernels are compiled for.

    Numba would compile every kernel again for another layout or type, or for a read-only array.
    """
    return np.require(matrix, np.float64, ["C_CONTIGUOUS", "ALIGNED", "WRITEABLE", "ENSUREARRAY"])


def _in_z_order(orders: Sequence[Order]) -> list[Order]:
    """The orders sorted along a Z-order curve, so that neighbours lie close in a matrix row."""
    if not orders:
        return []
    points = np.array([(order.x, order.y) for order in orders])
    points -= points.min(axis=0)
    cells = (points * (1023 / max(points.max(), 1e-9))).astype(np.int64)
    keys = sum(
        (cells[:, axis] >> bit & 1) << (2 * bit + axis) for bit in range(10) for axis in (0, 1)
    )
    return [orders[index] for index in np.argsort(keys, kind="stable")]


def _sites(scenario: Scenario, orders: Sequence[Order], nodes: int) -> Records:
    """The SITE record of each node."""
    sites = np.zeros(nodes, SITE)
    sites["latest"], sites["pin"] = NEVER, -1
    sites["latest"][DEPOT] = NEVER if scenario.day.end is None else scenario.day.end
    sites["service_min"][DEPOT] = scenario.depot.turnaround_min
    own = sites[1 : len(orders) + 1]
    own["is_delivery"] = [order.kind == "delivery" for order in orders]
    weights = np.array([order.weight_kg for order in orders])
    own["delivery_kg"], own["pickup_kg"] = (
        weights * own["is_delivery"],
        weights * ~own["is_delivery"],
    )
    own["earliest"] = [order.earliest or 0 for order in orders]
    own["latest"] = [NEVER if order.latest is None else order.latest for order in orders]
    own["service_min"] = [order.service_min for order in orders]
    own["gain_l"] = [order.gain_l for order in orders]
    bits = skill_bits(scenario)
    own["needs"] = [bits(order.needs) if order.needs else 0 for order in orders]
    return sites
