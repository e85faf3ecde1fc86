"""Turns a plan's routes into assignments, and offers them to vehicles."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from evrp_model import plan
from evrp_model.clock import format_clock
from evrp_model.scenario import Point
from evrp_proto.v1 import assignment_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrp_proto.values import duration, position, xy
from evrpd.core.messages import Command, Log, Send
from evrpd.core.outlook import is_drivable, outlook
from evrpd.core.state import State
from evrpd.core.vehicle import Trip, Vehicle, is_order

SHORTEST_WAIT_MIN = 1e-3
STOP_KINDS: dict[plan.StopKind, wire.StopKind.ValueType] = {
    "depot": wire.STOP_KIND_DEPOT,
    "delivery": wire.STOP_KIND_DELIVERY,
    "pickup": wire.STOP_KIND_PICKUP,
    "charge": wire.STOP_KIND_CHARGE,
    "waypoint": wire.STOP_KIND_WAYPOINT,
}


def draft(
    state: State,
    vehicle: Vehicle,
    route: plan.Route,
    effective_min: float,
    kept: Sequence[wire.Stop] = (),
    *,
    is_moving: bool = False,
) -> wire.Assignment:
    """The vehicle's next assignment: the stops `kept`, then the route, which starts at the last
    of them. With none kept, it is a new trip from the depot.

    If it `is_moving`, the route starts between the last kept stop and its own first.
    """
    depot = state.scenario.depot
    start = wire.Stop(kind=wire.STOP_KIND_DEPOT, id=depot.id, position=position(depot.x, depot.y))
    assignment = wire.Assignment(
        version=vehicle.versions_sent + 1,
        trip=vehicle.trips_finished + 1,
        effective_at=state.time.stamp(effective_min),
        stops=kept or [start],
    )
    stops, first, hold_min = assignment.stops, route.stops[0], effective_min
    if len(stops) == 1:
        hold_min = max(hold_min, first.leave_min, vehicle.ready_min)
    elif first.leave_min > first.arrive_min + SHORTEST_WAIT_MIN:
        hold_min = max(hold_min, first.leave_min)
    if not is_moving:
        stops[-1].hold_until.CopyFrom(state.time.stamp(hold_min))
    for planned in route.stops[1:]:
        stops.append(_stop(state, planned, after=stops[-1]))
    return assignment


def offer(state: State, vehicle: Vehicle, assignment: wire.Assignment) -> list[Command]:
    """Send an assignment. The vehicle holds its orders from now on, answered or not."""
    state.put_vehicle(replace(vehicle, offer=assignment, versions_sent=assignment.version))
    ahead = assignment.stops[vehicle.trip.finished if vehicle.trip else 0 :]
    for stop in filter(is_order, ahead):
        state.assign(stop.id, vehicle.id)
    fields = {
        "vehicle": vehicle.id,
        "version": assignment.version,
        "effective_at": format_clock(state.time.minutes(assignment.effective_at)),
        "stops": " ".join(stop.id for stop in ahead),
    }
    return [Send(vehicle.id, CentreMessage(assignment=assignment)), Log("assignment sent", fields)]


def offer_booked_trip(state: State, vehicle_id: str) -> list[Command]:
    """Send a vehicle at the depot its next trip of the morning plan, if it has one."""
    vehicle = state.vehicles[vehicle_id]
    if vehicle.trip or not vehicle.booked or not vehicle.can_be_asked:
        return []
    effective_min = max(state.now_min, state.scenario.day.start)
    assignment = draft(state, vehicle, vehicle.booked[0], effective_min)
    if not is_drivable(outlook(Trip(assignment), vehicle.fix, state.time)):
        return give_up_booked_trips(state, vehicle, f"has only {vehicle.fix.range_km:.1f} km")
    return offer(state, replace(vehicle, booked=vehicle.booked[1:]), assignment)


def give_up_booked_trips(state: State, vehicle: Vehicle, because: str) -> list[Command]:
    """Leave the orders of the trips that a vehicle has not been sent to the next update."""
    if not vehicle.booked:
        return []
    names = orders_on(vehicle.booked)
    for name in names:
        state.free(name)
    state.put_vehicle(replace(vehicle, booked=()))
    return [state.alert(f"{vehicle.id} {because}: {len(names)} orders will be planned again.")]


def orders_on(routes: Iterable[plan.Route]) -> list[str]:
    return [name for route in routes for name in route.order_ids()]


def _stop(state: State, planned: plan.Stop, after: wire.Stop) -> wire.Stop:
    scenario, name = state.scenario, planned.id or ""
    stop = wire.Stop(kind=STOP_KINDS[planned.kind], id=name)
    done_min = planned.arrive_min
    place: Point
    match planned.kind:
        case "depot":
            place, stop.id = scenario.depot, scenario.depot.id
        case "waypoint":
            place, stop.id = Point.model_construct(x=planned.x or 0.0, y=planned.y or 0.0), ""
        case "charge":
            place = state.stations[name]
            stop.service.CopyFrom(duration(scenario.charging.stop_min))
            stop.charge.to_range_km = planned.range_km
            stop.charge.min_per_km = scenario.charging.min_per_km
            done_min += scenario.charging.stop_min
            done_min += scenario.charging.min_per_km * (planned.charged_km or 0.0)
        case "delivery" | "pickup":
            place = order = state.orders[name].order
            stop.weight_kg = order.weight_kg
            if order.service_min:
                stop.service.CopyFrom(duration(order.service_min))
            if order.earliest is not None:
                stop.earliest.CopyFrom(state.time.stamp(order.earliest))
            done_min = max(done_min, order.earliest or 0.0) + order.service_min
    if planned.kind != "depot" and planned.leave_min > done_min + SHORTEST_WAIT_MIN:
        stop.hold_until.CopyFrom(state.time.stamp(planned.leave_min))
    x, y = xy(after.position)
    km, minutes = scenario.leg(Point.model_construct(x=x, y=y), place)
    stop.position.CopyFrom(position(place.x, place.y))
    path = [after.position, stop.position]
    stop.leg.CopyFrom(wire.Leg(path=path, distance_km=km, duration=duration(minutes)))
    return stop
