"""Puts a scenario on the roads, and the roads into its plans."""

import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from evrp_model.check import check
from evrp_model.elevation.attach import with_heights
from evrp_model.errors import InputError, RoadsError
from evrp_model.plan import DayReport, Places, Plan, Route
from evrp_model.plan_alerts import PlanAlert
from evrp_model.roads.patience import COMMAND, DAY_PLAN, Patience
from evrp_model.scenario import Place, Scenario
from evrp_model.violations import Violation

if TYPE_CHECKING:
    from evrp_model.roads.network import Roads

MOST_NAMED = 20


class MidLeg(NamedTuple):
    """A van between two stops, and the km and minutes that are left to the next."""

    place: tuple[float, float]
    goal: tuple[float, float]
    km: float
    minutes: float


def on_roads(scenario: Scenario, url: str | None, *, may_be_away: bool = False) -> Scenario:
    """The scenario with its legs from this server. Refuses places that no road leads to."""
    if url is None:
        return scenario
    if not scenario.ground.is_earth:
        raise InputError("--roads needs places with lat and lon, and this scenario has x and y.")
    if scenario.travel.ids or scenario.travel.rounding:
        raise InputError("--roads gives the legs, but so does the scenario's travel. Remove that.")
    travel = scenario.travel.model_copy(update={"roads": url})
    scenario = scenario.model_copy(update={"travel": travel})
    try:
        roads = travel.network()
    except ValueError as error:
        raise InputError(f"--roads {error}.") from None
    assert roads is not None
    roads.begin_job(DAY_PLAN if may_be_away else COMMAND)
    faults = _named_faults(scenario, "the depot", [scenario.depot]) or [
        *_named_faults(scenario, "station", scenario.stations),
        *_named_faults(scenario, "order", scenario.orders),
    ]
    if not may_be_away:
        require_answers(scenario)
    if faults:
        named = faults[:MOST_NAMED]
        more = f"; and {len(faults) - MOST_NAMED} more" if len(faults) > MOST_NAMED else ""
        raise InputError(
            f"{'; '.join(named)}{more}. Correct each place, or use a map that has it. "
            "For an address on a farm track, give --tracks to evrp roads serve."
        )
    return scenario


def require_answers(scenario: Scenario) -> None:
    """Raise RoadsError if the road server has failed, for work that must not use estimates."""
    if (roads := scenario.travel.network()) and (fault := roads.requests.fault):
        raise RoadsError(
            f"no road server answers at {roads.server.name} ({fault}). "
            "Start one with evrp roads serve, or correct --roads."
        )


def check_on_roads(scenario: Scenario, plan: Plan) -> list[Violation]:
    """The rules that a user's plan breaks. None is blamed on it for an estimated leg."""
    if isinstance(plan, DayReport):
        return check(scenario, plan)
    if roads := scenario.travel.network():
        note_bearings(scenario)
        places = Places(scenario)
        for route in plan.routes:  # One table for each, where the checker would ask leg by leg.
            way = [scenario.ground.outward((place.x, place.y)) for place in places.along(route)]
            roads.ask(way[:-1], way[1:])
    routes = tuple(with_heights(scenario, route) for route in plan.routes)
    if broken := check(scenario, plan.model_copy(update={"routes": routes})):
        require_answers(scenario)
    return broken


def _named_faults(scenario: Scenario, kind: str, places: Sequence[Place]) -> list[str]:
    """A phrase for each place without a road. It names the kind, as ids may repeat across kinds."""
    return [f"{kind} {name!r} is {fault}" for name, fault in roadless(scenario, places).items()]


def roadless(scenario: Scenario, places: Sequence[Place]) -> dict[str, str]:
    """The places that no van can get to and back from, each by id and with the reason."""
    if (roads := scenario.travel.network()) is None or not places:
        return {}
    from evrp_model.roads.network import FARTHEST_KM, NO_WAY

    depot, *ends = (scenario.ground.outward((p.x, p.y)) for p in (scenario.depot, *places))
    roads.ask(ends, [depot])
    there, back = roads.legs([depot], ends)[0, 0], roads.legs(ends, [depot])[0, :, 0]
    faults = {}
    for place, end, km in zip(places, ends, there + back, strict=True):
        if (off_km := roads.off_road_km(end)) == math.inf:
            faults[place.id] = "farther from any road than the road server looks"
        elif off_km > FARTHEST_KM:
            faults[place.id] = f"{off_km:.1f} km from the nearest road of the map"
        elif km >= NO_WAY:
            faults[place.id] = "on a road that is not joined to the depot's in both directions"
    return faults


def one_job(
    scenario: Scenario, patience: Patience, mid_legs: Iterable[MidLeg]
) -> AbstractContextManager[None]:
    """A context in which all requests to the road server share one deadline."""
    if (roads := scenario.travel.network()) is None:
        return nullcontext()
    from evrp_model.roads.network import LegAhead

    outward = scenario.ground.outward
    ahead = {
        outward(at): LegAhead(outward(goal), km, minutes) for at, goal, km, minutes in mid_legs
    }
    return roads.one_job(patience, ahead)


def note_bearings(snapshot: Scenario) -> None:
    """Have the legs from a van in mid-leg begin in its direction, so it turns where it may."""
    if roads := snapshot.travel.network():
        for van in snapshot.underway:
            if van.bearing is not None:
                roads.server.bearings[snapshot.ground.outward((van.x, van.y))] = van.bearing


def with_legs(scenario: Scenario, routes: Iterable[Route]) -> list[Route]:
    """The routes with each leg's km, minutes and line, if the scenario is on the roads."""
    routes = list(routes)
    if (roads := scenario.travel.network()) is None:
        return routes
    places, outward = Places(scenario), scenario.ground.outward
    ways = [[outward((place.x, place.y)) for place in places.along(route)] for route in routes]
    ends = [pair for way in ways for pair in pairwise(way)]
    for way in ways:
        roads.ask(way[:-1], way[1:])
    figures = [roads.leg(*pair) for pair in ends]
    legs = (
        {"km": km, "drive_min": minutes, "polyline": line or None}
        for (km, minutes), line in zip(figures, roads.geometries(ends), strict=True)
    )
    return [
        Route(
            vehicle=route.vehicle,
            stops=(route.stops[0], *(s.model_copy(update=next(legs)) for s in route.stops[1:])),
        )
        for route in routes
    ]


def outage_alerts(roads: "Roads | None") -> tuple[PlanAlert, ...]:
    """One alert if the road server is down or too slow, and otherwise none."""
    if roads is None or roads.requests.fault is None:
        return ()
    trouble, until = "does not answer", "it is back"
    if roads.requests.is_slow:
        trouble, until = "is too slow", "its answers come"
    text = (
        f"The road server at {roads.server.name} {trouble} (outage {roads.requests.outages}). "
        f"New legs are cautious estimates until {until}."
    )
    return (PlanAlert(text, "road_server"),)
