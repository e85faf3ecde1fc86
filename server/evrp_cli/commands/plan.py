"""`evrp plan`: the morning plan for a scenario."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import Partial, PlanOut, PlotFile, SearchSeed
from evrp_model.errors import InputError
from evrp_model.limits import MAX_THREADS
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
)

app = typer.Typer()


@app.command(epilog="Example: evrp plan day.json --seconds 2 --out plan.json")
def plan(
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="A scenario, or a benchmark file.")
    ],
    method: Annotated[
        str, typer.Option(metavar="M", help="The method: search, ga or milp.")
    ] = "search",
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="How long to plan, without start-up and compilation. The first plan is always "
            "finished. Default: 5.",
        ),
    ] = None,
    iterations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Stop after N iterations, in place of --seconds. The same count, seed and threads "
            "give the same plan.",
        ),
    ] = None,
    seed: SearchSeed = 0,
    threads: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            max=MAX_THREADS,
            help="How many cores the search uses. They share the count of iterations. The methods "
            "ga and milp always use one.",
        ),
    ] = 1,
    partial: Partial = False,
    out: PlanOut = None,
    plot_file: PlotFile = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """Make the morning plan for the booked orders.

    The plan serves as many orders as it can, then makes as few further trips as
    it can, and then costs least. A summary goes to standard error, with the
    reason for each unserved order. If the orders have several dates, only the
    first is planned.

    Ctrl-C ends the search, and gives the best plan so far. The first run after an
    install compiles the solver, which takes up to a minute.

    There are three methods:

    - search, for everyday use, is ruin and recreate. An iteration is one ruin and
      its repair.
    - ga is a genetic algorithm, for comparison with the paper. An iteration is a
      generation of 40 children.
    - milp proves a small plan best. It adds bound and exact to the plan, and ends
      once it has the proof. If it has no plan when time runs out, or at Ctrl-C,
      it exits with 1. It refuses --iterations, vans with battery_kwh, and more
      than 60 booked orders, 48 stations or 100,000 ways from stop to stop.
    """
    from evrp.plotting import plot, require_drawable
    from evrp_cli.solving import load_solver, read_whole_day, write_plan
    from evrp_model.io.files import require_writable
    from evrp_model.methods import require_method
    from evrp_program.progress import progress_bar

    if seconds is not None and iterations is not None:
        raise InputError("both --seconds and --iterations are given. Give one of them.")
    if seconds is not None and not 0 <= seconds < math.inf:
        raise InputError(f"--seconds is {seconds}. Give a finite number of at least 0.")
    scenario = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(
        read_whole_day(problem, partial)
    )
    require_method(method, scenario, iterations)
    require_writable(out)
    require_drawable(plot_file)
    load_solver(to_plan=scenario)
    from evrp_solver import solve

    with _stop_on_interrupt() as stop:
        with progress_bar("Searching") as progress:
            best = solve(
                scenario,
                method=method,
                seconds=seconds,
                iterations=iterations,
                seed=seed,
                threads=threads,
                progress=progress,
                stop=stop,
            )
        write_plan(scenario, best, out)
    if plot_file is not None:
        plot(scenario, best, plot_file)


@contextmanager
def _stop_on_interrupt() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C sets, in place of raising KeyboardInterrupt."""
    stop = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)
