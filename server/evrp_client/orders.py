"""Converts orders to the protocol's messages, and words the centre's refusal of one."""

from evrp_model.geo.projection import PLANE, Earth, Projection
from evrp_model.scenario import Order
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
