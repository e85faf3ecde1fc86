"""Follows a van's range over the hills of one leg."""

from itertools import pairwise

from evrp_model.hills import EFFICIENCY, KWH_PER_KG_M, REGENERATION, Heights
from evrp_model.scenario import VehicleType


def ranges_along(
    heights: Heights, flat_km: float, van_type: VehicleType, load_kg: float, range_km: float
) -> list[float]:
    """The range at each point after the first, if the leg would use `flat_km` on the flat."""
    ranges_km, length_km = [], heights[-1][0]
    for (from_km, from_m), (to_km, to_m) in pairwise(heights):
        used_km = flat_km * (to_km - from_km) / length_km if length_km else 0.0
        used_km += _height_km(van_type, load_kg, to_m - from_m) / EFFICIENCY
        range_km -= used_km if used_km > 0 else REGENERATION * used_km
        ranges_km.append(range_km := min(range_km, van_type.range_km))
    return ranges_km


def most_gain_km(heights: Heights, van_type: VehicleType) -> float:
    """The range that the descents would give to a full van that lost nothing."""
    down_m = sum(max(0.0, from_m - to_m) for (_, from_m), (_, to_m) in pairwise(heights))
    return _height_km(van_type, van_type.capacity_kg, down_m)


def _height_km(van_type: VehicleType, load_kg: float, metres: float) -> float:
    """The energy of so many metres of height, as km of range."""
    kwh = ((van_type.mass_kg or 0.0) + load_kg) * metres * KWH_PER_KG_M
    return kwh / van_type.kwh_per_km
