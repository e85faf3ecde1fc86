"""`evrp demo`: one day with a real daemon and simulated vans, watched over gRPC."""

import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evrp_program.console import Failure
from evrp_proto.endpoint import CA_VARIABLE, TOKEN_VARIABLE, Endpoint
from evrpd.core.model.policy import DEFAULT_INTERVAL_MIN, DEFAULT_POLICY, DEFAULT_WAIT_PRICE
from evrpd.policy_flags import Interval, PolicyName, Trigger, WaitPrice
from evrpd.scenario_flags import (
    ElevationFiles,
    MapFolder,
    OrdersFile,
    ScenarioOverrides,
    StationsFile,
)

if TYPE_CHECKING:
    from evrp_cli.subprocesses import Child
    from evrp_model.plan import DayReport

app = typer.Typer()


@app.command(epilog="Example: evrp demo --speed 1200 --out day.json")
def demo(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO", help="The day to run. Default: the built-in town."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Run the clock N times as fast as real time. "
            "Default: the day takes about a minute.",
        ),
    ] = None,
    policy: PolicyName = DEFAULT_POLICY,
    interval: Interval = DEFAULT_INTERVAL_MIN,
    trigger: Trigger = None,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    no_board: Annotated[
        bool, typer.Option("--no-board", help="Start no board, and end when the day does.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DAY.json", help="Write the day report here.")
    ] = None,
    orders: OrdersFile = None,
    map_folder: MapFolder = None,
    stations: StationsFile = None,
    roads: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Drive on roads. Give an OSRM server, or a MAP.osm.pbf or a map's folder to start "
            "one with, as evrp roads serve would.",
        ),
    ] = None,
    elevation: ElevationFiles = None,
) -> None:
    """Run one day with a real daemon and simulated vans.

    It starts evrpd and the board on free loopback ports, and the whole fleet as
    simulated vans. These are processes of their own, and none outlives the demo,
    however it ends. It prints the board's address, and also the daemon's, so that
    you can phone in orders with evrp order add --server.

    A terminal shows the clock, each van's range and next stop, and each update
    with what it cost. Anywhere else, the same news comes as plain lines.

    The demo ends with a summary of the day on standard output, and exits with 1
    if the day broke a rule. On a terminal, the board stays up until Ctrl-C.
    """
    from evrp_cli.day_summary import print_day_summary
    from evrp_cli.road_server import is_map, serving
    from evrp_cli.subprocesses import exit_on_sigterm, running, running_daemon
    from evrp_model.check import check
    from evrp_model.io.files import require_writable, write_json
    from evrpd.policies import policy_named
    from evrpd.runtime.day_files import one_minute_speed, read_day, require_speed

    require_speed(speed)
    require_writable(out)
    policy_named(policy, interval, trigger, wait_price)  # Refuses bad flags before anything starts.
    scenario = read_day(path)
    for name in (CA_VARIABLE, TOKEN_VARIABLE):  # They are for another centre than the demo's.
        os.environ.pop(name, None)
    exit_on_sigterm()
    with ExitStack() as children:
        if roads and is_map(roads) and scenario.ground.is_earth:
            roads, _ = children.enter_context(serving(Path(roads)))
        scenario = ScenarioOverrides(roads, orders, stations, elevation, map_folder).apply(scenario)
        flags = ["--listen", "127.0.0.1:0", "--policy", policy, "--interval", str(interval)]
        flags += ["--wait-price", str(wait_price)]
        flags += ["--speed", str(speed or one_minute_speed(scenario))]
        if trigger:
            flags += ["--trigger", trigger]
        if map_folder:
            flags += ["--map", str(map_folder)]
        if roads:
            flags += ["--roads", roads]
        for tile in scenario.travel.elevation:
            flags += ["--elevation", tile]
        # The daemon gets a copy: it needs the files' orders and stations, and `path` may be a
        # pipe, which gives its text only once.
        daemon, address = children.enter_context(
            running_daemon(lambda copy: write_json(copy, scenario), flags)
        )
        board = None
        if not no_board:
            arguments = ["board", "--server", address, "--listen", "127.0.0.1:0"]
            board = children.enter_context(running("the board", "evrp_cli.main", arguments))
            print(board_line := board.first_line(), file=sys.stderr)
        arguments = ["sim", "--server", address, "--count", str(len(scenario.vehicles))]
        vans = children.enter_context(running("evrp-vehicle", "evrp_vehicle.main", arguments))
        report = _watch_day(address, daemon, vans)
        if out is not None:
            write_json(out, report)
        broken = check(scenario, report)
        print_day_summary(scenario, report, broken, out)
        if board and sys.stderr.isatty() and sys.stdout.isatty():
            print(f"{board_line} until you press Ctrl-C.", file=sys.stderr)
            with suppress(KeyboardInterrupt):
                board.process.wait()
    if broken:
        raise Failure(f"the day broke a rule: {broken[0]}.")


def _watch_day(address: str, daemon: "Child", vans: "Child") -> "DayReport":
    """Show the day until it ends, and return its report. Fails if a child stops early."""
    import grpc

    from evrp_cli.demo_view import watching
    from evrp_client.connection import TIMEOUT_S, dispatch_service
    from evrp_client.json_view import to_json
    from evrp_model.io.stored import from_stored_json
    from evrp_model.plan import DayReport
    from evrp_proto.v1 import dispatch_pb2 as wire

    with dispatch_service(Endpoint(address)) as centre, watching(address) as show:
        try:
            for state in centre.WatchState(wire.WatchStateRequest()):
                show(to_json(state), daemon.has_logged("compiling"))
                if vans.process.poll() is not None:
                    # Ask afresh: the vans may hear of the day's end before the stream shows it.
                    latest = centre.GetState(wire.GetStateRequest(), timeout=TIMEOUT_S)
                    if latest.phase != wire.DAY_PHASE_ENDED:
                        raise vans.failure()
            text = centre.GetDayReport(wire.GetDayReportRequest(), timeout=TIMEOUT_S).json
        except grpc.RpcError:
            raise daemon.failure() from None
    return from_stored_json(DayReport, text)
