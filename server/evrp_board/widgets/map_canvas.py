"""A map on the page. It sends batches of changes to `static/map.js`, which draws them.

A NiceGUI layer for each van and order would be too slow to load on a large day.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from nicegui import ui
from nicegui.events import GenericEventArguments

from evrp_board.widgets.firm_map import FirmMap
from evrp_client.mirror import Mirror
from evrp_proto.v1.common_pb2 import Position

Json = dict[str, Any]
Place = Mapping[str, float]  # x and y, and on the Earth lat and lon

_COLOURS = (  # Each is dark enough for white text.
    *("#0b6bcb", "#b4530a", "#0f7b5f", "#8a3fb0", "#a8326e", "#5d6b00"),
    *("#00778a", "#7a4a21", "#3b3fb5", "#1d7a1d", "#6b2a5c", "#44546a"),
)


def colour_of(number: int) -> str:
    """The colour of the van that has this place in the fleet."""
    return _COLOURS[number % len(_COLOURS)]


class MapCanvas:
    """`on_place` gets a place that was pointed at, as a dispatcher would type it.

    It is also told whether the pin was dragged there. `on_ready` is called once the map can draw.
    """

    def __init__(self, mirror: Mirror, firm_map: FirmMap, on_ready: Callable[[], object]) -> None:
        self._mirror, self._firm_map, self._on_ready = mirror, firm_map, on_ready
        self.on_place: Callable[[str, bool], object] = lambda *_: None
        self.on_pick: Callable[[str, str], object] = lambda *_: None
        self._pin: Json = {}
        options = {"preferCanvas": True, "zoomSnap": 0.25, "doubleClickZoom": False}
        self._map = ui.leaflet(options=options).classes("map")
        self._map.props["role"] = "application"
        self._map.props["aria-label"] = "Map. Arrow keys move it, and Enter points at its middle."
        self._map.clear_layers()  # NiceGUI's map comes with tiles from the internet.
        self._map.on("init", self._on_init)
        self._map.on("map-place", self._on_place)
        self._map.on("map-pick", lambda event: self.on_pick(*map(str, event.args)))

    @property
    def is_ready(self) -> bool:
        return self._map.is_initialized and bool(self._mirror.revision)

    def send(self, batch: Json) -> None:
        if batch and self._map.is_initialized and not self._map.is_deleted:
            self._map.client.run_javascript(f"evrpMap.apply({self._map.id}, {json.dumps(batch)})")

    def start(self, *, is_main: bool = False) -> Json:
        """The batch that clears the map, and leaves only the streets and the depot."""
        depot, tiles = self._mirror.state.depot, self._firm_map.tiles
        is_earth = depot.HasField("geographic")
        layer = tiles and is_earth and {"url": tiles.url, "credit": tiles.credit}
        start = {"isEarth": is_earth, "depot": self.coordinates(depot), "tiles": layer}
        return {"start": start | {"isMain": is_main}}

    def show_pin(self, place: Place | None, *, is_close_up: bool = False) -> None:
        """Put the pin at this place, or remove it with None."""
        names = ("lon", "lat") if place and "lat" in place else ("x", "y")
        at = self.north_east(*(place[name] for name in names)) if place else []
        self._pin = {"pin": at, "isCloseUp": is_close_up}
        self.send(self._pin)

    def coordinates(self, position: Position) -> tuple[float, float]:
        if position.HasField("geographic"):
            return self.north_east(position.geographic.lon, position.geographic.lat)
        return self.north_east(position.planar.x_km, position.planar.y_km)

    def north_east(self, east: float, north: float) -> tuple[float, float]:
        """A place as the map takes it, in degrees or km.

        Longitudes go on past 180, so that no route spans the world.
        """
        if not (depot := self._mirror.state.depot).HasField("geographic"):
            return round(north, 4), round(east, 4)
        depot_lon = depot.geographic.lon
        return round(north, 6), round(depot_lon + math.remainder(east - depot_lon, 360), 6)

    def _on_init(self) -> None:
        self._on_ready()
        self.send(self._pin)

    def _on_place(self, event: GenericEventArguments) -> None:
        north, east, is_dragged = map(float, event.args)
        typed = f"{east:.2f}, {north:.2f}"
        if self._mirror.state.depot.HasField("geographic"):
            typed = f"{north:.5f}, {math.remainder(east, 360):.5f}"
        self.on_place(typed, bool(is_dragged))


def pin_map(mirror: Mirror, firm_map: FirmMap) -> MapCanvas:
    """A small map for a dialog, with nothing on it but a pin."""
    with ui.element().classes("panel map-panel pin-map"):
        canvas: MapCanvas = MapCanvas(mirror, firm_map, lambda: canvas.send(canvas.start()))
    return canvas
