"""The lists by which a day's vans are loaded and charged."""

from collections.abc import Iterator

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.downloads import File, zipped
from evrp_board.dispatcher.plug_chart import depot_charts
from evrp_board.widgets.elements import heading
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client import actions
from evrp_client.loading_lists import charging_cells, charging_warnings, loading_files
from evrp_client.mirror import Mirror
from evrp_model.errors import InputError
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire

_COLUMNS: Columns = {"title": "Van and order", "who": "Customer", "kg": Numeric("Weight")}
_CHARGING_COLUMNS: Columns = {
    "van": "Van",
    "plug": "Plug",
    "when": "When",
    "how_long": Numeric("For"),
    "range": Numeric("Range"),
}


class LoadingLists:
    def __init__(self, mirror: Mirror) -> None:
        self._mirror = mirror
        with ui.element().classes("lists"):
            heading("Loading lists")
            self._lists = PagedTable[Row](_COLUMNS, dict, "Nothing is to be loaded.", per_page=100)
        with ui.element().classes("charging") as self._charging_section:
            heading("Charging at the depot")
            self._not_ready = ui.label().classes("lines error")
            self._charging = PagedTable[Row](_CHARGING_COLUMNS, dict, "No van needs a plug.")
            self._plug_charts = ui.html(sanitize=False).classes("chart")

    def show(self, loading: wire.Loading) -> None:
        self._lists.show(list(_list_rows(loading)))
        self._charging_section.visible = bool(loading.charging or loading.not_ready)
        self._not_ready.text = "\n".join(charging_warnings(loading))
        cells = (charging_cells(charge, loading.date) for charge in loading.charging)
        self._charging.show([{"id": str(number), **row} for number, row in enumerate(cells)])
        self._plug_charts.content = depot_charts(self._mirror.vans.values(), self._mirror.times)


def zipped_lists(server: Endpoint, date: str) -> File:
    """The loading lists as a zip file. They are fetched anew, as the dialog may lag behind."""
    if not (files := loading_files(actions.loading(server, date))):
        raise InputError("Nothing is to be loaded any more.")
    return f"loading-{date}.zip", zipped(files)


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
