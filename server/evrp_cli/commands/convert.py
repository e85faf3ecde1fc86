"""`evrp convert`: a scenario with a user's sheets read into it."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.output_paths import require_distinct
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    ScenarioOverrides,
    StationsFile,
)

app = typer.Typer()


@app.command(epilog="Example: evrp convert depot.json --orders today.xlsx --out day.json")
def convert(
    scenario: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO",
            help="The depot, the fleet and the prices. It must be valid before the files apply.",
        ),
    ],
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO.json", help="Write the scenario here. Default: standard output."
        ),
    ] = None,
    roads: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Check the places against this OSRM server's map. A public list loses the "
            "stations to which the map has no road.",
        ),
    ] = None,
    elevation: ElevationFiles = None,
) -> None:
    """Write a scenario with the orders and stations of your files.

    The result shows how the files were read, and keeps the orders of every date.
    What was assumed or left out goes to standard error. If a sheet has bad rows,
    all are listed, nothing is written, and the exit status is 2.

    The orders are read first, since they decide which stations of a long list are
    kept. Convert once to hold that choice fixed from day to day, or to script
    events for a sheet's orders.
    """
    from evrp_model.io.files import read_problem, require_writable, write_json

    require_writable(out)
    require_distinct(out, "--out", orders, stations)
    overrides = ScenarioOverrides(roads, orders, stations, elevation, map_folder)
    write_json(out, overrides.apply(read_problem(scenario), every_date=True))
