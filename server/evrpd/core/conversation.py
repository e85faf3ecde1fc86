"""The centre's side of a vehicle's stream. Nothing here but `admit` looks through the fleet."""

from dataclasses import replace

from evrp_model.clock import format_clock
from evrp_proto.v1 import dispatch_pb2, order_pb2
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_PICKUP
from evrp_proto.v1.common_pb2 import Telemetry
from evrpd.core.assignments import give_up_booked_trips, offer_booked_trip
from evrpd.core.messages import Command, Log, Refusal, Send
from evrpd.core.sending import send_held_back
from evrpd.core.state import State
from evrpd.core.vehicle import (
    MAX_REFUSALS,
    Trip,
    Vehicle,
    is_order,
    read_fix,
    with_accepted_offer,
    with_event,
)

CLOCK_SKEW_MIN = 1.0  # Telemetry from further ahead would shut out the true reports after it.
MAX_REFUSAL_CHARACTERS = 200


def admit(state: State, hello: wire.Hello) -> str:
    """The id of the vehicle that says this hello. Raises Refusal if there is none."""
    if not hello.vehicle_id:
        for vehicle in state.vehicles.values():
            if not vehicle.connected and not vehicle.stranded:
                return vehicle.id
        raise Refusal(
            "RESOURCE_EXHAUSTED",
            f"all {len(state.vehicles):,} vehicles of the fleet are taken. Run fewer vans.",
        )
    if hello.vehicle_id not in state.vehicles:
        raise Refusal(
            "NOT_FOUND",
            f"the fleet has no vehicle {hello.vehicle_id!r:.60}. "
            f"Use an id like {next(iter(state.vehicles))!r}.",
        )
    return hello.vehicle_id


def on_message(state: State, vehicle: Vehicle, message: wire.VehicleMessage) -> list[Command]:
    match message.WhichOneof("body"):
        case "telemetry":
            return _on_telemetry(state, vehicle, message.telemetry)
        case "event":
            return _on_event(state, vehicle, message.event)
        case "assignment_ack":
            return _on_ack(state, vehicle, message.assignment_ack)
        case "hello":
            return _on_hello(state, vehicle, message.hello)
        case _:  # From a later version of the protocol.
            return []


def on_disconnected(state: State, vehicle: Vehicle) -> list[Command]:
    state.put_vehicle(replace(vehicle, connected=False))
    is_missed = vehicle.has_work
    return [
        Log("vehicle disconnected", {"vehicle": vehicle.id}, "warning" if is_missed else "debug")
    ]


def _on_hello(state: State, vehicle: Vehicle, hello: wire.Hello) -> list[Command]:
    is_today = hello.day_id == state.settings.day_id
    if is_today and vehicle.offer and vehicle.offer.version == hello.assignment_version:
        vehicle = _with_offer_taken(state, vehicle)  # Its ack was lost with the old stream.
    vehicle = replace(vehicle, connected=True, refusals=0)
    state.put_vehicle(vehicle)
    trip = vehicle.trip
    welcome = wire.Welcome(
        vehicle=vehicle.to_wire(),
        day_id=state.settings.day_id,
        clock=state.clock(),
        assignment_version=vehicle.version,
        last_event_number=vehicle.last_event,
        last_known=vehicle.fix.to_wire(state.time),
        assignment=trip.assignment if trip else None,
        last_event=trip.events[-1] if trip and trip.events else None,
    )
    commands: list[Command] = [
        Send(vehicle.id, wire.CentreMessage(welcome=welcome)),
        Log("vehicle connected", {"vehicle": vehicle.id}),
    ]
    if state.phase == dispatch_pb2.DAY_PHASE_ENDED:
        commands.append(Send(vehicle.id, wire.CentreMessage(day_ended=wire.DayEnded())))
    elif vehicle.offer:
        commands.append(Send(vehicle.id, wire.CentreMessage(assignment=vehicle.offer)))
    return commands + offer_booked_trip(state, vehicle.id) + send_held_back(state)


def _on_telemetry(state: State, vehicle: Vehicle, report: Telemetry) -> list[Command]:
    fix = read_fix(vehicle, report, state.time)
    newest_min = state.now_min + state.settings.transit_min + CLOCK_SKEW_MIN
    oldest_min = vehicle.fix.at_min if vehicle.has_reported else -float("inf")
    if fix is None or not oldest_min <= fix.at_min <= newest_min:
        return [Log("telemetry set aside", {"vehicle": vehicle.id}, "debug")]
    state.put_vehicle(replace(vehicle, fix=fix, has_reported=True))
    return []


def _on_ack(state: State, vehicle: Vehicle, ack: wire.AssignmentAck) -> list[Command]:
    if vehicle.offer is None or vehicle.offer.version != ack.version:
        return []  # Answered before.
    fields: dict[str, object] = {"vehicle": vehicle.id, "version": ack.version}
    if not ack.HasField("refusal"):
        state.put_vehicle(_with_offer_taken(state, vehicle))
        return [Log("assignment accepted", fields, "debug"), *send_held_back(state)]
    vehicle = replace(_without_offer(state, vehicle), refusals=vehicle.refusals + 1)
    state.put_vehicle(vehicle)
    state.call_for_update()
    fields["reason"] = ack.refusal[:MAX_REFUSAL_CHARACTERS]
    commands: list[Command] = [Log("assignment refused", fields, "warning")]
    if vehicle.refusals == MAX_REFUSALS:
        text = (
            f"{vehicle.id} refused {MAX_REFUSALS} assignments in a row, and is sent no more "
            "until it ends a trip or connects again."
        )
        commands.append(state.alert(text))
    if vehicle.trip is None or vehicle.refusals == MAX_REFUSALS:
        commands += give_up_booked_trips(state, vehicle, "refuses its work")
    return commands


def _with_offer_taken(state: State, vehicle: Vehicle) -> Vehicle:
    """Frees the pickups that the vehicle has now given up."""
    assert vehicle.offer is not None
    kept = {stop.id for stop in vehicle.offer.stops if is_order(stop)}
    for stop in vehicle.trip.assignment.stops if vehicle.trip else ():
        if is_order(stop) and stop.id not in kept:
            state.free(stop.id)
    return with_accepted_offer(vehicle)


def _without_offer(state: State, vehicle: Vehicle) -> Vehicle:
    """Withdraw the offer, freeing the orders that only it gave to the vehicle."""
    stops = vehicle.trip.assignment.stops if vehicle.trip else ()
    held = {stop.id for stop in stops if is_order(stop)}
    for stop in vehicle.offer.stops if vehicle.offer else ():
        if is_order(stop) and stop.id not in held:
            state.free(stop.id)
    return replace(vehicle, offer=None)


def _on_event(state: State, vehicle: Vehicle, event: wire.Event) -> list[Command]:
    if event.number <= vehicle.last_event:  # Resent because our ack was lost.
        return [_ack(vehicle)]
    vehicle = with_event(vehicle, event, state.time)
    assert vehicle.trip is not None
    state.put_vehicle(vehicle)
    commands: list[Command] = [_ack(vehicle)]
    stop = vehicle.trip.assignment.stops[event.stop_index]
    if vehicle.stranded:
        commands += _on_stranded(state, vehicle, vehicle.trip)
    elif vehicle.trip.is_over:
        commands += _on_home(state, vehicle, vehicle.trip)
    elif event.kind == wire.EVENT_KIND_FINISHED:
        commands += _on_finished(state, vehicle, vehicle.trip)
    elif event.kind == wire.EVENT_KIND_ARRIVED and is_order(stop):
        state.trigger("customer")
    return commands


def _ack(vehicle: Vehicle) -> Send:
    return Send(vehicle.id, wire.CentreMessage(event_ack=wire.EventAck(number=vehicle.last_event)))


def _on_finished(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    stop, at = trip.assignment.stops[trip.index], format_clock(vehicle.fix.at_min)
    if trip.events[-1].outcome == wire.OUTCOME_FAILED:
        text = f"{vehicle.id} reported at {at} that its stop at {stop.id} failed."
        if is_order(stop):
            state.settle(stop.id, order_pb2.ORDER_STATE_FAILED, text)
        return [state.alert(text)]
    if is_order(stop):
        state.settle(stop.id, order_pb2.ORDER_STATE_DONE, "")
    return [Log("stop done", {"vehicle": vehicle.id, "stop": stop.id, "at": at}, "debug")]


def _on_home(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    state.driven.append((vehicle.id, trip))
    back_min = state.time.minutes(trip.events[-2].at.time)
    # An offer that is still unanswered was for this trip, so it can only be refused.
    vehicle = replace(
        _without_offer(state, vehicle),
        trip=None,
        refusals=0,
        trips_finished=vehicle.trips_finished + 1,
        ready_min=max(vehicle.fix.at_min, back_min + state.scenario.depot.turnaround_min),
    )
    state.put_vehicle(vehicle)
    fields = {"vehicle": vehicle.id, "at": format_clock(back_min)}
    return [Log("vehicle home", fields), *offer_booked_trip(state, vehicle.id)]


def _on_stranded(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    """Its pickups go to other vans. Its deliveries are on board, so no one can serve them."""
    state.driven.append((vehicle.id, trip))
    vehicle = _without_offer(state, vehicle)
    state.put_vehicle(vehicle)
    x, y = vehicle.fix.place
    fate = f"ran out of range at ({x:.1f}, {y:.1f}) at {format_clock(vehicle.fix.at_min)}"
    for stop in filter(is_order, trip.assignment.stops[trip.index :]):
        if stop.kind == STOP_KIND_PICKUP:
            state.free(stop.id)
        else:
            reason = f"It is on board {vehicle.id}, which {fate}."
            state.settle(stop.id, order_pb2.ORDER_STATE_UNSERVED, reason)
    alert = state.alert(f"{vehicle.id} {fate}.")
    return [alert, *give_up_booked_trips(state, vehicle, "is stranded")]
