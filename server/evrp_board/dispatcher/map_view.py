"""The day on the main map: its vans, orders, stations and routes."""

from collections.abc import Iterable
from typing import cast

from evrp_board.dispatcher import formatting
from evrp_board.dispatcher.page_context import PageContext
from evrp_board.dispatcher.predicates import is_halted
from evrp_board.widgets.map_canvas import Json, MapCanvas, colour_of
from evrp_client.mirror import Subject
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE


class MapView:
    def __init__(self, context: PageContext) -> None:
        self._context, self._mirror = context, context.mirror
        self._revision, self._selected = 0, context.selected
        self._flagged: set[Subject] = set()
        self.canvas = MapCanvas(context.mirror, context.office.firm_map, self.refresh)
        self.canvas.on_pick = lambda kind, name: context.select(cast(Subject, (kind, name)))

    def refresh(self) -> None:
        mirror, context = self._mirror, self._context
        if not self.canvas.is_ready:
            return
        batch: Json = {}
        if self._revision < mirror.whole_revision:
            batch, self._revision, self._selected = self.canvas.start(is_main=True), 0, None
            batch["colours"] = [[name, colour_of(n)] for n, name in enumerate(mirror.vans)]
        reflagged = context.attention.keys() ^ self._flagged
        batch |= self._entries({*mirror.changed_since(self._revision), *reflagged})
        if context.selected != self._selected:
            batch["selected"] = context.selected or []
        self._revision, self._selected = mirror.revision, context.selected
        self._flagged = set(context.attention)
        self.canvas.send(batch)

    def _entries(self, subjects: Iterable[Subject]) -> Json:
        batch = dict[str, list[Json]]()
        kinds = {
            "van": self._van,
            "order": self._order,
            "station": self._station,
            "route": self._route,
        }
        for kind, name in filter(self._is_drawn, subjects):
            flagged = (kind, name) in self._context.attention
            batch.setdefault(kind, []).append({"id": name, "flagged": flagged, **kinds[kind](name)})
        return batch

    def _is_drawn(self, subject: Subject) -> bool:
        mirror, (kind, name) = self._mirror, subject
        if not mirror.knows(subject):
            return False
        return kind != "order" or not mirror.is_for_later_day(mirror.orders[name].order)

    def _van(self, name: str) -> Json:
        van = self._mirror.vans[name]
        activity, range_text = formatting.activity(self._mirror, van), formatting.van_range(van)
        unavailability = formatting.unavailability(self._mirror, van)
        is_out = van.HasField("telemetry") and van.activity != wire.ACTIVITY_AT_DEPOT
        return {
            "at": self.canvas.coordinates(van.telemetry.position) if is_out else None,
            "label": " · ".join(filter(None, (name, range_text, unavailability))),
            "lines": list(filter(None, (name, f"{activity}, {range_text}", unavailability))),
            "trip": van.trip,
            "reached": van.stops_reached,
            "isHalted": is_halted(van),
        }

    def _order(self, key: str) -> Json:
        status = self._mirror.orders[key]
        order, state = status.order, formatting.order_state(status)
        what = f"{formatting.order_kind(status)}, {order.weight_kg:g} kg, "
        what += formatting.order_progress(self._mirror, status)
        lines = [order.id, order.details.name, order.details.address, what]
        return {
            "at": self.canvas.coordinates(order.position),
            "state": state,
            "lines": list(filter(None, lines)),
        }

    def _station(self, name: str) -> Json:
        station = self._mirror.stations[name]
        lines = [name, station.name, "in service" if station.in_service else "out of service"]
        at, label = self.canvas.coordinates(station.position), station.name or name
        return {"at": at, "label": label, "lines": list(filter(None, lines))}

    def _route(self, name: str) -> Json:
        trips = [
            {
                "number": number,
                "legs": [
                    [self.canvas.coordinates(point) for point in stop.leg.path]
                    for stop in trip.stops
                ],
                "charges": [s.id if s.kind == STOP_KIND_CHARGE else None for s in trip.stops],
            }
            for number, trip in self._mirror.routes[name].items()
        ]
        lines = self._mirror.booked.get(name, wire.BookedTrips()).lines
        booked = [[self.canvas.coordinates(point) for point in line.path] for line in lines]
        is_on_roads = name in self._mirror.booked and self._mirror.booked[name].is_on_roads
        return {"trips": trips, "booked": booked, "isOnRoads": is_on_roads}
