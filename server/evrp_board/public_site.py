"""The part of the board that is for drivers, customers and shops. Each route checks its own key."""

from pathlib import Path

import grpc
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from evrp_board.api.routes import api_routes
from evrp_board.customer.routes import customer_routes
from evrp_board.driver.routes import driver_routes
from evrp_board.driver.sessions import Sessions
from evrp_board.driver.tracker_routes import tracker_routes
from evrp_board.links import API, DONGLE, DRIVER, ORDER, TRACKER, Links
from evrp_board.security.callers import Callers
from evrp_board.security.problems import Problem
from evrp_board.widgets.firm_map import FirmMap
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError

# The most bytes in a request's body, by how its path begins. No other path is public.
MOST_BYTES = {
    f"{DRIVER}/proof": 1_500_000,
    DRIVER: 500_000,
    API: 1_000_000,
    TRACKER: 20_000,
    DONGLE: 20_000,
    ORDER: 0,
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_STATIC = Path(__file__).parent / "static"


class PublicSite:
    """ASGI middleware that serves the public paths, and passes all others on to `inner`."""

    def __init__(
        self, inner: ASGIApp, mirror: Mirror, firm_map: FirmMap, links: Links, sessions: Sessions
    ) -> None:
        self._inner, callers = inner, Callers(mirror)
        self._site = site = FastAPI(
            title="evrpd",
            version="1",
            openapi_url=f"{API}/openapi.json",
            docs_url=None,
            redoc_url=None,
            generate_unique_id_function=lambda route: route.name,
        )
        site.include_router(driver_routes(mirror, callers, sessions))
        site.mount(f"{ORDER}/static", StaticFiles(directory=_STATIC / "customer"))
        site.include_router(customer_routes(mirror, firm_map))
        site.include_router(api_routes(mirror, firm_map, links, callers))
        site.include_router(tracker_routes(mirror, callers, sessions))
        site.mount(DRIVER, StaticFiles(directory=_STATIC / "driver", html=True))
        site.add_middleware(GZipMiddleware, minimum_size=2_000, compresslevel=1)
        for kind in (Problem, InputError, grpc.RpcError):
            site.add_exception_handler(kind, _refused)
        for fault in (HTTPException, RequestValidationError, ClientDisconnect):
            site.add_exception_handler(fault, _malformed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        path = scope["path"] if scope["type"] == "http" else ""
        most = next((most for start, most in MOST_BYTES.items() if path.startswith(start)), None)
        if most is None:
            await self._inner(scope, receive, send)
        elif int(Headers(scope=scope).get("content-length", 0)) > most:
            problem = Problem(413, f"The body may have up to {most:,} bytes.", "too_large")
            await problem.response()(scope, receive, send)
        else:
            await self._site(scope, receive, send_with_headers)


async def _refused(_: Request, error: Exception) -> Response:
    return Problem.of(error).response()


async def _malformed(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return Problem(error.status_code, f"{error.detail}.").response(error.headers)
    if not isinstance(error, RequestValidationError):
        return Problem(400, "The request broke off.").response()
    fault = error.errors()[0]
    where, field = str(fault["loc"][0]), next((n for n in fault["loc"][1:] if n == str(n)), None)
    text = f"The request's {field or where}: {fault['msg']}."
    return Problem(400 if where == "body" else 422, text, "invalid_field", field=field).response()
