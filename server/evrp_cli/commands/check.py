"""`evrp check`: the rules that a plan breaks."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import Partial
from evrp_program.console import printable
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
)

app = typer.Typer()


@app.command(epilog="Example: evrp check day.json plan.json")
def check(
    problem: Annotated[
        Path,
        typer.Argument(
            metavar="PROBLEM", help="The scenario, snapshot or benchmark file of the plan."
        ),
    ],
    plan_file: Annotated[
        Path, typer.Argument(metavar="PLAN.json", help="A morning plan, an update or a day report.")
    ],
    partial: Partial = False,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """List every rule that a plan breaks.

    It follows the plan stop by stop, and exits with 1 if any of these rules is
    broken. Otherwise it prints the plan's summary.

    - Each order is served once or is listed as unserved with a reason, and none
      is served before its release.
    - The load fits on every leg. A van that is underway delivers exactly what it
      carries.
    - The range stays at or above the reserve. A charge fills the battery, unless
      charging is partial.
    - No van is faster than the road, or leaves before it has served or charged.
    - Service starts within its time window, and vans are back by the day's end.
    - A van's trips do not overlap, and leave time for the turnaround.
    - The stated ranges, loads and costs are right to 0.01.

    A day report is judged by the range that the vans displayed, which must stay
    at or above zero. That range may rise by 1 km from stop to stop, and a full
    charge may fall short by as much. A van that broke down, or was still out when
    the day closed, need not come home. An order that was marked as done counts as
    served.

    The report of a day on the wall clock carries all its orders. So PROBLEM can
    be your usual scenario, if its fleet, stations, costs and hours are that
    day's. Otherwise, get that day's from evrp report --scenario-out.

    A plan that was made on roads states its legs. With --roads they are checked
    against the server's, and the command exits with 1 if those do not come.
    Without it, they are checked only against the great circle.
    """
    from evrp_cli.plan_summary import plan_summary
    from evrp_model.io.files import read_plan, read_problem
    from evrp_model.roads.attach import check_on_roads

    overrides = ScenarioOverrides(roads, orders, stations, elevation, map_folder)
    scenario = overrides.apply(read_problem(problem, partial=partial))
    plan = read_plan(plan_file)
    if broken := check_on_roads(scenario, plan):
        for rule in broken:
            print(printable(f"Broken: {rule}."))
        raise typer.Exit(1)
    print("The plan breaks no rule.", *plan_summary(scenario, plan), sep="\n")
