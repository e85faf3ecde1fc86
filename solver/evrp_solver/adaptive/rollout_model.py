"""Translates an update into the quick model of routes, and the chosen routes back out of it.

`kernels/quick_route.py` describes that model.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from evrp_model.geo.travel import BarePoint, Located, as_complex
from evrp_model.plan import Route, Stop
from evrp_model.scenario import Order, Point, Station, Underway
from evrp_model.timing import min_per_km_at
from evrp_solver.adaptive.sampling import CallSampler
from evrp_solver.adaptive.standing import longest_stand_min, waiting_vans
from evrp_solver.adaptive.weights import MARGIN_MIN, Weights, next_orders
from evrp_solver.even_days import with_even_ends, work_min
from evrp_solver.kernels.network import DEPOT, EPSILON, NEVER, Floats, Records
from evrp_solver.kernels.quick_route import (
    PLACE,
    QUICK_ROUTE,
    RolloutData,
    RolloutPrices,
    price_quick_routes,
)
from evrp_solver.kernels.rollout import QuickRouteTable, new_quick_route_table
from evrp_solver.pricing import Path
from evrp_solver.problem import VanRoute
from evrp_solver.update.problem import UpdateProblem

SPARE_VANS = 8  # how many unused vans at the depot future calls may send out
MAX_STATIONS = 40  # how many stations the model holds, besides those that the known routes use
EARLY_MIN = 5.0  # A van this early for a window waits as at a waypoint, and can be called away.
IDLE_COST = 0.002  # a minute out, as a share of a driven one, so that a van of no use goes home
# For the quick rule that places sampled calls; `RolloutPrices` says what each means.
HOME_DISCOUNT, HELD_DISCOUNT, RANGE_VALUE, ROOM_VALUE, FADE_MIN = 0.9, 0.2, 0.15, 100.0, 170.0
SAME_KM = 1e-6
LONG_ROUTE = 30  # orders; with more on a van, the search alone decides who serves what


class QuickRoute(NamedTuple):
    """One van's stops in the quick model, and where and until when it waits for calls."""

    van: int
    stops: tuple[int, ...]
    wait_after: int  # how many of the stops it drives before it waits
    wait_until: float


QuickPlan = tuple[QuickRoute, ...]  # [van]


class RolloutModel:
    """An update in the quick model, which builds quick routes, scores them and converts them.

    Its vans are those underway, then some of each kind at the depot. Its nodes are the depot, the
    stations, the orders, the places of future calls, the hubs, and the places that vans are heading
    for.
    """

    def __init__(
        self,
        update: UpdateProblem,
        weights: Weights,
        sampler: CallSampler,
        plans: Sequence[Sequence[VanRoute]],
    ) -> None:
        self._update, self._weights, self._wait_until = update, weights, sampler.wait_until
        problem, snapshot = update.problem, update.snapshot
        # Legs are straight lines times the detour factor. On the Earth they are a little too
        # long, by 1 in 4,000 at 100 km from the depot, so a van can drive all that it plans.
        self._stretch = snapshot.travel.detour_on(snapshot.ground)
        # Whether the model knows every rule of the scenario, so that its routes stand as they are.
        self.is_exact = problem.net.rules.is_metric and not problem.net.rules.has_further_rules
        self.most_orders = max(len(van_route.stops) - 2 for plan in plans for van_route in plan)
        self.has_long_routes = self.most_orders > LONG_ROUTE
        paths = [update.path(van_route) for plan in plans for van_route in plan]
        stations = self._choose_stations([*problem.orders, *sampler.places], paths)
        self._node_of = {node: 1 + index for index, node in enumerate(stations)}
        self.first_order = 1 + len(stations)
        self.first_call = self.first_order + len(problem.orders)
        headings = [van.heading for van in update.underway if van.heading]
        self.places: list[Located] = [snapshot.depot, *(problem.places[n] for n in stations)]
        self.places += [
            *problem.orders,
            *sampler.places,
            *(sampler.places[n] for n in sampler.hubs),
        ]
        self.hubs = range(len(self.places) - len(sampler.hubs), len(self.places))
        self.places += headings
        self.urgent = {  # No van waits with one of these ahead of it.
            self.first_order + index
            for index, order in enumerate(problem.orders)
            if not weights.may_wait(order)
        }
        self.data = self._rollout_data(sampler)
        self.vans = self._choose_vans(plans)
        self._starts = self._states()
        waiting = waiting_vans(update, plans[0])
        self.may_wait = np.array([kind in waiting for kind, _ in self.vans])
        self._own: list[list[int]] = [  # [van] the orders that it holds
            (van_route.stops[1:-1] + np.uint32(self.first_order - 1)).tolist()
            for van_route in problem.underway
        ]
        self._next_orders = [next_orders([self.places[n] for n in own]) for own in self._own]
        self._even = (
            with_even_ends(problem, update.underway) if snapshot.manners.even_days else None
        )
        self._scores: dict[QuickRoute, float] = {}
        self._surcharges: dict[QuickRoute, float] = {}

    def _choose_stations(self, places: Sequence[Located], paths: Iterable[Path]) -> list[int]:
        """The problem's nodes of the stations to keep.

        Of too many, it keeps those in use and those that are nearest to most of the `places`.
        """
        problem, rules = self._update.problem, self._update.problem.net.rules
        nodes = range(rules.first_station, rules.first_station + rules.stations)
        if len(nodes) <= MAX_STATIONS:
            return list(nodes)
        sites = as_complex(problem.places[node] for node in nodes)
        votes = Counter(nodes[int(np.abs(sites - point).argmin())] for point in as_complex(places))
        used = {node for path in paths for node, *_ in path if node in nodes}
        return sorted(used | {node for node, _ in votes.most_common(MAX_STATIONS)})

    def _choose_vans(self, plans: Sequence[Sequence[VanRoute]]) -> list[tuple[int, str]]:
        """The kind and the name of each van: those that the plans use, and a few spare ones."""
        uses = [Counter(van_route.van for van_route in plan) for plan in plans]
        vans, spare = [], SPARE_VANS
        for kind, names in enumerate(self._update.problem.names):
            used = max(use[kind] for use in uses)
            vans += [(kind, name) for name in names[: used + spare]]
            spare -= len(names[used : used + spare])
        return vans

    def _rollout_data(self, sampler: CallSampler) -> RolloutData:
        update, weights = self._update, self._weights
        snapshot, problem, costs = update.snapshot, update.problem, update.snapshot.costs
        points = as_complex(self.places) * self._stretch
        places = np.zeros(len(points), PLACE)
        places["x"], places["y"], places["latest"] = points.real, points.imag, NEVER
        places["latest"][DEPOT] = problem.net.sites["latest"][DEPOT]
        places["service_min"][1 : self.first_order] = snapshot.charging.stop_min
        powers = (getattr(place, "power_kw", None) for place in self.places[1 : self.first_order])
        places["inverse_kw"][1 : self.first_order] = [
            1 / (kw or snapshot.charging.assumed_kw) for kw in powers
        ]
        own = places[self.first_order : self.first_call]
        sites = problem.net.sites[1 : len(own) + 1]
        for field in ("earliest", "latest", "service_min"):
            own[field] = sites[field]
        own["gain_kg"], own["is_order"] = sites["pickup_kg"] - sites["delivery_kg"], True
        own["price"] = [weights.price(order) for order in problem.orders]
        future = places[self.first_call : self.hubs.start]
        future["gain_kg"] = [place.weight_kg for place in sampler.places]
        future["price"], future["is_order"] = weights.wait_price, True
        future["service_min"] = own["service_min"].mean() if len(own) else 0.0
        legs, min_per_km = self._road_legs()
        linger_min = (
            0.0 if "parking" in weights.without else longest_stand_min(snapshot, sampler.per_hour)
        )
        prices = RolloutPrices(
            now=update.now,
            close=sampler.close,
            min_per_km=min_per_km,
            km_cost=costs.per_drive_min * min_per_km,
            duty_cost=costs.per_duty_min + IDLE_COST * costs.per_drive_min,
            fee=costs.per_charge,
            dispatch=costs.per_dispatch,
            stop_min=snapshot.charging.stop_min,
            charging_time_cost=problem.net.rules.duty_cost - costs.per_duty_min,
            turnaround_min=snapshot.depot.turnaround_min if snapshot.depot.further_trips else NEVER,
            margin_min=MARGIN_MIN,
            linger_min=linger_min,
            home_discount=HOME_DISCOUNT,
            held_discount=HELD_DISCOUNT,
            range_value=RANGE_VALUE,
            room_value=ROOM_VALUE,
            fade_min=FADE_MIN,
        )
        to_station = np.abs(points[:, None] - points[1 : self.first_order])
        if legs.size:
            to_station = legs[: len(points), 1 : self.first_order].copy()
        return RolloutData(places, to_station, legs, RolloutPrices(*map(float, prices)))

    def _road_legs(self) -> tuple[Floats, float]:
        """The table of legs, which is empty off the roads, and the minutes that a km takes.

        The model drives at one speed, so a km of the table is a km's worth of driving time.
        """
        update, snapshot = self._update, self._update.snapshot
        if not snapshot.travel.roads:
            return np.zeros((0, 0)), 60 / snapshot.speed_kmh
        km, minutes = snapshot.travel.matrices(
            [*self.places, *update.underway], self.places, snapshot.ground
        )
        assert minutes is not None
        min_per_km = (1 + minutes[DEPOT].sum()) / (1 + km[DEPOT].sum())
        return np.ascontiguousarray(minutes / min_per_km), float(min_per_km)

    def _states(self) -> Records:
        """The state of each van at its start, as [van] QUICK_ROUTE."""
        update = self._update
        vans = update.problem.net.vans[[kind for kind, _ in self.vans]]
        states = np.zeros(len(vans), QUICK_ROUTE)
        for field in ("floor_km", "full_km", "reserve_km", "consumption", "capacity_kg", "home_by"):
            states[field] = vans[field]
        vehicles = update.snapshot.vehicles
        states["fastest_rate"] = update.snapshot.charging.min_per_km
        for state, (_, name) in zip(states, self.vans, strict=True):
            if (kind := vehicles[name]).battery_kwh:
                battery = kind.battery_kwh, kind.range_km
                state["one_kw_rate"] = min_per_km_at(1.0, *battery)
                state["fastest_rate"] = min_per_km_at(kind.max_charge_kw or math.inf, *battery)
        states["time"], states["range_km"] = vans["ready_min"], vans["start_km"]
        states["load_kg"], states["starts_at_depot"] = vans["base_kg"], vans["start"] == DEPOT
        points = as_complex(update.problem.places[node] for node in vans["start"])
        points *= self._stretch
        states["x"], states["y"] = points.real, points.imag
        rows = len(self.places) + np.arange(len(vans))
        states["behind"] = states["ahead"] = np.where(states["starts_at_depot"], DEPOT, rows)
        return states

    def quick_route(self, van: int, stops: Sequence[int], wait_after: int = 0) -> QuickRoute:
        """A route on which the van drives at least to its last urgent stop before it waits."""
        urgent = next((n for n in range(len(stops), 0, -1) if stops[n - 1] in self.urgent), 0)
        prices, state, wait_after = self.data.prices, self._underway(van), max(wait_after, urgent)
        until_min = max(prices.close, self._wait_until)
        if state and not urgent and state.idle_since is not None:
            until_min = min(until_min, state.idle_since + prices.linger_min)
        is_moving = state and state.heading and state.standing_since is None
        if is_moving and not wait_after and self._update.snapshot.travel.roads:
            # It can stop only at an address.
            wait_after, until_min = (1, until_min) if stops else (0, 0.0)
        return QuickRoute(van, tuple(stops), wait_after, until_min)

    def van_route(self, route: QuickRoute) -> VanRoute:
        """The route's orders, as a route of the update's problem."""
        kind = self.vans[route.van][0]
        orders = (node - self.first_order + 1 for node in self.orders_of(route))
        stops = [self._update.problem.net.vans["start"][kind], *orders, DEPOT]
        return VanRoute(kind, np.array(stops, np.uint32))

    def can_drive(self, route: QuickRoute) -> bool:
        """Whether the rules that the model does not know allow the route's orders."""
        if self.is_exact or self.is_idle(route):
            return True
        return bool(self._update.path(self.van_route(route)))

    def orders_of(self, route: QuickRoute) -> tuple[int, ...]:
        """The route's orders, without its stations and places to wait."""
        return tuple(node for node in route.stops if self.first_order <= node < self.first_call)

    def is_idle(self, route: QuickRoute) -> bool:
        """Whether the van stays at the depot."""
        return not route.stops and self._underway(route.van) is None

    def is_pickup(self, node: int) -> bool:
        """Whether the order is a pickup that may go to any van, as it is not pinned."""
        order = self._update.problem.orders[node - self.first_order]
        return order.kind == "pickup" and order.id not in self._update.problem.pinned

    def defer_pickups(self, plan: QuickPlan) -> frozenset[str]:
        """Mark what comes after a wait in this plan as not urgent, and its other pickups as urgent.

        Returns the ids of the pickups that come after a wait.
        """
        later = {n for c in plan for n in self.orders_of(c._replace(stops=c.stops[c.wait_after :]))}
        pickups = {n for route in plan for n in self.orders_of(route) if self.is_pickup(n)}
        self.urgent = (self.urgent | pickups) - later
        orders = self._update.problem.orders
        return frozenset(orders[node - self.first_order].id for node in later & pickups)

    def keeping_heading(self, route: QuickRoute) -> QuickRoute:
        """A route with the same orders that first drives on to where the van is heading."""
        van, orders = self._underway(route.van), self.orders_of(route)
        if van is None or van.heading is None:
            return route
        if orders and _is_at(self.places[orders[0]], van.heading):
            return self.quick_route(route.van, orders, wait_after=1)
        if _is_at(self.places[DEPOT], van.heading) and not orders:
            return QuickRoute(route.van, (), 0, 0.0)
        others = [*range(1, self.first_order), *range(self.hubs.start, len(self.places))]
        node = next(node for node in others if _is_at(self.places[node], van.heading))
        return self.quick_route(route.van, (node, *orders), wait_after=1)

    def quick_plan_of(self, van_routes: Sequence[VanRoute]) -> QuickPlan | None:
        """The plan in the quick model, or None if that cannot drive it."""
        left = {
            van_route.van: [d for d in van_routes if d.van == van_route.van]
            for van_route in van_routes
        }
        choices = []
        for van, (kind, _) in enumerate(self.vans):
            if not left.get(kind):
                choices.append([self.quick_route(van, ())])
                continue
            van_route = left[kind].pop()
            if not (steps := self._update.path(van_route)):
                return None
            stops, path = van_route.stops.tolist(), [node for node, *_ in steps[1:-1]]
            plain = self.quick_route(van, [node + self.first_order - 1 for node in stops[1:-1]])
            exact = [self._node_of.get(node, node + self.first_order - 1) for node in path]
            choices.append([self.keeping_heading(plain), plain, self.quick_route(van, exact)])
        self.price(route for choice in choices for route in choice)
        routes = tuple(min(choice, key=self.score) for choice in choices)
        return routes if sum(map(self.score, routes)) < math.inf else None

    def table(self, routes: Sequence[QuickRoute]) -> QuickRouteTable:
        """The routes as the kernels' arrays, with their paths, costs and scores filled in."""
        table = new_quick_route_table(len(routes), max(len(route.stops) for route in routes))
        rows = table.routes
        rows[:] = self._starts[[route.van for route in routes]]
        rows["length"] = [len(route.stops) for route in routes]
        rows["wait_after"], rows["wait_until"] = (
            [c.wait_after for c in routes],
            [c.wait_until for c in routes],
        )
        rows["wait_until"] *= self.may_wait[[route.van for route in routes]]
        for stops, route in zip(table.stops, routes, strict=True):
            stops[: len(route.stops)] = route.stops
        rows["load_kg"] -= np.minimum(self.data.places["gain_kg"][table.stops], 0).sum(axis=1)
        if self._update.snapshot.costs.per_duty_min:
            self._delay_departures(table)
        price_quick_routes(self.data, *table)
        rows["score"][rows["load_kg"] > rows["capacity_kg"] + EPSILON] = math.inf
        return table

    def _delay_departures(self, table: QuickRouteTable) -> None:
        """Let each van wait for its first window at the depot, where duty is not yet paid."""
        rows, firsts = table.routes, self.data.places[table.stops[:, 0]]
        km = np.hypot(firsts["x"] - rows["x"], firsts["y"] - rows["y"])
        just_in_time = firsts["earliest"] - km * self.data.prices.min_per_km
        np.maximum(rows["time"], just_in_time, out=rows["time"], where=rows["starts_at_depot"])

    def price(self, routes: Iterable[QuickRoute]) -> None:
        """Price many routes in one kernel call, so that `score` and `change_cost` know them."""
        if not (new := [route for route in dict.fromkeys(routes) if route not in self._scores]):
            return
        table = self.table(new)
        self._scores.update(zip(new, table.routes["score"].tolist(), strict=True))
        firsts = table.paths[:, :2][["x", "y", "done", "leave"]].tolist()
        for route, ((*_, done, leave), (x, y, *_)) in zip(new, firsts, strict=True):
            van = self._underway(route.van)
            if van is None or van.heading is None:
                is_turn = van is not None and leave == done
            else:
                is_away = not _is_at(self._unstretched(x, y), van.heading)
                is_turn = leave > done or is_away
            self._surcharges[route] = self._weights.turn_cost * is_turn + self._surcharge(route)

    def _surcharge(self, route: QuickRoute) -> float:
        """The prices of reordering a van's next stops and of its uneven day, as in the search."""
        if route.van >= len(self._own):
            van = self._update.problem.net.vans[self.vans[route.van][0]]
            is_surcharged = bool(self._even and route.stops)
            return float(van["dispatch"] - self.data.prices.dispatch) * is_surcharged
        own, count = self._own[route.van], self._next_orders[route.van]
        first = list(islice((node for node in route.stops if node in own), count))
        cost = (first != own[:count]) * self._weights.reorder_cost(self._update.underway[route.van])
        if self._even and (van := self._even.net.vans[route.van])["uneven_price"]:
            off_min = work_min(self._even, self.van_route(route)) - van["even_min"]
            cost += float(van["uneven_price"] * off_min**2)
        return cost

    def score(self, route: QuickRoute) -> float:
        """The score of a route that has been priced, including its `change_cost`."""
        return self._scores[route] + self._surcharges[route]

    def change_cost(self, route: QuickRoute) -> float:
        """The price of turning the van, of reordering its next stops, or of its uneven day."""
        return self._surcharges[route]

    def to_routes(self, routes: QuickPlan) -> list[Route]:
        """The quick routes as a plan's routes, without the vans that stay at the depot."""
        table = self.table(routes)
        return [
            Route(vehicle=name, stops=tuple(self._stops(row, path[: row["steps"]])))
            for (_, name), row, path in zip(self.vans, table.routes, table.paths, strict=True)
            if row["steps"]
        ]

    def _stops(self, row: np.void, path: Records) -> Iterable[Stop]:
        """A plan's stops for one priced path, with ranges from the scenario's own distances."""
        snapshot, range_km, had_kg = self._update.snapshot, float(row["range_km"]), 0.0
        origin: Located = self._unstretched(float(row["x"]), float(row["y"]))
        limited = {station.id for station in snapshot.limited_stations()}
        for node, arrive_min, done_min, leave_min, load_kg in path[
            ["node", "arrive", "done", "leave", "load_kg"]
        ].tolist():
            place = self.places[node] if node >= 0 else origin
            range_km -= snapshot.leg(origin, place)[0] * float(row["consumption"])
            fields: dict[str, object] = {
                "kind": "waypoint",
                **snapshot.ground.fields((place.x, place.y)),
            }
            if node == DEPOT or (node < 0 and row["starts_at_depot"]):
                fields = {"kind": "depot", "id": snapshot.depot.id}
            elif isinstance(place, Station):
                added_km, range_km = float(row["full_km"]) - range_km, float(row["full_km"])
                fields = {"kind": "charge", "id": place.id, "charged_km": added_km}
                if place.id in limited and done_min < leave_min:  # It waits beside the plug.
                    fields["unplug_min"] = done_min
            elif isinstance(place, Order):
                if (opens_min := place.earliest or 0.0) > arrive_min + EARLY_MIN:
                    wait = {"arrive_min": arrive_min, "leave_min": opens_min, "load_kg": had_kg}
                    yield Stop.model_validate({**fields, **wait, "range_km": range_km})
                    arrive_min = opens_min
                fields = {"kind": place.kind, "id": place.id}
            origin, had_kg = place, max(load_kg, 0.0)
            figures = {"arrive_min": arrive_min, "leave_min": leave_min, "range_km": range_km}
            yield Stop.model_validate({**fields, **figures, "load_kg": had_kg})

    def _unstretched(self, x: float, y: float) -> BarePoint:
        return BarePoint(x / self._stretch, y / self._stretch)

    def _underway(self, van: int) -> Underway | None:
        return self._update.underway[van] if van < len(self._update.underway) else None


def _is_at(place: Located, point: Point) -> bool:
    return math.hypot(place.x - point.x, place.y - point.y) <= SAME_KM
