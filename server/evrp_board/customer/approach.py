"""The small map of a van that is on its way to a customer."""

import math
from dataclasses import dataclass

from evrp_client.mirror import Mirror
from evrp_client.orders import projection_of
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DELIVERY, STOP_KIND_PICKUP
from evrp_proto.v1.common_pb2 import Position
from evrp_proto.v1.order_pb2 import ORDER_STATE_ASSIGNED, OrderStatus
from evrp_proto.values import XY, xy

PRIVATE_KM = 0.3  # So near to another customer's door, a van is not shown.
SIZE, MARGIN, TILE, MOST_ZOOM = 320, 40, 256, 16  # The first three are pixels.


@dataclass(frozen=True, slots=True)
class Approach:
    """Places are pixels from the map's corner. Without `van`, there is no map."""

    van: XY | None = None
    door: XY = (0, 0)
    km: float = 0.0
    tiles: tuple[tuple[str, XY], ...] = ()  # Each tile's z/x/y, and its place.


def approach_of(mirror: Mirror, status: OrderStatus) -> Approach | None:
    """None unless the order is the stop that its van is driving to."""
    van, order = mirror.vans.get(status.vehicle_id), status.order
    if van is None or status.state != ORDER_STATE_ASSIGNED or order.date != mirror.state.date:
        return None
    is_customer = van.next_stop.kind in (STOP_KIND_DELIVERY, STOP_KIND_PICKUP)
    if not (is_customer and van.next_stop.id == order.id and van.activity == wire.ACTIVITY_DRIVING):
        return None
    ground, trip = projection_of(mirror.state), mirror.routes.get(van.vehicle.id, {}).get(van.trip)
    if not (ground.is_earth and trip and van.connected and not van.silent):
        return Approach()
    here, door = xy(van.telemetry.position, ground), xy(order.position, ground)
    before = [stop for stop in trip.stops[1 : van.stops_reached] if stop.id][-1:]
    if any(ground.km(here, xy(stop.position, ground)) < PRIVATE_KM for stop in before):
        return Approach()
    return _drawn(
        _on_world(van.telemetry.position), _on_world(order.position), ground.km(here, door)
    )


def _on_world(position: Position) -> XY:
    """A place on the web's Mercator map, whose sides are 1 long."""
    lat, lon = math.radians(position.geographic.lat), position.geographic.lon
    return (lon + 180) / 360, (1 - math.asinh(math.tan(lat)) / math.pi) / 2


def _drawn(van: XY, door: XY, km: float) -> Approach:
    span = max(abs(van[0] - door[0]), abs(van[1] - door[1]), 1e-9)
    zoom = max(0, min(MOST_ZOOM, math.floor(math.log2((SIZE - 2 * MARGIN) / TILE / span))))
    scale = TILE * 2**zoom
    left, top = (round((a + b) / 2 * scale - SIZE / 2) for a, b in zip(van, door, strict=True))
    tiles = tuple(
        (f"{zoom}/{x}/{y}", (x * TILE - left, y * TILE - top))
        for x in range(left // TILE, (left + SIZE) // TILE + 1)
        for y in range(top // TILE, (top + SIZE) // TILE + 1)
    )
    van, door = ((round(x * scale - left), round(y * scale - top)) for x, y in (van, door))
    return Approach(van, door, km, tiles)
