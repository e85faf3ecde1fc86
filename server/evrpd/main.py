"""The `evrpd` command."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import structlog
import typer

from evrp_model.elevation.tiles import terrain_of, tile_paths
from evrp_model.errors import InputError, RoadsError
from evrp_model.io.files import require_writable, write_json
from evrp_model.plan import DayReport
from evrp_program.console import Failure, fail
from evrp_program.process import allow_many_links, run_event_loop, stop_request
from evrp_proto import DEFAULT_ADDRESS
from evrpd.access.listener import configure_listener
from evrpd.core.model.policy import DEFAULT_INTERVAL_MIN, DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.journal.group_commit import GroupCommitter
from evrpd.journal.places import place_named
from evrpd.journal.sqlite_store import FILE_NAME
from evrpd.journal.store import Journal
from evrpd.policies import policy_named
from evrpd.policy_flags import Interval, PolicyName, Trigger, WaitPrice
from evrpd.runtime.centre import Centre
from evrpd.runtime.day_files import one_minute_speed, read_day, read_morning_plan, require_speed
from evrpd.runtime.garbage import collect_only_young
from evrpd.runtime.logs import logging_to_stderr
from evrpd.runtime.options import DaemonOptions, RunOptions
from evrpd.runtime.solver_process import SolverProcess
from evrpd.runtime.startup import next_day, open_day, take_over_day
from evrpd.runtime.tracing import Tracer
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    RoadsUrl,
    ScenarioOverrides,
    StationsFile,
    refuse,
    tell,
)
from evrpd.terms import Daemon

MAX_PLAN_SECONDS = 3_600

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
log = structlog.get_logger()


@app.command(
    epilog="Example: evrpd town.json --speed 60 --out day.json",
    context_settings={"allow_extra_args": True},  # Typer's own refusal would print a password.
)
def evrpd(
    context: typer.Context,
    scenario_path: Annotated[
        Path | None,
        typer.Argument(
            metavar="SCENARIO",
            help="The depot, the fleet, the hours and the first orders. Default: the journal's "
            "day with --state, and otherwise the built-in town.",
        ),
    ] = None,
    listen: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT",
            help='Serve gRPC here. Port 0 takes a free port, and the log line "listening" '
            "gives the address.",
        ),
    ] = DEFAULT_ADDRESS,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Run a simulated clock from the day's start, N times as fast as real time. "
            "Default: the wall clock, but the built-in town's day takes about a minute.",
        ),
    ] = None,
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
    plan_seconds: Annotated[
        float,
        typer.Option(
            metavar="S",
            help="Search this long for the morning plan, and for evrp day plan. "
            f"The limit is {MAX_PLAN_SECONDS:,}.",
        ),
    ] = 2.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DAY.json", help="Write the day report here each time a day ends."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|URL",
            help="Keep the journal in DIR/journal.sqlite, or in the database at postgresql://..., "
            "and resume its day. Default: for a scenario on the wall clock, your data folder "
            "(~/.local/share/evrpd on Linux), and otherwise no journal.",
        ),
    ] = None,
    standby: Annotated[
        bool,
        typer.Option(
            "--standby",
            help="Wait with a warm solver and a closed port, and take over when no other daemon "
            "has the journal in PostgreSQL. It goes on with the journal's day and scenario.",
        ),
    ] = False,
    new_day: Annotated[
        bool,
        typer.Option(
            "--new-day",
            help="Close the journal's running day as it stands, and begin a new one with all the "
            "scenario's orders. The old day keeps its report, and carries nothing over. Bookings "
            "for later days stay.",
        ),
    ] = False,
    keep_days: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=1,
            help="Keep a past day, with its customers' details, for N days. Older days are "
            "overwritten in the journal when a day opens, and at each start.",
        ),
    ] = 400,
    days: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, help="Run the scenario on N days in a row, on a simulated clock."
        ),
    ] = 1,
    access: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Turn on TLS and tokens, with the folder that evrp access init made. It must hold "
            "at least one token. Any address but loopback needs this flag.",
        ),
    ] = None,
    metrics: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Serve Prometheus metrics here, at /metrics. They have no TLS or tokens, so only "
            'loopback is allowed. With port 0, the log line "listening" gives the address.',
        ),
    ] = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: RoadsUrl = None,
    elevation: ElevationFiles = None,
    trace: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Record this van's messages in --trace-file, for evrp trace to show. A trace has "
            "no tokens, but it has the customers' details. It grows by about 1 MB an hour.",
        ),
    ] = None,
    trace_file: Annotated[
        Path, typer.Option(metavar="FILE", help="Where --trace adds its JSON lines.")
    ] = Path("trace.jsonl"),
    verbose: Annotated[
        bool,
        typer.Option(
            "--verbose",
            help="Also log each stop, each ack, the updates that change nothing and, in a fleet "
            "of over 200 vans, each assignment.",
        ),
    ] = False,
    stop_with_stdin: Annotated[bool, typer.Option("--stop-with-stdin", hidden=True)] = False,
) -> None:
    """Run the dispatch centre, which plans the day and updates the vans' routes.

    With a scenario and no --speed, it follows the wall clock in the scenario's
    day.timezone, and runs day after day. It begins with the first working day
    whose orders have not closed. If that day has begun, the morning plan starts
    from now.

    A simulated clock stands at the day's start until the morning plan's vans have
    accepted their routes, or for 10 seconds after that plan is made. The daemon
    keeps answering after a simulated day has ended.

    With a journal, the same command resumes the same day after a stop or a crash.
    You may change the policy or the forecast. A scenario or a --speed that
    contradicts the running day is refused, unless you give --new-day.

    Vans drive straight lines, or roads with --roads, so a scenario with distance
    matrices is refused. The daemon takes 10,000 open orders, of all dates
    together, and 50 messages a second from each van.

    Logs go to standard error. They are readable on a terminal, and one JSON
    object a line elsewhere. Ctrl-C or SIGTERM stops the daemon with exit status
    0. It exits with 2 for bad input, such as a journal that is damaged or has a
    newer format. It exits with 1 for a failure at run time, such as a full disk,
    or a journal that another daemon has open. A daemon that loses its PostgreSQL
    database does not exit, and resumes when that is back.
    """
    if context.args:
        raise InputError(f"{context.args[0]} follows the scenario. Put its flag before it.")
    listener = configure_listener(listen, access, metrics)
    if not 0 < plan_seconds <= MAX_PLAN_SECONDS:
        raise InputError(
            f"--plan-seconds is {plan_seconds:g}. "
            f"Give a number above 0, up to {MAX_PLAN_SECONDS:,}."
        )
    require_speed(speed)
    require_writable(out)
    terrain_of(tiles := tile_paths(elevation or ()))  # Refuses a file that is no tile.
    chosen = policy_named(policy, interval, trigger, wait_price)
    is_on_wall_clock = scenario_path is not None and speed is None
    if is_on_wall_clock and days > 1:
        raise InputError("--days repeats a day on a simulated clock. Give --speed too.")
    place = place_named(state) if state or is_on_wall_clock else None
    if standby and (place is None or isinstance(place, Path) or new_day):
        raise InputError("--standby needs --state postgresql://..., and cannot have --new-day.")
    scenario = read_day(scenario_path)
    # A day that is resumed must not wait for its road server.
    may_resume = (place / FILE_NAME).exists() if isinstance(place, Path) else place is not None
    notes: list[str] = []
    if scenario_path or orders or stations or not may_resume:
        try:
            overrides = ScenarioOverrides(roads, orders, stations, elevation, map_folder)
            scenario = overrides.apply(
                scenario, roads_may_be_away=may_resume, warn=notes.append, every_date=True
            )
        except InputError:
            for note in notes:
                tell(note)
            raise
    morning_plan = read_morning_plan(plan, scenario) if plan else None
    given = scenario if scenario_path or orders or stations else None
    if given and not scenario_path:  # The town with a user's files keeps the town's clock.
        speed = speed or one_minute_speed(scenario)
    options = DaemonOptions(
        scenario=given,
        speed=speed,
        policy=chosen,
        morning_plan=morning_plan,
        plan_seconds=plan_seconds,
        new_day=new_day,
        roads=roads,
        elevation=tiles,
    )

    def write_report(report: DayReport) -> None:
        try:
            if out is not None:
                write_json(out, report)
        except (InputError, OSError) as error:  # GetDayReport still has it.
            log.error("report not written", reason=str(error))

    solver, tracer = SolverProcess(), None if trace is None else Tracer(trace, trace_file)

    def open_centre(journal: Journal | None, takes_over: bool) -> Centre:
        opening = take_over_day if takes_over else open_day
        day, is_new = opening(options, journal, datetime.now(UTC))
        if trace is not None and trace not in day.vehicles and not takes_over:
            like = next(iter(day.vehicles))
            raise InputError(
                f"--trace: the fleet has no van {trace!r:.60}. Use an id like {like!r}."
            )
        run_options = RunOptions(
            solver,
            plan_seconds,
            write_report,
            lambda ended: next_day(ended, options, datetime.now(UTC)),
            days,
            tracer,
            str(map_folder.resolve()) if map_folder else "",
        )
        return Centre(day, is_new, GroupCommitter(journal, keep_days), run_options)

    async def run() -> None:
        stop = stop_request(with_stdin=stop_with_stdin)
        daemon = Daemon(listener, solver, open_centre, given is not None, stop)
        await daemon.run(place, is_standby=standby)

    allow_many_links()
    collect_only_young()
    sys.setswitchinterval(0.001)  # Or a busy event loop keeps the journal's thread waiting.
    with logging_to_stderr(verbose):
        for note in notes:
            log.info("file read", note=note)
        run_event_loop(run())


def main() -> None:
    try:
        app()
    except InputError as error:
        refuse("evrpd", error)
    except (Failure, RoadsError) as error:
        fail("evrpd", error, 1)


if __name__ == "__main__":
    main()
