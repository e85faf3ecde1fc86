"""`evrp station`: a dispatcher's actions on charging stations."""

from typing import Annotated

import typer

from evrp_cli.centre import ACTION_HELP, centre_at, warn_of_lateness
from evrp_cli.flags import Address
from evrp_program.console import printable
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS

HELP = f"Take a station out of service or put it back, or say who has its plugs.\n\n{ACTION_HELP}"
EXAMPLE = "Example: evrp station down --id S4"

StationId = Annotated[str, typer.Option("--id", metavar="ID", help="The id of the station.")]

app = typer.Typer(name="station", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


@app.command("down", epilog=EXAMPLE)
def station_down(
    station: StationId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Take a station out of service.

    No van is sent there, also on later days, until evrp station up. Vans on their
    way are sent elsewhere. A van that is at the station, or cannot be told, is
    taken to get no charge there.
    """
    from evrp_client.actions import set_station_service

    centre = centre_at(server, ca, token_file)
    warn_of_lateness(centre, station_service={"station_id": station})
    print(printable(set_station_service(centre, station, in_service=False)))


@app.command("up", epilog="Example: evrp station up --id S4")
def station_up(
    station: StationId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Put a station back into service.

    The orders that were out of reach are tried again.
    """
    from evrp_client.actions import set_station_service

    print(
        printable(set_station_service(centre_at(server, ca, token_file), station, in_service=True))
    )


@app.command("taken", epilog="Example: evrp station taken --id S4 --minutes 45 --vehicle van-2")
def station_taken(
    station: StationId,
    minutes: Annotated[
        float | None,
        typer.Option(metavar="N", help="For how long, up to 720. The default is 30."),
    ] = None,
    vehicle: Annotated[
        str, typer.Option(metavar="ID", help="A van that is there and has found no plug.")
    ] = "",
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Say that strangers have a station's plugs.

    Each van that was to charge there waits or goes elsewhere, whichever is cheaper.
    A van whose turn has begun is taken to have its plug, unless --vehicle names it.
    """
    from evrp_client.actions import report_plugs_taken

    centre = centre_at(server, ca, token_file)
    warn_of_lateness(centre, plugs_taken={"station_id": station, "minutes": minutes})
    print(printable(report_plugs_taken(centre, station, minutes, vehicle)))


@app.command("free", epilog="Example: evrp station free --id S4")
def station_free(
    station: StationId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Say that the strangers have left a station sooner than expected.

    The vans that wait for them are given earlier turns.
    """
    from evrp_client.actions import report_plugs_taken

    print(printable(report_plugs_taken(centre_at(server, ca, token_file), station, 0)))
