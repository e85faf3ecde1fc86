"""`evrp-vehicle sim`: runs simulated vans against a centre."""

import asyncio
from typing import Annotated

import typer

from evrp_model.errors import InputError
from evrp_model.limits import MAX_VEHICLES
from evrp_program.flags import CaFile, TokenFile, check_within
from evrp_program.process import allow_many_links
from evrp_proto import DEFAULT_ADDRESS
from evrp_vehicle.commands.flags import (
    DEFAULT_BAUD,
    Baud,
    Server,
    StopWithStdin,
    check_van_flags,
    endpoints_from_flags,
)
from evrp_vehicle.console import log_without_repeats
from evrp_vehicle.faults import Faults
from evrp_vehicle.nmea.address import parse_address
from evrp_vehicle.rules import Display, Van
from evrp_vehicle.sim.fleet import run_fleet
from evrp_vehicle.tasks import until_stopped


def sim(
    server: Server = DEFAULT_ADDRESS,
    count: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"Run N vans, up to {MAX_VEHICLES:,}. They take the next free ids, or the first "
            "N lines of --token-file. The default is one van.",
        ),
    ] = None,
    van: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Run this one van, in place of --count. It takes its own line of --token-file.",
        ),
    ] = None,
    consumption: Annotated[
        float,
        typer.Option(
            metavar="F",
            help="The km of range that a van loses for each km that it drives, above 0 and up "
            "to 100.",
        ),
    ] = 1.0,
    range_km: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="The range that the vans come with. The default is a full battery."
        ),
    ] = None,
    display: Annotated[
        Display,
        typer.Option(
            help="How the range display works. A frozen one always shows a full battery, an "
            "absent one shows no range, and percent gives the charge in whole percent."
        ),
    ] = Display.WORKING,
    drop_links: Annotated[
        float,
        typer.Option(
            metavar="N",
            help="Each van loses its link N times an hour, up to 60, for ten minutes on average. "
            "Both are on the centre's clock.",
        ),
    ] = 0.0,
    bad_reports: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="Garble this share of the reports, from 0 to 1. Such a report is from the "
            "future, late, far away, NaN, or above a full battery.",
        ),
    ] = 0.0,
    fail_share: Annotated[
        float,
        typer.Option(
            "--fail",
            metavar="SHARE",
            help="Fail this share of the stops at orders, from 0 to 1, with a reason such as "
            "'nobody home'. The order's id and the date decide which stops fail.",
        ),
    ] = 0.0,
    nmea_out: Annotated[
        str | None,
        typer.Option(
            metavar="TARGET",
            help="Play one van's drive as NMEA to a serial port, tcp://HOST:PORT, "
            "udp://HOST:PORT, a file, or - for standard output. GGA, RMC and the range sentence "
            "are sent for each second of the centre's clock, or up to 10 seconds apart on a very "
            "fast one. The scenario must be in lat and lon. A bridge sees a stop in the recording "
            "only if the order's service_min is longer than its --dwell-s.",
        ),
    ] = None,
    baud: Baud = DEFAULT_BAUD,
    ca: CaFile = None,
    token_file: TokenFile = None,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Run simulated vans, each on its own stream, until the last day ends.

    A van knows only what the protocol tells it. It drives, waits for time windows, serves orders,
    charges, and refills when it reaches the depot. If its range runs out, or it is reported as
    broken down, it stops and says so. Once it is in service again, it starts afresh at the depot.

    Vans report once a real second. On a fast clock they report once a simulated minute, up to 20
    times a second. They look for the centre for as long as it takes, with a random pause that
    grows to about 3 seconds, and drive on meanwhile. Restarted vans resume their trips.

    If the centre turns a van away, the others go on, and the exit status is 1.
    """
    if count is not None and van is not None:
        raise InputError("--count and --van exclude each other. Give one of them.")
    if count is not None and not 1 <= count <= MAX_VEHICLES:
        raise InputError(f"--count is {count}. Give a number from 1 to {MAX_VEHICLES:,}.")
    check_van_flags(van, consumption, range_km)
    check_within("--drop-links", drop_links, 0, 60)
    check_within("--bad-reports", bad_reports, 0, 1)
    check_within("--fail", fail_share, 0, 1)
    endpoints = endpoints_from_flags(server, ca, token_file, van, count or 1)
    new_van = Van(van or "", consumption, display, range_km, fail_share)
    faults = Faults(drop_links, bad_reports)
    if nmea_out is None:
        allow_many_links()
        job = run_fleet(endpoints, new_van, faults)
    elif len(endpoints) > 1:
        raise InputError("--nmea-out plays one van. Leave out --count, or run a command for each.")
    else:
        # Imported here, so that other runs start without the NMEA and serial libraries.
        from evrp_vehicle.sim.nmea_player import play

        target = parse_address("--nmea-out", nmea_out, baud, is_source=False)
        job = play(endpoints[0], new_van, faults, target, log_without_repeats())
    asyncio.run(until_stopped(job, stop_with_stdin))
