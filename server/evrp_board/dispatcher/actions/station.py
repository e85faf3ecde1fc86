"""The buttons and the dialog for a selected charging station."""

from functools import partial

from nicegui import ui

from evrp_board.dispatcher.actions.shared import Actions
from evrp_board.widgets import input_parsing
from evrp_board.widgets.centre_calls import run_action
from evrp_board.widgets.dialogs import ActionDialog, open_dialog
from evrp_board.widgets.fields import Field
from evrp_client import actions
from evrp_client.mirror import Mirror
from evrp_proto.v1.dispatch_pb2 import (
    PreviewActionRequest,
    ReportPlugsTakenRequest,
    SetStationServiceRequest,
)


def station_actions(mirror: Mirror, name: str) -> Actions:
    """The actions that apply to this station."""
    if mirror.has_ended:
        return {}
    station = mirror.stations[name]
    if not station.in_service:
        reopen = partial(actions.set_station_service, mirror.server, name, True)
        return {"Open station": partial(run_action, reopen)}
    found: Actions = {"Plugs taken": partial(report_plugs_taken, mirror, name)}
    if any(not held.vehicle_id for held in station.reservations):
        found["Plugs free"] = partial(
            run_action, partial(actions.report_plugs_taken, mirror.server, name, 0)
        )
    return found | {"Close station": partial(_close, mirror, name)}


def _close(mirror: Mirror, name: str) -> None:
    with open_dialog(f"Close {name}?") as dialog:
        ui.label("No van is sent there, also on later days, until you open it again.")
        close = partial(actions.set_station_service, mirror.server, name, False)
        ActionDialog(dialog, "Close it", close).warning_of(
            mirror.server,
            lambda: PreviewActionRequest(station_service=SetStationServiceRequest(station_id=name)),
        )


def report_plugs_taken(mirror: Mirror, name: str, vehicle_id: str = "") -> None:
    """Ask how long the strangers will stay. `vehicle_id` is a van that has found no plug."""
    with open_dialog(f"Do strangers have the plugs at {name}?") as dialog:
        ui.label("Each van that is to charge there waits or goes elsewhere, whichever is cheaper.")
        if not vehicle_id:
            ui.label("If one of your vans stands there without a plug, select that van instead.")
        minutes = Field("For minutes", input_parsing.minutes, hint="30 if you do not know")
        report = partial(actions.report_plugs_taken, mirror.server, name)
        ActionDialog(
            dialog, "Report it", lambda: report(minutes.value, vehicle_id), minutes
        ).warning_of(
            mirror.server,
            lambda: PreviewActionRequest(
                plugs_taken=ReportPlugsTakenRequest(station_id=name, minutes=minutes.value)
            ),
        )
