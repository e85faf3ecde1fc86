"""HTTP to a server of maps, on a thread of its own, so that no caller has to wait for an answer."""

import asyncio
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from functools import cache
from typing import Any, TypeVar

import httpx

TIMEOUT_S = 15.0  # for a whole request. The timeouts of httpx start afresh with each byte.
IDLE_S = 4.0  # osrm-routed closes a connection that has been idle for 5.

Answer = TypeVar("Answer")


class NoAnswer(Exception):
    """The server is away, or is of another kind. The message says which."""


class HttpClient:
    """Sends GET requests to one server, and keeps its connections open between them."""

    def __init__(self, url: str) -> None:
        """Raises ValueError if that is no web address."""
        try:
            parts = httpx.URL(url)
        except httpx.InvalidURL:
            parts = httpx.URL()
        if parts.scheme not in ("http", "https") or not parts.host or parts.query:
            raise ValueError("is no address of a server. Write one like http://127.0.0.1:5000")
        self.name = parts.netloc.decode()  # without a password
        is_local = parts.host in ("localhost", "::1") or parts.host.startswith("127.")
        self._kept, self._fresh = (
            httpx.AsyncClient(base_url=parts, timeout=None, trust_env=not is_local, limits=limits)
            for limits in (
                httpx.Limits(keepalive_expiry=IDLE_S),
                httpx.Limits(max_keepalive_connections=0),
            )
        )

    async def close(self) -> None:
        await self._kept.aclose()
        await self._fresh.aclose()

    async def get(self, path: str) -> httpx.Response:
        """Fetch a path, or raise NoAnswer. A closed connection gets one more try on a new one."""
        try:
            async with asyncio.timeout(TIMEOUT_S):
                try:
                    return await self._kept.get(path)
                except (httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError):
                    return await self._fresh.get(path)
        except TimeoutError:
            raise NoAnswer(f"an answer takes more than {TIMEOUT_S:g} s") from None
        except httpx.ConnectError as error:
            raise NoAnswer(f"it cannot be reached: {error}") from None
        except httpx.HTTPError as error:
            raise NoAnswer(str(error) or type(error).__name__) from None


def in_background(work: Coroutine[Any, Any, Answer]) -> Future[Answer]:
    """Run a coroutine on the thread for road requests."""
    return asyncio.run_coroutine_threadsafe(work, _loop())


@cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="roads", daemon=True).start()
    return loop
