"""Refuses requests that come from another site, or that are for another host name."""

import re
from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from evrp_board.links import API
from evrp_board.security.problems import Problem
from evrp_model.limits import MAX_FILE_BYTES

MOST_BYTES = MAX_FILE_BYTES + 100_000  # A whole sheet, and what a form puts around it.
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d{1,5})?", re.ASCII)


class OriginCheck:
    """ASGI middleware that checks each request's host, origin and size.

    A host name that is not ours may be an attacker's, pointed at this machine (DNS rebinding). The
    middleware also adds the content security policy to each response.
    """

    def __init__(
        self, inner: ASGIApp, names: Sequence[str], tiles_url: str | None, *, needs_tls: bool
    ) -> None:
        self._needs_tls = needs_tls
        self._inner, self._names = inner, {name.lower() for name in names}
        tiles = urlsplit((tiles_url or "").replace("{s}", "*"))
        images = f"{tiles.scheme}://{tiles.netloc}" if tiles_url else ""
        self._headers = {
            # NiceGUI needs 'unsafe-inline' and 'unsafe-eval'.
            "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval'; "
            f"img-src 'self' data: {images}; form-action 'self'; frame-ancestors 'none'",
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in self._headers.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        if scope["type"] != "lifespan" and (refusal := self._refusal(scope)):
            await refuse(scope, receive, send, *refusal)
        else:
            await self._inner(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        """The status and the reason to refuse this request with, or None if it may pass."""
        headers = Headers(scope=scope)
        host = _HOST.fullmatch(headers.get("host", "").lower())
        if not host or not self._is_ours(host[1] or host[2]):
            return (
                403,
                "The board does not answer to this host name. Use the address that it printed.",
            )
        if not (has_tls := scope["scheme"] in ("https", "wss")) and self._needs_tls:
            return 403, "The board answers only through its proxy, which must say that TLS is used."
        origin = f"{'https' if has_tls else 'http'}://{host[0]}"
        is_link = (scope.get("method"), headers.get("sec-fetch-dest")) == ("GET", "document")
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link
        if is_foreign or headers.get("origin", origin).lower() != origin:
            return 403, "The board takes no requests from other sites."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > MOST_BYTES:
            return 413, f"A request must state its length, up to {MAX_FILE_BYTES // 10**6} MB."
        return None

    def _is_ours(self, name: str) -> bool:
        return name in self._names or f"*.{name.partition('.')[2]}" in self._names


async def refuse(scope: Scope, receive: Receive, send: Send, status: int, why: str) -> None:
    """Answer a request with this status, or close it if it is a WebSocket."""
    if scope["type"] == "websocket":
        await send({"type": "websocket.close"})
    elif scope["path"].startswith(API):
        await Problem(status, why).response()(scope, receive, send)
    else:
        await PlainTextResponse(why, status)(scope, receive, send)
