"""Fills the kernels' table of hills.

To fetch the road of every leg would take too long. So the table holds what a leg would cost if it
rose evenly from one end to the other, which is the least that it can. A route that is priced gets
the true figures for its own legs.
"""

from collections.abc import Sequence
from itertools import pairwise
from types import TracebackType
from typing import TYPE_CHECKING, Self

import numpy as np

from evrp_model.elevation.attach import ground_heights, heights_of_legs
from evrp_model.geo.travel import Located
from evrp_model.hills import REGENERATION, drain_of
from evrp_model.scenario import Scenario
from evrp_solver.kernels.network import DEPOT, HILL, Floats, Records

if TYPE_CHECKING:
    from evrp_solver.problem import Problem

IMPASSABLE_M = 1e9
Leg = tuple[int, int]
Hill = tuple[float, float, float]  # the fields of HILL


def estimated_hills(
    scenario: Scenario, places: Sequence[Located], km: Floats, vans: Records
) -> Records:
    """The table `Network.hills` for these places, from their own heights alone."""
    if not (km_per_m := float(vans["km_per_m"].max(initial=0.0))):
        return np.zeros((0, 0), HILL)
    metres, hills = ground_heights(scenario, places), np.zeros(km.shape, HILL)
    for row, origin_m, flat_km in zip(hills, metres, km, strict=True):
        used_km = flat_km + km_per_m * (metres[: len(flat_km)] - origin_m)
        used_m = (np.maximum(used_km, REGENERATION * used_km) - flat_km) / km_per_m
        row["used_m"] = row["peak_m"] = row["last_m"] = used_m
    return hills


class MeasuredHills:
    """A context in which the table has the true hills of one van's legs, with its true loads."""

    def __init__(self, problem: "Problem", van: int) -> None:
        self._problem, self._van, self._kind = problem, problem.net.vans[van], problem.kinds[van]
        self._estimates: dict[Leg, Hill] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for leg, hill in self._estimates.items():
            self._problem.net.hills[leg] = hill

    def measure(self, nodes: Sequence[int]) -> bool:
        """Put the legs between these nodes into the table, and return whether that changes it.

        A leg that is driven twice counts with the load that takes more.
        """
        problem, legs, table = self._problem, list(pairwise(nodes)), self._problem.net.hills
        ends = [(problem.places[a], problem.places[b]) for a, b in legs]
        heights = heights_of_legs(problem.scenario, ends)
        van, kind, hills = self._van, self._kind, dict[Leg, Hill]()
        for leg, own, load_kg in zip(legs, heights, self._loads_kg(nodes), strict=True):
            flat_km = problem.net.km[leg] * van["consumption"]
            drain = drain_of(flat_km, own, kind.climb_km_per_m(load_kg))
            used_m, peak_m, last_m = ((km - flat_km) / van["km_per_m"] for km in drain[:3])
            if drain.worst_km > van["full_km"] - van["reserve_km"] > drain.peak_km:
                peak_m = IMPASSABLE_M
            hill = used_m, peak_m, last_m
            hills[leg] = max(hills.get(leg, hill), hill)
        before = [table[leg].item() for leg in hills]
        for (leg, hill), old in zip(hills.items(), before, strict=True):
            self._estimates.setdefault(leg, old)
            table[leg] = hill
        return before != [table[leg].item() for leg in hills]

    def _loads_kg(self, nodes: Sequence[int]) -> list[float]:
        """The load on each leg."""
        sites, loads_kg = self._problem.net.sites, list[float]()
        ends = [0, *(step for step in range(1, len(nodes)) if nodes[step] == DEPOT)]
        for first, last in pairwise(ends):
            own = sites[list(nodes[first:last])]
            start_kg = own["delivery_kg"].sum() + (0.0 if first else self._van["base_kg"])
            loads_kg += (start_kg + np.cumsum(own["pickup_kg"] - own["delivery_kg"])).tolist()
        return loads_kg
