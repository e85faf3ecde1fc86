"""A table that sends the browser only the page that is shown."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from nicegui import ui

Item = TypeVar("Item")
# A row has an `id`, and a text under each column's name. It may also have a `css_class`, a `flag`
# to show in the column "state", a `share` for a meter in the column "range", and a second line for
# any column under the key "under_" and the column's name.
Row = dict[str, Any]

_BODY = """
<q-tr :props="props" :class="props.row.css_class" :data-id="props.row.id"
      :tabindex="props.rowIndex ? -1 : 0"
      @click="$parent.$emit('pick', props.row.id)"
      @keydown.enter.prevent="$parent.$emit('pick', props.row.id)">
  <td v-for="col in props.cols" :key="col.name" :class="'text-' + col.align + ' cell-' + col.name">
    <b v-if="col.name == 'state' && props.row.flag" class="flag">{{ props.row.flag }}</b>
    <meter v-if="col.name == 'range' && props.row.share != null" :value="props.row.share"
           low="0.15" high="0.35" optimum="1" aria-hidden="true"></meter>
    <span :title="col.value">{{ col.value }}</span>
    <small v-if="props.row['under_' + col.name]">{{ props.row['under_' + col.name] }}</small>
  </td>
</q-tr>
"""


class Numeric(NamedTuple):
    """The heading of a column of numbers, which is aligned to the right."""

    label: str


Columns = Mapping[str, str | Numeric]  # The heading of each column, by its name.


class PagedTable(Generic[Item]):
    """A table of items, which `row_of` turns into rows. Cells are shown as text, never as markup.

    `empty` is shown when there are no items, and `on_pick` gets the id of a row that is clicked.
    The table is one stop of the Tab key, and `static/page.js` has the arrow keys move within it.
    """

    def __init__(
        self,
        columns: Columns,
        row_of: Callable[[Item], Row],
        empty: str,
        on_pick: Callable[[str], object] = lambda _: None,
        per_page: int = 30,
    ) -> None:
        self._row_of, self._per_page, self._page = row_of, per_page, 1
        self._items: Sequence[Item] = ()
        heads = [
            {
                "name": name,
                "field": name,
                "label": heading.label if isinstance(heading, Numeric) else heading,
                "headerClasses": f"head-{name}",
                "align": "right" if isinstance(heading, Numeric) else "left",
            }
            for name, heading in columns.items()
        ]
        self._table = ui.table(columns=heads, rows=[]).classes("paged-table")
        self._table.props("dense flat hide-bottom")
        if not any(columns.values()):
            self._table.props("hide-header")
        self._table.add_slot("body", _BODY)
        self._table.on("pick", lambda event: on_pick(str(event.args)))
        self._empty = ui.label(empty).classes("empty")
        with ui.element().classes("pager") as self._pager:
            self._span = ui.label()
            for icon, label, step in (
                ("chevron_left", "Previous", -1),
                ("chevron_right", "Next", 1),
            ):
                button = ui.button(icon=icon, on_click=partial(self._turn, step))
                button.props(f'flat dense size=sm aria-label="{label} page"')
        self.clear()

    def show(self, items: Sequence[Item]) -> None:
        """Show these items, and stay on the present page if there still is one."""
        self._items, count = items, len(items)
        self._page = max(1, min(self._page, -(-count // self._per_page)))
        first = (self._page - 1) * self._per_page
        rows = [self._row_of(item) for item in items[first : first + self._per_page]]
        if rows != self._table.rows:
            self._table.rows = rows
        self._empty.visible, self._pager.visible = not count, count > self._per_page
        self._span.text = f"{first + 1:,} to {first + len(rows):,} of {count:,}"

    def clear(self) -> None:
        """Show no items, without saying that there are none, as while they are not known."""
        self.show(())
        self._empty.visible = False

    def rewind(self) -> None:
        """Go to the first page at the next `show`."""
        self._page = 1

    def _turn(self, step: int) -> None:
        self._page += step
        self.show(self._items)
