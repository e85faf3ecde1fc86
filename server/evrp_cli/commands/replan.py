"""`evrp replan`: one update of the routes in a snapshot."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.flags import PlanOut
from evrp_model.errors import InputError
from evrpd.core.model.policy import DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.policy_flags import PolicyName, WaitPrice
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
)

app = typer.Typer()


@app.command(epilog="Example: evrp replan snapshot.json --out plan.json")
def replan(
    path: Annotated[
        Path,
        typer.Argument(metavar="SNAPSHOT", help="A scenario with the fields now and underway."),
    ],
    policy: PolicyName = DEFAULT_POLICY,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    out: PlanOut = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
) -> None:
    """Fit new orders into the routes of a fleet that is underway.

    This is one update by a policy. The unassigned orders go to vans that are
    underway or at the depot, and all charging stops are chosen afresh. With
    --policy paper, each van keeps the orders in its todo, in their order. Each
    van makes one trip, so an order that none has room for waits for a later
    update.

    The plan's field exact says whether it is proven best. A van that can no
    longer keep its time windows or its reserve takes no new orders. It gets the
    route that keeps most of the reserve and is least late, and an entry in
    alerts.
    """
    from evrp_cli.solving import load_solver, write_plan
    from evrp_model.io.files import read_scenario, require_writable
    from evrpd.policies import planner_of, policy_named

    chosen = policy_named(policy, wait_price=wait_price)
    snapshot = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(
        read_scenario(path)
    )
    if snapshot.now is None:
        raise InputError(f'{path}: now is missing. Add it, as in "now": "10:00", or use evrp plan.')
    require_writable(out)
    load_solver()
    write_plan(snapshot, planner_of(chosen)(snapshot), out)
