"""Asks the centre when a van will come, and what an action would make late."""

import time
from collections.abc import Sequence

from evrp_client.connection import TIMEOUT_S, dispatch_service
from evrp_proto.endpoint import Endpoint
from evrp_proto.lateness import lateness_text
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2

PLACING_S = 5.0  # How long a caller waits for the update that places an order.


def once_placed(server: Endpoint, order_id: str, date: str) -> order_pb2.OrderStatus:
    """Return an order's status, after any solve that is about to give it a van or a new time."""
    request = order_pb2.GetOrderRequest(order_id=order_id, date=date)
    deadline_s = time.monotonic() + PLACING_S
    with dispatch_service(server) as centre:
        while (answer := centre.GetOrder(request, timeout=TIMEOUT_S)).is_being_placed:
            if time.monotonic() > deadline_s:
                break
            time.sleep(0.05)
    return answer.status


def made_late(server: Endpoint, action: wire.PreviewActionRequest) -> str:
    """Return a sentence on what the action would make late, or "" if that is nothing."""
    with dispatch_service(server) as centre:
        return lateness_text(centre.PreviewAction(action, timeout=TIMEOUT_S).late)


def rescuers_of(server: Endpoint, vehicle_id: str) -> Sequence[wire.Rescuer]:
    """Return the vans that could fetch the parcels of this one, the best first."""
    with dispatch_service(server) as centre:
        request = wire.ListRescuersRequest(vehicle_id=vehicle_id)
        return centre.ListRescuers(request, timeout=TIMEOUT_S).rescuers
