"""The dialog that uploads a scenario."""

from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.dialogs import ActionDialog, open_dialog
from evrp_board.widgets.upload_box import UploadBox
from evrp_client import actions
from evrp_model.io.files import scenario_of
from evrp_model.io.sheets.table import Upload
from evrp_model.scenario import Scenario
from evrp_proto.endpoint import Endpoint


def upload_scenario(server: Endpoint) -> None:
    chosen: Scenario | None = None

    async def preview(file: Upload) -> None:
        nonlocal chosen
        confirmation.reset(is_ready=False)
        changes.text = ""
        if found := await ask_centre(partial(_preview, server, file), box.set_error):
            chosen, lines = found
            vans = formatting.counted(len(chosen.vehicles), "van")
            stations = formatting.counted(len(chosen.stations), "station")
            box.outcome.text = f"{file.name} has {vans} and {stations}."
            changes.text = "\n".join(lines) or "Nothing changes."
            confirmation.reset(is_ready=True)

    def send() -> str:
        assert chosen is not None
        return actions.set_scenario(server, chosen)

    with open_dialog("Upload a scenario") as dialog:
        ui.label(
            "Its fleet, stations, costs and hours hold from the next day that has not begun. "
            "If it names no stations, they stay. Its orders and events are left out."
        )
        box = UploadBox(preview)
        changes = ui.label().classes("changes lines").props("role=status")
        confirmation = ActionDialog(dialog, "Use it", send)
        confirmation.reset(is_ready=False)


def _preview(server: Endpoint, file: Upload) -> tuple[Scenario, list[str]]:
    scenario = read_scenario(file)
    return scenario, actions.scenario_changes(server, scenario)


def read_scenario(file: Upload) -> Scenario:
    return scenario_of(file.content, file.name)
