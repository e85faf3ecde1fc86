"""`evrp vehicle`: a dispatcher's actions on vans."""

from typing import Annotated

import typer

from evrp_cli.centre import ACTION_HELP, centre_at, warn_if_out_of_contact, warn_of_lateness
from evrp_cli.flags import Address
from evrp_cli.input_parsing import typed_clock
from evrp_model.errors import InputError
from evrp_program.console import printable
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS

HELP = f"Pause a van, take it out of service, or deal with its breakdown.\n\n{ACTION_HELP}"
EXAMPLE = "Example: evrp vehicle pause --id van-3 --until 12:45"

VehicleId = Annotated[str, typer.Option("--id", metavar="ID", help="The id of the van.")]

app = typer.Typer(name="vehicle", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


@app.command("pause", epilog=EXAMPLE)
def pause_vehicle(
    vehicle: VehicleId,
    until: Annotated[
        str, typer.Option(metavar="HH:MM", help="When the pause ends, by the depot's clocks.")
    ],
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Have a van stand still until a given time.

    It halts where it is, and keeps its work. The pause ends when the clocks next
    show that time, if that is today or within 6 hours. Otherwise the time is
    taken to be on the centre's day.

    You are warned first if orders will be late. A pickup that would be over ten
    minutes late goes to an idle van, if one can be there in time.
    """
    from evrp_client.actions import pause

    centre, until_min = centre_at(server, ca, token_file), typed_clock("--until", until)
    warn_of_lateness(centre, pause={"vehicle_id": vehicle, "until_local_min": until_min})
    print(printable(pause(centre, vehicle, until_min)))


@app.command("resume", epilog="Example: evrp vehicle resume --id van-3")
def resume_vehicle(
    vehicle: VehicleId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """End a van's pause now."""
    from evrp_client.actions import pause

    print(printable(pause(centre_at(server, ca, token_file), vehicle, None)))


@app.command("off", epilog="Example: evrp vehicle off --id van-3")
def vehicle_off(
    vehicle: VehicleId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Take a van out of service.

    It gets no new work, also on later days, until evrp vehicle on. On the road,
    it makes its deliveries and comes home, and its pickups go to other vans. At
    the depot it is unloaded, and an alert lists the parcels.
    """
    from evrp_client.actions import set_vehicle_service

    print(
        printable(set_vehicle_service(centre_at(server, ca, token_file), vehicle, in_service=False))
    )


@app.command("on", epilog="Example: evrp vehicle on --id van-3")
def vehicle_on(
    vehicle: VehicleId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Put a van back into service.

    A van that had broken down counts as back at the depot, with what it carried.
    """
    from evrp_client.actions import set_vehicle_service

    print(
        printable(set_vehicle_service(centre_at(server, ca, token_file), vehicle, in_service=True))
    )


@app.command("down", epilog="Example: evrp vehicle down --id van-3")
def vehicle_down(
    vehicle: VehicleId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Report that a van has broken down.

    It gets no more work until evrp vehicle on. Its open pickups go to other vans,
    and so do its deliveries, if it has not left and they are not loaded. The
    parcels on board are listed, for evrp vehicle rescue.

    Use this also to end a day that waits for a van which will not come back.
    """
    from evrp_client.actions import break_down

    print(printable(break_down(centre_at(server, ca, token_file), vehicle)))


@app.command("rescue", epilog="Example: evrp vehicle rescue --id van-3 --to van-5")
def rescue_parcels(
    vehicle: VehicleId,
    to: Annotated[
        str | None,
        typer.Option(
            metavar="VAN",
            help="This van drives to the broken one, takes all its parcels, and delivers those "
            "that are due.",
        ),
    ] = None,
    to_depot: Annotated[
        bool,
        typer.Option(
            "--to-depot",
            help="The parcels are back at the depot, where deliveries wait for any van.",
        ),
    ] = False,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Hand on the parcels of a van that has broken down or run out of range.

    Give either --to or --to-depot. The stop to fetch the parcels is an order of
    its own, such as fetch-van-3. It is pinned to the other van, and waits for its
    next trip if this one has no room. You are warned first if that van is out of
    contact.

    Deliveries that are not fetched by the day's close stay on the broken van, and
    can be fetched the next day.
    """
    if (to is not None) == to_depot:
        raise InputError("say where the parcels go. Give either --to VAN or --to-depot.")
    from evrp_client.actions import hand_over

    centre = centre_at(server, ca, token_file)
    if to is not None:
        warn_if_out_of_contact(centre, to)
        warn_of_lateness(centre, hand_over={"vehicle_id": vehicle, "to_vehicle_id": to})
    print(printable(hand_over(centre, vehicle, to)))
