"""Shows a sheet's doubtful addresses on a map, one after the other, to be confirmed."""

from collections.abc import Callable
from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.office import Office
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.elements import button, error_label, heading
from evrp_board.widgets.map_canvas import pin_map
from evrp_board.widgets.place_field import PlaceField
from evrp_client.import_sheet import SheetImport, SheetRow


class DoubtfulRows:
    """`on_confirmed` is called whenever a row has got its place."""

    def __init__(
        self, office: Office, sheet: SheetImport, on_confirmed: Callable[[], None]
    ) -> None:
        self._sheet, self._on_confirmed, self._row = sheet, on_confirmed, sheet.doubtful[0]
        with ui.element().classes("doubtful") as self._box:
            with ui.element().classes("asking"):
                self._title, self._about = heading(""), ui.label().classes("lines")
                self._place = PlaceField(
                    office.mirror, office.firm_map, self._customer, self._confirm
                )
                self._place.field.input.on("keydown.enter", self._place.look_up)
                self._error = error_label()
                self._skip = button("Skip this row", self._show_next)
            self._place.show_on(pin_map(office.mirror, office.firm_map))

    async def show(self, row: SheetRow) -> None:
        self._row, left = row, len(self._sheet.doubtful)
        self._title.text = f"{formatting.counted(left, 'row')} to confirm"
        parts = f"Row {row.number}", row.order.id, row.order.details.name
        self._about.text, self._skip.visible = ", ".join(filter(None, parts)), left > 1
        self._place.fill(row.order.details.address)
        await self._place.look_up()

    async def _show_next(self) -> None:
        rows = self._sheet.doubtful
        self._box.visible = bool(rows)
        if rows:
            await self.show(next((row for row in rows if row.number > self._row.number), rows[0]))

    def _customer(self) -> str:
        return self._row.order.details.name

    async def _confirm(self) -> None:
        self._error.text = ""
        if await ask_centre(partial(self._keep, self._row), self._error.set_text):
            self._on_confirmed()
        await self._show_next()

    def _keep(self, row: SheetRow) -> bool:
        """Place the row, and any other for the same customer and address."""
        place, doubt, field = self._place.place, row.doubt, self._place
        assert place is not None and doubt is not None
        field.remember(doubt.address)
        for other in self._sheet.doubtful:
            if other is row or (doubt.customer and other.doubt == doubt):
                self._sheet.confirm(other, field.address, place["lat"], place["lon"])
        return True
