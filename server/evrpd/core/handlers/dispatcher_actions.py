"""Carries out a dispatcher's actions. Each is safe to repeat, and a refused one changes nothing."""

import math
from typing import assert_never

from evrp_model.scripted_events import ScriptedEvent
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.order_pb2 import EditOrderRequest
from evrpd.core.handlers.scenario_change import set_scenario
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command
from evrpd.core.model.events import Action
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.refusals import Refusal, RefusalKind, unknown_order, unknown_station
from evrpd.core.model.state import State
from evrpd.core.operations import availability, stop_outcomes
from evrpd.core.operations.cancellation import cancel
from evrpd.core.operations.order_changes import edit
from evrpd.core.operations.order_dates import find_order, read_date
from evrpd.core.operations.parcel_handover import hand_over
from evrpd.core.operations.pinning import pin_order
from evrpd.core.operations.station_service import set_station_service
from evrpd.core.operations.strangers import report_strangers
from evrpd.core.planning.loading_plan import on_plan_day


def on_action(state: State, action: Action) -> list[Command]:
    """Carry out one action. Raises Refusal."""
    is_for_any_day = isinstance(action, wire.CancelOrderRequest | wire.SetScenarioRequest)
    if state.has_ended and not is_for_any_day:
        raise Refusal(RefusalKind.DAY_ENDED, "the day has ended.", day=state.day)
    match action:
        case wire.CancelOrderRequest():
            return cancel(state, *find_order(state, action.order_id, action.date, action.shop))
        case EditOrderRequest():
            return edit(state, action)
        case wire.PinOrderRequest():
            day, record = find_order(state, action.order_id, action.date)
            return pin_order(state, day, record, action.vehicle_id)
        case wire.MarkOrderRequest():
            record = _order_to_mark(state, action)
            return stop_outcomes.mark(state, record, action.outcome, action.reason)
        case wire.WeighOrderRequest():
            kg = action.weight_kg if action.HasField("weight_kg") else math.nan
            return stop_outcomes.weigh(state, *find_order(state, action.order_id, action.date), kg)
        case wire.ReportBreakdownRequest():
            return availability.break_down(state, state.vehicles.named(action.vehicle_id))
        case wire.PauseVehicleRequest():
            until_min = action.until_local_min if action.HasField("until_local_min") else None
            return availability.pause(state, state.vehicles.named(action.vehicle_id), until_min)
        case wire.SetVehicleServiceRequest():
            change = availability.reinstate if action.in_service else availability.withdraw
            return change(state, state.vehicles.named(action.vehicle_id))
        case wire.HandOverParcelsRequest():
            vehicle, name = state.vehicles.named(action.vehicle_id), action.to_vehicle_id
            return hand_over(state, vehicle, state.vehicles.named(name) if name else None)
        case wire.SetStationServiceRequest():
            if action.station_id not in state.stations:
                raise unknown_station(action.station_id)
            return set_station_service(state, action.station_id, action.in_service)
        case wire.ReportPlugsTakenRequest():
            minutes = action.minutes if action.HasField("minutes") else None
            return report_strangers(state, action.station_id, minutes, action.vehicle_id)
        case wire.PlanDayRequest():
            return on_plan_day(state, action, is_draft=False)
        case wire.DraftDayRequest():
            return on_plan_day(state, action.plan, is_draft=True)
        case wire.SetScenarioRequest():
            return set_scenario(state, action)
        case _:
            assert_never(action)


def _order_to_mark(state: State, request: wire.MarkOrderRequest) -> OrderRecord:
    if request.date and (day := read_date(request.date, "the date")) != state.day:
        text = f"only stops of {state.day} can be marked, not of {request.date}."
        raise Refusal(RefusalKind.WRONG_DAY, text, field="date", day=day)
    if request.order_id not in state.orders:
        raise unknown_order(request.order_id)
    return state.orders[request.order_id]


def next_scripted_min(state: State) -> float:
    return state.script[-1].at if state.script else math.inf


def play_script(state: State) -> list[Command]:
    """Carry out the scenario's scripted events that are due, as if a dispatcher asked for them."""
    commands: list[Command] = []
    while next_scripted_min(state) <= state.now_min:
        event = state.next_scripted_event()
        try:
            commands += on_action(state, _action_of(event))
        except Refusal as refusal:
            text = f"The scripted {event.kind} was refused: {refusal}"
            about = event.vehicle or "", filter(None, [event.order]), event.station or ""
            commands.append(state.alert(AlertKind.SCRIPTED_EVENT_REFUSED, text, *about))
    return commands


def _action_of(event: ScriptedEvent) -> Action:
    match event.kind:
        case "cancel":
            return wire.CancelOrderRequest(order_id=event.order or "")
        case "pin" | "unpin":
            return wire.PinOrderRequest(order_id=event.order or "", vehicle_id=event.vehicle or "")
        case "breakdown":
            return wire.ReportBreakdownRequest(vehicle_id=event.vehicle or "")
        case "station_down" | "station_up":
            is_up = event.kind == "station_up"
            return wire.SetStationServiceRequest(station_id=event.station or "", in_service=is_up)
