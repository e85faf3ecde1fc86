"""The least bad route for a van underway that can no longer keep every rule."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from evrp_model.plan import Route
from evrp_model.plan_alerts import PlanAlert
from evrp_model.plug_calendar import Calendars
from evrp_model.scenario import Scenario, Underway
from evrp_solver.kernels.charging import PricingMemory
from evrp_solver.kernels.network import NEVER, NO_BREAK
from evrp_solver.pricing import Path, charged_path, pricing_memory_for
from evrp_solver.problem import build_problem, with_calendars
from evrp_solver.timetable import trips_of
from evrp_solver.van_records import eased

# The steps in which the rules are eased: minutes of lateness, the share of the reserve that is
# kept, and the share that is kept until the first charge.
LATE_MIN = (0, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 480, NEVER)
RESERVE_SHARES = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)
FLOOR_SHARES = tuple(np.linspace(1, 0, 21).tolist())


class RelaxedRouter:
    """Prices routes for one van, with its deadlines and its reserve eased."""

    def __init__(
        self, snapshot: Scenario, van: Underway, calendars: Calendars | None = None
    ) -> None:
        """With `calendars`, the van charges only when a plug is free for it."""
        self._van, orders = van, [order for order in snapshot.orders if order.id in van.todo]
        self._problem = build_problem(snapshot, orders, [van], heeds_plugs=bool(calendars))
        if calendars:
            self._problem = with_calendars(self._problem, calendars, van.vehicle)
        self._pricing_by_share: dict[float, PricingMemory] = {}

    @cached_property
    def _best_floor(self) -> float:
        """The largest share of its reserve that the van can keep up to a station or the depot."""
        return next((floor for floor in FLOOR_SHARES if self._path((), 0.0, floor)), 0.0)

    def can_drive(self, todo: Sequence[str], share: float) -> bool:
        """Whether the van can serve `todo`, however late, and keep this share of its reserve.

        Until its first charge, it need keep only as much of the reserve as it still can.
        """
        return self._path(todo, share, min(share, self._best_floor)) is not None

    def _path(
        self, todo: Sequence[str], share: float, floor: float, late_min: float = NEVER
    ) -> Path | None:
        """The cheapest path through `todo` under eased rules, or None if there is none.

        It keeps a `share` of the reserve, and until the first charge the share `floor`. It misses
        no deadline by more than `late_min`.
        """
        net = self._problem.net
        # What it holds, it has room for. A break is given up only if no route at all can have it.
        lifted = ["capacity_l", "skills"] + ["shift", "break"] * (late_min == NEVER)
        sites, vans = net.sites.copy(), eased(net.vans, *lifted)
        vans["home_by"] = np.minimum(vans["home_by"] + late_min, NEVER)
        sites["latest"] = np.minimum(sites["latest"] + late_min, NEVER)
        vans["floor_km"], vans["reserve_km"] = (
            floor * vans["reserve_km"],
            share * vans["reserve_km"],
        )
        problem = replace(self._problem, net=net._replace(sites=sites, vans=vans))
        if share not in self._pricing_by_share:  # Cached detours hold for one reserve only.
            self._pricing_by_share[share] = pricing_memory_for(problem)
        van_route = self._problem.van_route(self._van.vehicle, todo)
        return charged_path(problem, self._pricing_by_share[share], van_route)

    def route(self) -> tuple[Route, PlanAlert | None]:
        """The van's least bad route through its todo, and an alert if that breaks a rule.

        It keeps all the reserve that it can, and is then as nearly on time as it can be.
        """
        van, problem = self._van, self._problem
        share = next((share for share in RESERVE_SHARES if self.can_drive(van.todo, share)), None)
        if share is None:
            path = [(node, 0.0, NO_BREAK, 0.0) for node in problem.underway[0].stops.tolist()]
            text = (
                f"{van.vehicle} will run out of range: with {van.range_km:.1f} km left, "
                "no choice of stations gets it through its route and home."
            )
            route = next(trips_of(problem, 0, van.vehicle, path))
            return route, PlanAlert(text, "will_strand", van.vehicle)
        # The floor is capped at the share. To keep more before the first charge than after it
        # gains nothing, and would turn the van back to a station at every solve.
        floors = (min(floor, share) for floor in FLOOR_SHARES)
        floor = next(floor for floor in floors if self._path(van.todo, share, floor))
        late_min, path = next(
            (late, found)
            for late in LATE_MIN
            if (found := self._path(van.todo, share, floor, late))
        )
        route = next(trips_of(problem, 0, van.vehicle, path))
        if min(share, floor) < 1:
            text = f"{van.vehicle} cannot keep its reserve, and takes no new orders."
            return route, PlanAlert(text, "below_reserve", van.vehicle)
        if late_min:
            text = f"{van.vehicle} cannot finish its route in time, and takes no new orders."
            return route, PlanAlert(text, "late", van.vehicle)
        return route, None
