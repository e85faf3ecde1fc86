"""The commands that run or talk to a daemon: their flags and help."""

from pathlib import Path
from typing import Annotated

import typer

from evrp_model.errors import InputError
from evrp_proto import DEFAULT_ADDRESS
from evrpd.policy_flags import (
    DEFAULT_INTERVAL_MIN,
    DEFAULT_POLICY,
    DEFAULT_WAIT_PRICE,
    Interval,
    PolicyName,
    Trigger,
    WaitPrice,
)

Server = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where evrpd listens.")]


def register(app: typer.Typer) -> None:
    order = typer.Typer(help="Phone in orders.", no_args_is_help=True, epilog=_ADD_EXAMPLE)
    order.command("add", epilog=_ADD_EXAMPLE)(add_order)
    app.command(epilog="Example: evrp demo --speed 1200 --out day.json")(demo)
    app.add_typer(order, name="order")
    app.command(epilog="Example: evrp status --json")(status)


_ADD_EXAMPLE = "Example: evrp order add --id P99 --x 30 --y 55 --weight-kg 12"


def demo(
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="Default: the built-in town."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(metavar="N", help="Times real time. Default: the day takes about a minute."),
    ] = None,
    policy: PolicyName = DEFAULT_POLICY,
    interval: Interval = DEFAULT_INTERVAL_MIN,
    trigger: Trigger = None,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    no_board: Annotated[
        bool, typer.Option("--no-board", help="Stay in the terminal, and end with the day.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DAY.json", help="Write the day report here.")
    ] = None,
) -> None:
    """Run one day with a real daemon and simulated vans, each in its own process."""
    from evrp_cli.demo import run_demo

    run_demo(scenario, speed, policy, interval, trigger, wait_price, out)


def add_order(
    order_id: Annotated[str, typer.Option("--id", metavar="ID", help="Unique within the day.")],
    weight_kg: Annotated[float, typer.Option(metavar="W", help="What there is to collect.")],
    x: Annotated[float | None, typer.Option("--x", metavar="X", help="In km.")] = None,
    y: Annotated[float | None, typer.Option("--y", metavar="Y", help="In km.")] = None,
    lat: Annotated[float | None, typer.Option(hidden=True)] = None,
    lon: Annotated[float | None, typer.Option(hidden=True)] = None,
    server: Server = DEFAULT_ADDRESS,
) -> None:
    """Phone in a pickup. Sending the same order again does no harm."""
    if lat is not None or lon is not None:
        raise InputError("--lat and --lon are not supported. Give the place as --x and --y, in km.")
    if x is None or y is None:
        raise InputError("the place is missing. Give both --x and --y, in km.")
    from evrp_cli.orders import phone_in

    print(phone_in(server, order_id, x, y, weight_kg))


def status(
    server: Server = DEFAULT_ADDRESS,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show the clock, the vans and the orders of a running daemon."""
    from evrp_cli.status import show_status

    show_status(server, as_json)
