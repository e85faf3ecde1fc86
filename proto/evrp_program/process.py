"""Sets up a long-running process: the signals that stop it, and its limit on open files."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Coroutine
from typing import Any

MAX_OPEN_FILES = 24_000


def stop_request(*, with_stdin: bool) -> asyncio.Event:
    """Return an event that is set on SIGINT or SIGTERM.

    With `with_stdin`, the end of standard input sets it too. That ties a child to its parent,
    whose end of the pipe closes however it dies.
    """
    loop, stop = asyncio.get_running_loop(), asyncio.Event()

    def request(*_: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed: we are stopping already.
            loop.call_soon_threadsafe(stop.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # Windows
            signal.signal(number, request)
    if with_stdin:
        when_stdin_ends(request)
    return stop


def when_stdin_ends(act: Callable[[], object]) -> None:
    """Have a thread call this once standard input has ended."""

    def watch() -> None:
        while os.read(0, 4096):
            pass
        act()

    threading.Thread(target=watch, daemon=True).start()


def allow_many_links() -> None:
    """Raise this process's limit on open files.

    Each van's connection is an open file, and many systems allow only 1,024 unless asked.
    """
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limit.
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = MAX_OPEN_FILES if hard == resource.RLIM_INFINITY else min(MAX_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def run_event_loop(main: Coroutine[Any, Any, None]) -> None:
    """Like `asyncio.run`, but on uvloop where that exists, which makes each message cheaper."""
    if sys.platform == "win32":
        asyncio.run(main)
    else:
        import uvloop

        uvloop.run(main)
