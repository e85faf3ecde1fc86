"""The point from which an update may change a vehicle's route."""

from dataclasses import dataclass

from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT, Leg, Stop
from evrp_proto.values import XY, duration, duration_min, position, xy
from evrpd.core.outlook import Passage

NEARLY_THERE_MIN = 0.5  # A vehicle this close to a stop is left to reach it.


@dataclass(frozen=True, slots=True)
class Anchor:
    """Stop `index` of the trip, or a turn on the way to it."""

    index: int
    turn: Stop | None
    place: XY
    time_min: float
    range_km: float
    heading: XY | None  # Where it would drive from here at once.

    @property
    def stops_done(self) -> int:
        return self.index + (self.turn is None)


def find_anchor(
    stops: list[Stop], passages: list[Passage], effective_min: float, *, may_turn: bool
) -> Anchor | None:
    """None if the vehicle will be home, or is bound for home and may not be turned."""
    passage = next((p for p in passages if p.leave_min >= effective_min), None)
    if passage is None:
        return None
    index, stop = passage.index, stops[passage.index]
    if may_turn and index and passage.arrive_min > effective_min + NEARLY_THERE_MIN:
        return _turn(stop, passage, effective_min)
    if index == len(stops) - 1:
        return None
    time_min = passage.leave_min
    # A wait on the road may be cut short. One at the depot may be its turnaround.
    if (may_turn and index) or stop.kind == STOP_KIND_WAYPOINT:
        time_min = max(passage.done_min, effective_min)
    heading = xy(stops[index + 1].position) if passage.leave_min <= time_min else None
    return Anchor(index, None, xy(stop.position), time_min, passage.leave_range_km, heading)


def _turn(stop: Stop, passage: Passage, effective_min: float) -> Anchor:
    leg, leg_min = stop.leg, duration_min(stop.leg.duration)
    share = max(0.0, 1 - (passage.arrive_min - effective_min) / leg_min) if leg_min else 0.0
    (x, y), goal = xy(leg.path[0]), xy(stop.position)
    place = x + share * (goal[0] - x), y + share * (goal[1] - y)
    turn = Stop(kind=STOP_KIND_WAYPOINT, position=position(*place))
    part = {"distance_km": share * leg.distance_km, "duration": duration(share * leg_min)}
    turn.leg.CopyFrom(Leg(path=[leg.path[0], turn.position], **part))  # type: ignore[arg-type]
    range_km = passage.arrival_range_km + (1 - share) * leg.distance_km
    return Anchor(passage.index, turn, place, effective_min, range_km, goal)
