"""The board's process, from binding its port to a clean stop."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Response
from fastapi.middleware.gzip import GZipMiddleware
from nicegui import app, ui
from starlette.types import ASGIApp

from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.page import build_page
from evrp_board.dispatcher.planning.drivers_sheets import SHEETS_URL, drivers_sheets
from evrp_board.security.origin_check import LOOPBACK_NAMES, OriginCheck
from evrp_board.security.sign_in import SignIn
from evrp_board.widgets.firm_map import STREETS_URL
from evrp_model.streets.layers import MOST_ZOOM
from evrp_program.console import Failure
from evrp_program.process import stop_request
from evrp_proto.channel import split_address

_STATIC = Path(__file__).parent / "static"
_painter = ThreadPoolExecutor(1)  # A screen of tiles must not keep a call to the centre waiting.


@dataclass(frozen=True, slots=True)
class Tls:
    """The board's certificate, and the host names that it is valid for."""

    certificate: Path
    key: Path
    names: Sequence[str]


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the signals to `stop_request`, which uvicorn would take over."""
        yield


async def serve(office: Office, listen: str, tls: Tls | None, *, with_stdin: bool) -> None:
    """Print the board's address, and serve until asked to stop. With TLS, browsers sign in."""
    stop, mirror = stop_request(with_stdin=with_stdin), office.mirror
    host, port = split_address(listen)
    listener, jobs = _bind(host.strip("[]"), port, listen), [mirror.follow()]
    site, tiles = _build_app(office), office.firm_map.other_tiles
    if tls:
        site = sign_in = SignIn(site, mirror.server)
        jobs.append(sign_in.keep_checking())
    names = tls.names if tls else (host.strip("[]"), *LOOPBACK_NAMES)
    config = uvicorn.Config(
        OriginCheck(site, names, tiles.url if tiles else None),
        log_level="error",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
    )
    name = host.strip("[]") if host.strip("[]") in names else names[0]
    where = f"{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"
    print(f"The board is at {'https' if tls else 'http'}://{where}/", flush=True)
    web_server = _Server(config)
    serving = asyncio.create_task(web_server.serve([listener]))
    tasks = [asyncio.create_task(job) for job in jobs]
    stopping = asyncio.create_task(stop.wait())
    done, _ = await asyncio.wait([serving, stopping, *tasks], return_when=asyncio.FIRST_COMPLETED)
    web_server.should_exit = True
    await serving
    for task in done:
        task.result()


def _build_app(office: Office) -> ASGIApp:
    app.add_static_files("/static", _STATIC, max_cache_age=0)
    ui.page("/")(lambda: build_page(office))
    site = FastAPI(openapi_url=None)

    @site.get(SHEETS_URL)
    def sheets(date: str) -> Response:
        return drivers_sheets(office.mirror.server, date)

    @site.get(STREETS_URL)
    async def tile(z: int, x: int, y: int) -> Response:
        streets = office.firm_map.opened.streets
        if streets is None or not (0 <= z <= MOST_ZOOM and 0 <= x < 2**z and 0 <= y < 2**z):
            return Response(status_code=404)
        content = await asyncio.get_running_loop().run_in_executor(_painter, streets.tile, z, x, y)
        return Response(content, 200, {"Cache-Control": "private, max-age=3600"}, "image/png")

    ui.run_with(
        site,
        title="evrpd",
        favicon=_STATIC / "icon.svg",
        language="en-US",
        tailwind=False,
        gzip_middleware_factory=partial(GZipMiddleware, compresslevel=1),  # 9 delays a first load.
        binding_refresh_interval=None,
        reconnect_timeout=30,
        message_history_length=300,
        show_welcome_message=False,
    )
    return site


def _bind(host: str, port: int, listen: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError:
        raise Failure(
            f"cannot listen on {listen}: the port is in use, or the address is not this "
            "machine's. Stop the other program, or choose another with --listen."
        ) from None
