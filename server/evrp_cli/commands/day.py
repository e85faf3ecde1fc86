"""`evrp day`: planning and loading the coming day, and changing its scenario."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.centre import ACTION_HELP, centre_at, is_interactive, wire_date
from evrp_cli.flags import Address, AsJson
from evrp_model.errors import InputError
from evrp_program.console import printable
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS
from evrpd.scenario_flags import ScenarioOverrides, StationsFile

HELP = f"Plan and load the coming day, and change the fleet for it.\n\n{ACTION_HELP}"
EXAMPLE = "Example: evrp day plan --date tomorrow --out lists"

LoadingDate = Annotated[
    str | None,
    typer.Option(
        "--date",
        metavar="DATE",
        help="The day, as a date, today or tomorrow. Default: the coming day.",
    ),
]
ListFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write each van's list here, as van-1.csv.")
]

app = typer.Typer(name="day", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


@app.command("plan", epilog=EXAMPLE)
def plan_day(
    date: LoadingDate = None,
    vehicles: Annotated[
        list[str] | None,
        typer.Option(
            "--vehicle",
            "--van",
            metavar="ID",
            help="Load only this van. Give the flag once for each van.",
        ),
    ] = None,
    out: ListFolder = None,
    as_json: AsJson = False,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Plan a day, fix its deliveries to the vans, and print the loading lists.

    It plans for the vans in service, connected or not, and takes as long as the
    daemon's --plan-seconds. The output is that of evrp day lists.

    With depot.chargers, each van starts from its last known charge and what the
    night can add to it. Without them it is taken to have the scenario's range for
    the day's start, unless the day has begun.

    The coming day is the centre's day until that starts. After that it is the
    next working day, if orders have closed or it has deliveries booked. No later
    day can be planned. A van that is still working today is loaded after its last
    trip.

    The deliveries of each van's first trip are then loaded: they cannot be pinned
    elsewhere, and no update moves them. Later trips are loaded when the van is
    back. Pickups stay free to move.

    Planning again keeps each list in its printed order, and slips new deliveries
    into it. A list changes otherwise only if more orders are then served, or if
    that saves over 3% of the cost of the routes that change.
    """
    from evrp_cli.loading_output import prepare_folder, show_loading
    from evrp_client import actions

    centre = centre_at(server, ca, token_file)
    day = wire_date(centre, date)
    prepare_folder(out)  # First, so that a bad path loads no van.
    show_loading(actions.plan_day(centre, day, vehicles or ()), out, as_json)


@app.command("lists", epilog="Example: evrp day lists --out lists")
def show_lists(
    date: LoadingDate = None,
    out: ListFolder = None,
    as_json: AsJson = False,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Print the loading lists as they stand.

    Each van's deliveries come in the order of its stops, so load the last one
    first. The orders that no van holds come next, each with its reason.

    With depot.chargers, the charging list follows: which van goes on which plug
    until it first leaves, and for how long. A warning names each van that will not
    be ready when the day starts.

    The files of --out have a row for each delivery, with the columns date,
    vehicle, trip, delivery (its number within the trip), id, weight_kg, one for
    each of the order's details (such as name, address and notes) and carried_from.

    With --json it prints date, lists, left, charging and not_ready. Each list has
    vehicle, trip, weight_kg and deliveries. Each order has id, kind, weight_kg,
    its details, loaded, carried_from and reason. Each charge has vehicle, charger,
    plug, plug_min, unplug_min, from_km and to_km. Its minutes count from the
    date's midnight, so the evening before is below 0.
    """
    from evrp_cli.loading_output import prepare_folder, show_loading
    from evrp_client import actions

    centre = centre_at(server, ca, token_file)
    loading = actions.loading(centre, wire_date(centre, date))
    prepare_folder(out)
    show_loading(loading, out, as_json)


@app.command("scenario", epilog="Example: evrp day scenario depot.json --stations stations.csv")
def set_scenario(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SCENARIO", help="The new scenario. Its orders and events are not sent."
        ),
    ],
    stations: StationsFile = None,
    no_stations: Annotated[
        bool, typer.Option("--no-stations", help="Remove all stations.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only list the changes, or give the refusal.")
    ] = False,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask before making the change.")
    ] = False,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Change the fleet, the stations, the costs and the hours.

    The scenario holds from the next day that has not begun. The command first
    lists what will change, and on a terminal it asks before it goes on.

    A scenario without stations keeps those that the centre has. They are dropped
    only if it changes the kind of coordinates, or moves the depot so far that
    they are off its map.

    These changes are refused:

    - Any change, while a day is being planned.
    - Removing a van, or making it too small, while it is loaded or has parcels
      that need rescue.
    - Moving a depot that has lat and lon, while there are open orders or a day is
      under way.
    - Going from x and y to lat and lon, or back, while there are any orders or
      the daemon has --roads or --elevation.
    """
    from evrp_client import actions
    from evrp_model.io.files import read_scenario

    if stations and no_stations:
        raise InputError("--stations and --no-stations contradict each other. Give one of them.")
    scenario = ScenarioOverrides(stations=stations).apply(read_scenario(path), every_date=True)
    if no_stations:
        scenario = scenario.model_copy(update={"stations": ()})
    centre = centre_at(server, ca, token_file)
    changes = actions.scenario_changes(centre, scenario, remove_stations=no_stations)
    print(*map(printable, changes or ["Nothing changes."]), sep="\n  ", flush=True)
    if dry_run:
        return
    if changes and not yes and is_interactive():
        typer.confirm("Use this scenario?", default=True, abort=True)
    print(printable(actions.set_scenario(centre, scenario, remove_stations=no_stations)))
