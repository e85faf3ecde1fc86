"""The buttons and dialogs for a selected van."""

from collections.abc import Callable, Sequence
from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.actions.shared import Actions, warn_if_out_of_contact
from evrp_board.dispatcher.actions.sharing import show_drivers_code
from evrp_board.dispatcher.actions.station import report_plugs_taken
from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.predicates import is_halted, is_in_service
from evrp_board.widgets import input_parsing
from evrp_board.widgets.centre_calls import ask_centre, notify_error, run_action
from evrp_board.widgets.dialogs import ActionDialog, open_dialog
from evrp_board.widgets.fields import Field
from evrp_client import actions
from evrp_client.mirror import Mirror
from evrp_client.outlook import rescuers_of
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE


def van_actions(office: Office, name: str) -> Actions:
    """The actions that apply to this van."""
    if (mirror := office.mirror).has_ended:
        return {}
    van = mirror.vans[name]
    halted, is_paused = is_halted(van), van.HasField("paused_until")
    candidates: list[tuple[str, bool, Callable[[Mirror, str], object]]] = [
        ("Hand over", bool(van.parcels_to_rescue), _hand_over),
        ("Pause", not halted and (van.has_work or not van.out_of_service), _pause),
        ("Resume", is_paused and not halted, _resume),
        ("No plug", van.next_stop.kind == STOP_KIND_CHARGE and not halted, _report_no_plug),
        ("Phone", True, lambda _, name: show_drivers_code(office, name)),
        ("Out of service", not van.out_of_service, _withdraw),
        ("Back in service", not is_in_service(van), _reinstate),
        ("Breakdown", not halted, _break_down),
    ]
    return {
        label: partial(action, mirror, name) for label, applies, action in candidates if applies
    }


def _break_down(mirror: Mirror, name: str) -> None:
    with open_dialog(f"Has {name} broken down?") as dialog:
        ui.label("It gets no more work. Its pickups go to other vans.")
        ActionDialog(dialog, "Report it", partial(actions.break_down, mirror.server, name))


def _report_no_plug(mirror: Mirror, name: str) -> None:
    report_plugs_taken(mirror, mirror.vans[name].next_stop.id, name)


def _pause(mirror: Mirror, name: str) -> None:
    text = "It stays where it is until then."
    if mirror.is_day_ahead:
        text += f" That is a time on {formatting.day(mirror.state.date)}."
    with open_dialog(f"Pause {name}") as dialog:
        ui.label(text)
        until = Field("Until", input_parsing.clock, hint="as in 13:00", is_required=True)
        ActionDialog(
            dialog, "Pause it", lambda: actions.pause(mirror.server, name, until.value), until
        ).warning_of(
            mirror.server,
            lambda: wire.PreviewActionRequest(
                pause=wire.PauseVehicleRequest(vehicle_id=name, until_local_min=until.value)
            ),
        )


async def _resume(mirror: Mirror, name: str) -> None:
    await run_action(partial(actions.pause, mirror.server, name, None))


def _withdraw(mirror: Mirror, name: str) -> None:
    with open_dialog(f"Take {name} out of service?") as dialog:
        ui.label(
            "It stops standing out once its parcels are off it."
            if is_halted(mirror.vans[name])
            else "On the road it makes its deliveries and comes home. At the depot it is unloaded."
        )
        ui.label("It gets no work, also on later days, until it is back in service.")
        withdraw = partial(actions.set_vehicle_service, mirror.server, name, False)
        ActionDialog(dialog, "Take it out", withdraw)


def _reinstate(mirror: Mirror, name: str) -> None:
    with open_dialog(f"Put {name} back in service?") as dialog:
        ui.label(
            "It must be at the depot, with what it carried. It is given work again."
            if is_halted(mirror.vans[name])
            else "It is given work again."
        )
        reinstate = partial(actions.set_vehicle_service, mirror.server, name, True)
        ActionDialog(dialog, "Put it back", reinstate)


async def _hand_over(mirror: Mirror, name: str) -> None:
    with ui.context.client.content:  # The button may be gone when the answer comes.
        rescuers = await ask_centre(partial(rescuers_of, mirror.server, name), notify_error)
        if rescuers is not None and name in mirror.vans:
            _choose_rescuer(mirror, name, rescuers)


def _choose_rescuer(mirror: Mirror, name: str, rescuers: Sequence[wire.Rescuer]) -> None:
    van = mirror.vans[name]
    takers = {r.vehicle_id: _describe(r, van.load_kg) for r in rescuers if not r.obstacle}
    takers[""] = "They are back at the depot"

    def preview() -> wire.PreviewActionRequest:
        request = wire.HandOverParcelsRequest(vehicle_id=name, to_vehicle_id=to.value)
        return wire.PreviewActionRequest(hand_over=request)

    with open_dialog(f"Hand over the parcels of {name}") as dialog:
        parcels = formatting.listed(van.parcels_to_rescue)
        ui.label(f"On board: {parcels}, with {van.load_kg:g} kg in all.").classes("lines")
        to = ui.select(takers, label="To", value=next(iter(takers))).props("dense outlined")
        if unable := [rescuer.vehicle_id for rescuer in rescuers if rescuer.obstacle]:
            ui.label(f"Too small, or without a skill that is needed: {formatting.listed(unable)}.")
        warn_if_out_of_contact(mirror, to)
        hand_over = partial(actions.hand_over, mirror.server, name)
        confirmation = ActionDialog(dialog, "Hand them over", lambda: hand_over(to.value or None))
        confirmation.warning_of(mirror.server, preview)


def _describe(rescuer: wire.Rescuer, load_kg: float) -> str:
    way = f"about {rescuer.km:.0f} km and {rescuer.minutes:.0f} min away"
    later = "" if rescuer.room_kg >= load_kg else ", so it must unload first"
    return f"{rescuer.vehicle_id}: {way}, room for {rescuer.room_kg:.0f} kg{later}"
