"""A driver, a road and a battery, which follow the routes that a van has accepted.

The unit under test learns of each arrival and departure later than they happen here. So it may
accept a route that changes a stop which the driver has already set out for.
"""

import cmath
import math
import random
from collections.abc import Sequence
from itertools import takewhile

from evrp_model.depot_turns import range_after
from evrp_model.geo.polyline import Polyline
from evrp_model.hills import climb_km_per_m, drain_of, part_of
from evrp_model.timing import service_start_min, top_up_km
from evrp_proto.v1.assignment_pb2 import STOP_KIND_DEPOT, STOP_KIND_WAYPOINT, Stop
from evrp_proto.v1.vehicle_pb2 import Welcome
from evrp_proto.values import UNIX, XY, curve_of, duration_min, heights_of, xy
from evrp_vehicle import rules
from evrp_vehicle.rig.conditions import Conditions, happens
from evrp_vehicle.rules import Phase, Van

LEAST_STAY_MIN = 1.0  # Parking takes so long, even where the order needs no time.
GIVE_UP_MIN = 6.0  # at a station that gives nothing
JAM_S, WRONG_KM = (30.0, 180.0), (0.15, 0.5)  # the least and the most of each
SLOWEST_KM_PER_MIN, FASTEST_KM_PER_MIN = 0.05, 3.0


class Drive:
    """One day's drive. `made` gives for each order that it has served the time of its arrival."""

    def __init__(self, welcome: Welcome, conditions: Conditions, rng: random.Random) -> None:
        self._van = van = rules.after_welcome(Van(), welcome)
        rules.require_earth(van)
        self._conditions, self._rng = conditions, rng
        self.day_id, self.projection = van.day_id, van.projection
        self.place = xy(welcome.last_known.position, van.projection)
        self.range_km = welcome.last_known.range_km
        self.made: dict[str, float] = {}
        self._behind: set[str] = set()  # The orders of this trip that it has made or driven past.
        self.phase, self._index, self._since_min = van.phase, van.stop_index, van.since_min
        self._stops: Sequence[Stop] = welcome.assignment.stops
        self._version, self._trip = van.version, van.trip
        self._closed: Sequence[str] = ()
        self._detour: list[XY] = []  # places to pass before it goes on along its leg
        self._way, self._share, self._jam_s = Polyline([self.place] * 2, van.projection), 0.0, 0.0
        if self.phase is Phase.DRIVING:
            self._join_leg(self._index)
        self.follow(welcome)

    def follow(self, welcome: Welcome) -> None:
        """Take in what the van has accepted by now."""
        assignment, self._closed = welcome.assignment, welcome.closed_stations.station_ids
        if welcome.HasField("depot_charging"):
            self._van = rules.with_depot_turns(self._van, welcome.depot_charging)
        if welcome.HasField("stand_down"):
            self.phase = Phase.BROKEN_DOWN
        if assignment.version <= self._version or self.phase in (Phase.BROKEN_DOWN, Phase.STRANDED):
            return
        if is_new_trip := assignment.trip != self._trip:
            self._refill()
        before, self._stops, self._version = self._stops, assignment.stops, assignment.version
        if is_new_trip:
            self.phase, self._index, self._trip = Phase.READY, 0, assignment.trip
            self._behind.clear()
            return
        for index, (old, new) in enumerate(
            zip(before[: self._index + 1], self._stops, strict=False)
        ):
            if rules.identity(old) != rules.identity(new):
                self._head_for(index, None)
                break

    def advance(self, now_min: float, seconds: float) -> None:
        """Do what falls into the so many seconds up to `now_min`."""
        if self.phase is Phase.PARKED or (self.phase is Phase.READY and not self._index):
            turns = self._van.depot_turns or ()
            self.range_km = range_after(turns, self.range_km, now_min - seconds / 60, now_min)
        if self.phase is Phase.WORKING:
            self._work(now_min, seconds)
        if self.phase is Phase.READY and now_min >= UNIX.minutes(self._stop.hold_until):
            self._head_for(self._index + 1, 0.0)
        elif self.phase is Phase.DRIVING:
            self._drive(now_min, seconds)

    @property
    def _stop(self) -> Stop:
        return self._stops[self._index]

    def _head_for(self, first: int, share: float | None) -> None:
        """Set out for the first stop from this one on that is not behind the driver.

        The unit may not know yet of orders that were skipped, or served after those. The driver
        goes back neither to them, nor to a stop on the way to one.
        """
        orders = (n for n, stop in enumerate(self._stops) if n >= first and rules.is_order(stop))
        behind = list(takewhile(lambda n: self._stops[n].id in self._behind, orders))
        index = behind[-1] + 1 if behind else first
        self._join_leg(index, share if index == first else None)

    def _join_leg(self, index: int, share: float | None = None) -> None:
        """Head for this stop, by the nearest point of its leg unless a share of that is given."""
        self.phase, self._index = Phase.DRIVING, index
        self._way = Polyline([xy(p, self.projection) for p in self._stop.leg.path], self.projection)
        self._share = max(0.0, 1 - self._way.share_to_go(self.place)) if share is None else share
        self._detour = [self._way.at(self._share)]

    def _drive(self, now_min: float, seconds: float) -> None:
        conditions, rng, way, leg = self._conditions, self._rng, self._way, self._stop.leg
        if self._jam_s <= 0 and happens(conditions.jams, seconds, rng):
            self._jam_s = rng.uniform(*JAM_S)
        if self._jam_s > 0:
            self._jam_s -= seconds
            return
        if not self._detour and happens(conditions.wrong_turns, seconds, rng):
            off = cmath.rect(rng.uniform(*WRONG_KM), rng.uniform(0, math.tau))
            self._detour = [(self.place[0] + off.real, self.place[1] + off.imag), self.place]
        pace = way.km / (duration_min(leg.duration) or math.inf)
        km = min(max(pace, SLOWEST_KM_PER_MIN), FASTEST_KM_PER_MIN) * seconds / 60
        km = self._drive_detour(km)
        if not self._detour:
            share = min(1.0, self._share + km / way.km) if way.km else 1.0
            self._use(self._drain_km(self._share, share))
            self._share, self.place = share, way.at(share)
            if share == 1 and self.phase is Phase.DRIVING:
                self._arrive(now_min)

    def _drive_detour(self, km: float) -> float:
        """Drive up to so far towards the places of the detour, and return the km that are left."""
        while self._detour and km > 0:
            ahead_km = self.projection.km(self.place, self._detour[0])
            step_km = min(km, ahead_km)
            self.place = self.projection.between(
                self.place, self._detour[0], step_km / ahead_km if ahead_km else 1.0
            )
            self._use(step_km * self._conditions.consumption)
            km, self._detour = km - step_km, self._detour[step_km == ahead_km :]
        return km

    def _drain_km(self, from_share: float, share: float) -> float:
        leg, vehicle = self._stop.leg, self._van.vehicle
        flat_km = (share - from_share) * leg.distance_km * self._conditions.consumption
        if not (leg.heights and vehicle.mass_kg and vehicle.battery_kwh):
            return flat_km
        kwh_per_km = vehicle.battery_kwh / vehicle.full_range_km
        km_per_m = climb_km_per_m(vehicle.mass_kg + vehicle.capacity_kg / 2, kwh_per_km)
        return drain_of(flat_km, part_of(heights_of(leg), from_share, share), km_per_m).used_km

    def _use(self, km: float) -> None:
        self.range_km = min(self.range_km - km, self._van.full_range_km)
        if self.range_km < -rules.SLACK_KM:
            self.phase, self.range_km = Phase.STRANDED, 0.0

    def _arrive(self, now_min: float) -> None:
        stop, self.phase, self._since_min = self._stop, Phase.WORKING, now_min
        self._behind.update([stop.id] * rules.is_order(stop))
        if rules.is_order(stop) and self._rng.random() < self._conditions.skip_share:
            self._head_for(self._index + 1, 0.0)
        elif stop.kind == STOP_KIND_WAYPOINT:
            self.phase = Phase.READY
        elif rules.is_order(stop):
            self.made[stop.id] = now_min

    def _work(self, now_min: float, seconds: float) -> None:
        stop = self._stop
        start_min = service_start_min(self._since_min, UNIX.minutes(stop.earliest))
        served_min = max(start_min + duration_min(stop.service), self._since_min + LEAST_STAY_MIN)
        wanted_km = min(stop.charge.to_range_km, self._van.full_range_km) - self.range_km
        is_short = wanted_km > rules.SLACK_KM
        if is_short and stop.id in self._closed:
            served_min = start_min + GIVE_UP_MIN
        elif is_short:
            curve, is_on = curve_of(stop.charge), now_min > start_min + duration_min(stop.service)
            added_km = top_up_km(self.range_km, seconds / 60, curve) if curve[0][1] else wanted_km
            self.range_km += is_on * min(added_km, wanted_km)
            return
        if now_min >= served_min:
            self._refill()
            self.phase = Phase.PARKED if stop.kind == STOP_KIND_DEPOT else Phase.READY

    def _refill(self) -> None:
        """Fill the battery after a trip, if the depot has no chargers to take turns at."""
        is_home = self.phase is Phase.WORKING and self._stop.kind == STOP_KIND_DEPOT
        if is_home and self._van.depot_turns is None:
            self.range_km = self._van.full_range_km
