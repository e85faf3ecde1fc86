"""When a van may work: pauses, breakdowns, and being out of service and back."""

from dataclasses import replace

from evrp_proto.v1 import order_pb2
from evrp_proto.v1.vehicle_pb2 import CentreMessage, StandDown
from evrpd.core.model.alerts import AlertKind, listed
from evrpd.core.model.commands import Command, HangUp, Log, Send
from evrpd.core.model.refusals import Refusal, RefusalKind, invalid_field
from evrpd.core.model.state import State
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.route_problems import check_route
from evrpd.core.operations.assignments import give_up_booked_trips
from evrpd.core.operations.order_holding import let_go, orders_of, take_out_of_action
from evrpd.core.operations.parcel_handover import bring_back

OVER_MIDNIGHT_MIN = 6 * 60  # The longest pause whose end is taken to be after midnight.


def pause(state: State, vehicle: Vehicle, until_shown_min: float | None) -> list[Command]:
    """Pause a vehicle until a time on local clocks or, without a time, end its pause.

    A paused vehicle halts where it is, or stays at its stop.
    """
    until_min = None if until_shown_min is None else end_of_pause(state, until_shown_min)
    if until_min is not None and vehicle.is_out_of_action:
        text = f"{vehicle.id} is out of action, so it cannot be paused."
        raise Refusal(RefusalKind.VEHICLE_UNAVAILABLE, text, vehicle_id=vehicle.id)
    if until_min == vehicle.pause_min:
        return []
    vehicle.pause_until(until_min, state.now_min)
    check_route(state, vehicle)
    state.call_for_update()
    until = "" if until_min is None else state.format_time(until_min)
    return [Log("vehicle paused", {"vehicle": vehicle.id, "until": until})]


def end_of_pause(state: State, shown_min: float) -> float:
    """Convert a pause's end from a time on local clocks to the day's minutes.

    It is when clocks next show that time, if that is today or soon. Otherwise it is that time on
    the day's own date. Raises Refusal if that is past.
    """
    if not 0 <= shown_min < 48 * 60:
        raise invalid_field("until_local_min", "the pause's end is no time of day. Give one.")
    day = state.scenario.day
    now_min = day.shown_min(state.now_min)
    ahead_min = (shown_min - now_min) % (24 * 60)
    is_near = ahead_min <= OVER_MIDNIGHT_MIN or now_min % (24 * 60) < shown_min
    if shown_min < 24 * 60 and ahead_min > 0 and is_near:
        shown_min += 24 * 60 * round((now_min + ahead_min - shown_min) / (24 * 60))
    until_min = day.clock_change.real_min(shown_min) if day.clock_change else shown_min
    if until_min <= state.now_min:
        now = state.format_time(state.now_min)
        text = f"{state.format_time(until_min)} is in the past, as it is {now} now."
        raise Refusal(RefusalKind.TIME_IN_PAST, text, field="until_local_min")
    return until_min


def break_down(state: State, vehicle: Vehicle) -> list[Command]:
    """Record a breakdown, free what the vehicle cannot serve, and tell it to stand down."""
    if vehicle.is_out_of_action:
        return []
    vehicle.break_down(state.now_min)
    place = state.ground.shown(vehicle.fix.place)
    fate = f"broke down at {place} at {state.format_time(state.now_min)}"
    commands = take_out_of_action(state, vehicle, AlertKind.BROKE_DOWN, fate)
    return [*commands, Send(vehicle.id, CentreMessage(stand_down=StandDown()))]


def withdraw(state: State, vehicle: Vehicle) -> list[Command]:
    """Take a vehicle out of service.

    On the road it makes its deliveries and comes home. At the depot it is unloaded.
    """
    if vehicle.is_withdrawn:
        return []
    vehicle.set_withdrawn(True)
    commands: list[Command] = [Log("vehicle out of service", {"vehicle": vehicle.id})]
    is_out, parcels = state.has_left(vehicle), list[str]()
    kept = set(orders_of(vehicle)) if is_out else set()
    for day in (state.day, *state.later_days.orders):
        for name, record in list(state.orders_for(day).items()):
            is_today = day == state.day
            if not record.is_to_serve or (is_today and record.is_loaded and name in kept):
                continue
            if record.pin == vehicle.id or (not is_today and record.vehicle_id == vehicle.id):
                if record.is_loaded:
                    parcels.append(name)
                state.put_order(day, record.unloaded() if is_today else record.unloaded().freed())
    if not is_out and not vehicle.is_out_of_action and (vehicle.trip or vehicle.offer):
        commands += _recall(state, vehicle)
    commands += give_up_booked_trips(state, vehicle, "is out of service")
    if parcels:
        text = f"Take these off {vehicle.id}, for another van: {listed(parcels)}."
        commands.append(state.alert(AlertKind.UNLOAD, text, vehicle.id, parcels))
    check_route(state, vehicle)
    state.call_for_update()
    return commands


def reinstate(state: State, vehicle: Vehicle) -> list[Command]:
    """Put a vehicle back in service.

    One that was out of action is taken to be back at the depot with what it carried, and needs its
    turnaround there.
    """
    if vehicle.is_in_service:
        return []
    commands: list[Command] = [Log("vehicle in service", {"vehicle": vehicle.id})]
    if vehicle.is_out_of_action:
        commands += bring_back(state, vehicle) + _recall(state, vehicle)
        depot, at_min = state.scenario.depot, max(state.now_min, vehicle.fix.at_min)
        range_km = vehicle.kind.range_km if state.refills_at_once else vehicle.fix.range_km
        vehicle.repair(at_min, (depot.x, depot.y), depot.turnaround_min, range_km)
    vehicle.set_withdrawn(False)
    for name, record in list(state.orders.items()):
        if record.is_unplaceable and record.state == order_pb2.ORDER_STATE_WAITING:
            state.orders.free(name)
    state.call_for_update()
    return commands


def _recall(state: State, vehicle: Vehicle) -> list[Command]:
    """Drop a vehicle's trip and end its stream, so that its next welcome makes it forget the trip.

    What it had driven of the trip stays on record.
    """
    before, trip = orders_of(vehicle), vehicle.trip
    if trip and trip.events:
        abandoned_at = vehicle.fix.to_wire(state.time, state.ground)
        state.vehicles.add_driven_trip(vehicle.id, replace(trip, abandoned_at=abandoned_at))
    vehicle.recall()
    let_go(state, vehicle, before)
    return [HangUp(vehicle.id)]
