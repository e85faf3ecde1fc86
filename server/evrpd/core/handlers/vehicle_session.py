"""The centre's side of a vehicle's stream. Nothing here but `admit` looks through the fleet."""

from evrp_proto.v1 import vehicle_pb2 as wire
from evrpd.core.handlers.day_phases import day_ended_message
from evrpd.core.handlers.trip_events import on_event
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log, Send
from evrpd.core.model.link import MAX_REFUSALS
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import (
    DOOMED,
    check_route,
    check_route_if_due,
    retry_problems,
)
from evrpd.core.monitoring.telemetry import is_possible_range, on_telemetry, reported_km
from evrpd.core.operations import order_holding, present_stop
from evrpd.core.operations.assignments import give_up_booked_trips, offer_booked_trip, orders_on
from evrpd.core.planning.send_routes import send_held_back
from evrpd.core.views.notices import recent_notices
from evrpd.core.views.welcome import welcome_for

MAX_REFUSAL_CHARACTERS = 200


def admit(state: State, hello: wire.Hello) -> str:
    """Return the id of the vehicle that says this hello. Raises Refusal if there is none.

    A hello without an id gets the first vehicle that is not connected.
    """
    if not hello.vehicle_id:
        for is_out in (False, True):  # With these too, a whole fleet can still be started.
            for vehicle in state.vehicles.values():
                if not vehicle.link.connected and vehicle.is_out_of_action == is_out:
                    return vehicle.id
        raise Refusal(
            RefusalKind.FLEET_TAKEN,
            f"all {len(state.vehicles):,} vehicles of the fleet are taken. Run fewer vans.",
        )
    if hello.vehicle_id not in state.vehicles:
        raise Refusal(
            RefusalKind.UNKNOWN_VEHICLE,
            f"the fleet has no vehicle {hello.vehicle_id!r:.60}. "
            f"Use an id like {next(iter(state.vehicles))!r}.",
            vehicle_id=hello.vehicle_id,
        )
    return hello.vehicle_id


def on_message(state: State, vehicle: Vehicle, message: wire.VehicleMessage) -> list[Command]:
    """Handle a message from a vehicle's stream. Any message ends a silence."""
    match message.WhichOneof("body"):
        case "telemetry":
            commands = on_telemetry(state, vehicle, message.telemetry)
            check_route_if_due(state, vehicle)
        case "event":
            commands = on_event(state, vehicle, message.event)
        case "assignment_ack":
            commands = _on_ack(state, vehicle, message.assignment_ack)
        case "hello":
            return _on_hello(state, vehicle, message.hello)
        case _:  # From a later version of the protocol.
            return []
    if vehicle.link.silent:
        commands += [Log("vehicle heard again", {"vehicle": vehicle.id}), *_regain(state, vehicle)]
        check_route_if_due(state, vehicle)  # A van that stands may not report for a while.
    return commands


def on_lost(state: State, vehicle: Vehicle, *, is_silent: bool) -> list[Command]:
    """Note that a vehicle's stream has ended or, with `is_silent`, is open and carries nothing."""
    vehicle.link.lose(state.now_min, is_silent=is_silent)
    state.plugs.note_stale(vehicle.id)
    state.depot.note_touched(vehicle.id)
    event = "vehicle silent" if is_silent else "vehicle disconnected"
    return [Log(event, {"vehicle": vehicle.id}, "warning" if vehicle.has_work else "debug")]


def _regain(state: State, vehicle: Vehicle) -> list[Command]:
    """Note that a vehicle is in contact again, and go on with the work that waited for it."""
    vehicle.link.regain(state.now_min)
    state.plugs.note_stale(vehicle.id)
    state.depot.note_touched(vehicle.id)
    vehicle.guard.make_check_due()
    order_holding.give_back(state, vehicle)
    if vehicle.id in state.orders.waiting_pins.values():
        state.guard_queue.add(vehicle.id)
    if state.is_on_wall_clock and state.has_begun and state.orders.waiting and not vehicle.has_work:
        state.trigger("order")  # They may have been waiting for a van to be switched on.
    return offer_booked_trip(state, vehicle) + send_held_back(state)


def _on_hello(state: State, vehicle: Vehicle, hello: wire.Hello) -> list[Command]:
    """Welcome a vehicle with all that it needs to go on, and resend an unanswered offer."""
    is_today = hello.day_id == state.day_id(vehicle)
    if is_today and vehicle.offer and vehicle.offer.assignment.version == hello.assignment_version:
        _take_offer(state, vehicle)  # Its ack was lost with the old stream.
    # A restart forgets the refusals, so a vehicle that will strand is always tried again.
    if vehicle.link.refusals or DOOMED in vehicle.accepted_problems:
        retry_problems(state, vehicle)
    vehicle.link.forget_refusals()
    trip = vehicle.trip
    range_km = reported_km(vehicle, hello)
    if trip is None and range_km is not None and is_possible_range(vehicle, range_km):
        vehicle.set_range(min(max(range_km, 0.0), vehicle.kind.range_km), state.now_min)
        state.depot.make_stale()
    if not state.refills_at_once:
        vehicle.tracking.await_gain(None)
    commands: list[Command] = [
        Send(vehicle.id, welcome_for(state, vehicle)),
        *recent_notices(state, vehicle.id),
        Log("vehicle connected", {"vehicle": vehicle.id}),
    ]
    if state.has_ended:
        commands.append(Send(vehicle.id, day_ended_message(state)))
    elif vehicle.offer and not vehicle.is_out_of_action:
        commands.append(Send(vehicle.id, wire.CentreMessage(assignment=vehicle.offer.assignment)))
    commands += _regain(state, vehicle)
    if is_today and hello.last_event_number == vehicle.last_event and vehicle.is_at_depot:
        check_route_if_due(state, vehicle)  # Its route can be mended before it sets out.
    return commands


def _on_ack(state: State, vehicle: Vehicle, ack: wire.AssignmentAck) -> list[Command]:
    if vehicle.offer is None or vehicle.offer.assignment.version != ack.version:
        return []  # Answered before.
    fields: dict[str, object] = {"vehicle": vehicle.id, "version": ack.version}
    if not ack.HasField("refusal"):
        _take_offer(state, vehicle)
        if vehicle.link.asked_min is None:  # The answer was overdue.
            order_holding.give_back(state, vehicle)
        amended = present_stop.amend(state, vehicle)
        check_route_if_due(state, vehicle)
        return [Log("assignment accepted", fields, "debug"), *amended, *send_held_back(state)]
    before = order_holding.orders_of(vehicle)
    vehicle.refuse_offer()
    retry_problems(state, vehicle)
    order_holding.let_go(state, vehicle, before)
    state.call_for_update()
    check_route(state, vehicle)
    fields["reason"] = ack.refusal[:MAX_REFUSAL_CHARACTERS]
    commands: list[Command] = [Log("assignment refused", fields, "warning")]
    if vehicle.link.refusals == MAX_REFUSALS:
        text = (
            f"{vehicle.id} refused {MAX_REFUSALS} assignments in a row, and is sent no more "
            "until it ends a trip, connects again, or comes to a stop short of range."
        )
        commands.append(state.alert(AlertKind.ASSIGNMENTS_REFUSED, text, vehicle.id))
    if vehicle.trip is None or vehicle.link.refusals == MAX_REFUSALS:
        commands += give_up_booked_trips(state, vehicle, "refuses its work")
    return commands


def _take_offer(state: State, vehicle: Vehicle) -> None:
    """Make the accepted offer the vehicle's trip, and free the pickups that it has given up.

    A delivery that the new route lacks stays on board.
    """
    before = order_holding.orders_of(vehicle)
    vehicle.accept_offer()
    trip = vehicle.trip
    assert trip is not None
    awaited = orders_on(held.route for held in state.solves.held_back)
    freed = order_holding.let_go(state, vehicle, before)
    if any(name not in awaited and not state.orders[name].pin for name in freed):
        state.call_for_update()
    for name, _ in trip.carried_back:
        if state.orders.is_held(name, vehicle.id) and name not in trip.loaded_at_stop:
            reason = f"{vehicle.id} lacks the range to get there, and brings it back."
            state.orders.assign(name, vehicle.id, reason)
    order_holding.stow_loaded(state, vehicle)
