"""`evrp trace`: shows the messages that `evrpd --trace` has recorded, as a timeline."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_model.errors import InputError
from evrp_program.console import printable

if TYPE_CHECKING:
    from evrp_proto.trace import TraceEntry

LONGEST_LINE = 64_000_000  # characters

app = typer.Typer()


@app.command(epilog="Example: evrp trace trace.jsonl")
def trace(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A trace from evrpd --trace or evrp conformance."),
    ] = Path("trace.jsonl"),
    every_report: Annotated[
        bool,
        typer.Option(
            "--all", help="Show every report. By default, of several in a row only the last shows."
        ),
    ] = False,
) -> None:
    """Show one van's messages as a timeline.

    Each line has the centre's time in UTC, the real seconds since the trace
    began, who spoke, and what was said.
    """
    from evrp_proto.describe import describe
    from evrp_proto.v1.vehicle_pb2 import VehicleMessage

    def is_report(entry: "TraceEntry") -> bool:
        return isinstance(entry.what, VehicleMessage) and entry.what.HasField("telemetry")

    began = None
    for are_reports, run in groupby(_entries(path), is_report):
        entries, more = list(run), ""
        began = began or entries[0].time
        if are_reports and not every_report and len(entries) > 1:
            entries, more = entries[-1:], f" (the last of {len(entries)})"
        for time, clock, what in entries:
            who = "van" if isinstance(what, VehicleMessage) else "centre"
            text = f"The stream ends: {what}" if isinstance(what, str) else describe(what)
            seconds = time.timestamp() - began.timestamp()
            print(f"{clock:%H:%M:%S} {seconds:+9.2f}  {who:6}  {printable(text)}{more}")
    if began is None:
        raise InputError(f"{path} holds no message. Has the van connected under the traced id?")


def _entries(path: Path) -> Iterator["TraceEntry"]:
    from evrp_proto.trace import parse_entry

    number = 0
    try:
        with path.open(encoding="utf-8-sig") as file:
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):  # noqa: B007
                if line.strip():
                    yield parse_entry(line)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}). Name a trace.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8. Give the trace as it was recorded.") from None
    except ValueError as error:
        raise InputError(
            f"{path}, line {number}, is no entry of a trace: {error!s:.200}."
        ) from None
