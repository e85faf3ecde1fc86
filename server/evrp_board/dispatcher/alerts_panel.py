"""The panels that list what needs attention, and the day's updates and alerts."""

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.attention import AttentionItem, reminders
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.widgets.elements import heading
from evrp_board.widgets.paged_table import PagedTable, Row
from evrp_proto.v1 import dispatch_pb2 as wire


class AlertsPanel:
    def __init__(self, context: PageContext) -> None:
        self._context, self._listed = context, list[AttentionItem]()
        with ui.element("section").classes("panel attention").props("id=attention"):
            with ui.element().classes("panel-head"):
                heading("Needs attention")
                self._count = ui.label().classes("quiet")
            self._attention = PagedTable({"state": ""}, _attention_row, "Nothing.", self._pick)
        with ui.element("section").classes("panel updates"):
            with ui.element().classes("panel-head"):
                heading("Updates and alerts")
            self._log = PagedTable({"at": "", "state": ""}, self._log_row, "None yet.")

    def refresh(self) -> None:
        mirror, items = self._context.mirror, list(self._context.attention.values())
        if not mirror.revision:
            return
        self._count.text = f"{len(items):,}" if items else ""
        self._listed = [*items, *reminders(mirror)]
        self._attention.show(self._listed)
        entries: list[wire.Update | wire.Alert] = [*mirror.alerts]
        entries += (update for update in mirror.updates if update.changes)
        entries.sort(key=lambda entry: (entry.time.seconds, entry.time.nanos))
        self._log.show(list(enumerate(entries))[::-1])

    def _log_row(self, numbered: tuple[int, wire.Update | wire.Alert]) -> Row:
        number, item = numbered
        row = {"id": str(number), "at": self._context.mirror.times.shown(item.time)}
        if isinstance(item, wire.Alert):
            return row | {"flag": "Alert", "state": item.text}
        return row | {"state": formatting.describe_update(item)}

    def _pick(self, key: str) -> None:
        subjects = (item.subject for item in self._listed if _key(item) == key)
        self._context.select(next(filter(self._context.mirror.knows, subjects), None))


def _key(item: AttentionItem) -> str:
    return " ".join((item.label, *item.subject))


def _attention_row(item: AttentionItem) -> Row:
    css_class = "reminder" if item.is_reminder else ""
    return {"id": _key(item), "flag": item.label, "state": item.text, "css_class": css_class}
