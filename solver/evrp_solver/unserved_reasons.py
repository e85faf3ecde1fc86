"""Why an order is not served, with the numbers that show it."""

from functools import cached_property

import numpy as np

from evrp_model.clock import format_clock
from evrp_model.elevation.attach import lacking_tiles
from evrp_model.horizon import beyond_the_day
from evrp_model.misfits import misfit
from evrp_model.plan import Unserved
from evrp_model.scenario import Order
from evrp_solver.kernels.network import DEPOT, EPSILON, Floats
from evrp_solver.lone_trips import LoneTrips
from evrp_solver.problem import Problem


def not_released(order: Order) -> Unserved:
    """The entry for an order that has not been called in yet."""
    reason = f"It is not called in until {format_clock(order.release or 0)}."
    return Unserved(id=order.id, reason=reason, cause="not_released")


class UnservedReasons:
    """Finds why orders are not served.

    It judges each order against the whole fleet, as if every van stood full at the depot.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._scenario = problem, problem.scenario
        self._reach: dict[float, tuple[Floats, Floats]] = {}

    def is_hopeless(self, node: int) -> bool:
        """Whether no plan at all can serve the order, so that no solver need try."""
        problem, order = self._problem, self._problem.orders[node - 1]
        if (
            misfit(self._scenario.fleet, order)
            or self._no_height(order)
            or beyond_the_day(self._scenario.day, order)
        ):
            return True
        if problem.underway or not problem.net.rules.is_metric:
            return False
        return bool(self._too_far(node) or self._is_late(order))

    def unserved(self, node: int) -> Unserved:
        """The entry for an order that a plan leaves out, with the first reason that applies."""
        order = self._problem.orders[node - 1]
        if entry := misfit(self._scenario.fleet, order):
            return entry
        if why := beyond_the_day(self._scenario.day, order):
            return Unserved(id=order.id, reason=f"Too late: {why}.", cause="too_late")
        if reason := self._no_height(order) or self._too_far(node):
            return Unserved(id=order.id, reason=reason, cause="out_of_reach")
        if reason := self._too_late(order):
            return Unserved(id=order.id, reason=reason, cause="too_late")
        return Unserved(id=order.id, reason=self._no_van_free(order), cause="no_van_free")

    def _no_height(self, order: Order) -> str | None:
        if not (self._scenario.has_hills and (tiles := lacking_tiles(self._scenario, [order]))):
            return None
        return f"Its height is not known. Give evrpd the tile {tiles[order.id]} with --elevation."

    def _too_far(self, node: int) -> str | None:
        order, km = self._problem.orders[node - 1], self._problem.net.km
        usable_km = max(
            kind.range_km - kind.reserve_km for kind in self._scenario.fleet if kind.can_take(order)
        )
        if self._scenario.has_hills and not self._lone_trips.can_reach(order):
            return (
                f"Out of reach: it is {km[DEPOT, node]:.1f} km from the depot, and with the hills "
                f"on the way, no choice of stations gets a van there and back on {usable_km:g} km "
                "of range."
            )
        if self._scenario.has_hills or km[DEPOT, node] + km[node, DEPOT] <= usable_km + EPSILON:
            return None
        there_km, back_km = self._between_charges(usable_km)
        if there_km[node] + back_km[node] <= usable_km + EPSILON:
            return None
        return (
            f"Out of reach: it is {there_km[node]:.1f} km from the nearest place to charge that a "
            f"van can get to, and {back_km[node]:.1f} km back, but a van that can carry it has "
            f"{usable_km:g} km of range to use."
        )

    def _between_charges(self, usable_km: float) -> tuple[Floats, Floats]:
        """For each node, the km from the nearest place to charge, and the km to the nearest.

        Only the depot counts, and the stations that hops of `usable_km` link to it.
        """
        if usable_km not in self._reach:
            km, rules = self._problem.net.km, self._problem.net.rules
            charge_points = np.array(
                [DEPOT, *range(rules.first_station, rules.first_station + rules.stations)]
            )
            in_range = km[np.ix_(charge_points, charge_points)] <= usable_km + EPSILON
            orders = slice(rules.first_station)
            self._reach[usable_km] = (
                km[charge_points[_linked(in_range)], orders].min(axis=0),
                km[orders, charge_points[_linked(in_range.T)]].min(axis=1),
            )
        return self._reach[usable_km]

    def _too_late(self, order: Order) -> str | None:
        return self._lone_trips.why_late(order) if self._is_late(order) else None

    def _is_late(self, order: Order) -> bool:
        has_deadline = order.latest is not None or self._scenario.day.end is not None
        has_deadline |= any(kind.has_hours for kind in self._scenario.fleet)
        return has_deadline and not self._lone_trips.is_on_time(order)

    @cached_property
    def _lone_trips(self) -> LoneTrips:
        return LoneTrips(self._problem)

    def extra_van(self, node: int) -> str | None:
        """A sentence that says which further van would serve the order, if one would."""
        kind = self._lone_trips.van_type_for(self._problem.orders[node - 1])
        return f"One more van of the type {kind.id!r} would serve it." if kind else None

    def _no_van_free(self, order: Order) -> str:
        fleet = sum(kind.count for kind in self._scenario.fleet)
        at_hand = sum(map(len, self._problem.names))
        if at_hand == 0:
            why = "Each is out, out of service or switched off."
            return f"No van is free: 0 of {fleet} in the fleet can take new work now. {why}"
        skills = "skills and the " if order.needs else ""
        litres = f" and {order.litres:g} litres" if order.litres else ""
        return (
            f"No van is free: {at_hand} of {fleet} in the fleet can take work, but none has the "
            f"{skills}room, range or time left for its {order.weight_kg:g} kg{litres}."
        )


def _linked(in_range: np.ndarray) -> np.ndarray:
    """Which places can be reached from place 0, given which hops are in range."""
    reached = np.zeros(len(in_range), bool)
    new = reached.copy()
    new[0] = True
    while new.any():
        reached |= new
        new = in_range[new].any(axis=0) & ~reached
    return reached
