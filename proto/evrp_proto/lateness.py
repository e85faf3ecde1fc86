"""Puts the delays that an action would cause into words."""

from collections.abc import Sequence

from evrp_proto.v1.dispatch_pb2 import Delay

MOST_NAMED = 6


def lateness_text(delays: Sequence[Delay]) -> str:
    """A sentence that names the delays, or "" if there are none."""
    parts = [
        f"{delay.order_id or f'the return of {delay.vehicle_id}'} by about {delay.minutes:.0f} min"
        for delay in delays
    ]
    if len(parts) > MOST_NAMED:
        parts[MOST_NAMED - 1 :] = [f"and {len(parts) - MOST_NAMED + 1} more"]
    return f"As the routes stand, this makes late: {', '.join(parts)}." if parts else ""
