"""Moves a van along its trip by its driver's taps, and knows its place and range meanwhile.

Only taps say what happened at a stop. Fixes show no more than that the van has driven off, or has
passed a waypoint.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from evrp_model.geo.projection import FARTHEST_KM, XY
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DEPOT, STOP_KIND_WAYPOINT
from evrp_proto.v1.common_pb2 import Telemetry
from evrp_proto.values import UNIX, duration_min, xy
from evrp_vehicle.nmea.readings import Fix
from evrp_vehicle.phone.messages import PhoneFix, Tap
from evrp_vehicle.phone.route_view import is_passed_through
from evrp_vehicle.rules import Phase, Van, is_station, with_event, with_leg_path
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.motion import MotionTracker, PositionSample
from evrp_vehicle.unit.observation import Observation
from evrp_vehicle.unit.reckoning import Reckoning
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds, Proximity
from evrp_vehicle.unit.waypoint_detection import WaypointDetector

WORST_ACCURACY_M = 200.0
GONE_KM = 0.5  # A van that has been at its stop, and is now so far from it, has left.
FRESH_READING_MIN = 2.0

# A trip's steps are numbered, three to a stop.
_STEP_OF_PHASE = {Phase.DRIVING: 0, Phase.WORKING: 1, Phase.READY: 2}
_STEP_AFTER_TAP = {"arrived": 1, "finished": 2, "departed": 3}


def step_of(van: Van) -> int | None:
    """How far the van has got on its trip, or None if it is on none."""
    is_on_trip = van.assignment is not None and van.phase in _STEP_OF_PHASE
    return 3 * van.stop_index + _STEP_OF_PHASE[van.phase] if is_on_trip else None


class Progress:
    """It starts from what a welcome says of the van."""

    def __init__(self, van: Van, last_known: Telemetry, now_min: float) -> None:
        self.battery, self.read_min = Battery(last_known.range_km, 1.0), -math.inf
        self._reckoning, self._motion = Reckoning(self.battery), MotionTracker(van.projection)
        self._reckoning.note_range(now_min)
        self._place = xy(last_known.position, van.projection)
        self._at_min = min(UNIX.minutes(last_known.time), now_min)
        self._waypoint, self._at_stop_min = WaypointDetector(), -math.inf
        is_driving = van.phase is Phase.DRIVING
        self._leg_km = self._driven_share(van) * van.stop.leg.distance_km if is_driving else 0.0

    def driven_min(self, van: Van) -> float:
        """The planned minutes of its leg that lie behind it."""
        if van.phase is not Phase.DRIVING:
            return 0.0
        return self._driven_share(van) * duration_min(van.stop.leg.duration)

    def report(self, van: Van, now_min: float, *, stands_down: bool) -> Telemetry:
        """A van that drives is reported as it was last seen, and one that stands as it is now."""
        self.count_depot_turns(van, now_min)
        is_driving = van.phase is Phase.DRIVING and not stands_down
        at_min = self._at_min if is_driving else max(self._at_min, now_min)
        return self._observed(at_min).to_wire(van)

    def count_depot_turns(self, van: Van, now_min: float) -> None:
        self._reckoning.charge(van, now_min)

    def take_percent(self, van: Van, percent: float, at_min: float) -> None:
        if at_min >= self.read_min:
            self.battery.set_reading(van.full_range_km * percent / 100)
            self._reckoning.note_range(at_min)
            self.read_min = at_min

    def take_fix(self, van: Van, fix: PhoneFix, *, may_move_on: bool) -> Van:
        """The van, with any events that the fix shows. A late or a wild fix is ignored."""
        if fix.at_min <= self._at_min or (place := _place_of(van, fix)) is None:
            return van
        time = datetime.fromtimestamp(60 * fix.at_min, UTC)
        reading = Fix(time, fix.lat, fix.lon, fix.speed_kmh)
        for sample in self._motion.update(reading, place, fix.at_min):
            if sample.at_min > self._at_min:
                self._move(van, sample.place, sample.at_min)
                if may_move_on and step_of(van) is not None:
                    van = self._moved_on(van, sample)
        return van

    def take_step(self, van: Van, tap: Tap, at_min: float) -> Van:
        """The van with the events up to this tap's. One that it has had changes nothing."""
        while van.stop_index < tap.index and step_of(van) is not None:
            van = self._passed(van, tap.index, at_min, tap.passed)
        goal = 3 * tap.index + _STEP_AFTER_TAP[tap.kind]
        seen = _place_of(van, tap.fix) if tap.fix else None
        while (step := step_of(van)) is not None and step < goal:
            van = self._stepped(van, at_min, seen, tap.failure)
        return van

    def _passed(self, van: Van, index: int, at_min: float, marks: Mapping[str, bool]) -> Van:
        """One step on the way to stop `index`, at a time that shares the drive out as planned."""
        when_min = van.since_min
        if van.phase is Phase.DRIVING:
            legs = [duration_min(s.leg.duration) for s in van.stops[van.stop_index : index + 1]]
            when_min += (at_min - van.since_min) * legs[0] / (sum(legs) or 1.0)
        is_done = van.stop.kind == STOP_KIND_WAYPOINT or marks.get(van.stop.id, False)
        return self._stepped(van, when_min, None, None if is_done else "")

    def _moved_on(self, van: Van, sample: PositionSample) -> Van:
        here, stop = Proximity(sample, van.projection, ArrivalThresholds()), van.stop
        if van.phase is Phase.DRIVING:
            if stop.kind == STOP_KIND_WAYPOINT and self._waypoint.has_reached(van, here):
                # A fix shows a waypoint only once that lies behind, and perhaps long after.
                at_min = min(sample.at_min, van.since_min + duration_min(stop.leg.duration))
                van = self._stepped(self._stepped(van, at_min), at_min)
                if is_passed_through(stop, sample.at_min):
                    held_min = min(sample.at_min, UNIX.minutes(stop.hold_until))
                    van = self._stepped(van, held_min)
        elif here.km_to(stop) < GONE_KM:
            self._at_stop_min = sample.at_min
        elif van.phase is Phase.READY and self._at_stop_min >= UNIX.minutes(stop.hold_until):
            van = self._stepped(van, self._at_stop_min)
        return van

    def _stepped(
        self, van: Van, at_min: float, seen: XY | None = None, failure: str | None = None
    ) -> Van:
        """The van after its next step. Unless it was `seen` somewhere, it was at the stop."""
        stop, index, at_min = van.stop, van.stop_index, max(at_min, van.since_min)
        place, outcome = seen or xy(stop.position, van.projection), wire.OUTCOME_UNSPECIFIED
        if van.phase is Phase.DRIVING:
            self._reckoning.follow(van, xy(stop.position, van.projection), at_min)
            self._count_leg(stop.leg.distance_km)
            kind, after = wire.EVENT_KIND_ARRIVED, replace(van, phase=Phase.WORKING)
            self._at_stop_min = at_min
        elif van.phase is Phase.READY:
            self.count_depot_turns(van, at_min)
            kind = wire.EVENT_KIND_DEPARTED
            after = with_leg_path(replace(van, phase=Phase.DRIVING, stop_index=index + 1))
        else:
            kind = wire.EVENT_KIND_FINISHED
            outcome = wire.OUTCOME_DONE if failure is None else wire.OUTCOME_FAILED
            after = self._finished(van, at_min, is_done=failure is None)
        if at_min >= self._at_min:
            self._place, self._at_min = place, at_min
        at = self._observed(at_min)._replace(place=place).to_wire(van)
        if kind == wire.EVENT_KIND_DEPARTED:  # A typed percent must not pass for a live display.
            self.battery.set_estimate(self.battery.km)
            self._leg_km, self._waypoint, self._at_stop_min = 0.0, WaypointDetector(), -math.inf
        return with_event(after, kind, index, at, at_min, outcome, failure or "")

    def _finished(self, van: Van, at_min: float, *, is_done: bool) -> Van:
        """Without a fresh reading, a charge or a refill at the depot counts as planned."""
        is_home, battery = van.stop.kind == STOP_KIND_DEPOT, self.battery
        if is_done and at_min > self.read_min + FRESH_READING_MIN:
            if is_station(van.stop) and van.stop.charge.to_range_km > battery.km:
                battery.set_estimate(van.stop.charge.to_range_km)
            elif is_home and van.depot_turns is None:
                battery.set_estimate(van.full_range_km)
        if is_home:
            return replace(van, phase=Phase.PARKED, assignment=None)
        return replace(van, phase=Phase.READY)

    def _move(self, van: Van, place: XY, at_min: float) -> None:
        self._place, self._at_min = place, at_min
        self._reckoning.follow(van, place, at_min)
        if van.phase is Phase.DRIVING:
            self._count_leg(self._driven_share(van) * van.stop.leg.distance_km)

    def _count_leg(self, km: float) -> None:
        """Distance is counted along the route, as a phone's fixes have long gaps."""
        self.battery.drive(max(0.0, km - self._leg_km))
        self._leg_km = max(km, self._leg_km)

    def _driven_share(self, van: Van) -> float:
        assert van.leg_path is not None
        return 1 - van.leg_path.share_to_go(self._place)

    def _observed(self, at_min: float) -> Observation:
        return Observation(at_min, self._place, self.battery.km, self.battery.is_estimated)


def _place_of(van: Van, fix: PhoneFix) -> XY | None:
    """The fix's place, or None if it is too rough or cannot be the van's."""
    if not van.projection.is_earth or (fix.accuracy_m or 0.0) > WORST_ACCURACY_M:
        return None
    place = van.projection.inward(fix.lat, fix.lon)
    return place if van.projection.km((0.0, 0.0), place) <= FARTHEST_KM else None
