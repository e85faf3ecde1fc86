"""Moves an order of a plan to another van, once its price has been shown."""

from collections.abc import Callable
from functools import partial

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.widgets.centre_calls import ask_centre
from evrp_board.widgets.elements import button, error_label
from evrp_client import day_plan
from evrp_client.day_plan import DayPlan
from evrp_model.errors import InputError
from evrp_proto.endpoint import Endpoint


class MoveForm:
    """`on_order` gets the order that is chosen, and `on_moved` the draft after a move."""

    def __init__(
        self,
        server: Endpoint,
        on_order: Callable[[str], object],
        on_moved: Callable[[DayPlan], object],
    ) -> None:
        self._server, self._on_order, self._on_moved = server, on_order, on_moved
        self._plan: DayPlan | None = None
        self._priced: DayPlan | None = None
        with ui.element().classes("move") as self._box:
            with ui.element().classes("choices"):
                self._order = ui.select({}, label="Move this order", with_input=True)
                self._van = ui.select([], label="To this van")
                self._move = button("Move it", self._on_move)
            self._price = ui.label().classes("answer price").props("role=status")
            self._error = error_label()
        for choice in (self._order, self._van):
            choice.props("dense outlined options-dense").on_value_change(self._ask_price)
        self._move.disable()

    async def show(self, plan: DayPlan | None, vans: list[str]) -> None:
        self._plan, self._box.visible = plan, bool(plan and plan.trips)
        names = [*(e.id for e in plan.plan.unserved), *plan.van_of] if plan else []
        orders = {name: _label(plan, name) for name in sorted(names)} if plan else {}
        for choice, options in ((self._order, orders), (self._van, vans)):
            if options != choice.options:
                choice.set_options(options, value=choice.value if choice.value in options else None)
        await self._ask_price()

    def choose(self, name: str) -> None:
        if name in self._order.options:
            self._order.value = name

    async def _ask_price(self) -> None:
        asked = plan, name, van = self._plan, self._order.value, self._van.value
        self._priced, self._price.text, self._error.text, errors = None, "", "", list[str]()
        self._move.disable()
        self._on_order(name or "")
        if not (plan and name and van) or plan.van_of.get(name) == van:
            return
        self._price.text = "Working out the price..."
        answer = await ask_centre(partial(_priced, self._server, plan, name, van), errors.append)
        if asked == (self._plan, self._order.value, self._van.value) and not self._box.is_deleted:
            self._priced, self._price.text = answer or (None, "")
            self._error.text, self._move.enabled = "".join(errors), answer is not None

    def _on_move(self) -> object:
        moved, self._order.value = self._priced, None
        return moved and self._on_moved(moved)


def _label(plan: DayPlan, name: str) -> str:
    order = plan.orders[name]
    who = ", ".join(filter(None, (name, order.name, order.address)))
    return f"{who} ({plan.van_of.get(name, 'no van')})"


def _priced(server: Endpoint, plan: DayPlan, name: str, van: str) -> tuple[DayPlan, str]:
    """The draft with this move, and its price in words. Raises InputError if it loses an order."""
    if plan.drafted_by is None:  # The price is of the move alone, and not of new times.
        plan = day_plan.draft(server, plan.as_request()).with_reasons_of(plan)
    moved = day_plan.draft(server, plan.with_move(name, van)).with_reasons_of(plan)
    reasons = {entry.id: entry.reason for entry in moved.plan.unserved}
    if moved.van_of.get(name) != van:
        raise InputError(f"{name} cannot go to {van}. {reasons.get(name, '')}")
    if lost := [other for other in plan.van_of if other in reasons]:
        raise InputError(f"{name} cannot go to {van}: {formatting.listed(lost)} would lose a van.")
    calls = (call for trip in moved.trips_by_van[van] for call in trip.calls if call.order)
    at, more_km = next(call.arrive for call in calls if call.id == name), moved.km - plan.km
    way = f"{abs(more_km):.1f} km {'less' if more_km < 0 else 'more'}"
    price = formatting.price(moved.plan.cost - plan.plan.cost)
    return moved, f"{price} The vans drive {way}, and {van} comes to {name} at {at}."
