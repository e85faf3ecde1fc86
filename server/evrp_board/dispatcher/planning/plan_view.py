"""A day's plan on a map and on a timeline, side by side."""

from collections.abc import Callable

from nicegui import ui
from nicegui.events import GenericEventArguments

from evrp_board.dispatcher.office import Office
from evrp_board.dispatcher.planning.timeline import timeline
from evrp_board.widgets.map_canvas import Json, MapCanvas, colour_of
from evrp_client.day_plan import DayPlan
from evrp_model.io.exports.trips import Pair
from evrp_model.scenario import Order

_ON_CLICK = """(event) => emit(
  event.target.closest("[data-van]")?.dataset.van ?? "", event.target.dataset.order ?? "")"""


class PlanView:
    """`on_order` gets the id of an order that is clicked on either."""

    def __init__(self, office: Office, on_order: Callable[[str], object]) -> None:
        self._on_order = on_order
        self._plan: DayPlan | None = None
        self._colours: dict[str, str] = {}
        with ui.element().classes("plan-view"):
            with ui.element().classes("panel map-panel"):
                self._canvas = MapCanvas(office.mirror, office.firm_map, self._draw)
            self._timeline = ui.html(sanitize=False).classes("timeline")
        self._canvas.on_pick = lambda kind, name: kind == "order" and on_order(name)
        self._timeline.props('tabindex=0 role=region aria-label="Timeline"')
        self._timeline.on("click", self._on_click, js_handler=_ON_CLICK)

    def show(self, plan: DayPlan | None) -> None:
        self._plan, vans = plan, plan.scenario.vehicles if plan else ()
        self._colours = {name: colour_of(number) for number, name in enumerate(vans)}
        self._timeline.content = timeline(plan, self._colours) if plan else ""
        self._draw()

    def point_out(self, kind: str, name: str) -> None:
        self._canvas.send({"selected": [kind, name] if name else []})

    def _on_click(self, event: GenericEventArguments) -> None:
        van, order = map(str, event.args)
        if order:
            self._on_order(order)
        else:
            self.point_out("van", van)

    def _draw(self) -> None:
        if not self._canvas.is_ready:
            return
        batch = self._canvas.start()
        if plan := self._plan:
            shown = {*plan.van_of, *(entry.id for entry in plan.plan.unserved)}
            charges = {c.id: c for t in plan.trips for c in t.calls if c.stop.kind == "charge"}
            batch["colours"] = list(self._colours.items())
            batch["order"] = [self._order(plan, o) for o in plan.orders.values() if o.id in shown]
            batch["station"] = [
                {
                    "id": name,
                    "at": self._at(call.at),
                    "label": call.details.get("name", name),
                    "lines": [name],
                }
                for name, call in charges.items()
            ]
            batch["route"] = [
                {
                    "id": van,
                    "trips": [],
                    "booked": [list(map(self._at, t.line)) for t in trips],
                    "isOnRoads": any(trip.uses_osm for trip in trips),
                }
                for van, trips in plan.trips_by_van.items()
            ]
        self._canvas.send(batch)

    def _order(self, plan: DayPlan, order: Order) -> Json:
        van = plan.van_of.get(order.id)
        return {
            "id": order.id,
            "at": self._at(plan.scenario.ground.outward((order.x, order.y))),
            "state": "assigned" if van else "waiting",
            "colour": self._colours.get(van or ""),
            "lines": list(filter(None, (order.id, order.name, order.address, van or "no van"))),
        }

    def _at(self, pair: Pair) -> tuple[float, float]:
        is_earth = self._plan is not None and self._plan.scenario.ground.is_earth
        return self._canvas.north_east(*(pair[::-1] if is_earth else pair))
