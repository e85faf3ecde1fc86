"""Turns a plan's routes into assignments, and offers them to vehicles."""

from collections.abc import Iterable, Sequence

from evrp_model import plan
from evrp_model.geo.travel import BarePoint, Located
from evrp_model.plan import own_place
from evrp_model.scenario import Order
from evrp_model.stands import Stand
from evrp_model.timing import Curve, charge_min
from evrp_proto.v1 import assignment_pb2 as wire
from evrp_proto.v1.common_pb2 import Details, Geographic
from evrp_proto.v1.vehicle_pb2 import CentreMessage
from evrp_proto.values import (
    details_message,
    duration,
    position,
    set_curve,
    set_duration,
    set_heights,
    set_position,
    xy,
)
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log, Send
from evrpd.core.model.eta import is_drivable
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring import depot_turns
from evrpd.core.monitoring.plug_turns import claims_of_trip, is_promised_to_others
from evrpd.core.monitoring.route_problems import shortfall_km, without_room

MOST_LOGGED = 200  # vehicles. In a larger fleet the update's one line stands for all its routes.
SHORTEST_WAIT_MIN = 1e-3
MAX_REFITS = 3  # of one booked trip, after which its orders are planned afresh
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
    present_leg: wire.Leg | None = None,
    rests_until_min: float | None = None,
) -> wire.Assignment:
    """Build the vehicle's next assignment from the stops `kept` and then the route.

    The route starts at the last kept stop. With none kept, it is a new trip from the depot. With a
    `present_leg`, the route starts on that leg, between the last kept stop and its own first. With
    `rests_until_min`, the driver has begun the last kept stop's break, which ends then.
    """
    assignment = wire.Assignment(
        version=vehicle.versions_sent + 1,
        trip=vehicle.trips_finished + 1,
        effective_at=state.time.stamp(effective_min),
        stops=kept,
    )
    if not kept:
        depot = state.scenario.depot
        assignment.stops.add(
            kind=wire.STOP_KIND_DEPOT,
            id=depot.id,
            position=position(depot.x, depot.y, state.ground),
        )
    for stop in (
        assignment.stops[vehicle.trip.finished :]
        if vehicle.has_outdated_route and vehicle.trip
        else ()
    ):
        if stop.kind in (wire.STOP_KIND_DELIVERY, wire.STOP_KIND_PICKUP):  # It may be at the door.
            stop.details.CopyFrom(details_message(state.orders[stop.id].order.details))
    stops, first, hold_min = assignment.stops, route.stops[0], vehicle.free_from(effective_min)
    if len(stops) == 1:
        is_in_vain = kept and first.break_min and _has_rested(state, vehicle, first.arrive_min)
        leave_min = first.arrive_min if is_in_vain else first.leave_min
        hold_min = max(hold_min, leave_min, vehicle.ready_min)
    elif first.leave_min > first.arrive_min + SHORTEST_WAIT_MIN:
        hold_min = max(hold_min, first.leave_min)
    if present_leg is None:
        stops[-1].hold_until.CopyFrom(state.time.stamp(max(hold_min, rests_until_min or hold_min)))
        if rests_until_min is None and not stops[-1].driver_break.comes_first:
            stops[-1].ClearField("driver_break")
        if len(stops) > 1 and first.break_at_min is not None:
            _fill_break(stops[-1], vehicle, comes_first=False)
    place: Located = BarePoint(*xy(stops[-1].position, state.ground))
    for planned in route.stops[1:]:
        place = _fill(state, vehicle, stops.add(), planned, place)
    if present_leg is not None:
        stops[len(kept)].leg.CopyFrom(present_leg)
    return assignment


def _has_rested(state: State, vehicle: Vehicle, leave_min: float) -> bool:
    """Whether a stay at the depot is a break already.

    Another would only put the trip off, update after update, as the turnaround counts as work.
    """
    back_min, rule = vehicle.hours.back_min, vehicle.kind.break_rule
    if back_min is None or rule is None:
        return False
    turnaround_min = state.scenario.depot.turnaround_min
    return Stand.between_trips(back_min, leave_min, turnaround_min).is_break(rule)


def offer(state: State, vehicle: Vehicle, route: Trip, orders: Iterable[str]) -> list[Command]:
    """Send an assignment. The vehicle holds these orders from now on, answered or not."""
    assignment = route.assignment
    for eta in state.etas(vehicle, route.going_on_from(vehicle.trip)):
        if eta.number >= (vehicle.trip.reached if vehicle.trip else 1):
            assignment.stops[eta.number].expected_arrival.CopyFrom(state.time.stamp(eta.arrive_min))
    vehicle.make_offer(route, state.now_min)
    for name in orders:
        state.orders.assign(name, vehicle.id)
    sent = Send(vehicle.id, CentreMessage(assignment=assignment))
    fields: dict[str, object] = {"vehicle": vehicle.id, "version": assignment.version}
    if len(state.vehicles) > MOST_LOGGED:
        return [sent, Log("assignment sent", fields, "debug")]
    ahead = route.labels()[vehicle.trip.finished if vehicle.trip else 0 :]
    fields["effective_at"] = state.format_time(state.time.minutes(assignment.effective_at))
    fields["stops"] = " ".join(ahead)
    return [sent, Log("assignment sent", fields)]


def offer_booked_trip(
    state: State, vehicle: Vehicle, *, is_refitted: bool = False
) -> list[Command]:
    """Send a vehicle at the depot its next trip of the morning plan, if it has one.

    A trip waits for the van's turn at the depot's plugs. If the van cannot drive it as planned, it
    is queued for the guard to refit its trips. A trip that `is_refitted` may use the reserve, as no
    better one was found, and so may one that has been refitted too often.
    """
    commands: list[Command] = []
    while vehicle.booked and vehicle.trip is None and vehicle.can_be_asked:
        names = vehicle.booked[0].order_ids()
        route = vehicle.booked[0].without({n for n in names if not state.is_for(n, vehicle.id)})
        if not route.order_ids():
            vehicle.book(vehicle.booked[1:])
            continue
        commands += depot_turns.refresh(state, vehicle)
        assignment = draft(state, vehicle, route, max(state.now_min, state.scenario.day.start))
        trip, is_last_try = (
            Trip.of(assignment, state.time, state.ground),
            vehicle.guard.refits >= MAX_REFITS,
        )
        why = _misfit(state, vehicle, trip, is_refitted or is_last_try)
        if not vehicle.guard.refits and depot_turns.waits_in_vain(state, vehicle, route):
            why = "could leave sooner"
        # After a refit it waits even for turns that fall short, or each report would cause another.
        if (vehicle.guard.refits or not why) and depot_turns.is_charging_for(state, vehicle, route):
            break
        if why:
            if is_last_try:
                return commands + give_up_booked_trips(state, vehicle, why)
            if state.has_begun:  # Until then it may be charging.
                state.guard_queue.add(vehicle.id)
            break
        commands += offer(state, vehicle, trip, route.order_ids())
        vehicle.book(vehicle.booked[1:])
        vehicle.guard.make_check_due()
        vehicle.guard.forget_refits()
        break
    return commands


def offer_charged_trips(state: State) -> list[Command]:
    """Send the trips that have waited for the depot's plugs, once a turn ends or one is due."""
    if state.now_min < state.depot.next_min:
        return []
    state.depot.make_stale()
    waiting = list(state.vehicles.working.values())
    return [command for vehicle in waiting for command in offer_booked_trip(state, vehicle)]


def _misfit(state: State, vehicle: Vehicle, trip: Trip, may_use_reserve: bool) -> str | None:
    """Return why a vehicle at the depot cannot set out on the trip, or None if it can."""
    if any(without_room(state, vehicle, trip)):
        return "has no room for a pickup that was weighed"
    if is_promised_to_others(state, claims_of_trip(state, vehicle, trip)):
        return "would find no plug free on its trip"
    if state.scenario.has_hills and vehicle.kind.mass_kg and not trip.visits[-1].heights:
        return "has a trip that was planned without hills"
    etas = state.etas(vehicle, trip)
    if not is_drivable(etas) if may_use_reserve else shortfall_km(vehicle, trip, etas):
        return f"cannot drive its trip as planned, with {vehicle.fix.range_km:.1f} km"
    return None


def free_trips_that_wait_for_a_charge(state: State) -> None:
    """Free the calls for which a van is still charging, so that new ones may join its trip."""
    if all(state.orders[name].reason for name in state.orders.waiting):
        return
    for vehicle in list(state.vehicles.working.values()):
        if vehicle.trip or not vehicle.can_be_asked or len(vehicle.booked) != 1:
            continue
        route = vehicle.booked[0]
        records = [
            state.orders[n] for n in route.order_ids() if state.orders.is_held(n, vehicle.id)
        ]
        are_calls = all(r.order.release is not None and not r.pin for r in records)
        if are_calls and depot_turns.is_charging_for(state, vehicle, route):
            for record in records:
                state.orders.free(record.order.id)
                state.orders.count_updates_up_to(record.order.id, 1)  # The one that frees it.
            vehicle.book(())
            vehicle.guard.forget_refits()


def give_up_booked_trips(state: State, vehicle: Vehicle, why: str) -> list[Command]:
    """Free the orders of the trips that a vehicle has not been sent, and call for an update.

    `why` follows the vehicle's id in the alert, such as "is out of service".
    """
    if not vehicle.booked:
        return []
    names = [name for name in orders_on(vehicle.booked) if state.orders.is_held(name, vehicle.id)]
    for name in names:
        state.orders.free(name)
    vehicle.book(())
    vehicle.guard.forget_refits()
    state.call_for_update()
    text = f"{vehicle.id} {why}: {len(names)} orders will be planned again."
    return [state.alert(AlertKind.TRIPS_GIVEN_UP, text, vehicle.id, names)]


def details_of(order: Order) -> Details | None:
    return details_message(texts) if (texts := order.details) else None


def orders_on(routes: Iterable[plan.Route]) -> list[str]:
    return [name for route in routes for name in route.order_ids()]


def _fill(
    state: State, vehicle: Vehicle, stop: wire.Stop, planned: plan.Stop, origin: Located
) -> Located:
    """Fill in an assignment's stop from the planned one, and return the stop's place.

    Setting fields is several times quicker than copying messages.
    """
    scenario, ground, name = state.scenario, state.ground, planned.id or ""
    stop.kind, stop.id = STOP_KINDS[planned.kind], name
    done_min, comes_first = planned.arrive_min, False
    place: Located
    match planned.kind:
        case "depot":
            place, stop.id = scenario.depot, scenario.depot.id
        case "waypoint":
            place, stop.id = own_place(planned, ground) or origin, ""
        case "charge":
            place = station = state.stations[name]
            if station.name:
                stop.details.name = station.name
            stop.service.CopyFrom(duration(scenario.charging.stop_min))
            curve = scenario.charging.curve(vehicle.kind, station)
            if name in state.stations.limited:
                done_min, _ = planned.on_plug
                stop.earliest.CopyFrom(state.time.stamp(done_min))
            from_km = planned.range_km - (planned.charged_km or 0.0)
            done_min += scenario.charging.stop_min
            done_min += fill_charge(stop.charge, from_km, planned.range_km, curve)
        case "delivery" | "pickup":
            place = order = state.orders[name].order
            stop.weight_kg, stop.is_fetch = (
                order.weight_kg,
                bool(state.orders[name].rescues_vehicle),
            )
            if order.earliest is not None:
                stop.window_opens.CopyFrom(state.time.stamp(order.earliest))
            if order.latest is not None:
                stop.window_closes.CopyFrom(state.time.stamp(order.latest))
            if details := details_of(order):
                stop.details.CopyFrom(details)
            if order.service_min:
                stop.service.CopyFrom(duration(order.service_min))
            if order.volume_l is not None:
                stop.volume_l = order.volume_l
            start_min = planned.service_start_min(order)
            comes_first = planned.break_at_min is not None and planned.break_at_min < start_min
            earliest_min = start_min if comes_first else order.earliest
            if earliest_min is not None:
                stop.earliest.CopyFrom(state.time.stamp(earliest_min))
            done_min = start_min + order.service_min
    has_break = planned.break_at_min is not None and planned.kind != "depot"
    if has_break:
        _fill_break(stop, vehicle, comes_first=comes_first)
    is_held = planned.leave_min > done_min + SHORTEST_WAIT_MIN or (has_break and not comes_first)
    if planned.kind != "depot" and is_held:
        stop.hold_until.CopyFrom(state.time.stamp(planned.leave_min))
    leg = stop.leg
    leg.distance_km, minutes = planned.stated_leg or scenario.leg(origin, place)
    set_duration(leg.duration, minutes)
    set_heights(leg, planned.heights or ())
    set_position(leg.path.add(), origin.x, origin.y, ground)
    for lat, lon in planned.road:
        leg.path.add(geographic=Geographic(lat=lat, lon=lon))
    set_position(leg.path.add(), place.x, place.y, ground)
    set_position(stop.position, place.x, place.y, ground)
    return place


def _fill_break(stop: wire.Stop, vehicle: Vehicle, *, comes_first: bool) -> None:
    if rule := vehicle.kind.break_rule:
        set_duration(stop.driver_break.duration, rule.min)
        stop.driver_break.comes_first = comes_first


def fill_charge(charge: wire.Charge, from_km: float, to_km: float, curve: Curve) -> float:
    """Fill in how far and how fast a stop charges, and return its minutes of charging."""
    minutes, charge.to_range_km = charge_min(from_km, to_km, curve), to_km
    set_curve(charge, curve)
    if len(curve) > 1 and minutes > 0:
        charge.min_per_km = minutes / (to_km - from_km)
    return minutes
