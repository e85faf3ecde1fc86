"""`evrp conformance`: plays the centre for one van, and says which rules that van breaks."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_model.errors import InputError
from evrp_program.console import printable
from evrp_program.flags import check_within
from evrp_proto import DEFAULT_ADDRESS
from evrpd.scenario_flags import tell

if TYPE_CHECKING:
    from evrp_conformance.run import Result

app = typer.Typer()


@app.command(epilog="Example: evrp conformance --speed 120 --junit result.xml")
def conformance(
    listen: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT",
            help="Where the van connects, without TLS or a token. The day is made up, so any "
            "address is allowed. Port 0 takes a free port.",
        ),
    ] = DEFAULT_ADDRESS,
    speed: Annotated[
        float,
        typer.Option(
            metavar="N",
            help="Run the clock N times as fast as real time, from 1 to 200. The script lasts "
            "about two hours on that clock.",
        ),
    ] = 60.0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULT.json",
            help="Write the result here. It has passed, and checks, each with id, passed, "
            "detail, ran, rule, sent, received and cause.",
        ),
    ] = None,
    junit: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the result here as JUnit XML. A check that could not run is an error.",
        ),
    ] = None,
    trace_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Add every message to this file, for evrp trace."),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="S", help="Wait so long for the van, from 1 to 3,600 seconds.")
    ] = 60.0,
    lat: Annotated[
        float, typer.Option(metavar="A", help="The depot's latitude, from -80 to 80.")
    ] = 47.1669,
    lon: Annotated[float, typer.Option(metavar="O", help="The depot's longitude.")] = 9.5082,
    plane: Annotated[
        bool, typer.Option("--plane", help="Give places as x and y, and not as lat and lon.")
    ] = False,
) -> None:
    """Play the centre for one van, and check it against every rule of the protocol.

    The van may be in any language. It has to drive its routes, so a real unit needs
    evrp-vehicle rig. The day has a turn, stale and contradicting routes, a lost
    ack, a dropped link, a restart of the centre, a charge, a break, a breakdown, a
    new day, and fields from a later version.

    Each failure is printed with its rule, what was sent, what came back and the
    likely cause. A failure that later checks depend on ends the run. The exit
    status is 0 if every check has run and passed, and 1 if not.
    """
    import asyncio
    from contextlib import closing, nullcontext

    from evrp_conformance.results import as_json, as_junit
    from evrp_conformance.run import Setup, run
    from evrp_model.geo.projection import PLANE, Earth
    from evrp_model.io.files import require_writable
    from evrp_program.process import stop_request
    from evrp_proto.channel import split_address
    from evrp_proto.trace import TraceWriter

    check_within("--speed", speed, 1, 200)
    check_within("--wait", wait, 1, 3_600)
    check_within("--lat", lat, -80, 80)
    check_within("--lon", lon, -180, 180)
    try:
        split_address(listen)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    paths = [path for path in (out, junit, trace_file) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("--out, --junit and --trace-file each need a file of their own.")
    for path in paths:
        require_writable(path)

    async def play(trace: TraceWriter | None) -> "Result":
        setup = Setup(listen, speed, PLANE if plane else Earth(lat, lon), wait, trace)
        return await run(setup, stop_request(with_stdin=False), tell)

    began_s = time.monotonic()
    with closing(TraceWriter(trace_file)) if trace_file else nullcontext() as trace:
        result = asyncio.run(play(trace))
    print("\n".join(map(printable, _lines(result))))
    if out:
        out.write_text(json.dumps(as_json(result.checks), indent=2) + "\n", "utf-8")
    if junit:
        junit.write_bytes(as_junit(result.checks, time.monotonic() - began_s))
    raise typer.Exit(0 if all(check.has_passed for check in result.checks) else 1)


def _lines(result: "Result") -> list[str]:
    from evrp_conformance.rules import RULES

    lines = []
    for check in result.failures:
        lines += [f"FAILED {check.id}: {RULES[check.id]}", f"  Sent:      {check.sent}"]
        lines += [f"  Came back: {check.received}", f"  Cause:     {check.cause or 'Unknown.'}"]
    passed = [check for check in result.checks if check.has_passed]
    lines += [f"Passed {check.id}. {check.cause}" for check in passed if check.cause]
    if not_run := [check for check in result.checks if not check.has_run]:
        lines.append(f"Not run: {', '.join(check.id for check in not_run)}. {not_run[0].cause}")
    verdict = "passes" if len(passed) == len(result.checks) else "does not pass"
    counts = f"{len(result.failures)} failed, and {len(not_run)} did not run"
    return [*lines, f"The van {verdict}: {len(passed)} checks passed, {counts}."]
