"""The Loading dialog: it plans a day, and shows the lists by which its vans are loaded."""

from collections.abc import Callable, Iterator
from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.downloads import download, zipped
from evrp_board.dispatcher.plug_chart import depot_charts
from evrp_board.dispatcher.predicates import is_in_service
from evrp_board.widgets.centre_calls import ask_centre, notify_error
from evrp_board.widgets.dialogs import open_dialog
from evrp_board.widgets.elements import button, error_label, heading
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client import actions
from evrp_client.loading_lists import charging_cells, charging_warnings, loading_files
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.order_pb2 import OrderStatus

FOLLOW_EVERY_S = 1.0
_CHARGING_COLUMNS: Columns = {
    "van": "Van",
    "plug": "Plug",
    "when": "When",
    "how_long": Numeric("For"),
    "range": Numeric("Range"),
}


async def open_loading(mirror: Mirror) -> None:
    if not mirror.revision:
        return notify_error("The centre has not answered yet.")
    with open_dialog("Loading", "wide loading") as dialog:
        loading_dialog = _LoadingDialog(mirror, dialog)
    await loading_dialog.load("")


class _LoadingDialog:
    def __init__(self, mirror: Mirror, dialog: ui.dialog) -> None:
        self._mirror, self._shown, self._request_number = mirror, wire.Loading(), 0
        self._revision = mirror.revision  # The mirror's revision when the lists were last fetched.
        with ui.element().classes("choices"):
            self._day = ui.select(self._days(), label="Day", on_change=self._on_day)
            self._vans = ui.select([], label="Vans (none chosen: all)", multiple=True, value=[])
            self._plan = button("Plan and load", self._on_plan, is_main=True)
        self._day.props("dense outlined")
        self._vans.props("dense outlined use-chips")
        self._error = error_label()
        self._summary = ui.label().classes("answer").props("role=status")
        self._not_ready = ui.label().classes("lines error")
        with ui.element().classes("sheets"):
            with ui.element().classes("lists"):
                columns: Columns = {
                    "title": "Van and order",
                    "who": "Customer",
                    "kg": Numeric("Weight"),
                }
                self._lists = PagedTable[Row](
                    columns, dict, "Nothing is to be loaded.", per_page=100
                )
            with ui.element().classes("left") as self._unplaced_section:
                heading("Without a van")
                columns = {"title": "Order", "kg": Numeric("Weight"), "why": "Why"}
                self._unplaced = PagedTable(columns, _unplaced_row, "")
            with ui.element().classes("charging") as self._charging_section:
                heading("Charging at the depot")
                self._charging = PagedTable[Row](_CHARGING_COLUMNS, dict, "No van needs a plug.")
                self._plug_charts = ui.html(sanitize=False).classes("chart")
        with ui.element().classes("buttons"):
            self._download = button("Download the lists", self._on_download)
            button("Close", dialog.close)
        self._show(self._shown)
        ui.timer(FOLLOW_EVERY_S, self._follow)

    def _days(self) -> dict[str, str]:
        state = self._mirror.state
        return {date: formatting.day(date) for date in (state.date, state.next_date)}

    async def load(self, date: str) -> None:
        """Show the lists of this date. Without one, show the day that the centre would plan."""
        await self._ask(partial(actions.loading, self._mirror.server, date), "")

    async def _follow(self) -> None:
        """Ask again once the day's orders or routes have changed, as by a cancellation."""
        date, number, mirror = self._shown.date, self._request_number, self._mirror
        if not (date and self._plan.enabled and self._is_outdated(date)):
            return
        self._revision, errors = mirror.revision, list[str]()
        answer = await ask_centre(partial(actions.loading, mirror.server, date), errors.append)
        if number == self._request_number and not self._error.is_deleted and answer != self._shown:
            self._error.text = "".join(errors)
            self._show(answer or self._shown)

    def _is_outdated(self, date: str) -> bool:
        mirror = self._mirror
        return mirror.whole_revision > self._revision or any(
            (kind == "order" and mirror.orders[key].order.date == date)
            or (kind == "route" and date == mirror.state.date)
            for kind, key in mirror.changed_since(self._revision)
        )

    async def _on_day(self) -> None:
        is_later, vans = self._day.value != self._mirror.state.date, self._mirror.vans
        names = [
            name
            for name, van in vans.items()
            if is_in_service(van) and (is_later or van.activity == wire.ACTIVITY_AT_DEPOT)
        ]
        self._vans.set_options(names, value=[name for name in self._vans.value if name in names])
        if self._day.value and self._day.value != self._shown.date:
            self._show(wire.Loading())
            await self.load(self._day.value)

    async def _on_plan(self) -> None:
        if not self._plan.enabled:
            return
        day, vans = self._day.value or "", list(self._vans.value)
        controls = (self._plan, self._day)
        for control in controls:
            control.disable()
        await self._ask(partial(actions.plan_day, self._mirror.server, day, vans), "Planning...")
        for control in controls:
            control.enable()

    async def _ask(self, request: Callable[[], wire.Loading], progress_text: str) -> None:
        """Make a request and show its answer, unless a later request was made meanwhile."""
        self._request_number = number = self._request_number + 1
        self._error.text, self._summary.text, errors = "", progress_text, list[str]()
        answer = await ask_centre(request, errors.append)
        if number != self._request_number or self._error.is_deleted:
            return
        self._error.text = "".join(errors)
        self._show(answer or self._shown)
        if answer:
            days = self._days() | {answer.date: formatting.day(answer.date)}
            self._day.set_options(days, value=answer.date)

    def _show(self, loading: wire.Loading) -> None:
        self._shown, self._unplaced_section.visible = loading, bool(loading.left)
        self._summary.text = _summary(loading) if loading.date else ""
        self._lists.show(list(_list_rows(loading)))
        self._unplaced.show(loading.left)
        self._charging_section.visible = bool(loading.charging or loading.not_ready)
        self._not_ready.text = "\n".join(charging_warnings(loading))
        cells = (charging_cells(charge, loading.date) for charge in loading.charging)
        self._charging.show([{"id": str(number), **row} for number, row in enumerate(cells)])
        self._plug_charts.content = depot_charts(self._mirror.vans.values(), self._mirror.times)
        self._download.enabled = bool(loading.lists)

    async def _on_download(self) -> None:
        date = self._shown.date
        await download(f"loading-{date}.zip", partial(_zipped_lists, self._mirror.server, date))


def _zipped_lists(server: Endpoint, date: str) -> bytes:
    """The loading lists as a zip file. They are fetched anew, as the dialog may lag behind."""
    if not (files := loading_files(actions.loading(server, date))):
        raise InputError("Nothing is to be loaded any more.")
    return zipped(files)


def _summary(loading: wire.Loading) -> str:
    parcel_count = sum(len(van_list.deliveries) for van_list in loading.lists)
    parcels = formatting.counted(parcel_count, "parcel")
    vans = formatting.counted(len({van_list.vehicle_id for van_list in loading.lists}), "van")
    left = formatting.counted(len(loading.left), "order")
    return f"{formatting.day(loading.date)}: {parcels} for {vans}, and {left} without a van."


def _list_rows(loading: wire.Loading) -> Iterator[Row]:
    for number, van_list in enumerate(loading.lists):
        orders = [status.order for status in van_list.deliveries]
        parcels = formatting.counted(len(orders), "parcel")
        if van_list.trip > 1:
            parcels += f", for trip {van_list.trip}: load them when it is back"
        yield {
            "id": str(number),
            "title": van_list.vehicle_id,
            "who": parcels,
            "kg": f"{sum(order.weight_kg for order in orders):g} kg",
            "css_class": "sum",
        }
        for order, status in zip(orders, van_list.deliveries, strict=True):
            yield {
                "id": f"{number} {order.id}",
                "title": order.id,
                "who": ", ".join(filter(None, (order.details.name, order.details.address))),
                "under_who": status.reason,
                "kg": f"{order.weight_kg:g} kg",
            }


def _unplaced_row(status: OrderStatus) -> Row:
    order, why = status.order, status.reason or "No plan has placed it yet."
    return {"id": order.id, "title": order.id, "kg": f"{order.weight_kg:g} kg", "why": why}
