"""The board's process, from binding its port to a clean stop."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI, Response
from fastapi.middleware.gzip import GZipMiddleware
from nicegui import app, ui
from starlette.types import ASGIApp

from evrp_board.api.webhooks import send_webhooks
from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.page import build_page
from evrp_board.dispatcher.planning.drivers_sheets import SHEETS_URL, drivers_sheets
from evrp_board.driver.sessions import Sessions
from evrp_board.public_site import PublicSite
from evrp_board.security.origin_check import LOOPBACK_NAMES, OriginCheck
from evrp_board.security.sign_in import SignIn
from evrp_board.widgets.firm_map import STREETS_URL
from evrp_program.console import CannotListen
from evrp_program.process import stop_request
from evrp_proto.channel import split_address

_STATIC = Path(__file__).parent / "static"


@dataclass(frozen=True, slots=True)
class Tls:
    """The board's certificate, and the host names that it is valid for."""

    certificate: Path
    key: Path
    names: Sequence[str]


@dataclass(frozen=True, slots=True)
class Exposure:
    """Where the board listens, and how it is reached from outside.

    `proxy` is the IP address of a reverse proxy, whose word is taken for each request's client.
    """

    listen: str
    tls: Tls | None
    proxy: str | None


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave the signals to `stop_request`, which uvicorn would take over."""
        yield


async def serve(
    office: Office, exposure: Exposure, webhooks: Path | None, *, with_stdin: bool
) -> None:
    """Print the board's address, and serve until asked to stop.

    With TLS or a proxy, dispatchers sign in.
    """
    stop, mirror, links = stop_request(with_stdin=with_stdin), office.mirror, office.links
    (host, port), tls = split_address(exposure.listen), exposure.tls
    listener, sessions = _bind(host := host.strip("[]"), port, exposure.listen), Sessions(mirror)
    site, tiles = _build_app(office), office.firm_map.other_tiles
    jobs = [mirror.follow(), sessions.keep()]
    if webhooks:
        jobs.append(send_webhooks(webhooks, mirror, links))
    if tls or exposure.proxy:
        site = sign_in = SignIn(site, mirror.server)
        jobs.append(sign_in.keep_checking())
    names = list(tls.names if tls else (host, *LOOPBACK_NAMES))
    name = host if host in names else names[0]
    where = f"{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"
    links.base = links.base or f"{'https' if tls else 'http'}://{where}"
    names.append(urlsplit(links.base).hostname or name)
    site = PublicSite(site, mirror, office.firm_map, links, sessions)
    config = uvicorn.Config(
        OriginCheck(site, names, tiles.url if tiles else None, needs_tls=bool(exposure.proxy)),
        log_level="error",
        proxy_headers=bool(exposure.proxy),
        forwarded_allow_ips=exposure.proxy,
        timeout_graceful_shutdown=1,
        timeout_keep_alive=20,  # Phones and customers' pages ask again within this.
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
    )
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

    site.get(STREETS_URL)(office.firm_map.tile)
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
        listener = socket.create_server((host, port), family=family)
    except OSError:
        raise CannotListen(listen) from None
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
