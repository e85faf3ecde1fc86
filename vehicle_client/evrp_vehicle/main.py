"""The entry point of `evrp-vehicle`."""

import typer

from evrp_model.errors import InputError
from evrp_program.console import Failure, fail
from evrp_vehicle.commands.bridge import bridge
from evrp_vehicle.commands.rig import rig
from evrp_vehicle.commands.sim import sim

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",  # It reflows the paragraphs of a docstring.
)
app.command(epilog="Example: evrp-vehicle sim --count 25")(sim)
app.command(epilog="Example: evrp-vehicle bridge --van van-1 --nmea /dev/ttyUSB0 --baud 9600")(
    bridge
)
app.command(epilog="Example: evrp-vehicle rig --van van-1 --nmea-out pty://unit.tty")(rig)


@app.callback()
def vehicle() -> None:
    """Connect simulated or real vans to a running evrpd.

    The exit status is 0 when done, 1 after a failure at run time, and 2 for bad input. Errors and
    progress go to standard error.
    """


def main() -> None:
    try:
        app()
    except InputError as error:
        fail("evrp-vehicle", error, 2)
    except Failure as error:
        fail("evrp-vehicle", error, 1)


if __name__ == "__main__":
    main()
