"""What the commands that talk to a running daemon share. Importing it does not load gRPC."""

import sys
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import typer

from evrp_cli.input_parsing import typed_date
from evrp_model.clock import parse_date
from evrp_model.errors import InputError
from evrp_program.console import Failure, printable
from evrp_proto.endpoint import Endpoint

ACTION_HELP = """\
Each of these commands is safe to repeat, and returns once the daemon's
journal has the change. An unknown id exits with 2. An action that is too late
or impossible exits with 1, gives the reason, and changes nothing.
"""


def centre_at(server: str, ca: Path | None, token_file: Path | None) -> Endpoint:
    """Return the endpoint that --server, --ca and --token-file describe. It does not connect."""
    from evrp_client.connection import endpoint_from_flags

    return endpoint_from_flags(server, ca, token_file)


def today_at(centre: Endpoint) -> date:
    """Ask the centre for today's date in its time zone."""
    from evrp_client.connection import fleet_state

    return parse_date(fleet_state(centre).today)


def wire_date(centre: Endpoint, typed: str | None) -> str:
    """Turn --date into the protocol's YYYY-MM-DD by the centre's calendar, or "" if not given."""
    return "" if typed is None else str(typed_date("--date", typed, lambda: today_at(centre)))


def warn_if_out_of_contact(centre: Endpoint, vehicle_id: str, date: str = "") -> None:
    """Print a warning if a van that is about to be given work cannot be told of it."""
    from evrp_client.connection import fleet_state
    from evrp_client.contact import warning_for

    state = fleet_state(centre)
    van = next((van for van in state.vehicles if van.vehicle.id == vehicle_id), None)
    if warning := warning_for(state, van, date):
        print(printable(f"Warning: {warning}"), file=sys.stderr)


def warn_of_lateness(centre: Endpoint, **action: Any) -> None:
    """Say which orders an action of `PreviewActionRequest` would make late. A terminal is asked."""
    from evrp_client.outlook import made_late
    from evrp_proto.v1.dispatch_pb2 import PreviewActionRequest

    warning = ""
    with suppress(ValueError, Failure):  # The action itself will say what is wrong with it.
        warning = made_late(centre, PreviewActionRequest(**action))
    if warning:
        print(printable(f"Warning: {warning}"), file=sys.stderr)
        if is_interactive():
            typer.confirm("Go on?", default=True, abort=True)


def is_interactive() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def print_arrival(centre: Endpoint, order_id: str, date: str, reason_told: str = "") -> None:
    """Print when an order's van will come or why none can, once the centre has worked that out."""
    from evrp_client.outlook import once_placed
    from evrp_client.times import arrival_time

    with suppress(InputError, Failure):  # The order is taken, whether or not this is answered.
        status = once_placed(centre, order_id, date)
        if at := arrival_time(status):
            print(printable(f"{status.vehicle_id} will come at {at}."))
        elif status.reason and status.reason not in reason_told:
            print(printable(f"No van has it. {status.reason}"))
