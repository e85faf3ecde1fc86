"""Whether a new route changes the stops that a driver has in mind."""

from collections.abc import Sequence

from evrp_model.geo.polyline import is_same_place
from evrp_model.limits import NEXT_STOPS
from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT
from evrp_proto.values import XY
from evrpd.core.model.trip import Trip, Visit


def is_reordered(old: Trip, new: Trip, effective_min: float) -> bool:
    """Whether the van's next stops are other places than they were, apart from its new orders.

    A waypoint counts only if the van waits there, and is not called away to a new order.
    """
    gained = set(new.orders_from(old.reached)) - set(old.orders_from(old.reached))

    def counts(visit: Visit) -> bool:
        if visit.kind == STOP_KIND_WAYPOINT:
            return not gained and visit.hold_min > effective_min + 1
        return not (visit.is_order and visit.id in gained)

    was, now = (_places(list(filter(counts, trip.visits[old.reached :]))) for trip in (old, new))
    return len(was) != len(now) or not all(map(is_same_place, was, now))


def _places(visits: Sequence[Visit]) -> list[XY]:
    places: list[XY] = []
    for visit in visits:
        if not (places and is_same_place(places[-1], visit.place)):
            places.append(visit.place)
    return places[:NEXT_STOPS]
