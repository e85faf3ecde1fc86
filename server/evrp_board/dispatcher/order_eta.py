"""What a dispatcher can tell a caller about an order."""

from evrp_board.dispatcher import formatting
from evrp_client.mirror import Mirror
from evrp_client.times import arrival_time
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1 import order_pb2

_UNPLANNED = (wire.DAY_PHASE_STARTING, wire.DAY_PHASE_BOOKING, wire.DAY_PHASE_PLANNING)


async def eta_text(mirror: Mirror, status: order_pb2.OrderStatus) -> str:
    """Say which van will come, when and at what extra cost, or why none can."""
    name, van, date = status.order.id, status.vehicle_id, status.order.date
    if status.state == order_pb2.ORDER_STATE_WAITING:
        return _while_waiting(mirror, status)
    if status.state == order_pb2.ORDER_STATE_UNSERVED:
        if status.needs_rescue:
            return f"{name}: {formatting.rescue(mirror, status) or status.reason}"
        return f"No van can serve {name}. {status.reason}"
    if status.state == order_pb2.ORDER_STATE_DONE:
        return f"{van} served {name} at {mirror.times.shown(status.done_at)}."
    if status.state != order_pb2.ORDER_STATE_ASSIGNED or status.reason:
        return f"{name}: {status.reason}"
    coming = f"{van} will come to {name}"
    if date > mirror.state.today:
        coming += f" on {formatting.day(date)}"
    outlook = await mirror.outlook_of(status.order)
    if not (at := outlook and outlook.vehicle_id == van and arrival_time(outlook)):
        return f"{coming}."
    price = "" if mirror.is_for_later_day(status.order) else _price_of_placing(mirror, name)
    return f"{coming} at {at}. {price}".rstrip()


def _while_waiting(mirror: Mirror, status: order_pb2.OrderStatus) -> str:
    order, state = status.order, mirror.state
    if status.reason:
        return f"No van can take {order.id} yet. {status.reason}"
    if mirror.is_for_later_day(order) or state.phase in _UNPLANNED:
        return (
            f"{order.id} is taken, and gets its van when {formatting.day(order.date)} is planned."
        )
    if mirror.is_day_ahead:
        return f"{order.id} is taken, and waits for a van on {formatting.day(order.date)}."
    at = mirror.times.shown(state.next_update)
    return f"{order.id} is taken, and waits for a van. The next update is due by {at}."


def _price_of_placing(mirror: Mirror, name: str) -> str:
    """The extra cost of the update that first gave the order a van, or an empty string."""
    for update in mirror.updates:
        if update.new_orders and any(name in change.orders_added for change in update.changes):
            price = formatting.price(update.extra_cost)
            if update.new_orders == 1:
                return price
            return f"{price} That is for {update.new_orders} orders, placed together."
    return ""
