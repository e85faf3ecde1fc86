"""Takes the fixes of tracker apps, and the readings of OBD dongles."""

from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response
from pydantic import ValidationError

from evrp_board.driver.sessions import Sessions
from evrp_board.links import DONGLE, TRACKER
from evrp_board.security.bodies import json_in
from evrp_board.security.callers import Callers
from evrp_board.security.problems import Problem
from evrp_client.mirror import Mirror
from evrp_proto.endpoint import TOKEN
from evrp_vehicle.phone import trackers
from evrp_vehicle.phone.trackers import TrackerReport


def tracker_routes(mirror: Mirror, callers: Callers, sessions: Sessions) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    async def take(
        request: Request, fields: dict[str, Any], read: Callable[[], TrackerReport]
    ) -> None:
        """An app that has no place for a token may give it as its id."""
        device = str(fields.get("id") or fields.get("deviceid") or fields.get("device_id") or "")
        is_token = TOKEN.fullmatch(device) or not mirror.server.token
        shown = str(fields.get("token") or (device if is_token else ""))
        van = await callers.admit(request, "van", shown=shown)
        if device in mirror.vans and device != van.name:
            raise Problem(403, "The token is another van's.")
        try:
            report = read()
        except ValidationError as error:
            fault = error.errors()[0]
            raise Problem(400, f"The report's {fault['loc'][0]}: {fault['msg']}.") from None
        except (ValueError, RecursionError) as error:
            raise Problem(400, f"The report cannot be read: {error}.") from None
        if report.model_dump(exclude_none=True).keys() & {"lat", "percent", "range_km"}:
            await sessions.track(van, report)

    @router.api_route(TRACKER, methods=["GET", "POST"])
    async def tracker(request: Request) -> Response:
        fields, is_json = await _fields_in(request)
        read = trackers.from_json if is_json else trackers.from_osmand
        await take(request, fields, lambda: read(fields))
        return JSONResponse([])  # OwnTracks wants a list, and the others do not mind.

    @router.api_route(DONGLE, methods=["GET", "POST"])
    async def dongle(request: Request) -> Response:
        fields, _ = await _fields_in(request)
        await take(request, fields, lambda: trackers.from_abrp(fields.get("tlm")))
        return JSONResponse({"status": "ok"})

    return router


async def _fields_in(request: Request) -> tuple[dict[str, Any], bool]:
    """The fields of the query and of the body, and whether the body is JSON."""
    body = await request.body()
    if is_json := body.lstrip().startswith(b"{"):
        return dict(request.query_params) | await json_in(request), is_json
    return dict(request.query_params) | dict(parse_qsl(body.decode(errors="replace"))), is_json
