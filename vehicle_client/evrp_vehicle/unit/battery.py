"""A real van's range: as last read, or estimated from distance and from time at a charger."""

from evrp_model.geo.projection import XY, Projection
from evrp_model.hills import Heights, drain_of
from evrp_model.timing import top_up_km
from evrp_proto.v1.assignment_pb2 import Stop
from evrp_proto.values import curve_of, duration_min

FRESH_KM = 2.0  # A reading holds for a drive this long. Many displays show whole km.
STEP_KM = 0.05  # Distance is counted in steps this long, so a parked van's noise adds none.
GAIN_KM = 1.0  # A smaller gain of range does not count as a charge.


class Battery:
    """Keeps the range between readings. `consumption` is the km of range for each km driven."""

    def __init__(self, start_km: float | None, consumption: float) -> None:
        self._consumption = consumption
        self._known_km = start_km  # The last reading or estimate.
        self._driven_km = 0.0  # The distance since then.
        self._climbed_km = 0.0  # The range that hills have taken since then.
        self._is_read = False  # Whether `_known_km` is a reading.
        self._counted_to: XY | None = None  # The place up to which distance is counted.
        # At the present stop: the range on arrival, the time stood, and whether a reading came.
        self._arrival_km = self._charged_s = 0.0
        self._is_read_here = False

    @property
    def is_known(self) -> bool:
        return self._known_km is not None

    @property
    def is_from_reading(self) -> bool:
        """Whether the range rests on a reading, even an old one."""
        return self._is_read

    @property
    def is_estimated(self) -> bool:
        """Whether there is no reading, or the van has driven too far since the last."""
        return not self._is_read or self._driven_km > FRESH_KM

    @property
    def km(self) -> float:
        return self._reckoned_km if self.is_estimated else max(0.0, self._known_km or 0.0)

    @property
    def _reckoned_km(self) -> float:
        used_km = self._driven_km * self._consumption + self._climbed_km
        return max(0.0, (self._known_km or 0.0) - used_km)

    @property
    def has_gained(self) -> bool:
        """Whether the range has risen since the van came to the present stop."""
        return self.km >= self._arrival_km + GAIN_KM

    def set_reading(self, km: float) -> None:
        self.set_estimate(km)
        self._is_read = self._is_read_here = True

    def set_estimate(self, km: float) -> None:
        self._known_km, self._driven_km, self._climbed_km, self._is_read = km, 0.0, 0.0, False

    def climb(self, heights: Heights, km_per_m: float, full_km: float) -> None:
        """Count the hills of a stretch whose distance has been counted."""
        flat_km = heights[-1][0] * self._consumption
        self._climbed_km += drain_of(flat_km, heights, km_per_m).used_km - flat_km
        self._climbed_km += max(0.0, self._reckoned_km - max(full_km, self._known_km or 0.0))

    def count_from(self, place: XY | None) -> None:
        """Count distance from this place on, or with None from the next one."""
        self._counted_to = place

    def move(self, place: XY, projection: Projection) -> None:
        if self._counted_to is None:
            self._counted_to = place
        elif (km := projection.km(self._counted_to, place)) >= STEP_KM:
            self._counted_to, self._driven_km = place, self._driven_km + km

    def drive(self, km: float) -> None:
        """Count a distance that is known from the route, and not from places."""
        self._driven_km += km

    def arrive(self, km: float, stood_s: float) -> None:
        """Begin a stop with this range. The van has already stood there for `stood_s`."""
        self._arrival_km, self._charged_s, self._is_read_here = km, stood_s, False

    def charge(self, stop: Stop, seconds: float) -> None:
        """Count time at a station. Without a reading, it is taken to charge at the planned rate."""
        self._charged_s += seconds
        if self._is_read_here:
            return
        minutes, fixed_min = self._charged_s / 60, duration_min(stop.service)
        wanted_km = stop.charge.to_range_km - self._arrival_km
        if stop.charge.min_per_km:
            added_km = top_up_km(self._arrival_km, minutes - fixed_min, curve_of(stop.charge))
        else:
            added_km = wanted_km * minutes / fixed_min if fixed_min else wanted_km
        if (km := self._arrival_km + min(added_km, wanted_km)) > max(self.km, self._arrival_km):
            self.set_estimate(km)

    def wait_for_plug(self) -> None:
        """Take back the time at this station, and the range that was estimated from it."""
        self._charged_s = 0.0
        if not self._is_read_here and self.km > self._arrival_km:
            self.set_estimate(self._arrival_km)

    def has_charge_failed(self, stop: Stop, tried_s: float) -> bool:
        """Whether readings show that the station gave nothing in this time."""
        is_wanted = stop.charge.to_range_km > self._arrival_km + 3 * GAIN_KM
        has_tried = self._charged_s >= tried_s
        return is_wanted and has_tried and self._is_read_here and not self.has_gained
