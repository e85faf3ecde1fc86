"""Corrects a real van's estimated range for its hills, and for its turns at the depot's plugs."""

from evrp_model.depot_turns import range_after
from evrp_model.geo.projection import XY
from evrp_model.hills import climb_km_per_m, part_of
from evrp_proto.values import heights_of
from evrp_vehicle.rules import Phase, Van, load_by_route
from evrp_vehicle.unit.battery import Battery

STALE_MIN = 5.0  # At the depot, the range is estimated once the last reading is this old.


class Reckoning:
    """Follows the van from fix to fix, and tells its battery what distance alone does not."""

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._known_min = 0.0  # when the range was last read, or last estimated at the depot
        self._leg, self._to_go = (0, 0, 0), 1.0  # by trip, stop and version; the share that is left

    def note_range(self, now_min: float) -> None:
        """The battery has been given the range as it is now."""
        self._known_min = now_min

    def follow(self, van: Van, place: XY, now_min: float) -> None:
        if van.is_at_depot:
            self.charge(van, now_min)
            return
        self._known_min = now_min
        if van.phase is Phase.DRIVING and van.vehicle.mass_kg and van.stop.leg.heights:
            self._climb(van, place)

    def charge(self, van: Van, now_min: float) -> None:
        """Count what the van's turns have added by now, unless a reading is fresh."""
        battery, is_stale = self._battery, now_min > self._known_min + STALE_MIN
        if van.is_at_depot and van.depot_turns and (battery.is_estimated or is_stale):
            if (
                km := range_after(van.depot_turns, battery.km, self._known_min, now_min)
            ) > battery.km:
                battery.set_estimate(km)
            self._known_min = now_min

    def _climb(self, van: Van, place: XY) -> None:
        assert van.leg_path is not None
        leg = van.trip, van.stop_index, van.version
        if leg != self._leg:  # A new version may have cut the leg short, and so changed its shares.
            is_same_stop = leg[:2] == self._leg[:2]
            self._to_go = van.leg_path.share_to_go(place, self._to_go) if is_same_stop else 1.0
        to_go = min(self._to_go, van.leg_path.share_to_go(place, self._to_go))
        kwh_per_km = van.vehicle.battery_kwh / van.full_range_km
        km_per_m = climb_km_per_m(van.vehicle.mass_kg + load_by_route(van), kwh_per_km)
        heights = part_of(heights_of(van.stop.leg), 1 - self._to_go, 1 - to_go)
        self._battery.climb(heights, km_per_m, van.full_range_km)
        self._leg, self._to_go = leg, to_go
