"""The searchable tables of vans, stations and orders."""

from collections.abc import Callable, Iterable

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.dispatcher.plug_chart import turns_at
from evrp_board.widgets.elements import button, heading
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client.mirror import SubjectKind
from evrp_model.addresses.spelling import plain
from evrp_proto.values import detail_texts


class SearchableTable:
    """A table with a search box. A row matches if it holds each typed word, accents aside."""

    def __init__(
        self,
        context: PageContext,
        kind: SubjectKind,
        title: str,
        columns: Columns,
        names: Callable[[], Iterable[str]],
        row_of: Callable[[str], Row],
    ) -> None:
        self._context, self._kind, self._names, self._row_of = context, kind, names, row_of
        with ui.element("section").classes(f"panel {kind}s") as self._section:
            with ui.element().classes("panel-head"):
                heading(title)
                self._count = ui.label().classes("quiet")
                self._links = ui.element()
                self._search = ui.input(placeholder="Search", on_change=self._on_search)
                self._search.props(f'dense outlined clearable aria-label="Search {title.lower()}"')
            self._table = PagedTable(
                columns,
                self._flagged_row,
                "Nothing to show.",
                lambda name: context.select((kind, name)),
            )

    def give_way_to(self, other: "SearchableTable", label: str) -> None:
        """Add a button that shows the other table in this one's place."""

        def swap() -> None:
            self.hide()
            other._section.visible = True
            other.refresh()
            other._search.run_method("focus")

        with self._links:
            button(label, swap).props("flat", remove="outline")

    def hide(self) -> None:
        self._section.visible = False

    def refresh(self) -> None:
        if not (self._section.visible and self._context.mirror.revision):
            return
        names = all_names = list(self._names())
        if words := plain(self._search.value or "").split():
            names = [name for name in all_names if self._matches(name, words)]
        self._count.text = (
            f"{len(names):,} of {len(all_names):,}" if words else f"{len(all_names):,}"
        )
        self._table.show(names)

    def _matches(self, name: str, words: list[str]) -> bool:
        cells = (
            cell for key, cell in self._flagged_row(name).items() if key not in ("id", "css_class")
        )
        text = plain(" ".join(cell for cell in cells if isinstance(cell, str)))
        return all(word in text for word in words)

    def _flagged_row(self, name: str) -> Row:
        """The row, with its flag in place of its state if it needs attention.

        The state stays in the row, hidden, so that a search still finds it.
        """
        row, subject = self._row_of(name), (self._kind, name)
        if item := self._context.attention.get(subject):
            row |= {"flag": item.label, "state": "", "found_by": row["state"]}
        return row | {"css_class": "selected" if subject == self._context.selected else ""}

    def _on_search(self) -> None:
        self._table.rewind()
        self.refresh()


def fleet_and_stations(context: PageContext) -> list[SearchableTable]:
    """Two tables in one place, of which the fleet's is shown first."""
    fleet, stations = _fleet_table(context), _station_table(context)
    fleet.give_way_to(stations, "Stations")
    stations.give_way_to(fleet, "Fleet")
    stations.hide()
    return [fleet, stations]


def _station_table(context: PageContext) -> SearchableTable:
    def row_of(name: str) -> Row:
        station, times = context.mirror.stations[name], context.mirror.times
        return {
            "id": name,
            "title": name,
            "under_title": station.name,
            "state": "in service" if station.in_service else "out of service",
            "plugs": str(station.plugs or "any"),
            "next": "".join(turn.text(times) for turn in turns_at(station, times)[:1]),
        }

    columns: Columns = {
        "title": "Station",
        "state": "State",
        "plugs": Numeric("Plugs"),
        "next": "Next",
    }
    return SearchableTable(
        context, "station", "Stations", columns, lambda: context.mirror.stations, row_of
    )


def _fleet_table(context: PageContext) -> SearchableTable:
    def row_of(name: str) -> Row:
        van = context.mirror.vans[name]
        share = round(van.telemetry.range_km / van.vehicle.full_range_km, 2)
        return {
            "id": name,
            "title": name,
            "state": formatting.activity(context.mirror, van),
            "under_state": formatting.unavailability(context.mirror, van),
            "range": formatting.van_range(van),
            "share": share if van.HasField("telemetry") else None,
            "load": f"{van.load_kg:.0f} kg",
            "next": formatting.next_stop(van),
        }

    columns: Columns = {
        "title": "Van",
        "state": "Doing",
        "range": Numeric("Range"),
        "load": Numeric("Load"),
        "next": "Next",
    }
    return SearchableTable(context, "van", "Fleet", columns, lambda: context.mirror.vans, row_of)


def order_table(context: PageContext) -> SearchableTable:
    def row_of(key: str) -> Row:
        status = context.mirror.orders[key]
        order, details = status.order, status.order.details
        van = status.vehicle_id or status.pinned_to
        is_later = context.mirror.is_for_later_day(order)
        is_pinned = bool(status.pinned_to) and not status.loaded
        return {
            "id": key,
            "title": order.id,
            "under_title": formatting.short_day(order.date) if is_later else "",
            "name": details.name,
            "kind": formatting.order_kind(status),
            "state": formatting.order_progress(context.mirror, status),
            "under_state": "carried over" if status.carried_from else "",
            "van": f"{van} (pinned)" if is_pinned else van,
            "details": " ".join(detail_texts(details).values()),  # for the search
        }

    columns = {"title": "Order", "name": "Name", "kind": "Kind", "state": "State", "van": "Van"}
    return SearchableTable(
        context, "order", "Orders", columns, lambda: reversed(context.mirror.orders), row_of
    )
