"""Trips whose vans are settled: whether they can be driven, and where more orders fit in."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from evrp_model.pins import Trips
from evrp_model.plan import Route
from evrp_model.scenario import Order, Parked, Scenario
from evrp_solver.kernels.network import DEPOT, EPSILON
from evrp_solver.pricing import priced_path, pricing_memory_for
from evrp_solver.problem import VanRoute, build_problem
from evrp_solver.timetable import trips_of

MAX_GAPS = 4  # how many places on a van's route an order is tried in


class PinnedTrips:
    """The trips of the vans that have orders of their own, to which more orders can be added."""

    def __init__(self, scenario: Scenario, trips: Trips) -> None:
        self._parked = [van for van in scenario.at_depot() if van.vehicle in trips]
        self._problem = problem = build_problem(
            scenario,
            scenario.orders,
            parked=self._parked,
            further_trips=any(len(own) > 1 for own in trips.values()),
        )
        self._pricing = pricing_memory_for(problem)
        self._stops = {van: self._stops_of(own) for van, own in trips.items()}
        self._costs = {van: self._cost(van, stops) for van, stops in self._stops.items()}

    def allow_reserve_use(self) -> list[str]:
        """Lower the reserve of the vans that can reach no station without using it.

        Each may use as much of it as the nearest station takes. Returns their names.
        """
        scenario, vans, eased = self._problem.scenario, self._problem.net.vans, []
        legs_km = (scenario.leg(scenario.depot, station)[0] for station in scenario.stations)
        nearest_km = min(legs_km, default=math.inf)
        for van in (van for van in self._parked if scenario.plug_from_min(van) == math.inf):
            kind, left_km = (
                self._problem.van_of[van.vehicle],
                van.range_km - nearest_km * van.consumption,
            )
            if 0 <= left_km < vans["reserve_km"][kind]:
                vans["floor_km"][kind] = left_km
                eased.append(van.vehicle)
        return eased

    def can_drive(self, van: str, trips: Sequence[Sequence[str]]) -> bool:
        """Whether load, range and time allow the van to drive these trips in this order."""
        if len(trips) > 1 and not self._problem.scenario.depot.further_trips:
            return False
        return self._cost(van, self._stops_of(trips)) < math.inf

    def fill(
        self,
        orders: Sequence[Order],
        pins: Mapping[str, str] | None = None,
        most_gaps: int | None = MAX_GAPS,
    ) -> list[Order]:
        """Insert each order where it costs least, and return those that fit nowhere.

        An order in `pins` may go only on the first trip of its van.
        """
        return [
            order
            for order in sorted(orders, key=lambda order: -(order.priority or 0))
            if not self._insert(
                self._problem.node_of[order.id], (pins or {}).get(order.id), most_gaps
            )
        ]

    def routes(self) -> list[Route]:
        """The trips as a plan's routes, with their charging stops and times."""
        routes: list[Route] = []
        for van, stops in self._stops.items():
            _, path = priced_path(self._problem, self._pricing, self._van_route(van, stops))
            routes += trips_of(self._problem, self._problem.van_of[van], van, path)
        return routes

    def vans_after_return(self) -> list[Parked]:
        """The vans as they are when they are back, and ready for another trip."""
        depot, kinds = self._problem.scenario.depot, self._problem.scenario.vehicles
        routes, vans = self.routes(), []
        for van in self._parked:
            own = [route.stops for route in routes if route.vehicle == van.vehicle]
            home, full_km = own[-1][-1], kinds[van.vehicle].range_km
            rests = (s for stops in own for s in stops if s.break_at_min is not None)
            ends_min = [(s.break_at_min or 0.0) + (s.break_min or 0.0) for s in rests]
            state = {
                "time": home.arrive_min + depot.turnaround_min,
                "range_km": full_km if depot.chargers is None else home.range_km,
                "back_min": home.arrive_min,
                "stays_unplugged": None,
                "on_duty_since": van.on_duty_since or own[0][0].leave_min,
                "rested_at": max(ends_min, default=van.rested_at),
                "standing_since": home.arrive_min,
            }
            vans.append(van.model_copy(update=state))
        return vans

    def _insert(self, node: int, pin: str | None, most_gaps: int | None) -> bool:
        """Insert one order where it costs least, and return whether it fits anywhere."""
        drive, best = self._problem.net.drive, (math.inf, "", list[int]())
        for van, stops in self._stops.items():
            if pin not in (None, van):
                continue
            gaps = pairwise(stops if pin is None else stops[: stops.index(DEPOT, 1) + 1])
            detours = [drive[a, node] + drive[node, b] - drive[a, b] for a, b in gaps]
            for gap in np.argsort(detours, kind="stable")[:most_gaps].tolist():
                longer = [*stops[: gap + 1], node, *stops[gap + 1 :]]
                if (extra := self._cost(van, longer) - self._costs[van]) < best[0]:
                    best = extra, van, longer
        extra, van, longer = best
        if longer:
            self._stops[van], self._costs[van] = longer, self._costs[van] + extra
        return bool(longer)

    def _stops_of(self, trips: Sequence[Sequence[str]]) -> list[int]:
        stops = [DEPOT]
        for names in trips:
            stops += [*(self._problem.node_of[name] for name in names), DEPOT]
        return stops

    def _van_route(self, van: str, stops: Sequence[int]) -> VanRoute:
        return VanRoute(self._problem.van_of[van], np.array(stops, np.uint32))

    def _cost(self, van: str, stops: Sequence[int]) -> float:
        """The cost of a van's trips, which is infinite if it cannot drive them."""
        problem, van_route = self._problem, self._van_route(van, stops)
        max_kg = problem.net.vans["capacity_kg"][van_route.van] + EPSILON
        ends = [index for index, node in enumerate(stops) if node == DEPOT]
        trips = (self._van_route(van, stops[first : last + 1]) for first, last in pairwise(ends))
        if any(problem.peak_kg(trip) > max_kg for trip in trips):
            return math.inf
        return priced_path(problem, self._pricing, van_route)[0]
