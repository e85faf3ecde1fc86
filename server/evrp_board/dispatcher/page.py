"""Lays out the dispatcher's page, and refreshes its panels when the state changes."""

import html
import json

from nicegui import ui

from evrp_board.dispatcher.alerts_panel import AlertsPanel
from evrp_board.dispatcher.attention import attention_items
from evrp_board.dispatcher.header import Header
from evrp_board.dispatcher.map_view import MapView
from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.order_form import OrderForm
from evrp_board.dispatcher.page_context import PageContext, Panel
from evrp_board.dispatcher.selection_panel import SelectionPanel
from evrp_board.dispatcher.tables import fleet_and_stations, order_table
from evrp_model.labels import BIDI_STAND_INS

REFRESH_EVERY_S = 0.1


def build_page(office: Office) -> None:
    """Build the page for one browser tab."""
    ui.add_head_html('<link rel="stylesheet" href="/static/board.css">')
    for name in ("map", "page", "suggestions"):
        ui.add_head_html(f'<script defer src="/static/{name}.js"></script>')
    stand_ins = html.escape(json.dumps(BIDI_STAND_INS))
    ui.add_head_html(f'<script defer src="/static/bidi.js" data-stand-ins="{stand_ins}"></script>')
    ui.colors(primary="#17507f", negative="#b42318")
    context, mirror = PageContext(office), office.mirror
    panels: list[Panel] = [Header(context)]
    with ui.element().classes("board"):
        order_form = OrderForm(context)
        with ui.element().classes("middle"):
            with ui.element().classes("panel map-panel"):
                order_form.show_on((map_view := MapView(context)).canvas)
            panels += [SelectionPanel(context), map_view, order_form]
        with ui.element().classes("tables"):
            panels += [*fleet_and_stations(context), order_table(context)]
        with ui.element().classes("alerts"):
            panels.append(AlertsPanel(context))
    shown: object = None

    def refresh() -> None:
        nonlocal shown
        if (now := (mirror.revision, mirror.stale_reason, context.selected)) != shown:
            shown, context.attention = now, attention_items(mirror)
            for panel in panels:
                panel.refresh()

    refresh()
    ui.timer(REFRESH_EVERY_S, refresh)
