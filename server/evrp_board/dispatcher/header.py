"""The page's header: the clock, the day's totals, the menus, and the warning of stale data."""

from functools import partial

from nicegui import ui

from evrp_board.dispatcher import downloads, formatting
from evrp_board.dispatcher.history_dialog import open_history
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.dispatcher.planning.dialog import open_planning
from evrp_board.dispatcher.scenario_dialog import upload_scenario
from evrp_board.dispatcher.sheet_dialog import offer_folder_sheet, open_sheet
from evrp_board.widgets.elements import button
from evrp_proto.v1.dispatch_pb2 import FleetState
from evrp_proto.v1.order_pb2 import ORDER_STATE_CANCELLED, ORDER_STATE_DONE, ORDER_STATE_FAILED


class _Metric:
    """A large value with a small caption under it."""

    def __init__(self, css_class: str) -> None:
        with ui.element().classes(f"figure {css_class}"):
            self._value, self._about = ui.label().classes("value"), ui.label().classes("about")

    def show(self, value: str, about: str) -> None:
        self._value.text, self._about.text = value, about


class Header:
    def __init__(self, context: PageContext) -> None:
        self._context, office, mirror = context, context.office, context.mirror
        with ui.element("header").classes("top"):
            ui.label("evrpd").classes("brand").props("role=heading aria-level=1")
            self._day = _Metric("day")
            self._clock, self._served = _Metric("clock"), _Metric("served")
            self._wait, self._cost = _Metric("wait"), _Metric("cost")
            with ui.element().classes("buttons"):
                self._attention_link = ui.link("", "#attention").classes("flag alarm")
                button("Plan and load", partial(open_planning, office))
                button("History", partial(open_history, mirror))
                with button("Upload", lambda: None), ui.menu():
                    ui.menu_item("Sheet of orders", partial(open_sheet, office))
                    ui.menu_item("Scenario", partial(upload_scenario, mirror.server))
                with button("Download", lambda: None), ui.menu():
                    for label, make in (
                        ("Day report", downloads.day_report),
                        ("Drivers' lists", downloads.drivers_lists),
                    ):
                        ui.menu_item(label, partial(downloads.download, partial(make, mirror)))
        self._stale = ui.label().classes("stale").props("role=alert")
        self._map_problem = ui.label().classes("notice").props("role=alert")
        if office.folder_sheet:
            offer_folder_sheet(office, office.folder_sheet)

    def refresh(self) -> None:
        mirror, count = self._context.mirror, len(self._context.attention)
        state, totals = mirror.state, mirror.totals
        now = mirror.times.shown(state.clock.now)
        what = f"This data is stale, from {now}" if mirror.revision else "No data yet"
        why = mirror.stale_reason
        self._stale.text = f"{what}: {why} The board keeps trying." if why else ""
        self._attention_link.text = f"{count:,} to look at" if count else ""
        self._map_problem.text = self._context.office.firm_map.opened.problem
        if not mirror.revision:
            return
        phase = formatting.phase(state)
        about_day = f"still ahead, {phase}" if mirror.is_day_ahead else phase
        self._day.show(formatting.short_day(state.date), about_day)
        self._clock.show(now, _about_clock(state))
        states = [order.state for order in mirror.day_orders.values() if not order.fetches]
        wanted = len(states) - states.count(ORDER_STATE_CANCELLED)
        failed = f", {count:,} failed" if (count := states.count(ORDER_STATE_FAILED)) else ""
        self._served.show(
            f"{states.count(ORDER_STATE_DONE):,} of {wanted:,}", f"orders served{failed}"
        )
        self._wait.show(formatting.mean_wait(totals), "mean wait")
        self._cost.show(f"{totals.cost:,.2f}", f"cost: {formatting.cost_by_part(totals)}")


def _about_clock(state: FleetState) -> str:
    if state.clock.speed not in (0, 1):
        return f"{state.clock.speed:g} times real time"
    return "now" if state.date == state.today else f"on {formatting.short_day(state.today)}"
