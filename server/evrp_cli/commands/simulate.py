"""`evrp simulate`: one day on a virtual clock."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import PlotFile, ReportOut
from evrp_model.errors import InputError
from evrp_program.console import Failure
from evrpd.core.model.policy import DEFAULT_INTERVAL_MIN, DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.policy_flags import Interval, PolicyName, Trigger, WaitPrice
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
)

MAX_CONSUMPTION = 100

app = typer.Typer()


@app.command(epilog="Example: evrp simulate day.json --policy paper --out report.json")
def simulate(
    path: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The day to run.")],
    policy: PolicyName = DEFAULT_POLICY,
    interval: Interval = DEFAULT_INTERVAL_MIN,
    trigger: Trigger = None,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    plan: Annotated[
        Path | None,
        typer.Option(
            metavar="PLAN.json", help="Start from this morning plan. It must pass evrp check."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of every solve.")] = 0,
    consumption: Annotated[
        float,
        typer.Option(
            metavar="F",
            help=f"The km of range that vans lose for each km driven, up to {MAX_CONSUMPTION}. "
            "Give 1.2, say, to see how the range guard copes.",
        ),
    ] = 1.0,
    out: ReportOut = None,
    plot_file: PlotFile = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """Run one day on a virtual clock, and write its report.

    The day runs through the daemon's own core and the simulated van's own model.
    The command exits with 1 if the day broke a rule, as when a van strands, or if
    a policy of your own fails. If the orders have several dates, only the first
    is run.

    The morning plan knows only the booked orders, and is the same for every
    policy. Solves stop on counts, and each takes effect 7 seconds later, as on
    the wall clock. So the same arguments give the same report, apart from each
    update's solve_ms.
    """
    from evrp.plotting import plot, require_drawable
    from evrp_cli.day_summary import print_day_summary
    from evrp_cli.solving import load_solver
    from evrp_model.check import check
    from evrp_model.io.files import require_writable, write_json
    from evrp_sim.day import simulate as simulate_day
    from evrpd.policies import policy_named
    from evrpd.runtime.day_files import read_day, read_morning_plan

    chosen = policy_named(policy, interval, trigger, wait_price, seed)
    if not 0 < consumption <= MAX_CONSUMPTION:
        raise InputError(
            f"--consumption is {consumption:g}. Give a number above 0, up to {MAX_CONSUMPTION}."
        )
    scenario = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(
        read_day(path)
    )
    morning_plan = read_morning_plan(plan, scenario) if plan else None
    require_writable(out)
    require_drawable(plot_file)
    load_solver()
    report = simulate_day(scenario, chosen, morning_plan, consumption)
    write_json(out, report)
    broken = check(scenario, report)
    with redirect_stdout(sys.stderr):
        print_day_summary(scenario, report, broken, out)
    if plot_file is not None:
        plot(scenario, report, plot_file)
    if broken:
        raise Failure(f"the day broke a rule: {broken[0]}.")
