"""`evrp-vehicle bridge`: connects a real navigation unit to a centre."""

import asyncio
import os
import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from evrp_model.errors import InputError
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
from evrp_vehicle.nmea.address import Address, AddressKind, driver_address, parse_address
from evrp_vehicle.tasks import until_stopped


def bridge(
    nmea: Annotated[
        str,
        typer.Option(
            metavar="SOURCE",
            help="Where the unit's fixes come from. Give a serial port, as /dev/ttyUSB0, COM3 or "
            "serial://PATH. Give tcp://HOST:PORT for a server that sends NMEA; the bridge "
            "connects afresh after 30 quiet seconds. Give udp://HOST:PORT for datagrams sent to "
            "this address of the bridge's own machine; port 0 takes a free port and prints it. "
            "Give gpsd://HOST:PORT for gpsd's reports, or just gpsd for 127.0.0.1:2947. Give a "
            "named pipe, or - for standard input, for NMEA or gpsd's JSON as it comes. A file is "
            "a log of either, and is replayed with its own intervals on the centre's clock.",
        ),
    ],
    van: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="The van that the unit is in. It is required, except with --print.",
        ),
    ] = None,
    server: Server = DEFAULT_ADDRESS,
    only_print: Annotated[
        bool,
        typer.Option(
            "--print",
            help="Only print each fix as a line of JSON, with time, lat and lon, and with "
            "range_km once --range-file has given one. This needs no centre, and reads a log at "
            "full speed.",
        ),
    ] = False,
    baud: Baud = DEFAULT_BAUD,
    range_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Read the range from the last line of this file, such as '87.5', '87,5 km', "
            "'54 mi' or '63%'. Each write is a reading. A file that is over 10 minutes old at the "
            "start is ignored until it is written again. Without a reading in the last 2 km, the "
            "range is estimated.",
        ),
    ] = None,
    range_km: Annotated[
        float | None,
        typer.Option(
            metavar="KM",
            help="The range that the estimate starts from. The default is a full battery.",
        ),
    ] = None,
    consumption: Annotated[
        float,
        typer.Option(
            metavar="F",
            help="The km by which the estimated range falls for each km driven, above 0 and up "
            "to 100.",
        ),
    ] = 1.0,
    route_out: Annotated[
        str | None,
        typer.Option(
            metavar="TARGET",
            help="Send each route as WPL and RTE sentences to a serial port, tcp://HOST:PORT, "
            "udp://HOST:PORT, a file, or - for standard output. With 'none', no route is sent. "
            "By default, routes go back to --nmea if that is a serial port or TCP.",
        ),
    ] = None,
    gpx: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Keep the present route in this GPX file, which is replaced in one step. Its "
            "route has each stop's id, task and details (such as name and address), and its track "
            "follows the roads.",
        ),
    ] = None,
    navigate: Annotated[
        str | None,
        typer.Option(
            metavar="PROGRAM",
            help="Run this program whenever the van is to drive to another stop, with that stop's "
            "latitude, longitude and short name as its last arguments. It is run again until it "
            "exits with 0. No shell is involved.",
        ),
    ] = None,
    driver: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            help="Where the driver's commands come from, a line each: 'failed A nobody home', "
            "'done B' or 'weight P 32.5'. Give - for standard input, a named pipe, a serial port, "
            "tcp://HOST:PORT, udp://HOST:PORT, or a file. A file need not exist yet, and only "
            "lines that are added to it count. With 'unit', commands come only as PEVRP "
            "sentences among the fixes. With this flag, an order is done when the driver says "
            "so, or a minute after the van has left it.",
        ),
    ] = None,
    keep: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the day's commands of the driver here, and how far a --driver file was "
            "read, so that a restart neither loses nor repeats one. For a --driver file, the "
            "default is its name with .kept added. For other sources there is no default, and a "
            "restart loses the commands that have not reached the centre.",
        ),
    ] = None,
    radius_m: Annotated[
        float,
        typer.Option(
            metavar="M",
            help="How far from a stop the van may park, from 20 to 2,000 metres. It has left "
            "once it is outside this radius.",
        ),
    ] = 200.0,
    dwell_s: Annotated[
        float,
        typer.Option(
            metavar="S",
            help="The van has arrived when it has stood for so long within a quarter of "
            "--radius-m, or three times as long within the whole radius. Give 1 to 600 seconds.",
        ),
    ] = 30.0,
    ca: CaFile = None,
    token_file: TokenFile = None,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Connect a real navigation unit as a van: report its fixes and stops, and send it its routes.

    The scenario must be in lat and lon. A port or server that is missing, or goes away, is waited
    for. Out of contact the bridge keeps its events, and looks for the centre for as long as it
    takes. It goes on from day to day, and ends with the last one. If the centre turns its id or
    its token away, it exits with status 1.
    """
    # Imported here, so that `sim` starts without the NMEA, GPX and serial libraries.
    from evrp_vehicle.unit.battery import Battery
    from evrp_vehicle.unit.bridge import Bridge, BridgeConfig
    from evrp_vehicle.unit.fix_source import print_fixes
    from evrp_vehicle.unit.stop_proximity import ArrivalThresholds

    source, log = parse_address("--nmea", nmea, baud, is_source=True), log_without_repeats()
    if only_print:
        asyncio.run(until_stopped(print_fixes(source, range_file, log), stop_with_stdin))
        return
    if van is None:
        raise InputError("--van is missing. Give the van's id, or --print to see the fixes only.")
    check_van_flags(van, consumption, range_km)
    check_within("--radius-m", radius_m, 20, 2_000)
    check_within("--dwell-s", dwell_s, 1, 600)
    driver_source = None if driver is None else driver_address(driver, source, baud)
    driver_file = None if driver_source == source else _file_of(driver_source)
    if driver_file and keep is None and driver_file != Path(os.devnull):
        keep = driver_file.with_name(driver_file.name + ".kept")
    check_writable("--gpx", gpx)
    check_writable("--keep", keep)
    route_target = _route_target(route_out, source, baud)
    _check_files_differ(source, [gpx, _file_of(route_target)], range_file, driver_file, keep)
    (endpoint,) = endpoints_from_flags(server, ca, token_file, van, 1)
    config = BridgeConfig(
        source, route_target, gpx, range_file, driver_source, keep, _program(navigate)
    )
    thresholds = ArrivalThresholds(radius_m / 1000, dwell_s)
    job = Bridge(endpoint, van, config, thresholds, Battery(range_km, consumption), log).run()
    asyncio.run(until_stopped(job, stop_with_stdin))


def _program(navigate: str | None) -> tuple[str, ...]:
    if navigate is None:
        return ()
    try:
        words = shlex.split(navigate)
    except ValueError as error:
        raise InputError(f"--navigate: {error}. Check its quotes.") from None
    if not (words and shutil.which(words[0])):
        raise InputError(f"--navigate is {navigate!r:.200}, which is no program. Check its path.")
    return tuple(words)


def _file_of(address: Address | None) -> Path | None:
    return Path(address.name) if address and address.kind is AddressKind.FILE else None


def _route_target(route_out: str | None, source: Address, baud: int) -> Address | None:
    if route_out is None:
        return source if source.kind in (AddressKind.SERIAL, AddressKind.TCP) else None
    if route_out == "none":
        return None
    return parse_address("--route-out", route_out, baud, is_source=False)


def _check_files_differ(
    source: Address,
    route_files: list[Path | None],
    range_file: Path | None,
    driver_file: Path | None,
    checkpoint_file: Path | None,
) -> None:
    """Raise InputError if one file is given for two uses that would spoil each other."""
    source_file = Path(source.name)
    if any(path and path.resolve() == source_file.resolve() for path in route_files):
        raise InputError(
            f"a route would overwrite {source.text}. Give --gpx or --route-out another file."
        )
    in_use = [path.resolve() for path in (*route_files, range_file, source_file) if path]
    for flag, path in (("--driver", driver_file), ("--keep", checkpoint_file)):
        if path is None:
            continue
        if path.resolve() in in_use:
            raise InputError(f"{flag}: {path} is in use for something else. Give it its own file.")
        in_use.append(path.resolve())
