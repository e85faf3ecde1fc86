"""The point from which an update may change a vehicle's route."""

from typing import NamedTuple

from evrp_model.geo.projection import Projection
from evrp_model.hills import part_of
from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT, Leg, Stop
from evrp_proto.values import XY, duration, position, set_heights
from evrpd.core.model.eta import StopEta, drain_to
from evrpd.core.model.trip import Trip, Visit
from evrpd.core.model.vehicle import Vehicle

NEARLY_THERE_MIN = 0.5  # A vehicle this close to a stop is left to reach it.


class Turn(NamedTuple):
    """A point in mid-leg at which a vehicle may turn, after `share` of the leg to `goal`."""

    goal: Visit
    share: float

    def waypoint(self, ground: Projection) -> Stop:
        """Return the turn as a stop of an assignment, with the part of the leg up to it."""
        path = [position(*point, ground) for point in self.goal.way.until(self.share)]
        km, minutes = self.share * self.goal.km, self.share * self.goal.drive_min
        leg = Leg(path=path, distance_km=km, duration=duration(minutes))
        set_heights(leg, part_of(self.goal.heights, 0.0, self.share))
        return Stop(kind=STOP_KIND_WAYPOINT, position=path[-1], leg=leg)


class Anchor(NamedTuple):
    """The point from which a route may change, with the vehicle's time and range there.

    It is stop `number` of the trip, or a turn on the way to that stop.
    """

    number: int
    turn: Turn | None
    place: XY
    time_min: float
    range_km: float
    heading: XY | None  # Where it would drive from here at once.
    is_at_plug: bool = False  # It is at this stop, a station, and has not plugged in.
    rests_until_min: float | None = None  # Its driver has begun a break at this stop.

    @property
    def stops_done(self) -> int:
        """How many of the trip's stops the vehicle has finished when it leaves the anchor."""
        return self.number + (self.turn is None)


def find_anchor(
    trip: Trip, etas: list[StopEta], effective_min: float, vehicle: Vehicle, *, may_turn: bool
) -> Anchor | None:
    """Find the first point of the trip from which a new route can apply at `effective_min`.

    Returns None if the vehicle will be home by then, or is bound for home and may not be turned.
    """
    eta = next((p for p in etas if p.leave_min >= effective_min), None)
    if eta is None:
        return None
    index, visit = eta.number, trip.visits[eta.number]
    if may_turn and index and eta.arrive_min > effective_min + NEARLY_THERE_MIN:
        return _turn(trip, eta, effective_min, vehicle)
    if index == len(trip.visits) - 1:
        return None
    time_min = eta.leave_min
    # A wait on the road may be cut short. One at the depot may be its turnaround.
    if index:
        time_min = max(eta.done_min, effective_min)
    heading = trip.visits[index + 1].place if eta.leave_min <= time_min else None
    return Anchor(index, None, visit.place, time_min, eta.leave_range_km, heading)


def before_plugging_in(trip: Trip, eta: StopEta, effective_min: float) -> Anchor:
    """The anchor of a vehicle that may still be told to charge here later, or not at all."""
    visit, time_min = trip.visits[eta.number], max(eta.arrive_min, effective_min)
    turn = Turn(visit, 1.0)
    return Anchor(eta.number, turn, visit.place, time_min, eta.arrival_range_km, None, True)


def _turn(trip: Trip, eta: StopEta, effective_min: float, vehicle: Vehicle) -> Anchor:
    """Return the anchor at the point of its leg that the vehicle reaches at `effective_min`."""
    visit, to_go_min = trip.visits[eta.number], eta.arrive_min - effective_min
    share = max(0.0, 1 - to_go_min / visit.drive_min) if visit.drive_min else 0.0
    range_km = eta.arrival_range_km + drain_to(vehicle, trip, eta.number, 1 - share).used_km
    place = visit.way.at(share)
    return Anchor(eta.number, Turn(visit, share), place, effective_min, range_km, visit.place)
