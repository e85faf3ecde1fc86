"""The files that a dispatcher can download."""

import io
import json
from collections.abc import Callable, Mapping
from zipfile import ZIP_DEFLATED, ZipFile

from nicegui import ui

from evrp_board.widgets.centre_calls import ask_centre, notify_error
from evrp_client.connection import BULK_TIMEOUT_S, dispatch_service
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError
from evrp_model.io.exports.stop_lists import stop_lists
from evrp_model.io.exports.trips import trips_of
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario
from evrp_proto.v1 import dispatch_pb2 as wire

File = tuple[str, bytes]  # Its name, which has its date, and its content.


async def download(make_file: Callable[[], File]) -> None:
    """Make a file in a thread, and send it to the browser."""
    with ui.context.client.content:
        if file := await ask_centre(make_file, notify_error):
            ui.download.content(file[1], file[0])


def zipped(files: Mapping[str, str]) -> bytes:
    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def day_report(mirror: Mirror) -> File:
    """The report of the centre's day so far or, until that starts, of the last that has ended."""
    state, times = mirror.state, mirror.times
    has_started = times.now_min >= times.base.minutes(state.start)
    with dispatch_service(mirror.server, BULK_TIMEOUT_S) as centre:
        request = wire.GetDayReportRequest(so_far=has_started)
        text = centre.GetDayReport(request, timeout=BULK_TIMEOUT_S).json
    return f"day-report-{json.loads(text).get('date', state.date)}.json", text.encode()


def drivers_lists(mirror: Mirror) -> File:
    """A zip file with a list of stops for each van that has a route on the centre's day."""
    with dispatch_service(mirror.server, BULK_TIMEOUT_S) as centre:
        answer = centre.GetPlan(wire.GetPlanRequest(), timeout=BULK_TIMEOUT_S)
    scenario = from_stored_json(Scenario, answer.scenario_json)
    if not (trips := trips_of(scenario, from_stored_json(Plan, answer.json))):
        raise InputError("No van has a route yet.")
    lists = stop_lists(trips, scenario.ground.is_earth)
    return f"drivers-lists-{mirror.state.date}.zip", zipped(lists)
