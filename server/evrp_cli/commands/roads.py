"""`evrp roads`: a local road server."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import StopWithStdin, Tracks
from evrp_program.console import Failure

EXAMPLE = "Example: evrp roads serve liechtenstein.osm.pbf"

app = typer.Typer(name="roads", help="Serve a map's roads.", epilog=EXAMPLE, no_args_is_help=True)


@app.command(epilog=EXAMPLE)
def serve(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="MAP",
            help="An OpenStreetMap extract, as .osm.pbf, .osm.bz2 or .osm, or the "
            "folder that evrp map build made.",
        ),
    ],
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65_535,
            help="Listen on this port of loopback. 0 takes a free port.",
        ),
    ] = 5000,
    tracks: Tracks = False,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Serve a map with OSRM, and print the address to give as --roads.

    It prepares an extract for OSRM's car profile, once, in your cache folder. It
    then runs osrm-routed until Ctrl-C. This needs Python 3.12 or later, and
    evrpd's extra called roads.

    Map data is © OpenStreetMap contributors. Show that with any map of it.
    """
    from evrp_cli.road_server import serving
    from evrp_program.process import when_stdin_ends

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if stop_with_stdin:
        when_stdin_ends(lambda: os.kill(os.getpid(), signal.SIGTERM))
    with serving(path, port, tracks=tracks) as (url, server):
        print(url, flush=True)
        print(f"Serving the roads. Use --roads {url}, and Ctrl-C to stop.", file=sys.stderr)
        raise Failure(f"osrm-routed stopped with status {server.wait()}.")
