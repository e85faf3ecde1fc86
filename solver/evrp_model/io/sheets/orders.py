"""Reads orders from a sheet."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path

from evrp_model.errors import InputError
from evrp_model.geo.projection import Earth, Projection
from evrp_model.io.sheets import cells
from evrp_model.io.sheets.by_address import RowPlacer
from evrp_model.io.sheets.claims import WINDOW_FIELDS
from evrp_model.io.sheets.header import choose_header, find_header
from evrp_model.io.sheets.heading_words import ONE_COLUMN_DETAILS, kind_named, terms_among
from evrp_model.io.sheets.known_headings import ORDER_NAMES, UNITS, meaning, plain
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.sheet import Sheet
from evrp_model.io.sheets.table import Cell, Line, Upload, open_file, splittings
from evrp_model.io.sheets.values import Moment, ValueReader
from evrp_model.limits import MAX_OPEN_ORDERS
from evrp_model.scenario import ORDER_TIMES, Order

Objection = Callable[[Order], tuple[str, str] | None]  # a field, and what is wrong with its cell


def open_orders(
    path: str | Path | Upload, ground: Projection, say: Warn, placer: RowPlacer | None = None
) -> Sheet:
    """Open a file of orders, find its columns, and load its rows."""
    content = open_file(path, say)
    tables = splittings(content, str(path)) if isinstance(content, str) else content
    headers = [find_header(table, ORDER_NAMES) for table in tables]
    weighed = [header for header in headers if "weight_kg" in header.fields]
    weighed.sort(key=lambda header: "weight_kg" not in header.named)
    sheet = Sheet(
        choose_header(weighed or headers, str(path), say), ORDER_NAMES, ground, say, placer
    )
    if "weight_kg" not in sheet.columns:
        raise sheet.missing("column weight_kg", "Add it, with 0 where weight does not matter")
    if sheet.is_named("window") and (sheet.is_named("earliest") or sheet.is_named("latest")):
        raise InputError(
            f"{sheet.source}: has a column for the time window, and one for earliest or latest. "
            "Keep one way to give it."
        )
    sheet.load(MAX_OPEN_ORDERS, "orders")
    _drop_unfit_id(sheet)
    _drop_unfit_kind(sheet)
    _drop_unfit_volume(sheet)
    _drop_unfit_priority(sheet)
    return sheet


def require_ids(sheet: Sheet) -> None:
    """Raise InputError if the sheet has no ids, which a running centre needs."""
    if "id" not in sheet.columns:
        raise sheet.missing("column id", "Add it: the centre knows a repeated order by its id")


def read_orders(
    sheet: Sheet,
    capacity_kg: float,
    kind: str | None = None,
    objection: Objection | None = None,
    day: date | None = None,
) -> dict[int, Order]:
    """The sheet's orders, by row number. Raises BadRows with all faults.

    `kind` and `day` are for a sheet that lacks those columns.
    """
    for field, given in (("kind", kind), ("date", day)):
        if given and sheet.is_guessed(field):
            sheet.drop(field)
    kinds = {line.number: _kind(sheet, line, kind) for line in sheet.lines}
    values = ValueReader(sheet)
    orders = sheet.read_rows(lambda: _orders(sheet, values, kinds, capacity_kg, day), kinds)
    for line in sheet.lines:
        if objection and line.number in orders and (fault := objection(orders[line.number])):
            sheet.fault(line, *fault)
    sheet.report_unused_columns()
    _warn_of_lost_windows(sheet)
    sheet.require_no_faults()
    _note_other_kinds(sheet, kinds)
    undated = [row for row, order in orders.items() if order.date is None]
    if 0 < len(undated) < len(orders):
        sheet.say(
            f"rows without a date, like row {undated[0]}, are for the next day to be planned."
        )
    if "id" not in sheet.columns:
        sheet.say("has no column id, so orders are named for their rows, as in row-2.")
    if "kind" not in sheet.columns and kind is None:
        but = ""
        if "release" in sheet.columns:
            but = ", but for those with a release, which are pickups"
        sheet.say(f"has no column kind, so its orders are deliveries{but}.")
    return orders


def _kind(sheet: Sheet, line: Line, given: str | None) -> str:
    """The kind of order in a row. It is empty for a bad cell, which becomes a fault later."""
    if "kind" in sheet.columns:
        return cells.kind(cell) if cells.is_kind(cell := sheet.cell(line, "kind")) else ""
    return given or ("delivery" if cells.says_nothing(sheet.cell(line, "release")) else "pickup")


def _orders(
    sheet: Sheet, values: ValueReader, kinds: dict[int, str], capacity_kg: float, day: date | None
) -> dict[int, Order]:
    orders, seen = dict[int, Order](), dict[date | None, dict[str, int]]()
    times = [_times(values, line) for line in sheet.lines]
    days = _days(sheet, values, times, day)
    first = min(filter(None, days), default=None)
    for line, moments, own in zip(sheet.lines, times, days, strict=True):
        is_unread = own is None and not sheet.is_faultless(line)  # Its id may be of any day.
        ids = {} if is_unread and "date" in sheet.columns else seen.setdefault(own or first, {})
        fields = _fields(sheet, values, line, ids, kinds[line.number])
        fields |= {"date": own, **_on_day(sheet, line, moments, own)}
        if isinstance(kg := fields["weight_kg"], float | int) and kg > capacity_kg:
            sheet.fault(
                line,
                "weight_kg",
                f"is {kg:.10g} kg, but the largest van carries {capacity_kg:g}. "
                "Split the order, or add a larger van to the fleet",
            )
        if order := sheet.build(line, Order, fields):
            orders[line.number] = order
    return orders


def _fields(
    sheet: Sheet, values: ValueReader, line: Line, seen: dict[str, int], kind: str
) -> dict[str, object]:
    fields: dict[str, object] = {
        "id": sheet.unique_id(line, seen) if "id" in sheet.columns else f"row-{line.number}",
        **({} if sheet.is_placed_by_address(line) else values.place(line) or {}),
        "weight_kg": values.number(line, "weight_kg", needed=True),
        "service_min": values.number(line, "service_min"),
        "volume_l": values.number(line, "volume_l"),
        "needs": sheet.read(line, "needs", _skills),
        "priority": sheet.read(line, "priority", _priority),
        "name": _name(sheet, line),
        **{field: sheet.read(line, field, cells.text) for field in ONE_COLUMN_DETAILS},
    }
    if "kind" in sheet.columns:
        fields["kind"] = sheet.read(line, "kind", cells.kind, needed=True)
    else:
        fields["kind"] = kind
    fields["address"] = address = _address(sheet, line)
    if sheet.is_placed_by_address(line):
        fields |= _place_of(sheet, line, address or "", str(fields["name"] or ""))
    return fields


def _place_of(sheet: Sheet, line: Line, address: str, customer: str) -> Mapping[str, object]:
    assert sheet.placer is not None and isinstance(sheet.ground, Earth)
    try:
        return sheet.placer.place(line.number, address, customer, sheet.ground)
    except InputError:
        raise
    except ValueError as error:
        sheet.fault(line, None, str(error))
        return {}


def _skills(cell: Cell) -> tuple[str, ...] | None:
    words = () if cells.says_nothing(cell) else re.split(r"[,;|\n]", cells.text(cell) or "")
    return tuple(word for word in words if word.strip()) or None


def _priority(cell: Cell) -> int | None:
    return None if cells.says_nothing(cell) else int(str(cell)[0])


def _name(sheet: Sheet, line: Line) -> str | None:
    whole, *parts = (sheet.read(line, f, cells.text) for f in ("name", "first_name", "last_name"))
    return _joined(", ", whole, _joined(" ", *parts))


def _address(sheet: Sheet, line: Line) -> str | None:
    """Join the parts of an address. Street and house number keep the order of their columns."""
    street, second, city = (
        sheet.read(line, field, cells.text) for field in ("address", "address_2", "city")
    )
    # Some exports write every number with a point, as in 9494.0.
    number, postcode = (
        (sheet.read(line, field, cells.text) or "").removesuffix(".0")
        for field in ("house_number", "postcode")
    )
    if street and number:
        if number in street.replace(",", " ").split():
            number = ""
        elif sheet.columns["house_number"].at < sheet.columns["address"].at:
            street, number = number, street
    return _joined(", ", _joined(" ", street, number), second, _joined(" ", postcode, city))


def _joined(between: str, *parts: str | None) -> str | None:
    return between.join(filter(None, parts)) or None


def _drop_unfit_id(sheet: Sheet) -> None:
    """Drop a guessed id column, such as "Shipment no", unless it tells the orders apart."""
    if (column := sheet.columns.get("id")) and column.is_by_words:
        is_dated = sheet.is_named("date")
        keys = {(sheet.cell(li, "id"), is_dated and sheet.cell(li, "date")) for li in sheet.lines}
        if len(keys) < len(sheet.lines) or not all(cells.is_id(name) for name, _ in keys):
            sheet.drop("id")
            sheet.say(
                f"column {column} is not taken as the id, as some of its cells are empty, repeated "
                "or spoilt. Name it id to see which."
            )


def _drop_unfit_kind(sheet: Sheet) -> None:
    """Drop a guessed kind column, such as "Delivery type", unless every row has a kind there."""
    odd = (line for line in sheet.lines if not cells.is_kind(sheet.cell(line, "kind")))
    if sheet.is_guessed("kind") and (line := next(odd, None)):
        sheet.say(
            f"warning: column {sheet.columns['kind']} is not taken as the kind, as row "
            f"{line.number} has neither delivery nor pickup there."
        )
        sheet.drop("kind")


def _drop_unfit_volume(sheet: Sheet) -> None:
    """Drop a column that has words, or is only called "Volume", which may be in any unit."""
    if not (column := sheet.columns.get("volume_l")):
        return
    if plain(column.heading) in ("volume", "volumen"):
        why = 'it names no unit. Name it "volume (l)" or "volume (m3)"'
    elif row := next((n.number for n in sheet.lines if _has_words(sheet.cell(n, "volume_l"))), 0):
        why = f"row {row} has no volume there"
    else:
        return
    sheet.say(f"warning: column {column} is not taken as the volume, as {why}.")
    sheet.drop("volume_l")


def _has_words(cell: Cell) -> bool:
    words = () if cells.says_nothing(cell) else re.findall(r"[^\W\d]\w*", str(cell))
    return isinstance(cell, str) and any(plain(word) not in UNITS["volume_l"] for word in words)


def _drop_unfit_priority(sheet: Sheet) -> None:
    """Drop a priority column that has other cells than digits, such as "high"."""
    for line in sheet.lines if "priority" in sheet.columns else ():
        cell = sheet.cell(line, "priority")
        if not (cells.says_nothing(cell) or re.fullmatch(r"[0-9]([.,]0+)?", str(cell))):
            sheet.say(
                f"warning: column {sheet.columns['priority']} is not taken as the priority, as "
                f"row {line.number} has no number from 0 to 9 there. The highest goes first."
            )
            sheet.drop("priority")
            return
    if column := sheet.columns.get("priority"):
        sheet.say(f"column {column} is the priority, and its highest number goes first.")


def _note_other_kinds(sheet: Sheet, kinds: dict[int, str]) -> None:
    """Tell the user if a column like "Delivery window" was read for the other kind of order too."""
    for field, column in sheet.columns.items():
        if sheet.is_named(field) and (own := kind_named(column.heading)):
            others = (line for line in sheet.lines if kinds[line.number] != own)
            if line := next((line for line in others if sheet.cell(line, field) != ""), None):
                sheet.say(
                    f"column {column} was read for a {kinds[line.number]} too, as in row "
                    f"{line.number}. Empty such cells if that is wrong."
                )


def _warn_of_lost_windows(sheet: Sheet) -> None:
    """Points out each unused column that holds times, or whose heading speaks of them."""
    for name, heading, values in sheet.unused():
        found, sample = meaning(heading, ORDER_NAMES), values[:50]
        has_time_word = bool(terms_among(heading) & {"start", "end", "window", "time"})
        if 2 * sum(map(cells.looks_like_time, sample)) >= len(sample):
            what = "holds times"
        elif found and found.field in WINDOW_FIELDS:
            what = "is named like a time"
        elif has_time_word and not found and any(map(cells.may_be_time, sample)):
            what = "may hold times"
        else:
            continue
        sheet.say(
            f"warning: column {name} {what}, but is not used, so time windows may be lost. "
            "If it gives them, name it earliest, latest or window."
        )


def _times(values: ValueReader, line: Line) -> dict[str, Moment]:
    moments = {field: values.clock(line, field) for field in ORDER_TIMES}
    if ends := values.window(line):
        moments["earliest"], moments["latest"] = ends
    return {field: moment for field, moment in moments.items() if moment}


def _days(
    sheet: Sheet, values: ValueReader, times: list[dict[str, Moment]], given: date | None
) -> list[date | None]:
    """The date of each row: from its date column, or else from its times.

    If the times of the whole sheet show only one date, it holds for all rows.
    """
    days, sure = [], set[date]()
    fields = sorted(("earliest", "latest", "release"), key=lambda f: _is_guessed_time(sheet, f))
    for line, moments in zip(sheet.lines, times, strict=True):
        field = next((f for f in fields if f in moments and moments[f].date), None)
        day = values.date(line) or given
        if field and not day:
            day = moments[field].date
            if day and not _is_guessed_time(sheet, field):
                sure.add(day)
            else:
                sheet.say(
                    f"the date in the times of row {line.number}, {day}, was taken as the "
                    "order's, and others alike.",
                    ("date", "times"),
                )
        days.append(day)
    if "date" in sheet.columns or not (named := set(filter(None, days))):
        return days
    if len(sure or named) == 1:
        return [day or min(sure or named) for day in days]
    for line, day in zip(sheet.lines, days, strict=True):
        if day is None and len(sure) > 1 and sheet.is_faultless(line):
            sheet.fault(line, None, "has no date, and other rows have several. Add a column date")
    return days


def _is_guessed_time(sheet: Sheet, field: str) -> bool:
    return not sheet.is_named(field) and (field == "release" or not sheet.is_named("window"))


def _on_day(
    sheet: Sheet, line: Line, moments: dict[str, Moment], day: date | None
) -> dict[str, float]:
    """A row's times as minutes since the midnight of its date.

    A release on an earlier day is dropped, which makes the order a booked one.
    """
    minutes = {}
    for field, moment in moments.items():
        later = (moment.date - day).days if moment.date and day else 0
        if later in (0, 1):
            minutes[field] = moment.minutes + 24 * 60 * later
        elif (field, later < 0) != ("release", True):
            column = field if field in sheet.columns else "window"
            sheet.fault(line, column, f"is not on the order's date, {day}. Correct one of them")
            break
    return minutes
