"""The page with each driver's sheet for a day, to print."""

from fastapi.responses import HTMLResponse, PlainTextResponse, Response

from evrp_board.dispatcher import formatting
from evrp_board.widgets.templates import rendered
from evrp_client import day_plan
from evrp_model.errors import InputError
from evrp_model.io.exports.trips import OSM_CREDIT
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint

SHEETS_URL = "/sheets/{date}"


def drivers_sheets(server: Endpoint, date: str) -> Response:
    try:
        trips = day_plan.standing(server, date).trips_by_van
    except (InputError, Failure) as error:
        return PlainTextResponse(str(error), 404 if isinstance(error, InputError) else 503)
    day = formatting.day(date)
    page = rendered("drivers_sheets.html", day=day, trips_by_van=trips, credit=OSM_CREDIT)
    return HTMLResponse(page, headers={"Cache-Control": "no-store"})
