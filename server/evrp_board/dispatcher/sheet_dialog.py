"""The dialog for a sheet of orders. It says what the sheet would do, and then takes it."""

import asyncio
from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.doubtful_rows import DoubtfulRows
from evrp_board.dispatcher.office import Office
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.dialogs import open_dialog
from evrp_board.widgets.elements import button
from evrp_board.widgets.fields import date_field
from evrp_board.widgets.paged_table import PagedTable, Row
from evrp_board.widgets.upload_box import UploadBox, shortened
from evrp_client.connection import fleet_state
from evrp_client.folder_sheet import FolderSheet
from evrp_client.import_sheet import SheetImport, SheetRow
from evrp_client.sheet_reading import SheetChoices
from evrp_model.io.sheets.by_address import RowPlacer
from evrp_model.io.sheets.messages import Warn
from evrp_model.io.sheets.table import Upload
from evrp_proto.v1.order_pb2 import ORDER_KIND_DELIVERY

LOOK_EVERY_S = 2.0
_KINDS = {"": "As the sheet says", "delivery": "All deliveries", "pickup": "All pickups"}
_COLUMNS = {"at": "Row", "title": "Order", "state": "Is", "why": "What"}


async def open_sheet(office: Office, file: Upload | None = None) -> None:
    with open_dialog("Upload a sheet of orders", "wide sheet") as dialog:
        sheet_dialog = _SheetDialog(office, dialog)
    if file:
        await sheet_dialog.read(file)


def offer_folder_sheet(office: Office, sheet: FolderSheet) -> None:
    """Add a line that is shown while the folder's own sheet waits to be taken."""
    waiting: Upload | None = None

    async def look() -> None:
        nonlocal waiting
        waiting = await asyncio.to_thread(sheet.waiting)
        line.visible = waiting is not None

    with ui.element().classes("notice offer").props("role=status") as line:
        ui.label(f"{sheet.path.name} has changed, or has rows that were not taken.")
        button("Look at it", lambda: open_sheet(office, waiting))
        button("Put it aside", lambda: sheet.note_dealt_with(waiting) if waiting else None)
    line.visible = False
    ui.timer(LOOK_EVERY_S, look)


class _SheetDialog:
    def __init__(self, office: Office, dialog: ui.dialog) -> None:
        self._office, self._mirror = office, office.mirror
        self._file: Upload | None = None
        self._sheet: SheetImport | None = None
        self._read_with: tuple[Upload, SheetChoices] | None = None
        ui.label("CSV, TSV or XLSX. You see what it would do before anything is taken.")
        with ui.element().classes("choices"):
            self._kind = ui.select(_KINDS, label="Kind", value="", on_change=self._read_again)
            self._kind.props("dense outlined")
            self._day = date_field(self._mirror, "Date", "its column, or the next open day")
        self._day.input.on("blur", self._read_again).on("keydown.enter", self._read_again)
        with ui.element().classes("sheets"):
            self._box = UploadBox(self.read)
            self._notice = ui.label().classes("notice").props("role=alert")
            self._doubts = ui.element().classes("doubts")
            with ui.element().classes("rows") as self._rows_section:
                self._rows = PagedTable(_COLUMNS, _row_of, "")
            self._remarks = ui.label().classes("quiet lines")
        with ui.element().classes("buttons"):
            self._rebooks = ui.checkbox("Book the cancelled orders again", on_change=self._show)
            self._rebooks.props("dense").classes("aside")
            button("Close", dialog.close)
            self._take = button("", self._on_take, is_main=True)
        self._show()

    async def read(self, file: Upload) -> None:
        self._file, self._read_with = file, None
        await self._read_again()

    async def _read_again(self) -> None:
        """Read the sheet with the kind and the date that are chosen, unless that has been done."""
        is_valid, notes = self._day.check(), list[str]()
        choices = SheetChoices(self._kind.value or None, self._day.value, "Kind", "Date", False)
        if self._file is None or (is_valid and (self._file, choices) == self._read_with):
            return
        self._read_with = asked = (self._file, choices) if is_valid else None
        self._sheet, self._remarks.text = None, ""
        self._doubts.clear()
        self._show()
        self._box.set_error("" if asked else "Correct the date.")
        if asked is None:
            return
        self._box.outcome.text, errors = f"Reading {asked[0].name}...", list[str]()
        sheet = await ask_centre(partial(self._compared, *asked, notes.append), errors.append)
        if asked is not self._read_with or self._take.is_deleted:
            return
        self._sheet, self._remarks.text = sheet, shortened("\n".join(notes))
        self._box.set_error("".join(errors))
        self._show()
        if sheet and sheet.doubtful:
            with self._doubts:
                await DoubtfulRows(self._office, sheet, self._show).show(sheet.doubtful[0])

    def _compared(self, file: Upload, choices: SheetChoices, warn: Warn) -> SheetImport:
        server, book = self._mirror.server, self._office.firm_map.opened.book
        placer = RowPlacer(book, keeps_doubts=True) if book else None
        return SheetImport(server, fleet_state(server), file, choices, warn, placer)

    def _show(self) -> None:
        sheet, rows = self._sheet, self._sheet.rows if self._sheet else []
        wanted = ("new", "changed", *["cancelled"] * bool(self._rebooks.value))
        taken = [row for row in rows if row.verdict in wanted]
        days = {row.preview.date for row in taken}
        when = f" for {sheet.day_name(min(days))}" if sheet and len(days) == 1 else ""
        self._take.text = f"Take {formatting.counted(len(taken), 'order')}{when}"
        self._take.visible, self._take.enabled = sheet is not None, bool(taken)
        self._rebooks.visible = any(row.verdict == "cancelled" for row in rows)
        self._box.outcome.text = "\n".join(sheet.outline()) if sheet else ""
        odd = [row for row in rows if row.preview.text and not row.doubt]
        self._rows_section.visible = bool(odd)
        self._rows.show(odd)
        self._notice.text = self._warning(taken)

    def _warning(self, taken: list[SheetRow]) -> str:
        """A sheet of deliveries without a date is seldom meant for a day that is under way."""
        state, times = self._mirror.state, self._mirror.times
        undated = (row for row in taken if not row.order.date and row.preview.date == state.date)
        if times.now_min < times.base.minutes(state.start):
            return ""
        if not any(row.order.kind == ORDER_KIND_DELIVERY for row in undated):
            return ""
        return "Today is under way. If these deliveries are for a later day, give it under Date."

    async def _on_take(self) -> None:
        shown = self._sheet
        await self._read_again()  # The date may have been typed just now.
        if shown is None or shown is not self._sheet or self._file is None:
            return
        file, notes, self._sheet, self._file = self._file, list[str](), None, None
        self._doubts.clear()
        self._show()
        self._box.outcome.text = f"Sending {file.name}..."
        take = partial(shown.take, notes.append, updates=True, rebooks=bool(self._rebooks.value))
        summary, took_all = await ask_centre(take, self._box.set_error) or ("", False)
        self._box.outcome.text, self._remarks.text = summary, shortened("\n".join(notes))
        if took_all and (own := self._office.folder_sheet) and own.waiting() == file:
            own.note_dealt_with(file)


def _row_of(row: SheetRow) -> Row:
    return {
        "id": str(row.number),
        "at": str(row.number),
        "title": row.order.id,
        "under_title": row.order.details.name,
        "state": row.verdict,
        "why": row.preview.text,
    }
