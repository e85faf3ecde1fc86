"""Handles a vehicle's numbered events, which say how its trip goes, stop by stop."""

from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_PICKUP
from evrp_proto.values import kind_name
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log, Send
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.model.trip import NEXT_EVENTS, Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import ask_again_if_short, check_route, retry_if_doomed
from evrpd.core.monitoring.telemetry import is_whole, on_event_reading
from evrpd.core.operations import (
    breaks,
    order_holding,
    parcel_handover,
    present_stop,
    stop_outcomes,
    strangers,
)
from evrpd.core.operations.assignments import offer_booked_trip
from evrpd.core.operations.order_changes import keep_as_served
from evrpd.core.operations.station_service import set_station_service


def on_event(state: State, vehicle: Vehicle, event: wire.Event) -> list[Command]:
    """Count a vehicle's event, acknowledge it and act on it.

    Raises Refusal if the event cannot be the vehicle's next.
    """
    if event.number <= vehicle.last_event:  # Resent because our ack was lost.
        return [_ack(vehicle)]
    if event.kind == wire.EVENT_KIND_MARKED and event.number == vehicle.last_event + 1:
        vehicle.count_event(event.number)
        commands = stop_outcomes.on_drivers_report(state, vehicle, event.order_id, event)
        return [_ack(vehicle), *commands]
    if event.kind == wire.EVENT_KIND_NO_PLUG_FREE and event.number == vehicle.last_event + 1:
        vehicle.count_event(event.number)
        minutes = event.wait_min if event.HasField("wait_min") else None
        return [_ack(vehicle), *strangers.on_drivers_report(state, vehicle, minutes)]
    trip = _require_next(state, vehicle, event)
    commands = on_event_reading(state, vehicle, trip, event)
    counted = wire.Event()
    counted.CopyFrom(event)
    counted.at.CopyFrom(vehicle.fix.to_wire(state.time, state.ground))
    for name in ("reason", "weight_kg", "order_id", "wait_min"):
        counted.ClearField(name)
    is_overruled = False
    if event.kind == wire.EVENT_KIND_FINISHED and trip.visits[trip.index].is_order:
        verdict = stop_outcomes.outcome_at_stop(state, vehicle, trip, event.outcome)
        counted.outcome, is_overruled = verdict
    vehicle.advance_trip(counted)
    trip = vehicle.trip or trip
    commands += [_ack(vehicle), *breaks.on_step(state, vehicle, trip)]
    if event.kind == wire.EVENT_KIND_STRANDED:
        commands += _on_stranded(state, vehicle)
    elif trip.is_over:
        commands += _on_home(state, vehicle, trip)
    elif is_overruled:  # An update may have given it the order again, for this very stop.
        order_holding.let_go(state, vehicle, [trip.visits[trip.index].id])
    elif event.kind == wire.EVENT_KIND_FINISHED:
        commands += _on_finished(state, vehicle, trip, event)
    elif event.kind == wire.EVENT_KIND_ARRIVED and trip.visits[trip.index].is_order:
        state.trigger("customer")
    if vehicle.down_min is not None and event.kind == wire.EVENT_KIND_DEPARTED:
        commands += order_holding.on_late_departure(state, vehicle) if event.stop_index == 0 else []
    if vehicle.link.refuses_all and event.kind == wire.EVENT_KIND_ARRIVED:
        ask_again_if_short(state, vehicle, trip)
    retry_if_doomed(vehicle)
    commands += present_stop.amend(state, vehicle)
    check_route(state, vehicle)
    return commands


def _require_next(state: State, vehicle: Vehicle, event: wire.Event) -> Trip:
    """Return the trip that the event belongs to. Raises Refusal if it cannot be the next."""

    def refusal(fault: str) -> Refusal:
        text = f"{vehicle.id}, event {event.number}: {fault}."
        return Refusal(RefusalKind.INVALID_MESSAGE, text, vehicle_id=vehicle.id)

    trip = vehicle.trip
    if event.number != vehicle.last_event + 1:
        raise refusal(
            f"the last one counted is {vehicle.last_event}. Resend all after it, in order"
        )
    if trip is None or vehicle.stranded:
        raise refusal("the vehicle is on no trip. Ack an assignment before acting on it")
    if not trip.allows(event):
        expected = " or ".join(map(wire.EventKind.Name, NEXT_EVENTS[trip.last_kind]))
        raise refusal(f"is out of turn. Send {expected} with stop_index {trip.index}")
    if not is_whole(state, event.at):
        kind = "geographic" if state.ground.is_earth else "planar"
        raise refusal(f"`at` is incomplete. Give a time and a {kind} position")
    has_outcome = event.outcome in (wire.OUTCOME_DONE, wire.OUTCOME_FAILED)
    if has_outcome != (event.kind == wire.EVENT_KIND_FINISHED):
        raise refusal("has the wrong outcome. Give one with EVENT_KIND_FINISHED, and only then")
    return trip


def _ack(vehicle: Vehicle) -> Send:
    return Send(vehicle.id, wire.CentreMessage(event_ack=wire.EventAck(number=vehicle.last_event)))


def _on_finished(state: State, vehicle: Vehicle, trip: Trip, event: wire.Event) -> list[Command]:
    visit, at = trip.visits[trip.index], state.format_time(vehicle.fix.at_min)
    if trip.events[-1].outcome == wire.OUTCOME_DONE:
        fields = {"vehicle": vehicle.id, "stop": visit.id, "kind": kind_name(visit.kind), "at": at}
        commands: list[Command] = [Log("stop done", fields, "debug")]
        if visit.is_order:
            commands += order_holding.on_served(state, vehicle, visit.id)
            commands += keep_as_served(state, vehicle, trip)
            commands += order_holding.tell_if_served_late(state, vehicle, trip)
            commands += parcel_handover.on_fetched(state, vehicle, state.orders[visit.id])
            if visit.kind == STOP_KIND_PICKUP:
                commands += stop_outcomes.warn_of_overload(state, vehicle, vehicle.trip)
            if event.HasField("weight_kg"):
                weight = wire.Event(weight_kg=event.weight_kg)
                commands += stop_outcomes.on_drivers_report(state, vehicle, visit.id, weight)
        return commands
    if trip.assignment.stops[trip.index].is_called_off:
        return []
    text = f"{vehicle.id} reported at {at} that its stop at {trip.labels()[trip.index]} failed"
    text += stop_outcomes.reason_clause(event.reason)
    if visit.kind == STOP_KIND_CHARGE:  # Or the guard would send it straight back there.
        text += " The station is out of service until it is reported up."
        alert = state.alert(AlertKind.CHARGE_FAILED, text, vehicle.id, station_id=visit.id)
        return [alert, *set_station_service(state, visit.id, in_service=False)]
    if not visit.is_order:
        return [state.alert(AlertKind.STOP_FAILED, text, vehicle.id)]
    if not state.orders.is_held(visit.id, vehicle.id):
        return []
    state.orders.put(state.orders[visit.id].failed(text))
    return [state.alert(AlertKind.STOP_FAILED, text, vehicle.id, [visit.id])]


def _on_home(state: State, vehicle: Vehicle, trip: Trip) -> list[Command]:
    back_min, before = state.time.minutes(trip.events[-2].at.time), order_holding.orders_of(vehicle)
    state.vehicles.add_driven_trip(vehicle.id, trip)
    ready_min = max(vehicle.fix.at_min, back_min + state.scenario.depot.turnaround_min)
    vehicle.come_home(back_min, ready_min)
    for name in before:
        if state.orders.is_held(name, vehicle.id) and state.orders[name].is_loaded:
            state.orders.unload(name)
    order_holding.let_go(state, vehicle, before)
    if vehicle.id in state.orders.waiting_pins.values():
        state.guard_queue.add(vehicle.id)
    fields = {"vehicle": vehicle.id, "at": state.format_time(back_min)}
    return [Log("vehicle home", fields), *offer_booked_trip(state, vehicle)]


def _on_stranded(state: State, vehicle: Vehicle) -> list[Command]:
    place = state.ground.shown(vehicle.fix.place)
    fate = f"ran out of range at {place} at {state.format_time(vehicle.fix.at_min)}"
    return order_holding.take_out_of_action(state, vehicle, AlertKind.STRANDED, fate)
