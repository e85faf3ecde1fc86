"""What a customer is told of an order. The centre's reasons are for dispatchers, and left out."""

from typing import NamedTuple

from evrp_client.times import time_of_day
from evrp_model.clock import format_date, parse_date
from evrp_proto.v1 import order_pb2 as wire

_AGAIN = "We will try again on the next working day, and this page will say when."


class Wording(NamedTuple):
    headline: str
    more: str = ""


def wording_of(status: wire.OrderStatus, today: str, *, is_next: bool) -> Wording:
    date, is_delivery = status.order.date, status.order.kind == wire.ORDER_KIND_DELIVERY
    day = "today" if date == today else f"on {format_date(parse_date(date))}"
    if status.state == wire.ORDER_STATE_DONE:
        at = time_of_day(status.local_done_min)
        return Wording(f"{'Delivered' if is_delivery else 'Collected'} {day} at {at}")
    if status.state == wire.ORDER_STATE_CANCELLED:
        return Wording("Cancelled")
    if status.state == wire.ORDER_STATE_FAILED:
        return Wording(f"We could not {'deliver' if is_delivery else 'collect'} it {day}", _AGAIN)
    if status.state in (wire.ORDER_STATE_UNSERVED, wire.ORDER_STATE_CARRIED_OVER):
        return Wording(f"We cannot come {day}", "This page will say if that changes.")
    if not status.HasField("window"):
        return Wording(f"Booked for {day.removeprefix('on ')}", "The time is not known yet.")
    begin, end = map(time_of_day, (status.window.local_from_min, status.window.local_until_min))
    more = "You are the next stop." if is_next else "This window narrows as the van comes nearer."
    return Wording(f"We expect to come {day} between {begin} and {end}", more)
