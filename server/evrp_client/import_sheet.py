"""Sends a sheet of orders to a daemon. Every row is checked before the first is sent."""

import datetime
from collections import Counter
from pathlib import Path

import grpc

from evrp_client.connection import (
    TIMEOUT_S,
    RefusedInput,
    dispatch_service,
    error_for_user,
    fleet_state,
)
from evrp_client.orders import KINDS, on_wire, projection_of, without_subject
from evrp_client.times import Times
from evrp_model.addresses.finder import finder_in
from evrp_model.clock import format_date, parse_date
from evrp_model.errors import InputError
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.orders import open_orders, read_orders
from evrp_model.io.sheets.table import Upload
from evrp_model.scenario import Order
from evrp_program.console import Failure
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub

MAX_DAYS_AHEAD = 366


def import_orders(
    server: Endpoint,
    file: Path | Upload,
    kind: str | None,
    warn: Warn,
    kind_flag: str = "--kind",
    *,
    date: datetime.date | None = None,
    date_flag: str = "--date",
    map_folder: Path | None = None,
) -> tuple[str, bool]:
    """Send the sheet's orders, with `kind` and `date` for a sheet that lacks those columns.

    Returns a sentence with the counts and the dates, and whether the centre took every row.
    `kind_flag` and `date_flag` are what messages call those two settings.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f"{kind_flag} is {kind!r:.60}. Give delivery or pickup.")
    state = fleet_state(server)
    with dispatch_service(server) as centre, finder_in(map_folder) as finder:
        sheet, times = open_orders(file, projection_of(state), warn, finder), Times(state)
        if "id" not in sheet.columns:
            raise sheet.missing("column id", "Add it: the centre knows a repeated order by its id")
        if "kind" not in sheet.columns and kind is None:
            cure = f"Add it, or give {kind_flag} delivery or {kind_flag} pickup"
            raise sheet.missing("column kind", cure)
        if sheet.is_named("kind") and kind is not None:
            raise InputError(f"{sheet.source}: has a column for the kind. Leave out {kind_flag}.")
        if sheet.is_named("date") and date is not None:
            raise InputError(f"{sheet.source}: has a column for the date. Leave out {date_flag}.")
        if date and (fault := _date_problem(date, state)):
            raise InputError(f"{date_flag}: {format_date(date)} {fault}.")

        def objection(order: Order) -> tuple[str, str] | None:
            if order.date and (fault := _date_problem(order.date, state)):
                is_shown = "date" in sheet.columns
                return "date", fault if is_shown else f"its date, {order.date}, {fault}"
            is_later = order.date is not None and str(order.date) > state.date
            now_min = -1 if is_later else times.shown_min(times.now_min)
            if order.release is None or order.release <= now_min:
                return None
            cure = "Use earliest instead"
            return "release", f"is still to come, but an import releases at once. {cure}"

        capacity_kg = max(van.vehicle.capacity_kg for van in state.vehicles)
        counts, days = Counter[str](), Counter[str]()
        for row, order in read_orders(sheet, capacity_kg, kind, objection, date).items():
            where = f"{sheet.source}, row {row}"
            try:
                outcome, day = _send(centre, on_wire(order), where, warn)
            except grpc.RpcError as failed_call:
                error = error_for_user(failed_call, server)
                if not isinstance(error, RefusedInput):
                    raise Failure(
                        f"{where}: {error} Before it: {_describe_counts(counts)}. "
                        "Import the sheet again; no order is taken twice."
                    ) from None
                warn(f"{where}: refused: {without_subject(error)}")
                outcome, day = "refused", ""
            counts[outcome] += 1
            if day:
                days[day] += 1
    summary = f"{sheet.source}: {_describe_counts(counts)}.{_describe_dates(days, state)}"
    return summary, not counts["refused"]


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


def _describe_dates(days: Counter[str], state: wire.FleetState) -> str:
    """Say which dates the orders are for, in a sentence with a leading space, or return ""."""
    names = {day: format_date(parse_date(day)) for day in sorted(days)}
    if state.today in names:
        names[state.today] = f"today, {state.today}"
    if len(days) < 2:
        return "".join(f" They are for {name}." for name in names.values())
    return " " + "; ".join(f"{days[day]:,} for {name}" for day, name in names.items()) + "."


def _send(
    centre: DispatchServiceStub, order: order_pb2.Order, where: str, warn: Warn
) -> tuple[str, str]:
    """Send one order. Returns whether it is "new" or "known already", and its date."""
    answer = centre.AddOrder(wire.AddOrderRequest(order=order), timeout=TIMEOUT_S)
    if answer.status.state == order_pb2.ORDER_STATE_UNSERVED:
        warn(f"{where}: {order.id} is unserved. {answer.status.reason}")
    return "known already" if answer.repeated else "new", answer.status.order.date


def _describe_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[what]:,} {what}" for what in ("new", "known already", "refused"))
