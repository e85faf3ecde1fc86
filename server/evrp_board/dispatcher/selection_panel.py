"""The panel that describes the selected van, order or station, and offers its actions."""

import time
from collections.abc import Container, Iterator

from nicegui import ui

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.actions.subject import actions_for
from evrp_board.dispatcher.order_eta import eta_text
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.dispatcher.plug_chart import plug_chart, turns_at
from evrp_board.dispatcher.range_chart import range_chart
from evrp_board.widgets.elements import button, heading
from evrp_board.widgets.paged_table import Columns, Numeric, PagedTable, Row
from evrp_client.mirror import Subject, order_key
from evrp_model.clock import format_clock
from evrp_model.plan import Route, Stop
from evrp_proto.v1.order_pb2 import ORDER_STATE_FAILED
from evrp_proto.values import detail_texts

LONG_STAY_MIN = 10.0  # A stop that lasts this long is shown with its end.
ASK_EVERY_S = 0.5  # Only the centre can work out the expected times, so it is asked this often.
_STOP_COLUMNS: Columns = {
    "at": "Arrives",
    "stop": "Stop",
    "range": Numeric("Range"),
    "load": Numeric("Load"),
}


class SelectionPanel:
    def __init__(self, context: PageContext) -> None:
        self._context, self._mirror = context, context.mirror
        self._shown: Subject | None = None
        self._action_buttons: dict[tuple[Subject, str], ui.button] = {}
        self._asked_s = 0.0
        with ui.element("section").classes("panel selection") as self._panel:
            with ui.element().classes("panel-head"):
                self._title = heading("").props("tabindex=-1")
                self._buttons = ui.element().classes("buttons")
                close = ui.button(icon="close", on_click=lambda: context.select(None))
                close.props('flat dense aria-label="Close details"')
            with ui.element().classes("selection-body"):
                with ui.element().classes("facts"):
                    self._eta = ui.label().classes("answer")
                    self._facts = ui.label().classes("lines")
                    self._chart = ui.html(sanitize=False).classes("chart")
                with ui.element().classes("stops") as self._route:
                    self._stops = PagedTable[Row](
                        _STOP_COLUMNS, dict, "None to show.", self._pick, per_page=100
                    )
                    self._with_past = ui.checkbox("Show all the stops made").props("dense size=xs")
        self._panel.visible = False
        ui.timer(0.1, self._ask_centre)

    def refresh(self) -> None:
        mirror, subject = self._mirror, self._context.selected
        if subject and not mirror.knows(subject):
            subject = self._context.selected = None
        if subject != self._shown:
            self._shown, self._asked_s = subject, 0.0
            self._eta.text, self._chart.content = "", ""
            self._stops.clear()
        self._panel.visible = subject is not None
        if subject is None:
            return
        kind, name = subject
        self._title.text = mirror.orders[name].order.id if kind == "order" else name
        self._route.visible = kind == "van"
        describe = {
            "van": self._describe_van,
            "order": self._describe_order,
            "station": self._describe_station,
        }[kind]
        self._facts.text = "\n".join(filter(None, describe(name)))
        if kind == "station":
            turns = turns_at(mirror.stations[name], mirror.times)
            self._chart.content = plug_chart(turns, mirror.times)
        self._show_actions(subject)

    def _show_actions(self, subject: Subject) -> None:
        """Update the buttons. One that still applies stays, or a click on its way would be lost."""
        actions = {
            (subject, label): action
            for label, action in actions_for(self._context.office, subject).items()
        }
        for gone in self._action_buttons.keys() - actions.keys():
            self._action_buttons.pop(gone).delete()
        for place, (key, action) in enumerate(actions.items()):
            if key not in self._action_buttons:
                with self._buttons:
                    self._action_buttons[key] = button(key[1], action)
                self._action_buttons[key].move(target_index=place)

    def _describe_van(self, name: str) -> list[str]:
        van, item = self._mirror.vans[name], self._context.attention.get(("van", name))
        load = f"load {van.load_kg:g} of {van.vehicle.capacity_kg:g} kg"
        if van.vehicle.capacity_l:
            load += f" and {van.load_l:g} of {van.vehicle.capacity_l:g} litres"
        activity = formatting.activity(self._mirror, van)
        unavailability = formatting.unavailability(self._mirror, van)
        plug, times = "plugged in" if van.telemetry.is_plugged_in else "", self._mirror.times
        now = (activity.capitalize(), unavailability, formatting.van_range(van), plug, load)
        return [
            ", ".join(filter(None, now)),
            formatting.hours(self._mirror, van),
            f"Skills: {', '.join(van.vehicle.skills)}." if van.vehicle.skills else "",
            formatting.assignment_status(van),
            *(
                f"At the depot: {turn.charger_id}, plug {turn.plug}, from "
                f"{times.shown(turn.plug_at)} to {times.shown(turn.unplug_at)}"
                for turn in van.depot_turns
            ),
            item.text if item else "",
        ]

    def _describe_order(self, key: str) -> list[str]:
        status, times = self._mirror.orders[key], self._mirror.times
        order = status.order
        what = f"{formatting.order_kind(status).capitalize()} of {order.weight_kg:g} kg"
        what += f" and {order.volume_l:g} litres" if order.volume_l else ""
        sentences = [f"{what} at {formatting.place(order.position)}."]
        if order.needs:
            sentences.append(f"It needs {formatting.listed(order.needs)}.")
        if order.priority:
            sentences.append(f"Priority {order.priority}.")
        if order.date > self._mirror.state.today:
            sentences.append(f"For {formatting.day(order.date)}.")
        if status.carried_from:
            sentences.append(f"Carried over from {formatting.day(status.carried_from)}.")
        if status.HasField("released_at"):
            sentences.append(f"Called in at {times.shown(status.released_at)}.")
        for end, shown_min in formatting.window(self._mirror, order).items():
            sentences.append(
                f"Not {'before' if end == 'earliest' else 'after'} {format_clock(shown_min)}."
            )
        if status.pinned_to:
            sentences.append(f"{'Loaded on' if status.loaded else 'Pinned to'} {status.pinned_to}.")
        return [" ".join(sentences), *detail_texts(order.details).values()]

    def _describe_station(self, name: str) -> list[str]:
        station, times = self._mirror.stations[name], self._mirror.times
        service = "in service" if station.in_service else "out of service"
        turns = [turn.text(times) for turn in turns_at(station, times)]
        plugs = f"It has {station.plugs} plug{'s' * (station.plugs > 1)}"
        return [
            station.name,
            f"Charging station at {formatting.place(station.position)}, {service}.",
            f"{plugs}{'' if turns else ', with no reservation'}." if station.plugs else "",
            *turns,
        ]

    async def _ask_centre(self) -> None:
        """Refresh what only the centre knows: an order's arrival, or a van's expected route."""
        subject, mirror = self._shown, self._mirror
        if subject is None or mirror.stale_reason or time.monotonic() < self._asked_s + ASK_EVERY_S:
            return
        self._asked_s, (kind, name) = time.monotonic(), subject
        if kind == "order" and name in mirror.orders:
            text = await eta_text(mirror, mirror.orders[name])
            self._eta.text = text if subject == self._shown else ""
        elif kind == "van":
            routes = await mirror.routes_of(name)
            if routes is not None and subject == self._shown and name in mirror.vans:
                self._show_routes(name, routes)

    def _show_routes(self, name: str, routes: tuple[Route, ...]) -> None:
        """Show the van's stops from the trip that it is on, or else those of its last trip."""
        van, times = self._mirror.vans[name], self._mirror.times
        trips = self._mirror.routes.get(name, {})
        finished = sum(number != van.trip and len(trip.stops) > 2 for number, trip in trips.items())
        ahead = routes[finished:] or routes[-1:]
        stops = [stop for route in ahead for stop in route.stops]
        reached = van.stops_reached if routes[finished:] else len(stops)
        first = 0 if self._with_past.value or not routes[finished:] else max(0, reached - 1)
        rows = [self._stop_row(n, stop, n < reached) for n, stop in enumerate(stops) if n >= first]
        listed = {stop.id for stop in stops[first:] if stop.is_order}
        self._stops.show([*self._failed_rows(name, listed), *rows])
        self._chart.content = "".join(
            range_chart(route.stops, van.vehicle.full_range_km, van.reserve_km, times)
            for route in ahead[:1]
        )

    def _failed_rows(self, van: str, listed: Container[str | None]) -> Iterator[Row]:
        """A row for each of the van's failed stops that its route no longer shows."""
        for name, status in self._mirror.day_orders.items():
            if (status.state, status.vehicle_id) == (
                ORDER_STATE_FAILED,
                van,
            ) and name not in listed:
                stop = f"{formatting.order_kind(status)} {name}, failed"
                yield {"id": f"failed {name}", "at": "✗", "stop": stop, "css_class": "failed"}

    def _stop_row(self, number: int, stop: Stop, is_reached: bool) -> Row:
        what = f"{stop.kind} {stop.id}" if stop.id and stop.kind != "depot" else stop.kind
        if stop.charged_km:
            what += f", +{stop.charged_km:.0f} km"
        if stop.charger:
            what += f" at {stop.charger}"
        elif stop.on_plug[0] >= stop.arrive_min + 1:
            what += f", plug at {self._mirror.times.shown(stop.on_plug[0])}"
        if stop.break_at_min is not None:
            what += f", break from {self._mirror.times.shown(stop.break_at_min)}"
        if stop.leave_min >= stop.arrive_min + LONG_STAY_MIN:
            what += f", until {self._mirror.times.shown(stop.leave_min)}"
        arrival = self._mirror.times.shown(stop.arrive_min)
        status = self._mirror.day_orders.get(stop.id or "") if stop.is_order else None
        if has_failed := bool(status and status.state == ORDER_STATE_FAILED):
            what += ", failed"
        return {
            "id": f"{number} {stop.id if stop.is_order else ''}",
            "at": f"{arrival} ✗" if has_failed else f"{arrival} ✓" if is_reached else arrival,
            "stop": what,
            "range": f"{stop.range_km - (stop.charged_km or 0.0):.0f} km",
            "load": f"{stop.load_kg:.0f} kg",
            "css_class": "failed" if has_failed else "past" if is_reached else "",
        }

    def _pick(self, key: str) -> None:
        if status := self._mirror.day_orders.get(key.partition(" ")[2]):
            self._context.select(("order", order_key(status.order)))
