"""The History dialog: the totals of days that have ended, and the trips of each."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.dialogs import open_dialog
from evrp_board.widgets.elements import button, error_label, heading
from evrp_board.widgets.fields import check_all, date_field
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client.connection import BULK_TIMEOUT_S, dispatch_service
from evrp_client.mirror import Mirror, totals_of
from evrp_model.io.exports.trips import Trip, trips_of
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import DayReport, Places, Unserved
from evrp_model.scenario import Order, Scenario
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire

_COLUMNS: Columns = {
    "title": "Day",
    "served": Numeric("Served"),
    "failed": Numeric("Failed"),
    "carried": Numeric("Carried over"),
    "km": Numeric("Distance"),
    "charging": Numeric("Charging"),
    "cost": Numeric("Cost"),
    "wait": Numeric("Mean wait"),
}


class _PastDay(NamedTuple):
    files: wire.GetDayReportResponse
    report: DayReport
    trips: list[Trip]
    orders: Mapping[str, Order]


async def open_history(mirror: Mirror) -> None:
    with open_dialog("History", "wide history") as dialog:
        days = _HistoryDialog(mirror, dialog)
    await days.load()


class _HistoryDialog:
    def __init__(self, mirror: Mirror, dialog: ui.dialog) -> None:
        self._server = mirror.server
        with ui.element().classes("choices"):
            self._date_fields = (
                date_field(mirror, "From", "the first day kept"),
                date_field(mirror, "To", "the last that has ended"),
            )
            button("Show", self.load, is_main=True)
        for field in self._date_fields:
            field.input.on("keydown.enter", self.load)
        self._error = error_label()
        with ui.element().classes("sheets"):
            self._days = PagedTable[Row](
                _COLUMNS, dict, "No day has ended in this range.", self._pick
            )
        with ui.element().classes("buttons"):
            ui.label("Select a day to see its trips.").classes("quiet aside")
            button("Close", dialog.close)

    async def load(self) -> None:
        """Ask the centre for the days between the two dates, and show them."""
        if not check_all(self._date_fields):
            return
        first, last = (str(field.value or "") for field in self._date_fields)
        self._error.text = ""
        answer = await ask_centre(
            partial(_list_days, self._server, first, last), self._error.set_text
        )
        rows = []
        if answer and answer.days:
            title = f"Total of {formatting.counted(len(answer.days), 'day')}"
            rows = [_totals_row("", title, answer.totals) | {"css_class": "sum"}]
            rows += (
                _totals_row(d.date, formatting.day(d.date), d.totals) for d in answer.days[::-1]
            )
        self._days.rewind()
        self._days.show(rows)
        if answer is None:
            self._days.clear()

    async def _pick(self, date: str) -> None:
        with ui.context.client.content:
            self._error.text, read = "", partial(_read_day, self._server, date)
            if date and (past := await ask_centre(read, self._error.set_text)):
                _show_day(date, past)


def _list_days(server: Endpoint, first: str, last: str) -> wire.ListDaysResponse:
    request = wire.ListDaysRequest(first_date=first, last_date=last)
    with dispatch_service(server, BULK_TIMEOUT_S) as centre:
        return centre.ListDays(request, timeout=BULK_TIMEOUT_S)


def _read_day(server: Endpoint, date: str) -> _PastDay:
    with dispatch_service(server, BULK_TIMEOUT_S) as centre:
        files = centre.GetDayReport(wire.GetDayReportRequest(date=date), timeout=BULK_TIMEOUT_S)
    report = from_stored_json(DayReport, files.json)
    scenario = from_stored_json(Scenario, files.scenario_json)
    orders = Places(scenario, report.added_orders).orders
    return _PastDay(files, report, trips_of(scenario, report), orders)


def _totals_row(key: str, title: str, figures: wire.Totals) -> Row:
    totals = totals_of(figures)
    return {
        "id": key,
        "title": title,
        "served": f"{totals.served:,}",
        "failed": f"{totals.failed:,}",
        "carried": f"{totals.carried_over:,}",
        "km": f"{totals.km:,.0f} km",
        "charging": f"{formatting.counted(totals.charges, 'stop')}, {totals.charged_km:,.0f} km",
        "cost": f"{totals.cost:,.2f}",
        "wait": formatting.mean_wait(totals),
    }


def _show_day(date: str, past: _PastDay) -> None:
    report = past.report
    with open_dialog(formatting.day(date), "wide past-day") as dialog:
        with ui.element().classes("sheets"):
            with ui.element().classes("trips"):
                columns: Columns = {
                    "title": "Trip",
                    "at": "Out",
                    "km": Numeric("Distance"),
                    "who": "Stops",
                }
                PagedTable(columns, partial(_trip_row, past.orders), "No van went out.").show(
                    past.trips
                )
            if marked := [
                f"{_named(past.orders, one.id)} by {one.vehicle}" for one in report.marked_done
            ]:
                ui.label(f"Served out of turn: {', '.join(marked)}.").classes("lines")
            with ui.element().classes("left"):
                heading("Not served")
                columns = {"title": "Order", "why": "Why"}
                PagedTable(columns, partial(_unserved_row, past.orders), "Nothing.").show(
                    report.unserved
                )
        with ui.element().classes("buttons"):
            for name, text in (("report", past.files.json), ("scenario", past.files.scenario_json)):
                save = partial(ui.download.content, text.encode(), f"{name}-{date}.json")
                button(f"Download the {name}", save)
            button("Back", dialog.close)


def _named(orders: Mapping[str, Order], name: str) -> str:
    """An order's id, with its customer's name if it has one."""
    order = orders.get(name)
    return f"{name} ({order.name})" if order and order.name else name


def _trip_row(orders: Mapping[str, Order], trip: Trip) -> Row:
    stops = [
        f"charge {call.id}" if call.stop.kind == "charge" else _named(orders, call.id)
        for call in trip.calls
        if call.stop.is_order or call.stop.kind == "charge"
    ]
    return {
        "id": trip.title,
        "title": trip.title,
        "at": f"{trip.calls[0].leave} to {trip.calls[-1].arrive}",
        "km": f"{trip.km:,.0f} km",
        "who": ", ".join(stops) or "none",
    }


def _unserved_row(orders: Mapping[str, Order], entry: Unserved) -> Row:
    customer = order.name if (order := orders.get(entry.id)) else None
    return {"id": entry.id, "title": entry.id, "under_title": customer, "why": entry.reason}
