"""Converts the centre's times to what its local clocks show.

It does not import the scenario's model, so that `evrp status` starts quickly.
"""

from google.protobuf.timestamp_pb2 import Timestamp

from evrp_model.clock import format_clock
from evrp_proto.v1.dispatch_pb2 import FleetState
from evrp_proto.v1.order_pb2 import OrderStatus
from evrp_proto.values import Timebase


class Times:
    """The times of one state of the centre.

    Real minutes count from the day's midnight. They differ from the minutes that clocks show only
    on a day when the clocks change.
    """

    def __init__(self, state: FleetState) -> None:
        self.base, self._change = Timebase(state.midnight.seconds), state.clock_change
        self.now_min = self.base.minutes(state.clock.now)

    def shown_min(self, real_min: float) -> float:
        """Convert real minutes to the minutes that local clocks show."""
        change = self._change
        is_before = real_min < self.base.minutes(change.at)
        return real_min + (change.shift_before_min if is_before else change.shift_after_min)

    def shown(self, when: Timestamp | float) -> str:
        """Format a timestamp, or real minutes, as HH:MM on local clocks."""
        real_min = self.base.minutes(when) if isinstance(when, Timestamp) else when
        return time_of_day(self.shown_min(real_min))


def arrival_time(status: OrderStatus) -> str:
    """Return when the order's van will come, as HH:MM, or "" if it is on no route."""
    return time_of_day(status.local_eta_min) if status.HasField("local_eta_min") else ""


def time_of_day(local_min: float) -> str:
    """Format minutes on local clocks as HH:MM. After midnight they start again from 00:00."""
    return format_clock(round(local_min) % (24 * 60))
