"""The places of the scripted day, and the assignments through them."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import pairwise

from evrp_model.geo.polyline import Polyline
from evrp_model.geo.projection import Projection
from evrp_proto.v1 import assignment_pb2 as wire
from evrp_proto.v1.common_pb2 import Details
from evrp_proto.values import UNIX, XY, duration, duration_min, position, xy

KM_PER_MIN = 0.6
FULL_KM, START_KM = 250.0, 150.0  # With these, km, miles and percent all differ plainly.
BATTERY_KWH = 60.0
PLANE_DEPOT = 20.0, 50.0
# Each place's kind, its km east and north of the depot, and its minutes of service.
_PLACES = {
    "depot": (wire.STOP_KIND_DEPOT, 0.0, 0.0, 0),
    "A": (wire.STOP_KIND_DELIVERY, 2.9, 0.8, 3),
    "P": (wire.STOP_KIND_PICKUP, 4.0, 2.2, 2),
    "B": (wire.STOP_KIND_PICKUP, -3.8, 5.3, 1),
    "Q": (wire.STOP_KIND_PICKUP, -1.2, 5.2, 1),
    "S": (wire.STOP_KIND_CHARGE, -2.7, 4.0, 1),
    "C": (wire.STOP_KIND_DELIVERY, -1.9, 0.5, 2),
    "D": (wire.STOP_KIND_DELIVERY, 3.0, -9.0, 1),
    "E": (wire.STOP_KIND_DELIVERY, 0.8, -0.5, 1),
}


class Course:
    """Makes stops and routes, and remembers every way that it has made."""

    def __init__(self, ground: Projection) -> None:
        self.ground = ground
        self.depot: XY = (0.0, 0.0) if ground.is_earth else PLANE_DEPOT
        self._ways = {(self.depot,) * 2: Polyline([self.depot] * 2, ground)}

    def stop(
        self, name: str, *, earliest_min: float | None = None, hold_min: float | None = None
    ) -> wire.Stop:
        kind, east_km, north_km, service_min = _PLACES[name]
        place = position(self.depot[0] + east_km, self.depot[1] + north_km, self.ground)
        stop = wire.Stop(kind=kind, id=name, position=place)
        if service_min:
            stop.service.CopyFrom(duration(service_min))
        if kind == wire.STOP_KIND_CHARGE:
            stop.charge.to_range_km = FULL_KM
        elif kind != wire.STOP_KIND_DEPOT:
            stop.weight_kg = 12.5
            stop.details.CopyFrom(Details(name=f"Bäckerei {name}", notes='Ring twice, "<b>"'))
        if earliest_min is not None:
            stop.earliest.CopyFrom(UNIX.stamp(earliest_min))
        return stop if hold_min is None else held(stop, hold_min)

    def turn(self, goal: wire.Stop, share: float) -> wire.Stop:
        """The waypoint after this share of the leg to a stop."""
        place = position(*self.way_to(goal).at(share), self.ground)
        return wire.Stop(kind=wire.STOP_KIND_WAYPOINT, position=place)

    def way_to(self, stop: wire.Stop) -> Polyline:
        return Polyline([xy(point, self.ground) for point in stop.leg.path], self.ground)

    def joined(self, stops: Sequence[wire.Stop], now_min: float) -> list[wire.Stop]:
        """Copies of the stops, with a straight leg to each but the first."""
        stops, at_min = [deepcopy(stop) for stop in stops], now_min
        for before, stop in pairwise(stops):
            ends = xy(before.position, self.ground), xy(stop.position, self.ground)
            km = self._ways.setdefault(ends, Polyline(ends, self.ground)).km
            path = before.position, stop.position
            leg = wire.Leg(path=path, distance_km=km, duration=duration(km / KM_PER_MIN))
            stop.leg.CopyFrom(leg)
            at_min = max(at_min, UNIX.minutes(before.hold_until)) + km / KM_PER_MIN
            if not stop.HasField("expected_arrival"):
                stop.expected_arrival.CopyFrom(UNIX.stamp(at_min))
            at_min = max(UNIX.minutes(stop.expected_arrival), UNIX.minutes(stop.earliest))
            at_min += duration_min(stop.service)
        return stops

    def km_off(self, place: XY) -> float:
        """How far a place is from the nearest of all the ways that were made."""
        return min(way.km_off(place) for way in self._ways.values())


def held(stop: wire.Stop, until_min: float) -> wire.Stop:
    """A copy of the stop, which the van may not leave before this time."""
    (stop := deepcopy(stop)).hold_until.CopyFrom(UNIX.stamp(until_min))
    return stop
