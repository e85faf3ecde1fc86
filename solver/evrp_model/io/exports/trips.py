"""A plan's routes with all that an export says of each stop."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from evrp_model.errors import InputError
from evrp_model.geo.travel import Located
from evrp_model.plan import DayReport, DepotSession, Places, Plan, Stop
from evrp_model.scenario import Day, Order, Scenario, Station

OSM_CREDIT = "© OpenStreetMap contributors"
OSM_LICENCE = "https://www.openstreetmap.org/copyright"

Pair = tuple[float, float]  # lat and lon, or on the plane x and y


@dataclass(frozen=True, slots=True)
class Call:
    """A stop, with its place and what the scenario knows of it."""

    stop: Stop
    id: str
    at: Pair
    details: Mapping[str, str]  # Those of its order, or the name of its station.
    arrive: str
    leave: str
    order: Order | None
    window: tuple[str, str]  # At a station, it opens when the van's turn at a plug does.
    rest: str  # The driver's break here, as in "12:00 to 12:30". Empty if there is none.


@dataclass(frozen=True, slots=True)
class Trip:
    """One trip of one van, with its stops and the line that it drives."""

    vehicle: str
    number: int  # among this van's, from 1
    calls: tuple[Call, ...]
    line: tuple[Pair, ...]
    km: float

    @property
    def title(self) -> str:
        return f"{self.vehicle} trip {self.number}"

    @property
    def uses_osm(self) -> bool:
        """Whether it has roads or stations from OpenStreetMap, which must then be credited."""
        return any(
            call.stop.polyline
            or (call.stop.kind == "charge" and re.match(r"(node|way|relation)/\d", call.id))
            for call in self.calls
        )


def trips_of(scenario: Scenario, plan: Plan, source: str = "the plan") -> list[Trip]:
    """The plan's trips, in the order of their departure. Refuses a plan for another scenario."""
    report = plan if isinstance(plan, DayReport) else None
    places, ground = Places(scenario, report.added_orders if report else ()), scenario.ground
    change = report.clock_change if report else None
    day = scenario.day.model_copy(update={"clock_change": change}) if change else scenario.day
    trips, counts, sessions = [], Counter[str](), dict[str, list[DepotSession]]()
    for session in plan.depot_charging or ():
        sessions.setdefault(session.vehicle, []).append(session)
    for route in sorted(plan.routes, key=lambda route: route.stops[0].leave_min):
        own, leave_min = sessions.get(route.vehicle, []), route.stops[0].leave_min
        before, own[:] = (
            [s for s in own if s.plug_min < leave_min],
            [s for s in own if s.plug_min >= leave_min],
        )
        calls: list[Call] = []
        for stop in route.stops:
            if (place := places.of(stop, route.vehicle)) is None:
                raise InputError(
                    f"{source}: {route.vehicle} has the {stop.kind} stop {stop.id!r:.60}, which "
                    "the scenario lacks. Give the scenario, --orders and --stations that it was "
                    "made with."
                )
            order = place if isinstance(place, Order) else None
            # The scenario's own times are as clocks show them, but a report's are real minutes.
            is_added = order is not None and report is not None and _is_added(order, report)
            show = day.clock if is_added else scenario.day.clock
            first, last = (order.earliest, order.latest) if order else (None, None)
            if stop.plug_min is not None:
                first, show = stop.plug_min, day.clock
            calls.append(
                Call(
                    stop,
                    stop.id or stop.kind,
                    ground.outward((place.x, place.y)),
                    _details_of(place) if calls or stop.is_order else _charges(before, day),
                    day.clock(stop.arrive_min),
                    day.clock(stop.leave_min),
                    order,
                    ("" if first is None else show(first), "" if last is None else show(last)),
                    _break_of(stop, day),
                )
            )
        line = tuple(ground.outward((point.x, point.y)) for point in places.line(route))
        counts[route.vehicle] += 1
        km = sum(km for km, _ in places.legs(route))
        trips.append(Trip(route.vehicle, counts[route.vehicle], tuple(calls), line, km))
    return trips


def _charges(sessions: Sequence[DepotSession], day: Day) -> dict[str, str]:
    """The details of a trip's first stop, if the van charges at the depot before it."""
    spans = (
        f"at {s.charger} from {day.clock(s.plug_min)} to {day.clock(s.unplug_min)}"
        for s in sessions
    )
    return {"notes": f"Charge {', and '.join(spans)}"} if sessions else {}


def _break_of(stop: Stop, day: Day) -> str:
    if stop.break_at_min is None:
        return ""
    until = f" to {day.clock(stop.break_at_min + stop.break_min)}" if stop.break_min else ""
    return day.clock(stop.break_at_min) + until


def _details_of(place: Located) -> dict[str, str]:
    if isinstance(place, Order):
        return place.details
    return {"name": place.name} if isinstance(place, Station) and place.name else {}


def _is_added(order: Order, report: DayReport) -> bool:
    return report.clock_change is not None and any(o.id == order.id for o in report.added_orders)
