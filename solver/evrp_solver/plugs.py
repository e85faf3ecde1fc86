"""Shares the plugs of the stations and of the depot among the routes of a plan.

The methods choose routes as if plugs had no end. Here the vans then take their turns. A van whose
plug is taken has its charging chosen afresh, so that it waits, charges earlier or goes elsewhere,
whichever is cheapest.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from evrp_model.geo.travel import Located
from evrp_model.limits import MAX_PRIORITY
from evrp_model.plan import Route, Stop, Unserved, cost_of
from evrp_model.plan_alerts import PlanAlert
from evrp_model.plug_calendar import OVERRUN_MIN, AtDepot, Calendars, PlugCalendar
from evrp_model.scenario import Order, Parked, Scenario, Underway
from evrp_solver.kernels.network import EPSILON, NEVER
from evrp_solver.pricing import charged_path, pricing_memory_for
from evrp_solver.problem import build_problem, late_start_cost, queue_cost, with_calendars
from evrp_solver.timetable import trips_of
from evrp_solver.update.relaxed_route import RelaxedRouter

MAX_TURN_ORDERS = 12  # how many orders of the vans' turns are compared
MAX_MOVED, MAX_MOVES = 4, 4  # how many orders are tried on other vans, and in how many places
MAX_GAPS = 3  # how many places on a route an order that lost its van is tried in
MAX_TAKERS = 20  # and on how many vans
NEAR_STATIONS = 12  # how many stations are tried for each leg and each wanted charge
_NO_PLUG = "No van is free: those that could take it would have to wait too long for a plug."

Trips = list[list[Order]]


@dataclass
class SharedPlugs:
    """The routes of the vans that have had their turn, and what they had to give up."""

    routes: dict[str, list[Route]] = field(default_factory=dict)
    dropped: list[Order] = field(default_factory=list)
    alerts: list[PlanAlert] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)  # the vans whose plug was taken, worst off first

    def all_routes(self) -> list[Route]:
        return [route for own in self.routes.values() for route in own]

    def unserved(self) -> list[Unserved]:
        return [Unserved(id=o.id, reason=_NO_PLUG, cause="no_van_free") for o in self.dropped]


def share_plugs(
    scenario: Scenario,
    routes: Sequence[Route],
    pins: Mapping[str, str],
    on_board: Collection[str] = (),
    *,
    may_reverse: bool = False,
    movable: Sequence[str] = (),
) -> SharedPlugs:
    """The routes, changed so that no station has more vans at once than it has plugs.

    A van with a route gives up its reservations, so one that comes sooner can go before it. An
    order in `pins` goes to no other van. Those `on_board` are the last to be given up, and before
    them the other pinned ones. With `may_reverse`, a trip may be driven the other way round. An
    order that is `movable` may go to another van underway, if that saves more in queues.
    """
    wanted: dict[str, list[Route]] = {}
    for route in sorted(routes, key=lambda route: route.stops[0].leave_min):
        wanted.setdefault(route.vehicle, []).append(route)
    sharing = _Sharing(scenario, wanted, pins, on_board, may_reverse)
    best = _in_best_turns(sharing, wanted)
    for order_id in movable[:MAX_MOVED]:
        for other in sharing.with_order_moved(order_id) if _queued_min(best.all_routes()) else ():
            rival = _Sharing(scenario, other, pins, on_board, may_reverse)
            if rival.rank(shared := _in_best_turns(rival, other)) < sharing.rank(best):
                best, sharing = shared, rival
    return best


def _in_best_turns(sharing: "_Sharing", wanted: Mapping[str, list[Route]]) -> SharedPlugs:
    turns = sorted(wanted, key=lambda name: _first_plug_min(wanted[name]))
    best, tried = sharing.in_turns(turns), set[str]()
    for _ in range(MAX_TURN_ORDERS):
        if (first := next((name for name in best.moved if name not in tried), None)) is None:
            break
        tried.add(first)
        other_turns = [first, *(name for name in turns if name != first)]
        if sharing.rank(other := sharing.in_turns(other_turns)) < sharing.rank(best):
            best, turns = other, other_turns
    best.dropped = [order for order in best.dropped if not sharing.place(best, order)]
    return best


def _queued_min(routes: Iterable[Route]) -> float:
    return sum(stop.on_plug[0] - stop.arrive_min for stop in _charges(routes))


def _first_plug_min(routes: Iterable[Route]) -> float:
    return min((stop.on_plug[0] for _, stop in _on_plugs(routes)), default=math.inf)


def _on_plugs(routes: Iterable[Route]) -> Iterator[tuple[str | AtDepot, Stop]]:
    """Each stop that holds a plug, at a station or before a trip, after the key of its calendar."""
    for route in routes:
        if charger := route.stops[0].charger:
            yield AtDepot(charger), route.stops[0]
        yield from ((stop.id or "", stop) for stop in _charges([route]))


def _charges(routes: Iterable[Route]) -> list[Stop]:
    return [stop for route in routes for stop in route.stops if stop.kind == "charge"]


class _Sharing:
    """Gives the vans of one plan their plugs, in any order of turns."""

    def __init__(
        self,
        scenario: Scenario,
        wanted: Mapping[str, list[Route]],
        pins: Mapping[str, str],
        on_board: Collection[str],
        may_reverse: bool,
    ) -> None:
        self._scenario, self._wanted, self._pins = scenario, wanted, pins
        self._on_board, self._may_reverse = on_board, may_reverse
        self._station_points = np.array([complex(s.x, s.y) for s in scenario.stations])
        self._orders = {order.id: order for order in scenario.orders}
        self._states: dict[str, Underway | Parked] = {v.vehicle: v for v in scenario.at_depot()}
        for van in scenario.underway:
            time = max(van.time, scenario.now or 0.0)
            self._states[van.vehicle] = van.model_copy(update={"time": time})

    def rank(self, shared: SharedPlugs) -> tuple[float, ...]:
        """The key by which two ways to share are compared. Less is better."""
        ties = [self._tie(order) for order in shared.dropped]
        lost = ties.count(2), ties.count(1), ties.count(0)
        priorities = [order.priority or 0 for order in shared.dropped]
        urgent = (priorities.count(level) for level in range(MAX_PRIORITY, 0, -1))
        cost = round(self._cost(shared.all_routes()), 6)
        return len(shared.alerts), *lost[:2], *urgent, lost[2], cost

    def _tie(self, order: Order) -> int:
        """How firmly an order is tied to its van: 2 if it is on board, 1 if pinned, or else 0."""
        return 2 if order.id in self._on_board else int(order.id in self._pins)

    def in_turns(self, turns: Sequence[str]) -> SharedPlugs:
        shared, calendars, losses = SharedPlugs(), self._calendars({}), {}
        for name in turns:
            routes = self._wanted[name]
            if not all(_is_free(calendars.get(key), name, stop) for key, stop in _on_plugs(routes)):
                troubles = len(shared.alerts) + len(shared.dropped)
                routes = self._around_the_others(shared, name, calendars)
                is_hit = len(shared.alerts) + len(shared.dropped) > troubles
                losses[name] = is_hit, self._cost(routes) - self._cost(self._wanted[name])
            shared.routes[name] = routes
            _hold(calendars, routes)
        shared.moved = sorted(losses, key=losses.__getitem__, reverse=True)
        return shared

    def place(self, shared: SharedPlugs, order: Order) -> bool:
        """Give an order that lost its van to the one where it costs least, if any can take it."""
        calendars, ways = self._calendars(shared.routes), []
        in_trouble = {alert.vehicle_id for alert in shared.alerts}
        insertions = [
            (name, self._insertions(name, shared.routes.get(name, []), order))
            for name, state in self._states.items()
            if name not in in_trouble and self._may_take(state, order, shared)
        ]
        for name, own in sorted(insertions, key=lambda pair: pair[1][0][0])[:MAX_TAKERS]:
            before = self._cost(shared.routes.get(name, []))
            for _, trips in own[:MAX_GAPS]:
                if routes := self._driven(name, trips, calendars):
                    ways.append((self._cost(routes) - before, name, routes))
        if ways:
            _, name, shared.routes[name] = min(ways, key=lambda way: way[0])
        return bool(ways)

    def with_order_moved(self, order_id: str) -> Iterator[dict[str, list[Route]]]:
        """The wanted routes with an order in each next best place, as if plugs were free."""
        order, wanted = self._orders[order_id], dict(self._wanted)
        holders = (n for n, own in wanted.items() if any(order_id in r.order_ids() for r in own))
        if (holder := next(holders, None)) is None:
            return
        had = self._trips(wanted[holder])
        if (lighter := self._driven(holder, _without_order(had, order), {})) is None:
            return
        wanted[holder] = lighter
        places = [
            (detour, name, trips)
            for name, own in wanted.items()
            if self._may_take(self._states[name], order, SharedPlugs(wanted))
            for detour, trips in self._insertions(name, own, order)[:MAX_GAPS]
            if (name, trips) != (holder, had)
        ]
        for _, name, trips in sorted(places, key=lambda place: place[0])[:MAX_MOVES]:
            if routes := self._driven(name, trips, {}):
                yield wanted | {name: routes}

    def _may_take(self, state: Underway | Parked, order: Order, shared: SharedPlugs) -> bool:
        if self._pins.get(order.id, state.vehicle) != state.vehicle:
            return False
        return isinstance(state, Parked) or (
            order.kind == "pickup" and state.vehicle in shared.routes
        )

    def _insertions(
        self, name: str, routes: list[Route], order: Order
    ) -> list[tuple[float, Trips]]:
        """A van's trips with the order in each gap, each after its detour as the crow flies."""
        depot, found = self._scenario.depot, []
        trips = self._trips(routes) or [[]]
        for number, trip in enumerate(trips):
            places = (self._start_of(name), *trip, depot)
            points, new = [(place.x, place.y) for place in places], (order.x, order.y)
            for gap, (a, b) in enumerate(pairwise(points)):
                longer = [*trips[:number], [*trip[:gap], order, *trip[gap:]], *trips[number + 1 :]]
                found.append((math.dist(a, new) + math.dist(new, b) - math.dist(a, b), longer))
        return sorted(found, key=lambda insertion: insertion[0])

    def _around_the_others(
        self, shared: SharedPlugs, name: str, calendars: Calendars
    ) -> list[Route]:
        """A van's routes with other charging. What it must give up for that goes into `shared`.

        It gives up orders that it does not hold yet, and is late only for those that it does.
        """
        state, trips = self._states[name], self._trips(self._wanted[name])
        held = set(state.todo) if isinstance(state, Underway) else set()
        while (routes := self._either_way(name, trips, calendars)) is None:
            if not (new := [order for trip in trips for order in trip if order.id not in held]):
                assert isinstance(state, Underway)
                van = state.model_copy(update={"todo": tuple(order.id for order in trips[0])})
                route, alert = RelaxedRouter(self._scenario, van, calendars).route()
                shared.alerts += [alert] if alert else []
                return [route]
            new.reverse()  # Among equals, the last stop is given up first.
            new.sort(key=lambda order: (self._tie(order), order.priority or 0))
            lighter = ((order, _without_order(trips, order)) for order in new)
            enough = (
                pair for pair in lighter if self._driven(name, pair[1], calendars) is not None
            )
            order, trips = next(enough, (new[0], _without_order(trips, new[0])))
            shared.dropped.append(order)
        return routes

    def _either_way(self, name: str, trips: Trips, calendars: Calendars) -> list[Route] | None:
        """The cheapest of these trips as they are and, if that is allowed, with one reversed.

        A van that drives its round the other way often comes to the station at a quieter time.
        """
        ways = [trips]
        if self._may_reverse:
            ways += [[*trips[:n], trip[::-1], *trips[n + 1 :]] for n, trip in enumerate(trips)]
        driven = (self._driven(name, way, calendars) for way in ways)
        return min((way for way in driven if way is not None), key=self._cost, default=None)

    def _start_of(self, name: str) -> Located:
        state = self._states[name]
        return state if isinstance(state, Underway) else self._scenario.depot

    def _trips(self, routes: Iterable[Route]) -> Trips:
        return [[self._orders[name] for name in route.order_ids()] for route in routes]

    def _driven(self, name: str, trips: Trips, calendars: Calendars) -> list[Route] | None:
        """These trips with their best charging on free plugs, or None if they cannot be driven."""
        state, orders = self._states[name], [order for trip in trips for order in trip]
        ids = [[order.id for order in trip] for trip in trips]
        scenario = self._with_near_stations(name, trips)
        if isinstance(state, Underway):
            van = state.model_copy(update={"todo": tuple(ids[0])})
            problem = build_problem(scenario, orders, [van], heeds_plugs=True)
        elif ids := list(filter(None, ids)):
            problem = build_problem(scenario, orders, parked=[state], heeds_plugs=True)
        else:
            return []
        vans = problem.net.vans
        if any(
            problem.peak_kg(problem.van_route(name, t)) > vans["capacity_kg"][0] + EPSILON
            for t in ids
        ):
            return None
        if vans["plug_min"][0] == NEVER:
            vans["floor_km"] = min(vans["floor_km"][0], self._lowest_before_charging(name))
        problem = with_calendars(problem, calendars, name)
        path = charged_path(problem, pricing_memory_for(problem), problem.van_route(name, *ids))
        return list(trips_of(problem, 0, name, path)) if path else None

    def _with_near_stations(self, name: str, trips: Trips) -> Scenario:
        """The scenario with only the stations near this van's way, since a list may have many."""
        scenario, points, way = self._scenario, self._station_points, [self._start_of(name)]
        for trip in trips:
            way += [*trip, scenario.depot]
        wanted = {stop.id for stop in _charges(self._wanted.get(name, []))}
        legs = list(pairwise(complex(place.x, place.y) for place in way))
        legs += [(complex(s.x, s.y),) * 2 for s in scenario.stations if s.id in wanted]
        near = set[int]()
        for a, b in legs:
            near.update(np.argsort(abs(points - a) + abs(points - b))[:NEAR_STATIONS].tolist())
        stations = tuple(scenario.stations[number] for number in sorted(near))
        return scenario.model_copy(update={"stations": stations})

    def _lowest_before_charging(self, name: str) -> float:
        """The range with which the van was to reach its first station, which may be too little."""
        first = next(iter(_charges(self._wanted.get(name, [])[:1])), None)
        return max(0.0, first.range_km - (first.charged_km or 0.0)) if first else math.inf

    def _calendars(self, routes: Mapping[str, list[Route]]) -> Calendars:
        """The calendars of the chargers that can be full, with reservations and these routes."""
        scenario = self._scenario
        calendars: Calendars = {s.id: PlugCalendar(s.plugs) for s in scenario.limited_stations()}
        calendars |= {AtDepot(c.id): PlugCalendar(c.plugs) for c in scenario.depot.chargers or ()}
        for held in scenario.reservations or ():
            key = AtDepot(held.station) if held.at_depot else held.station
            if held.all_plugs:
                calendars[key].hold_all(held.plug_min, held.unplug_min)
            elif key in calendars and held.vehicle not in self._wanted:
                calendars[key].hold(held.plug_min, held.unplug_min, held.vehicle)
        for own in routes.values():
            _hold(calendars, own)
        return calendars

    def _cost(self, routes: Sequence[Route]) -> float:
        weights = queue_cost(self._scenario) * _queued_min(routes)
        weights += late_start_cost(self._scenario) * sum(self._late_starts_min(routes))
        return cost_of(self._scenario, routes) + weights

    def _late_starts_min(self, routes: Sequence[Route]) -> Iterator[float]:
        """By how long charging keeps a van at the depot, for each trip that waits for that."""
        ready_min: dict[str, float] = {}
        for route in routes:
            name, first = route.vehicle, route.stops[0]
            if first.charger:
                yield max(0.0, first.on_plug[1] - ready_min.get(name, self._states[name].time))
            ready_min[name] = route.stops[-1].arrive_min + self._scenario.depot.turnaround_min


def _without_order(trips: Trips, order: Order) -> Trips:
    return [[other for other in trip if other is not order] for trip in trips]


def _is_free(calendar: PlugCalendar | None, name: str, stop: Stop) -> bool:
    if calendar is None:
        return True
    plug_min, unplug_min = stop.on_plug
    return calendar.first_free(name, plug_min, unplug_min - plug_min)[0] <= plug_min + OVERRUN_MIN


def _hold(calendars: Calendars, routes: Iterable[Route]) -> None:
    for route in routes:
        for key, stop in _on_plugs([route]):
            if key in calendars:
                calendars[key].hold(*stop.on_plug, route.vehicle)
