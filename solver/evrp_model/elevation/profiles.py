"""The heights of a road, worked out from those of the ground along it.

The ground has voids and noise, and lies below a bridge and above a tunnel. A narrow dip is taken to
have a bridge. Where the ground rises more steeply than a road can, the road goes straight through.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from evrp_model.elevation.tiles import Floats, Terrain
from evrp_model.hills import Heights

SAMPLE_KM, STATED_KM = 0.05, 0.25  # between two samples of the ground, and two stated heights
MOST_SAMPLES = 20_000
STEEPEST_M_PER_KM = 120.0
SMOOTHING_KM = 0.5  # The noise of SRTM is some metres, and tens of metres beside a cliff.
LONGEST_BRIDGE_KM = 0.8
UNDERGROUND_M = 100.0  # A van that starts so far above any possible road is in a tunnel.

Degrees = tuple[float, float]


def road_heights(terrain: Terrain, line: Sequence[Degrees], km: float) -> Heights:
    """The heights of a leg of this length that follows a line on the map."""
    along_km, ground_m = _ground_along(terrain, line, km)
    ground_m = _smoothed(_with_bridges(ground_m))
    above_m = ground_m - _under(along_km, ground_m, STEEPEST_M_PER_KM)
    is_open = above_m < 1e-6
    is_open[0], is_open[-1] = above_m[0] < UNDERGROUND_M, True
    return _stated(along_km, np.interp(along_km, along_km[is_open], ground_m[is_open]))


def straight_heights(terrain: Terrain, ends: Sequence[Degrees], km: float) -> Heights:
    """The heights of a leg whose road is not known.

    It is taken to get as high on each ridge, and as low in each valley, as a road can.
    """
    along_km, ground_m = _ground_along(terrain, ends, km)
    ground_m = _smoothed(ground_m)
    steepest = max(STEEPEST_M_PER_KM, abs(ground_m[-1] - ground_m[0]) / (km or math.inf))
    from_ends = ((ground_m[0], along_km), (ground_m[-1], km - along_km))
    for end_m, away_km in from_ends:
        ground_m = ground_m.clip(end_m - steepest * away_km, end_m + steepest * away_km)
    return _stated(along_km, _under(along_km, ground_m, steepest))


def _ground_along(terrain: Terrain, line: Sequence[Degrees], km: float) -> tuple[Floats, Floats]:
    """Evenly spaced km along a line, and the ground at each, with its voids filled in."""
    lats, lons = np.array(line).T
    steps = np.hypot(np.diff(lats), np.diff(lons) * math.cos(math.radians(lats[0])))
    marks = np.concatenate([[0.0], np.cumsum(steps)])
    count = 1 + min(max(1, math.ceil(km / SAMPLE_KM)), MOST_SAMPLES)
    at, along_km = np.linspace(0, marks[-1], count), np.linspace(0, km, count)
    metres = terrain.heights(np.interp(at, marks, lats), np.interp(at, marks, lons))
    for end in (0, -1):
        if math.isnan(metres[end]):
            metres[end] = terrain.height_near(*line[end])
    if not (known := np.isfinite(metres)).any():
        return along_km, np.zeros(count)
    return along_km, np.interp(along_km, along_km[known], metres[known])


def _with_bridges(metres: Floats) -> Floats:
    """The heights with each dip filled that a bridge could span."""
    reach = round(LONGEST_BRIDGE_KM / SAMPLE_KM / 2)
    rims = sliding_window_view(np.pad(metres, 2 * reach, "edge"), 2 * reach + 1).max(axis=1)
    return np.asarray(sliding_window_view(rims, 2 * reach + 1).min(axis=1))


def _smoothed(metres: Floats) -> Floats:
    """A running mean. Mirroring the heights about each end keeps that end, and an even slope."""
    reach = min(round(SMOOTHING_KM / SAMPLE_KM / 2), len(metres) - 1)
    padded = np.pad(metres, reach, "reflect", reflect_type="odd")
    return np.asarray(sliding_window_view(padded, 2 * reach + 1).mean(axis=1))


def _under(along_km: Floats, metres: Floats, steepest: float) -> Floats:
    """The highest line that is nowhere above these heights, and nowhere steeper than this."""
    rise = steepest * along_km
    forwards = np.minimum.accumulate(metres - rise) + rise
    backwards = np.minimum.accumulate((metres + rise)[::-1])[::-1] - rise
    return np.asarray(np.minimum(forwards, backwards))


def _stated(along_km: Floats, metres: Floats) -> Heights:
    """Fewer points of the same line, rounded as a plan states them."""
    kms = np.linspace(0, along_km[-1], 1 + max(1, round(along_km[-1] / STATED_KM)))
    stated_m = np.interp(kms, along_km, metres)
    return tuple(zip(kms.round(6).tolist(), stated_m.round(1).tolist(), strict=True))
