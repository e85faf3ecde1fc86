"""The alerts that a driver should hear too, as messages for the van."""

from bisect import bisect_left

from evrp_proto.v1.vehicle_pb2 import CentreMessage, Notice
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Send
from evrpd.core.model.state import State

RECENT_MIN = 30.0
_KINDS = {
    AlertKind.DRIVER_REPORT_REFUSED: Notice.MARK_REFUSED,
    AlertKind.PICKUP_LEFT: Notice.LEAVE_PICKUP,
    AlertKind.BRINGS_BACK: Notice.BRING_BACK,
}


def notices_from(state: State, first: int) -> list[Send]:
    """Return the notices among the day's alerts, from the one at index `first` on."""
    sends = []
    for number, alert in enumerate(state.alerts[first:], first + 1):
        if kind := _KINDS.get(alert.kind):
            order_id = next(iter(alert.order_ids), "")
            notice = Notice(number=number, kind=kind, order_id=order_id, text=alert.text)
            sends.append(Send(alert.vehicle_id, CentreMessage(notice=notice)))
    return sends


def recent_notices(state: State, vehicle_id: str) -> list[Send]:
    """Return the notices that a vehicle may have missed while it was out of contact."""
    first = bisect_left(state.alerts, state.now_min - RECENT_MIN, key=lambda alert: alert.at_min)
    return [send for send in notices_from(state, first) if send.vehicle_id == vehicle_id]
