"""What a leg takes out of the battery when its hills count.

A stretch of road uses what it would on the flat, and also the energy to lift the van and its load.
Downhill that energy drives the van, and a part of any surplus goes back into the battery.
"""

from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

KWH_PER_KG_M = 9.81 / 3.6e6
EFFICIENCY = 0.85  # from the battery to the wheels
# The part of a surplus that is stored. It is about 65% of the energy at the wheels, as the surplus
# is reckoned before the losses on the way there.
REGENERATION = 0.55

Heights = tuple[tuple[float, float], ...]  # km along a leg, from 0, and metres above the sea


class Drain(NamedTuple):
    """The range that a drive takes. On the flat, all four figures are the same."""

    used_km: float  # from its start to its end; less than 0 if it gains range
    peak_km: float  # the most from its start to any point, such as the top of a pass
    last_km: float  # the most from any point to its end
    worst_km: float  # the most from any point to a later one

    def range_after(self, range_km: float, full_km: float) -> float:
        """The range at the end. What a descent would give to a full battery is lost."""
        return min(range_km - self.used_km, max(full_km, range_km) - self.last_km)

    def lowest_range(self, range_km: float, full_km: float) -> float:
        return min(range_km - self.peak_km, max(full_km, range_km) - self.worst_km)


def climb_km_per_m(mass_kg: float, kwh_per_km: float) -> float:
    """The range that it takes to lift this mass by a metre."""
    return mass_kg * KWH_PER_KG_M / EFFICIENCY / kwh_per_km


def drain_of(flat_km: float, heights: Heights | None = None, km_per_m: float = 0.0) -> Drain:
    """The drain of a drive that would use `flat_km` on the flat."""
    if not (heights and km_per_m):
        return Drain(flat_km, flat_km, flat_km, flat_km)
    use = flat_km / heights[-1][0] if heights[-1][0] else 0.0
    used_km = peak_km = least_km = worst_km = 0.0
    for (from_km, from_m), (to_km, to_m) in pairwise(heights):
        step_km = use * (to_km - from_km) + km_per_m * (to_m - from_m)
        used_km += step_km if step_km > 0 else REGENERATION * step_km
        peak_km, least_km = max(peak_km, used_km), min(least_km, used_km)
        worst_km = max(worst_km, used_km - least_km)
    return Drain(used_km, peak_km, used_km - least_km, worst_km)


def part_of(heights: Heights, from_share: float, to_share: float) -> Heights:
    """The heights between two shares of a leg's length, counted from the first of them."""
    if not heights:
        return heights
    low_km, high_km = (
        min(max(share, 0.0), 1.0) * heights[-1][0] for share in (from_share, to_share)
    )
    inner = ((km - low_km, m) for km, m in heights if low_km < km < high_km)
    last = max(0.0, high_km - low_km), height_at(heights, high_km)
    return ((0.0, height_at(heights, low_km)), *inner, last)


def height_at(heights: Heights, km: float) -> float:
    end = min(bisect_right(heights, km, key=lambda point: point[0]), len(heights) - 1)
    (from_km, from_m), (to_km, to_m) = heights[end - 1], heights[end]
    return from_m + (to_m - from_m) * (km - from_km) / (to_km - from_km or 1.0)


def joined(first: Heights | None, second: Heights | None) -> Heights | None:
    """The heights of two legs that are driven as one."""
    if not (first and second):
        return None
    return (*first, *((first[-1][0] + km, m) for km, m in second[1:]))
