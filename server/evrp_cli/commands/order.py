"""`evrp order`: a dispatcher's actions on orders."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated

import typer

from evrp_cli.centre import (
    ACTION_HELP,
    centre_at,
    is_interactive,
    print_arrival,
    warn_if_out_of_contact,
    warn_of_lateness,
    wire_date,
)
from evrp_cli.flags import Address, CentresMap, Latitude, Longitude, PlaneX, PlaneY
from evrp_cli.input_parsing import typed_clock, typed_place
from evrp_model.clock import parse_date
from evrp_model.details import DETAIL_FIELDS
from evrp_model.errors import InputError
from evrp_model.limits import MAX_TEXT_CHARACTERS
from evrp_program.console import printable
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS
from evrp_proto.endpoint import Endpoint
from evrpd.scenario_flags import tell

HELP = (
    f"Add, import, correct, cancel and pin orders, and say how their stops went.\n\n{ACTION_HELP}"
)
EXAMPLE = "Example: evrp order add --id P99 --x 30 --y 55 --weight-kg 12"

OrderId = Annotated[str, typer.Option("--id", metavar="ID", help="The id of the order.")]
OrderDate = Annotated[
    str | None,
    typer.Option(
        "--date",
        metavar="DATE",
        help="The order's day. Default: the centre's day or, if that lacks the id, the one later "
        "day that has it.",
    ),
]
Earliest = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="Service starts no sooner than this.")
]
Latest = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="Service starts no later than this.")
]
Volume = Annotated[float | None, typer.Option(metavar="L", help="The volume to carry, in litres.")]
Needs = Annotated[
    list[str] | None,
    typer.Option(metavar="SKILL,...", help="The skills that its van must have."),
]
Priority = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="From 0 to 9. If not all orders can be served, the higher go first."
    ),
]

app = typer.Typer(name="order", help=HELP, epilog=EXAMPLE, no_args_is_help=True)


def _with_detail_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a flag for each of an order's details, in place of the command's `**details`."""
    signature = inspect.signature(command)
    *parameters, _ = signature.parameters.values()
    limit = f"Up to {MAX_TEXT_CHARACTERS:,} characters."
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=None,
            annotation=Annotated[
                str | None, typer.Option(metavar="TEXT", help=f"{detail.help} {limit}")
            ],
        )
        for name, detail in DETAIL_FIELDS.items()
    ]
    at = list(signature.parameters).index("server")  # The connection's flags stay last.
    parameters[at:at] = flags
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


@app.command("add", epilog=EXAMPLE)
@_with_detail_flags
def add_order(
    order_id: Annotated[
        str,
        typer.Option("--id", metavar="ID", help="An id that is unique within the order's date."),
    ],
    weight_kg: Annotated[float, typer.Option(metavar="W", help="The weight to carry.")],
    x: PlaneX = None,
    y: PlaneY = None,
    lat: Latitude = None,
    lon: Longitude = None,
    kind: Annotated[
        str, typer.Option(metavar="K", help="The kind of order: pickup or delivery.")
    ] = "pickup",
    date: Annotated[
        str | None,
        typer.Option(
            "--date",
            metavar="DATE",
            help="The order's day. Default: the first working day that still takes orders.",
        ),
    ] = None,
    earliest: Earliest = None,
    latest: Latest = None,
    service_min: Annotated[
        float, typer.Option(metavar="MIN", help="How many minutes the stop takes.")
    ] = 0,
    volume_l: Volume = None,
    needs: Needs = None,
    priority: Priority = None,
    map_folder: CentresMap = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
    **details: str | None,
) -> None:
    """Phone in a pickup or book a delivery, and print its state.

    Give the place with --address, or as the scenario does: with --lat and --lon, or
    with --x and --y. An address that is not sure is refused, with its best match.

    A second line says which van will come and when, or why none can. It is left out
    if the order waits for its day's plan or for a later update.

    Exit status 0 means that the centre has the order. It takes orders as soon
    as its port is open, also before the morning plan. Sending the same order again
    does no harm. The same id and date with other content is refused with exit
    status 2, but the id of a cancelled order is free again.

    A date may have any form that a sheet may have, or be today or tomorrow by the
    centre's calendar. It is refused if that day is past, has closed, is no
    working day, or is over a year ahead. If the order is not for today, the
    answer names its day, for you to tell the caller.
    """
    from evrp_client import actions
    from evrp_client.orders import order_message

    centre = centre_at(server, ca, token_file)
    goods = _goods(kind, earliest, latest, service_min, volume_l, needs, priority)
    place = _place(centre, map_folder, (x, y, lat, lon), details, order_id)
    fields = {**goods, **details, "weight_kg": weight_kg, "date": wire_date(centre, date) or None}
    sentence, status = actions.add_order(centre, order_message(order_id, place, fields))
    print(printable(sentence), flush=True)
    print_arrival(centre, order_id, status.order.date, status.reason)


@app.command("edit", epilog='Example: evrp order edit --id P99 --latest 14:00 --notes "Back door"')
@_with_detail_flags
def edit_order(
    order_id: OrderId,
    date: OrderDate = None,
    x: PlaneX = None,
    y: PlaneY = None,
    lat: Latitude = None,
    lon: Longitude = None,
    weight_kg: Annotated[
        float | None, typer.Option(metavar="W", help="The weight to carry.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="K", help="The kind of order: pickup or delivery.")
    ] = None,
    earliest: Earliest = None,
    latest: Latest = None,
    service_min: Annotated[
        float | None, typer.Option(metavar="MIN", help="How many minutes the stop takes.")
    ] = None,
    volume_l: Volume = None,
    needs: Needs = None,
    priority: Priority = None,
    map_folder: CentresMap = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
    **details: str | None,
) -> None:
    """Correct an order. Whatever you do not name stays, and its route follows.

    An empty text clears a time, the needs or a detail, as in --latest "". A new
    --address without coordinates is looked up, and moves the order.

    A delivery stays on the van that has it. A pickup with a new place or time goes
    to whichever van suits it now, unless it is pinned. You are warned first if the
    change would make orders late. To give an order another day, cancel it and add
    it again.
    """
    from evrp_client import actions
    from evrp_client.orders import correction

    centre = centre_at(server, ca, token_file)
    typed = {"earliest": earliest, "latest": latest, "needs": needs and "".join(needs), **details}
    goods = _goods(kind, earliest or None, latest or None, service_min, volume_l, needs, priority)
    given = {**goods, **details, "weight_kg": weight_kg}
    fields = {name: value for name, value in given.items() if value is not None}
    fields |= {name: None for name, text in typed.items() if text == ""}
    place = {}
    if details["address"] or any(value is not None for value in (x, y, lat, lon)):
        place = _place(centre, map_folder, (x, y, lat, lon), details, order_id)
    if not (fields or place):
        raise InputError("nothing to change. Name the new values, as in --weight-kg 12.")
    request = correction(order_id, day := wire_date(centre, date), place, fields)
    warn_of_lateness(centre, edit=request)
    print(printable(sentence := actions.edit(centre, request)), flush=True)
    print_arrival(centre, order_id, day, sentence)


def _goods(
    kind: str | None,
    earliest: str | None,
    latest: str | None,
    service_min: float | None,
    volume_l: float | None,
    needs: list[str] | None,
    priority: int | None,
) -> dict[str, object]:
    """Read the flags that say what an order is and when it is due, as its fields."""
    if kind not in ("delivery", "pickup", None):
        raise InputError(f"--kind is {kind!r:.60}. Give delivery or pickup.")
    return {
        "kind": kind,
        "earliest": None if earliest is None else typed_clock("--earliest", earliest),
        "latest": None if latest is None else typed_clock("--latest", latest),
        "service_min": service_min,
        "volume_l": volume_l,
        "needs": [word for words in needs for word in words.split(",")] if needs else None,
        "priority": priority,
    }


def _place(
    centre: Endpoint,
    map_folder: Path | None,
    coordinates: tuple[float | None, float | None, float | None, float | None],
    details: Mapping[str, str | None],
    order_id: str,
) -> dict[str, float]:
    if not (address := details["address"]) or any(value is not None for value in coordinates):
        return typed_place(*coordinates, "the place")
    from evrp_cli.typed_address import place_at_centre

    return place_at_centre(centre, map_folder, address, details["name"], order_id)


@app.command("import", epilog="Example: evrp order import deliveries.xlsx --date tomorrow")
def import_orders(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV or XLSX sheet.")],
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="K",
            help="The kind of all rows, delivery or pickup, for a sheet without that column.",
        ),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            "--date",
            metavar="DATE",
            help="The day of all rows, for a sheet without that column. It may be today or "
            "tomorrow. Default: the first day that still takes orders.",
        ),
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Correct the orders whose rows have changed.")
    ] = False,
    rebook: Annotated[
        bool, typer.Option("--rebook", help="Book again the rows whose orders were cancelled.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what is new, changed and unchanged.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before taking the sheet.")] = False,
    map_folder: CentresMap = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Send a sheet of orders to a running daemon.

    Every row is checked before the first is sent, and nothing is sent if any is
    bad. The command then says what is new, changed and unchanged, and for which
    day. On a terminal it asks before it goes on. The last line gives the counts.

    A changed row corrects its order if you agree on a terminal, or give --update.
    Otherwise it is refused. Only the fields that the sheet has columns for are
    compared. The row of a cancelled order is left alone, unless it has changed or
    you give --rebook.

    The sheet needs the column id. The centre takes each id once for each date, so
    you can send a sheet again after adding rows, or after a broken connection. It
    also needs the column kind, or --kind.

    A row is bad if its date is past, over a year ahead, or a day off before the
    next working day. Orders are released at once, so a release that is still to
    come is bad too.

    The centre may still refuse a row, if another order has its id, if it is far
    from the depot, or if its date is a later day off or takes no more orders.
    Each refusal gets a line, the other rows are sent, and the exit status is 2.
    At the limit of open orders, or if the daemon goes away, the command names the
    row and exits with 1.
    """
    from evrp_client.connection import fleet_state
    from evrp_client.import_sheet import SheetImport
    from evrp_client.orders import map_folder_of, projection_of
    from evrp_client.sheet_reading import SheetChoices
    from evrp_model.io.sheets.by_address import placer_for

    centre = centre_at(server, ca, token_file)
    choices = SheetChoices(kind, None if date is None else parse_date(wire_date(centre, date)))
    state = fleet_state(centre)
    with placer_for(map_folder_of(state, map_folder), projection_of(state)) as placer:
        sheet = SheetImport(centre, state, path, choices, tell, placer)
    is_asked = is_interactive() and not (yes or dry_run)
    say = (lambda line: print(printable(line))) if dry_run else tell
    for row in sheet.rows if dry_run or is_asked or update else ():
        if row.preview.text:
            say(f"{path}, row {row.number}: {row.order.id}, {row.verdict}: {row.preview.text}")
    for line in sheet.outline():
        say(line)
    if dry_run:
        return
    if is_asked:
        typer.confirm("Take the new and the changed rows?", default=True, abort=True)
    summary, took_all = sheet.take(tell, updates=update or is_asked, rebooks=rebook)
    print(printable(summary))
    if not took_all:
        raise InputError("correct the refused rows, and import again. No order is taken twice.")


@app.command("cancel", epilog="Example: evrp order cancel --id P99")
def cancel_order(
    order_id: OrderId,
    date: OrderDate = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Cancel an order.

    It leaves its route. A delivery that is on board comes back to the depot. If
    its van has not left, it goes from the loading list: take it off the van, and
    print the lists again. A van that is out of contact may still serve the order,
    which raises an alert.
    """
    from evrp_client.actions import cancel

    centre = centre_at(server, ca, token_file)
    print(printable(cancel(centre, order_id, wire_date(centre, date))))


@app.command("pin", epilog="Example: evrp order pin --id P99 --vehicle van-3")
def pin_order(
    order_id: OrderId,
    vehicle: Annotated[
        str, typer.Option("--vehicle", "--van", metavar="ID", help="The van that is to serve it.")
    ],
    date: OrderDate = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Have one van serve an order, and no other.

    The van serves it on this trip or its next. You are warned first if that van
    is out of contact. A delivery that is on another van cannot be pinned. A
    pickup can, and is revoked from a van that holds it out of contact.
    """
    from evrp_client.actions import pin

    centre = centre_at(server, ca, token_file)
    warn_if_out_of_contact(centre, vehicle, day := wire_date(centre, date))
    print(printable(pin(centre, order_id, vehicle, day)))


@app.command("unpin", epilog="Example: evrp order unpin --id P99")
def unpin_order(
    order_id: OrderId,
    date: OrderDate = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Let any van serve an order again.

    A pin is also lifted when its van breaks down, or is absent when orders close.
    """
    from evrp_client.actions import pin

    centre = centre_at(server, ca, token_file)
    print(printable(pin(centre, order_id, None, wire_date(centre, date))))


@app.command("fail", epilog="Example: evrp order fail --id 007 --reason 'Nobody at home'")
def fail_order(
    order_id: OrderId,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the order could not be served.")],
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Report that a stop has failed.

    The stop leaves the route. A delivery stays on board, counts in the load, and
    comes back to the depot. On the wall clock, the order is carried over to the
    next working day. A stop that is done cannot fail.
    """
    from evrp_client.actions import mark

    print(printable(mark(centre_at(server, ca, token_file), order_id, reason)))


@app.command("done", epilog="Example: evrp order done --id 007")
def finish_order(
    order_id: OrderId,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Report that a stop is done.

    The order counts as served, wherever it is on the route, and also if it had
    failed. The day report lists it under marked_done, since no leg leads there.
    """
    from evrp_client.actions import mark

    print(printable(mark(centre_at(server, ca, token_file), order_id, None)))


@app.command("weigh", epilog="Example: evrp order weigh --id P99 --weight-kg 40")
def weigh_order(
    order_id: OrderId,
    weight_kg: Annotated[float, typer.Option(metavar="W", help="What the pickup really weighs.")],
    date: OrderDate = None,
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
) -> None:
    """Correct a pickup's weight, before or after it is collected.

    Pickups for which the van then has no room go to other vans. A collected
    pickup cannot weigh more than the largest van carries.
    """
    from evrp_client.actions import weigh

    centre = centre_at(server, ca, token_file)
    print(printable(weigh(centre, order_id, weight_kg, wire_date(centre, date))))
