"""The dialog that plans a day as a draft, lets a dispatcher change that, and loads the vans."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.downloads import download
from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.planning.drivers_sheets import SHEETS_URL
from evrp_board.dispatcher.planning.loading_lists import LoadingLists, zipped_lists
from evrp_board.dispatcher.planning.move_form import MoveForm
from evrp_board.dispatcher.planning.plan_view import PlanView
from evrp_board.dispatcher.predicates import is_in_service
from evrp_board.widgets.centre_calls import ask_centre, notify_error
from evrp_board.widgets.dialogs import open_dialog
from evrp_board.widgets.elements import button, error_label, heading
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client import actions, day_plan
from evrp_client.day_plan import DayPlan
from evrp_model.plan import Unserved
from evrp_proto.v1 import dispatch_pb2 as wire

FOLLOW_EVERY_S = 1.5
_LEFT_COLUMNS: Columns = {"title": "Order", "kg": Numeric("Weight"), "why": "Why"}


class _Shown(NamedTuple):
    """A draft, or else the day's own plan with its loading lists."""

    plan: DayPlan
    loading: wire.Loading | None = None


async def open_planning(office: Office) -> None:
    if not office.mirror.revision:
        return notify_error("The centre has not answered yet.")
    with open_dialog("Plan and load", "widest planning") as dialog:
        planning = _PlanningDialog(office, dialog)
    await planning.fetch("")


class _PlanningDialog:
    def __init__(self, office: Office, dialog: ui.dialog) -> None:
        self._drafts, self._mirror, self._server = (
            office.drafts,
            office.mirror,
            office.mirror.server,
        )
        self._shown: _Shown | None = None
        self._request_number, self._is_asking = 0, False
        self._revision = self._mirror.revision  # The mirror's, when the plan was last asked for.
        with ui.element().classes("choices"):
            self._day = ui.select(self._days(), label="Day", on_change=self._on_day)
            self._vans = ui.select([], label="Vans (none chosen: all)", multiple=True, value=[])
            self._plan = button("Plan", self._on_plan, is_main=True)
        self._day.props("dense outlined")
        self._vans.props("dense outlined use-chips")
        self._error = error_label()
        self._summary = ui.label().classes("answer summary").props("role=status")
        with ui.element().classes("sheets"):
            self._alerts = ui.label().classes("notice lines")
            self._view = PlanView(office, lambda name: self._mover.choose(name))
            point_out = partial(self._view.point_out, "order")
            self._mover: MoveForm = MoveForm(self._server, point_out, self._keep)
            with ui.element().classes("left") as self._left_section:
                heading("Without a van")
                self._left = PagedTable(_LEFT_COLUMNS, self._left_row, "", self._mover.choose)
            with ui.element().classes("loaded") as self._lists_section:
                self._lists = LoadingLists(self._mirror)
        with ui.element().classes("buttons"):
            self._discard = button("Discard the draft", self._on_discard).classes("aside")
            self._download = button("Download the lists", self._on_download)
            self._print = button("Print the drivers' sheets", lambda: None)
            button("Close", dialog.close)
            self._load = button("Load the vans", self._on_load, is_main=True)
        self._lay_out(None)
        ui.timer(FOLLOW_EVERY_S, self._follow)

    async def fetch(self, date: str) -> None:
        """Show this date's draft or plan. Without one, show the day that the centre would plan."""
        await self._ask(partial(self._current, date), "")

    def _current(self, date: str) -> _Shown:
        """A draft is timed again, as its orders may have changed since it was made."""
        loading = actions.loading(self._server, date)
        if old := self._drafts.get(loading.date):
            request = old.as_request()
            return _Shown(day_plan.draft(self._server, request).with_reasons_of(old))
        return _Shown(day_plan.standing(self._server, loading.date), loading)

    def _days(self) -> dict[str, str]:
        state = self._mirror.state
        return {date: formatting.day(date) for date in (state.date, state.next_date)}

    def _free_vans(self) -> list[str]:
        is_later = self._day.value != self._mirror.state.date
        return [
            name
            for name, van in self._mirror.vans.items()
            if is_in_service(van) and (is_later or van.activity == wire.ACTIVITY_AT_DEPOT)
        ]

    async def _follow(self) -> None:
        """Ask again once the day's orders or routes have changed, as by a cancellation."""
        date, mirror = self._day.value or "", self._mirror
        is_outdated = mirror.whole_revision > self._revision or any(
            (kind == "order" and mirror.orders[key].order.date == date)
            or (kind == "route" and date == mirror.state.date)
            for kind, key in mirror.changed_since(self._revision)
        )
        if is_outdated and not self._is_asking:
            await self.fetch(date if date in self._days() else "")

    async def _on_day(self) -> None:
        names = self._free_vans()
        self._vans.set_options(names, value=[name for name in self._vans.value if name in names])
        if self._day.value and self._day.value != (self._shown and self._shown.plan.date):
            await self._show(None)
            await self.fetch(self._day.value)

    async def _on_plan(self) -> None:
        request = wire.PlanDayRequest(date=self._day.value or "", vehicle_ids=self._vans.value)
        if old := self._drafts.get(request.date):
            vans = self._vans.value or self._free_vans()
            request.pins.update({n: van for n, van in old.as_request().pins.items() if van in vans})
        await self._ask(lambda: _Shown(day_plan.search(self._server, request)), "Planning...")

    async def _on_load(self) -> None:
        def load(draft: DayPlan) -> _Shown:
            loading = actions.load(self._server, draft.as_request())
            self._drafts.pop(draft.date, None)
            return _Shown(day_plan.standing(self._server, draft.date), loading)

        if self._shown:
            await self._ask(partial(load, self._shown.plan), "Loading...")

    async def _on_discard(self) -> None:
        self._drafts.pop(self._day.value, None)
        await self.fetch(self._day.value or "")

    async def _on_download(self) -> None:
        await download(partial(zipped_lists, self._server, self._day.value))

    async def _keep(self, draft: DayPlan) -> None:
        self._request_number, self._is_asking = self._request_number + 1, False
        await self._show(_Shown(draft))

    async def _ask(self, request: Callable[[], _Shown], progress_text: str) -> None:
        """Make a request and show its answer, unless a later request was made meanwhile."""
        self._request_number = number = self._request_number + 1
        self._is_asking, self._revision, errors = True, self._mirror.revision, list[str]()
        controls = (self._plan, self._day, self._load) if progress_text else ()
        for control in controls:
            control.disable()
        self._summary.text = progress_text or self._summary.text
        answer = await ask_centre(request, errors.append)
        for control in controls:
            control.enable()
        if number != self._request_number or self._error.is_deleted:
            return
        self._is_asking, self._error.text = False, "".join(errors)
        await self._show(answer or self._shown)

    async def _show(self, shown: _Shown | None) -> None:
        before, plan = self._shown and self._shown.plan, shown and shown.plan
        self._shown = shown
        if plan:
            if plan.drafted_by:
                self._drafts[plan.date] = plan
            days = self._days() | {plan.date: formatting.day(plan.date)}
            self._day.set_options(days, value=plan.date)
        self._lay_out(shown)
        if not (plan and before and plan.has_routes_of(before)):
            self._view.show(plan)
        vans = plan and plan.drafted_by and list(plan.drafted_by.vehicle_ids)
        await self._mover.show(plan, vans or self._free_vans())

    def _lay_out(self, shown: _Shown | None) -> None:
        plan, loading = shown or (None, None)
        has_routes, is_draft = bool(plan and plan.trips), bool(plan and plan.drafted_by)
        self._summary.text = _summary(plan) if plan else ""
        self._alerts.text = "\n".join(plan.plan.alerts) if plan else ""
        self._left_section.visible = bool(plan and plan.plan.unserved and (is_draft or has_routes))
        self._left.show(plan.plan.unserved if plan else ())
        self._lists_section.visible = bool(loading and (has_routes or loading.charging))
        if loading:
            self._lists.show(loading)
        self._discard.visible = is_draft or self._day.value in self._drafts
        self._load.visible = is_draft and has_routes
        self._download.visible = bool(loading and loading.lists)
        self._print.visible = has_routes and not is_draft
        self._print.props.update(href=SHEETS_URL.format(date=self._day.value), target="_blank")
        self._plan.text = "Plan again" if has_routes else "Plan"

    def _left_row(self, entry: Unserved) -> Row:
        assert self._shown is not None
        order = self._shown.plan.orders[entry.id]
        why = entry.reason or "No plan has placed it yet."
        row = {"id": order.id, "title": order.id, "under_title": order.name}
        return row | {"kg": f"{order.weight_kg:g} kg", "why": why}


def _summary(plan: DayPlan) -> str:
    day, left = formatting.day(plan.date), formatting.counted(len(plan.plan.unserved), "order")
    if not (plan.trips or plan.drafted_by):
        return f"{day} has {left} to plan."
    orders = formatting.counted(len(plan.van_of), "order")
    vans = formatting.counted(len(plan.trips_by_van), "van")
    text = f"{day}: {orders} on {vans}, {plan.km:,.0f} km, cost {plan.plan.cost:,.2f}."
    text += f" Without a van: {left}." if plan.plan.unserved else ""
    return f"{text} This is a draft: nothing is loaded yet." if plan.drafted_by else text
