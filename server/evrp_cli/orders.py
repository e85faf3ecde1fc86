"""`evrp order add`."""

from evrp_cli.client import TIMEOUT_S, dispatch_service
from evrp_model.scenario import Order
from evrp_model.validation import parse
from evrp_proto.console import printable
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2 import AddOrderRequest
from evrp_proto.values import position


def phone_in(server: str, order_id: str, x: float, y: float, weight_kg: float) -> str:
    """Send a pickup to the centre, and say what became of it."""
    fields = {"id": order_id, "kind": "pickup", "x": x, "y": y, "weight_kg": weight_kg}
    parse(Order, fields, "the order")
    order = order_pb2.Order(
        id=order_id, kind=order_pb2.ORDER_KIND_PICKUP, position=position(x, y), weight_kg=weight_kg
    )
    with dispatch_service(server) as centre:
        answer = centre.AddOrder(AddOrderRequest(order=order), timeout=TIMEOUT_S)
    status = answer.status
    state = order_pb2.OrderState.Name(status.state).removeprefix("ORDER_STATE_").lower()
    opening = "The centre already had" if answer.repeated else "The centre has"
    van = f" ({status.vehicle_id})" if status.vehicle_id else ""
    return printable(f"{opening} {order_id}: {state}{van}. {status.reason}".rstrip())
