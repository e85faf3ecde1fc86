"""`evrp hindsight`: the best day when every call is known in advance."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import PlotFile, ReportOut, SearchSeed
from evrpd.core.model.policy import DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
)

app = typer.Typer()


@app.command(epilog="Example: evrp hindsight day.json --out best.json")
def hindsight(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO", help="The day to plan: a scenario, or a benchmark file."
        ),
    ],
    wait_price: Annotated[
        float,
        typer.Option(
            metavar="W",
            help="What a caller's minute of waiting is worth, from 0 to 1,000. With 0 you get the "
            "cheapest day, however long callers wait.",
        ),
    ] = DEFAULT_WAIT_PRICE,
    iterations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="How long to search. Default: 2,500 for each order, up to a million.",
        ),
    ] = None,
    seed: SearchSeed = 0,
    out: ReportOut = None,
    plot_file: PlotFile = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """Find the best day with every call known in advance.

    This is a yardstick for policies. It weighs cost and waits as the adaptive
    policy does, and writes a day report. A van that is early waits at the
    caller's place, which the report shows as a waypoint.

    The result is the best that the search finds, and proves no bound. A delivery
    with a release is refused, and so are distance matrices.
    """
    from evrp.plotting import plot, require_drawable
    from evrp_cli.solving import load_solver, read_whole_day, write_plan
    from evrp_model.io.files import require_writable
    from evrp_program.progress import progress_bar
    from evrpd.policies import policy_named

    policy_named(DEFAULT_POLICY, wait_price=wait_price)  # Refuses a price that is out of range.
    scenario = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(
        read_whole_day(path, partial=False)
    )
    require_writable(out)
    require_drawable(plot_file)
    load_solver()
    import evrp_solver

    with progress_bar("Searching") as progress:
        report = evrp_solver.hindsight(scenario, wait_price, seed, iterations, progress)
    write_plan(scenario, report, out)
    if plot_file is not None:
        plot(scenario, report, plot_file)
