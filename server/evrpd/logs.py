"""Logs on standard error: readable on a terminal, one JSON object a line anywhere else."""

import contextlib
import logging
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from evrp_proto.console import printable


def configure_logs(verbose: bool) -> None:
    processors: list[Processor] = [structlog.processors.add_log_level]
    if sys.stderr.isatty():
        processors += [
            structlog.processors.TimeStamper(fmt="%H:%M:%S", utc=False),
            _as_plain_text,
            structlog.dev.ConsoleRenderer(sort_keys=False, pad_event_to=22),
        ]
    else:
        processors += [
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.JSONRenderer(),
        ]
    structlog.configure(
        processors,
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.DEBUG if verbose else logging.INFO
        ),
        logger_factory=lambda: _Stderr(),
        cache_logger_on_first_use=True,
    )


def _as_plain_text(_logger: WrappedLogger, _level: str, fields: EventDict) -> EventDict:
    return {name: printable(v) if isinstance(v, str) else v for name, v in fields.items()}


class _Stderr:
    def info(self, line: str) -> None:
        with contextlib.suppress(OSError):  # The fleet does not stop because a log reader left.
            print(line, file=sys.stderr, flush=True)

    debug = warning = error = info
