"""`evrp-vehicle rig`: drives what a van has accepted, and plays that to the unit under test."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from evrp_program.flags import CaFile, TokenFile, check_within
from evrp_proto import DEFAULT_ADDRESS
from evrp_vehicle.commands.flags import (
    DEFAULT_BAUD,
    Baud,
    Server,
    StopWithStdin,
    check_van_flags,
    check_writable,
    endpoints_from_flags,
)
from evrp_vehicle.console import log_without_repeats
from evrp_vehicle.nmea.address import parse_address
from evrp_vehicle.tasks import until_stopped


def _per_hour(what: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="N", help=f"In an hour of driving, about N times, up to 60: {what}."
    )
    return option


def rig(
    van: Annotated[str, typer.Option(metavar="ID", help="The van that is under test.")],
    nmea_out: Annotated[
        str,
        typer.Option(
            metavar="TARGET",
            help="Where the fixes and the range go. Give a serial port, tcp://HOST:PORT, "
            "udp://HOST:PORT, a file, a named pipe, or - for standard output. With "
            "listen://HOST:PORT the rig is a TCP server, and with pty://PATH it makes a "
            "pseudo-terminal at PATH. A bridge or gpsd can read either.",
        ),
    ],
    server: Server = DEFAULT_ADDRESS,
    range_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also keep the range in this file, for a bridge that reads gpsd, which does not "
            "pass the range on.",
        ),
    ] = None,
    noise_m: Annotated[
        float,
        typer.Option(
            metavar="M",
            help="The standard deviation of the position's error, east and north, up to 100 "
            "metres. The error wanders, as a receiver's does.",
        ),
    ] = 0.0,
    tunnels: Annotated[float, _per_hour("lose the fix for 20 to 120 seconds")] = 0.0,
    jams: Annotated[float, _per_hour("stand for 30 to 180 seconds")] = 0.0,
    wrong_turns: Annotated[float, _per_hour("drive 150 to 500 m off the route, and back")] = 0.0,
    cold_start_s: Annotated[
        float,
        typer.Option(
            metavar="S",
            help="Have no fix for the first S seconds, up to 3,600, and then begin 100 m off.",
        ),
    ] = 0.0,
    skip: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Drive past this share of the orders, from 0 to 1."),
    ] = 0.0,
    consumption: Annotated[
        float,
        typer.Option(
            metavar="F", help="The km of range that each km takes, above 0 and up to 100."
        ),
    ] = 1.0,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of all that is random.")] = 1,
    baud: Baud = DEFAULT_BAUD,
    ca: CaFile = None,
    token_file: TokenFile = None,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Stand in for the road and the battery of a unit under test.

    The rig asks the centre, which is evrpd or evrp conformance, which route the van has accepted.
    It drives that route at the planned pace, waits, charges, and follows each new one. It stands at
    least a minute at each stop. For each second of the centre's clock it sends GGA, RMC and the
    range sentence. The scenario must be in lat and lon.

    Out of contact it drives on. It ends with the last day. Under TLS it needs a dispatcher's token.
    """
    # Imported here, so that `sim` starts without the NMEA and serial libraries.
    from evrp_vehicle.rig.conditions import Conditions
    from evrp_vehicle.rig.rig import Rig

    check_van_flags(van, consumption, None)
    check_within("--noise-m", noise_m, 0, 100)
    for flag, value in (("--tunnels", tunnels), ("--jams", jams), ("--wrong-turns", wrong_turns)):
        check_within(flag, value, 0, 60)
    check_within("--cold-start-s", cold_start_s, 0, 3_600)
    check_within("--skip", skip, 0, 1)
    check_writable("--range-file", range_file)
    target = parse_address("--nmea-out", nmea_out, baud, is_source=False)
    (endpoint,) = endpoints_from_flags(server, ca, token_file, None, 1)
    conditions = Conditions(noise_m, tunnels, jams, wrong_turns, cold_start_s, skip, consumption)
    job = Rig(target, range_file, conditions, seed, log_without_repeats()).run(endpoint, van)
    asyncio.run(until_stopped(job, stop_with_stdin))
