"""A van's stops to come, over all its trips, and how a delay passes from one to the next."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from evrp_model.geo.travel import BarePoint
from evrp_model.plan import Route
from evrp_proto.values import kind_name
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import TOLERANCE_MIN, home_by_min


class Call(NamedTuple):
    """A stop to come. `idle_min` is the part of its stay that a late van can leave out."""

    kind: str
    id: str
    place: BarePoint
    arrive_min: float
    leave_min: float
    idle_min: float
    start_min: float = -math.inf  # Its service does not start sooner, even if the van is there.
    latest_min: float = math.inf  # For the order or, at the last stop, for the driver's day.

    @property
    def is_order(self) -> bool:
        return self.kind in ("delivery", "pickup")


def calls_of(state: State, vehicle: Vehicle) -> list[Call]:
    """Return the stop that the van is at or driving to, and all that it has after that."""
    trip, calls = vehicle.newest_trip, list[Call]()
    if trip:
        calls += calls_on(state, vehicle, trip)
    for route in vehicle.booked:
        ready_min = vehicle.free_from(max(state.now_min, vehicle.ready_min))
        if calls:
            ready_min = calls[-1].leave_min + state.scenario.depot.turnaround_min
        calls += _booked_calls(state, vehicle, route, ready_min)
    return calls


def calls_on(state: State, vehicle: Vehicle, trip: Trip) -> Iterator[Call]:
    """Yield the calls of one trip that the van has been sent."""
    etas = state.etas(vehicle, trip)
    for eta in etas:
        visit = trip.visits[eta.number]
        start_min = visit.work_from_min(eta.arrive_min)
        busy_min = eta.done_min - start_min + visit.break_min
        idle_min = max(0.0, eta.leave_min - eta.arrive_min - busy_min)
        stay = eta.arrive_min, eta.leave_min, idle_min, start_min
        call = Call(kind_name(visit.kind), visit.id, BarePoint(*visit.place), *stay)
        if call.is_order:
            is_due = eta.number >= trip.finished and state.orders.is_held(visit.id, vehicle.id)
            call = _for_order(state, call) if is_due else call._replace(kind="waypoint", id="")
        elif eta is etas[-1]:
            call = call._replace(id="", latest_min=home_by_min(state, vehicle, trip, etas))
        yield call


def _booked_calls(state: State, vehicle: Vehicle, route: Route, ready_min: float) -> Iterator[Call]:
    """The first call's idle time is below 0 if the van will not be ready as planned."""
    depot, first = BarePoint(state.scenario.depot.x, state.scenario.depot.y), route.stops[0]
    yield Call("depot", "", depot, ready_min, first.leave_min, first.leave_min - ready_min)
    for stop in route.stops[1:]:
        name, stay = stop.id or "", (stop.arrive_min, stop.leave_min)
        if stop.is_order and state.is_for(name, vehicle.id):
            order = state.orders[name].order
            idle_min = stop.leave_min - stop.arrive_min - order.service_min - (stop.break_min or 0)
            start_min = stop.service_start_min(order)
            place = BarePoint(order.x, order.y)
            yield _for_order(
                state, Call(stop.kind, name, place, *stay, max(0, idle_min), start_min)
            )
        elif station := stop.kind == "charge" and state.stations.get(name):
            yield Call("charge", name, BarePoint(station.x, station.y), *stay, 0.0)
        elif stop.kind == "depot":
            home_min = state.scenario.home_by_min(vehicle.kind, vehicle.hours.on_duty_since)
            yield Call("depot", "", depot, *stay, 0.0, latest_min=home_min)


def _for_order(state: State, call: Call) -> Call:
    latest = state.orders[call.id].order.latest
    return call if latest is None else call._replace(latest_min=latest)


def starts_min(calls: Sequence[Call], delay_min: float = 0.0, first: int = 0) -> Iterator[float]:
    """Yield when the work at each call starts, if the van comes to call `first` so much later."""
    behind_min = 0.0
    for number, call in enumerate(calls):
        behind_min += delay_min * (number == first)
        yield max(call.arrive_min + behind_min, call.start_min)
        behind_min = max(0.0, behind_min - call.idle_min)


def made_late(calls: Sequence[Call], delay_min: float, first: int) -> dict[str, float]:
    """Return the minutes of lateness of each order that this delay makes late, or later still.

    The way home has the empty name.
    """
    times = zip(calls, starts_min(calls), starts_min(calls, delay_min, first), strict=True)
    return {
        call.id: then_min - call.latest_min
        for call, now_min, then_min in times
        if then_min > max(now_min, call.latest_min) + TOLERANCE_MIN
    }


def delay_of_pause(
    state: State, vehicle: Vehicle, calls: Sequence[Call], until_min: float
) -> tuple[float, int]:
    """Return by how much a pause delays the van, and the first call that it comes to late."""
    if vehicle.trip and vehicle.trip.is_driving:
        held = [call.leave_min for call in calls[:1] if call.kind == "waypoint"]
        return max(0.0, until_min - max([state.now_min, *held])), 0
    leave_min = max((max(call.arrive_min, call.leave_min) for call in calls[:1]), default=0.0)
    return max(0.0, until_min - leave_min), 1
