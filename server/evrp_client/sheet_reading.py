"""Reads a sheet of orders for a running daemon. One bad row refuses the whole sheet."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from evrp_client.orders import KINDS, projection_of
from evrp_client.times import Times
from evrp_model.clock import format_date, parse_date
from evrp_model.errors import InputError
from evrp_model.io.sheets.by_address import RowPlacer
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.orders import open_orders, read_orders, require_ids
from evrp_model.io.sheets.sheet import Sheet
from evrp_model.io.sheets.table import Upload
from evrp_model.scenario import Order
from evrp_proto.v1 import dispatch_pb2 as wire

MAX_DAYS_AHEAD = 366
_COLUMNS_OF = {  # The columns that give a field, besides the one of its own name.
    "earliest": ("window",),
    "latest": ("window",),
    "name": ("first_name", "last_name"),
}


@dataclass(frozen=True, slots=True)
class SheetChoices:
    """The kind and the date for a sheet that lacks those columns, and what messages call them."""

    kind: str | None = None
    date: datetime.date | None = None
    kind_flag: str = "--kind"
    date_flag: str = "--date"
    needs_kind: bool = True  # Or a sheet that gives none has deliveries.


def read_sheet(
    state: wire.FleetState,
    file: Path | Upload,
    choices: SheetChoices,
    warn: Warn,
    placer: RowPlacer | None,
) -> tuple[dict[int, Order], list[str]]:
    """Return the orders by their rows, and the names of the fields that the sheet gives."""
    kind, date = choices.kind, choices.date
    if kind is not None and kind not in KINDS:
        raise InputError(f"{choices.kind_flag} is {kind!r:.60}. Give delivery or pickup.")
    sheet, times = open_orders(file, projection_of(state), warn, placer), Times(state)
    _require_columns(sheet, choices)
    if date and (fault := _date_problem(date, state)):
        raise InputError(f"{choices.date_flag}: {format_date(date)} {fault}.")

    def objection(order: Order) -> tuple[str, str] | None:
        if order.date and (fault := _date_problem(order.date, state)):
            is_shown = "date" in sheet.columns
            return "date", fault if is_shown else f"its date, {order.date}, {fault}"
        is_later = order.date is not None and str(order.date) > state.date
        now_min = -1 if is_later else times.shown_min(times.now_min)
        if order.release is None or order.release <= now_min:
            return None
        return "release", "is still to come, but an import releases at once. Use earliest instead"

    capacity_kg = max(van.vehicle.capacity_kg for van in state.vehicles)
    orders = read_orders(sheet, capacity_kg, kind, objection, date)
    fields = [
        name
        for name in Order.model_fields
        if any(column in sheet.columns for column in (name, *_COLUMNS_OF.get(name, ())))
    ]
    return orders, [*fields, "position", *["kind"] * bool(kind)]


def _require_columns(sheet: Sheet, choices: SheetChoices) -> None:
    kind_flag, date_flag = choices.kind_flag, choices.date_flag
    require_ids(sheet)
    if "kind" not in sheet.columns and choices.kind is None and choices.needs_kind:
        cure = f"Add it, or give {kind_flag} delivery or {kind_flag} pickup"
        raise sheet.missing("column kind", cure)
    if sheet.is_named("kind") and choices.kind is not None:
        raise InputError(f"{sheet.source}: has a column for the kind. Leave out {kind_flag}.")
    if sheet.is_named("date") and choices.date is not None:
        raise InputError(f"{sheet.source}: has a column for the date. Leave out {date_flag}.")


def _date_problem(day: datetime.date, state: wire.FleetState) -> str | None:
    """Say why no order can be booked for this day, as far as the state shows.

    The centre checks the rest, such as a holiday next week.
    """
    today, first, second = map(parse_date, (state.today, state.date, state.next_date))
    if day < min(today, first):
        fault = "is in the past"
    elif (day - second).days > MAX_DAYS_AHEAD:
        fault = "is more than a year ahead"
    elif day < first:
        fault = "takes no more orders" if day == today else "is no working day"
    elif first < day < second:
        fault, first = "is no working day", second
    else:
        return None
    return f"{fault}. Give an open day, such as {format_date(first)}"
