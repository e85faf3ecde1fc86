"""Whether a new route changes the stops that a driver has in mind."""

from collections.abc import Sequence

from evrp_model.geo.polyline import is_same_place
from evrp_model.limits import NEXT_STOPS
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, STOP_KIND_WAYPOINT
from evrp_proto.values import XY
from evrpd.core.model.trip import Trip, Visit


def is_reordered(old: Trip, new: Trip, effective_min: float) -> bool:
    """Whether the van's next stops are other places than they were, apart from its new orders.

    A waypoint counts only if the van waits there, and is not called away to a new order. One more
    charging stop that comes with a new order does not count, as the van cannot do without it.
    """
    gained = set(new.orders_from(old.reached)) - set(old.orders_from(old.reached))

    def counts(visit: Visit) -> bool:
        if visit.kind == STOP_KIND_WAYPOINT:
            return not gained and visit.hold_min > effective_min + 1
        return not (visit.is_order and visit.id in gained)

    was, now = (list(filter(counts, trip.visits[old.reached :])) for trip in (old, new))
    readings = [now]
    if gained and len(_charges(now)) > len(_charges(was)):
        readings += [now[:index] + now[index + 1 :] for index in _charges(now)]
    return not any(_are_same(_places(was), _places(reading)) for reading in readings)


def _charges(visits: Sequence[Visit]) -> list[int]:
    return [index for index, visit in enumerate(visits) if visit.kind == STOP_KIND_CHARGE]


def _are_same(ones: Sequence[XY], others: Sequence[XY]) -> bool:
    return len(ones) == len(others) and all(map(is_same_place, ones, others))


def _places(visits: Sequence[Visit]) -> list[XY]:
    places: list[XY] = []
    for visit in visits:
        if not (places and is_same_place(places[-1], visit.place)):
            places.append(visit.place)
    return places[:NEXT_STOPS]
