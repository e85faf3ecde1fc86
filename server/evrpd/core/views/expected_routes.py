"""Each vehicle's trips of the day: as they were driven, and from there as they are expected."""

from collections.abc import Container, Iterator

from evrp_model.plan import Route, Stop
from evrp_model.scenario import Scenario
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.order_pb2 import ORDER_STATE_CANCELLED
from evrpd.core.model.eta import StopEta
from evrpd.core.model.hours import stands_at, times_at
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.views.day_report import KIND_NAMES, leg_fields, plug_fields


def known_scenario(state: State) -> Scenario:
    """Return the day's scenario with the orders that the centre has learned of, and no others."""
    orders = tuple(record.order for record in state.orders.values())
    return state.scenario.off_roads().model_copy(update={"orders": orders, "events": ()})


def routes_of(state: State, vehicle: Vehicle) -> list[Route]:
    """Return a vehicle's trips of the day as routes: the driven, the present and the booked.

    A first assignment counts before it is answered, and a change only once it is accepted.
    """
    trips = [trip for name, trip in state.vehicles.driven_trips if name == vehicle.id]
    trips += filter(None, [vehicle.trip or vehicle.offer])
    routes = []
    for trip in trips:
        if stops := tuple(_stops(state, vehicle, trip)):
            route = Route(vehicle=vehicle.id, stops=stops)
            routes.append(route if trip.events else _without_cancelled(state, route, trip))
    return [route for route in routes if len(route.stops) > 2] + booked_routes(state, vehicle)


def booked_routes(state: State, vehicle: Vehicle) -> list[Route]:
    """Return the trips that a vehicle has yet to be sent, with the orders that it still has."""
    routes = (
        without_orders(route, {n for n in route.order_ids() if not state.is_for(n, vehicle.id)})
        for route in vehicle.booked
    )
    return [route for route in routes if len(route.stops) > 2]


def without_orders(route: Route, names: Container[str]) -> Route:
    """Return a route that has not begun, without the stops and the weight of these orders."""
    if not any(name in names for name in route.order_ids()):
        return route
    loads_kg = [stop.load_kg for stop in route.stops]
    for index, stop in enumerate(route.stops):
        if stop.is_order and stop.id in names:
            kg = abs(stop.load_kg - route.stops[index - 1].load_kg)
            on_board = range(index) if stop.kind == "delivery" else range(index, len(loads_kg))
            for number in on_board:
                loads_kg[number] -= kg
    return _with_loads(route, loads_kg).without(names)


def _without_cancelled(state: State, route: Route, trip: Trip) -> Route:
    """Return the route of a van at the depot without the cancelled parcels, which come off."""

    def is_cancelled(name: str) -> bool:
        return state.orders[name].state == ORDER_STATE_CANCELLED

    off_route = dict(trip.carried_back)
    if kg := sum(kg for name, kg in trip.on_board(0) if name in off_route and is_cancelled(name)):
        route = _with_loads(route, [stop.load_kg - kg for stop in route.stops])
    return without_orders(route, set(filter(is_cancelled, route.order_ids())))


def _with_loads(route: Route, loads_kg: list[float]) -> Route:
    pairs = zip(route.stops, loads_kg, strict=True)
    stops = tuple(stop.model_copy(update={"load_kg": max(0.0, kg)}) for stop, kg in pairs)
    return Route(vehicle=route.vehicle, stops=stops)


def _stops(state: State, vehicle: Vehicle, trip: Trip) -> Iterator[Stop]:
    etas = _passed(state, trip)
    if vehicle.has_work and trip in (vehicle.trip, vehicle.offer):
        ahead = state.etas(vehicle, trip)
        if trip.events and not trip.is_driving:
            ahead[0] = ahead[0]._replace(
                arrive_min=etas[-1].arrive_min, arrival_range_km=etas[-1].arrival_range_km
            )
        etas[trip.index :] = ahead
    for eta, visit in zip(etas, trip.visits, strict=False):
        kind, more = KIND_NAMES[visit.kind], leg_fields(state, visit)
        if kind == "waypoint":
            more |= state.ground.fields(visit.place)
        if kind == "charge":
            more["charged_km"] = eta.leave_range_km - eta.arrival_range_km
            if visit.id in state.stations.limited:
                more |= plug_fields(visit, eta)
        if visit.break_min and (rule := vehicle.kind.break_rule):
            for stand in stands_at(trip, eta.number, times_at(trip, eta.number, state.time, eta)):
                if stand.is_planned and stand.is_break(rule):
                    more |= {"break_at_min": stand.from_min, "break_min": rule.min}
        yield Stop(
            id=visit.id or None,
            kind=kind,
            arrive_min=eta.arrive_min if eta.number else eta.leave_min,
            leave_min=eta.leave_min,
            range_km=eta.arrival_range_km if kind == "depot" and eta.number else eta.leave_range_km,
            load_kg=trip.load_kg(eta.number + 1),
            **more,
        )


def _passed(state: State, trip: Trip) -> list[StopEta]:
    """Return the times and ranges at the stops that the trip has reached, from its events."""
    etas: list[StopEta] = []
    for event in (e for e in trip.events if e.kind != wire.EVENT_KIND_STRANDED):
        at_min, range_km = state.time.minutes(event.at.time), event.at.range_km
        if event.stop_index == len(etas):
            etas.append(StopEta(event.stop_index, at_min, range_km, at_min, at_min, range_km))
        if event.kind == wire.EVENT_KIND_FINISHED:
            etas[-1] = etas[-1]._replace(done_min=at_min)
        etas[-1] = etas[-1]._replace(leave_min=at_min, leave_range_km=range_km)
    return etas
