"""`evrp study` and `evrp study paper`: policies compared over many seeded days."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_cli.flags import LayoutFile
from evrp_model.errors import InputError
from evrp_model.limits import MAX_THREADS
from evrpd.core.model.policy import DEFAULT_WAIT_PRICE
from evrpd.policy_flags import Trigger, WaitPrice
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
    tell,
)

if TYPE_CHECKING:
    from evrp_sim.study.own_days import OwnDays
    from evrp_sim.study.recipe import Recipe

DEFAULT_DAYS, MAX_DAYS = 20, 1_000
_OF_A_SCENARIO = "--orders", "--map", "--stations", "--roads", "--elevation"
_OF_THE_RECIPE = "--layout", "--latest", "--forecast", "--per-duty-min"

Out = Annotated[
    Path,
    typer.Option(
        metavar="FOLDER", help="Write here. Give a new or empty folder, or a study to go on with."
    ),
]
DayCount = Annotated[
    int, typer.Option(metavar="N", min=1, max=MAX_DAYS, help="How many seeded days to run.")
]
FirstSeed = Annotated[
    int, typer.Option(metavar="N", min=0, max=10**9, help="The seed of the first day.")
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        max=MAX_THREADS,
        help="How many days to run at a time. With 1 they run in the command's own process. "
        "Default: all cores.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run the days on this Dask cluster, in place of --jobs. Every machine needs the same "
        "evrpd with its extra called cluster, and any policy of your own.",
    ),
]

app = typer.Typer(
    name="study",
    epilog="Example: evrp study --policy paper,fcfs --interval 10,30 --out study",
    subcommand_metavar="[paper]",
)


@app.callback(invoke_without_command=True)
def study(
    context: typer.Context,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P,...",
            help="The policies: built-in ones, your own as module:Class, or the yardstick "
            "hindsight. Default: paper,adaptive.",
        ),
    ] = None,
    interval: Annotated[
        list[str] | None,
        typer.Option(metavar="MIN,...", help="The minutes between updates. Default: 10."),
    ] = None,
    calls_per_hour: Annotated[
        list[str] | None,
        typer.Option(
            metavar="R,...",
            help="The rates of calls. A seed has the same stations and deliveries at every rate. "
            "Default: 5, or the rate of your scenario's forecast.",
        ),
    ] = None,
    days: DayCount = DEFAULT_DAYS,
    seed: FirstSeed = 1,
    scenario: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Study your own firm. Each day has this scenario's booked orders, and calls that "
            "are drawn from its forecast. Without a forecast, its own day is run once.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FIELD=A,B",
            help="Try these values of a field, as in fleet.count=8,10 or stations[0].plugs=1,2. "
            "Without an index, every entry of a list is set. The field may also be wait_price. "
            "Fields that go together take lists, as in "
            "fleet.battery_kwh,fleet.range_km=[45,90],[75,150].",
        ),
    ] = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
    layout: LayoutFile = None,
    latest: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Make every delivery due by this time.")
    ] = None,
    forecast: Annotated[
        str,
        typer.Option(
            metavar="F",
            help="The forecast that policies get: right, wrong or none. The wrong one has twice "
            "the rate, and its places are turned a quarter circle about the depot.",
        ),
    ] = "right",
    per_duty_min: Annotated[
        float,
        typer.Option(
            metavar="PRICE", help="The price of a van's minute on duty, as costs.per_duty_min."
        ),
    ] = 0.0,
    trigger: Trigger = None,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = Path("study"),
) -> None:
    """Compare policies, intervals, call rates and values over many seeded days.

    It runs every combination of them, up to 200, on the same days and from the
    same morning plans. Those flags take lists with commas, and may be repeated.
    The baseline is the first policy, at the first interval and the first values.
    Without --scenario, days are made as by evrp generate. If a day breaks a rule
    or a policy fails, the study names the day and exits with 1.

    It writes these files:

    - report.md has the means, and the paired differences from the baseline, with
      95% confidence intervals by Student's t. They are not corrected for many
      comparisons. The text also goes to standard output.
    - means.png and differences.png draw the same for cost and wait.
    - days.csv has a row for each day of each combination. The same settings give
      the same bytes.
    - timings.csv has the same rows, with mean_solve_ms over the updates that
      placed an order, and max_solve_ms.
    - days/seed-N holds the scenarios, the morning plan and the day reports. evrp
      simulate on a scenario repeats its day.

    Each day is stored as it finishes, so after Ctrl-C or a crash the same command
    runs only what is missing. You may also change the policies, intervals, call
    rates, values and seeds, and the report covers what the last command asked
    for. A folder that was made with any other setting, or by another version of
    evrpd, is refused. The days of your own policy run again when its module's
    file changes, but not when only a module that it imports does.
    """
    given = [
        parameter.opts[0]
        for parameter in context.command.params
        if (source := context.get_parameter_source(parameter.name or ""))
        and source.name != "DEFAULT"
    ]
    if context.invoked_subcommand:
        if given:
            raise InputError(f"{given[0]} comes before paper. Write evrp study paper, then flags.")
        return
    from evrp_cli.solving import load_solver
    from evrp_sim.study.comparison import compare
    from evrp_sim.study.design import design_of
    from evrp_sim.study.pools import Machines
    from evrp_sim.study.recipe import recipe_of

    recipe: Recipe | OwnDays
    if scenario is None:
        _refuse(given, _OF_A_SCENARIO, "needs --scenario. Add that")
        recipe = recipe_of(layout, latest, forecast, per_duty_min)
    else:
        _refuse(given, _OF_THE_RECIPE, "is for generated days. With --scenario, use --set")
        recipe = _own_days(
            scenario, ScenarioOverrides(roads, orders, stations, elevation, map_folder), given
        )
        days = days if recipe.is_seeded else 1
    arms = policy, interval, calls_per_hour, trigger, wait_price, settings or ()
    design = design_of(recipe, range(seed, seed + days), *arms)
    compare(design, out, Machines(jobs, scheduler, load_solver))


def _refuse(given: list[str], flags: tuple[str, ...], why: str) -> None:
    if flag := next((flag for flag in given if flag in flags), None):
        raise InputError(f"{flag} {why}.")


def _own_days(path: Path, overrides: ScenarioOverrides, given: list[str]) -> "OwnDays":
    from evrp_sim.study.own_days import own_days
    from evrpd.runtime.day_files import read_day

    recipe = own_days(overrides.apply(read_day(path)), path.name)
    if not recipe.is_seeded:
        _refuse(given, ("--calls-per-hour",), f"needs a forecast in {path} to draw calls from")
        tell(f"{path} has no forecast to draw calls from, so its own day is run once.")
    return recipe


@app.command(epilog="Example: evrp study paper --layout C101.txt")
def paper(
    layout: Annotated[
        Path | None,
        typer.Option(
            metavar="C101.txt",
            help="The file of Solomon's C101. Default: the built-in town stands in, and costs are "
            "not comparable with the paper's.",
        ),
    ] = None,
    days: DayCount = DEFAULT_DAYS,
    seed: FirstSeed = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = Path("study-paper"),
) -> None:
    """Repeat the paper's tables and figures, and test its conclusions.

    It runs the paper policy at intervals of 10 to 80 minutes. Its report.md has
    the counterparts of Tables 2 to 4 and Figures 4 to 6, beside the published
    numbers. Table 4 shows the means, and the others show the first day. The
    paper's own day is not published, so these days follow its recipe.

    The report tests four conclusions, each by a figure that is measured on every
    day:

    - Shorter intervals are cheaper: the slope of the extra cost over the
      interval.
    - Shorter intervals are faster to solve: the slope of the logarithm of an
      update's time. This times evrpd's update, not the paper's enumeration.
    - The 50-minute interval is an outlier: its extra cost, less the mean of those
      at 40 and 60.
    - At 60 minutes no van is dispatched again: the count of extra dispatches.

    Each of the first three holds if its confidence interval lies above zero, and
    does not hold if it lies below. The last holds if no day has an extra
    dispatch, and does not if its interval lies above zero. Anything else is not
    shown.
    """
    from evrp_cli.solving import load_solver
    from evrp_sim.study.paper import reproduce
    from evrp_sim.study.pools import Machines
    from evrp_sim.study.recipe import recipe_of

    recipe = recipe_of(layout)
    reproduce(recipe, range(seed, seed + days), out, Machines(jobs, scheduler, load_solver))
