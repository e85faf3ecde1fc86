"""Converts orders to the protocol's messages, and words the centre's refusal of one."""

from collections.abc import Mapping
from pathlib import Path

from evrp_model.geo.projection import PLANE, Earth, Projection
from evrp_model.scenario import Order
from evrp_model.validation import parse
from evrp_proto.v1 import order_pb2 as wire
from evrp_proto.v1.common_pb2 import Geographic, Position
from evrp_proto.v1.dispatch_pb2 import FleetState
from evrp_proto.values import details_message, duration, position

KINDS = {"delivery": wire.ORDER_KIND_DELIVERY, "pickup": wire.ORDER_KIND_PICKUP}


def projection_of(state: FleetState) -> Projection:
    """Return the centre's projection: the Earth around its depot, or the plane."""
    degrees = state.depot.geographic
    return Earth(degrees.lat, degrees.lon) if state.depot.HasField("geographic") else PLANE


def without_subject(refusal: Exception, field: str = "") -> str:
    """Return the refusal's sentence for a place that already shows the order, or this field of it.

    This only trims what is shown. A sentence that opens in another way stays whole.
    """
    return str(refusal).removeprefix(f"the order: {field} " if field else "the order: ")


def order_message(
    order_id: str, place: Mapping[str, float], fields: Mapping[str, object]
) -> wire.Order:
    """Check an order's fields, and return its message. It is a pickup unless they give a kind.

    `place` holds x and y, or lat and lon. Only the centre knows the depot, so it is left to
    check a latitude and longitude.
    """
    plane = place if "x" in place and "lat" not in place else {"x": 0, "y": 0}
    base = {"id": order_id, "kind": "pickup", "weight_kg": 0, **plane}
    order = on_wire(parse(Order, base | dict(fields), "the order"))
    if "lat" in place:
        degrees = Geographic(lat=place["lat"], lon=place["lon"])
        order.position.CopyFrom(Position(geographic=degrees))
    return order


def correction(
    order_id: str, date: str, place: Mapping[str, float], fields: Mapping[str, object]
) -> wire.EditOrderRequest:
    """Return the request to change these fields, and the place if given. None clears a field."""
    given = {name: value for name, value in fields.items() if value is not None}
    order = order_message(order_id, place, given | {"date": date or None})
    return wire.EditOrderRequest(order=order, fields=[*fields, *(["position"] if place else [])])


def on_wire(order: Order) -> wire.Order:
    """Convert an order to its message. Its time window is sent as local clocks show it."""
    where = position(order.x, order.y)
    if order.lat is not None and order.lon is not None:
        where = Position(geographic=Geographic(lat=order.lat, lon=order.lon))
    return wire.Order(
        id=order.id,
        kind=KINDS[order.kind],
        position=where,
        weight_kg=order.weight_kg,
        local_earliest_min=order.earliest,
        local_latest_min=order.latest,
        date=order.date.isoformat() if order.date else "",
        service=duration(order.service_min),
        details=details_message(order.details),
        volume_l=order.volume_l,
        needs=order.needs,
        priority=order.priority or 0,
    )


def map_folder_of(state: FleetState, given: Path | None) -> Path | None:
    """Return the map's folder that was given, or else the daemon's if this machine has that."""
    is_here = bool(state.map_folder) and Path(state.map_folder).is_dir()
    return given or (Path(state.map_folder) if is_here else None)
