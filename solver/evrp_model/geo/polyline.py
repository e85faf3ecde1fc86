"""The line that a van follows from one stop to the next."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from evrp_model.geo.projection import XY, Projection

ALIKE_KM = 0.02  # Where a way passes a place twice, both are this near to the nearest.


class Polyline:
    """A line through two or more points. Positions on it are given as shares of its length."""

    def __init__(self, points: Sequence[XY], ground: Projection) -> None:
        self.points, self._ground = points, ground

    @cached_property
    def _cumulative_km(self) -> list[float]:
        return [0.0, *accumulate(self._ground.km(a, b) for a, b in pairwise(self.points))]

    @property
    def km(self) -> float:
        return self._cumulative_km[-1]

    def at(self, share: float) -> XY:
        """The point after this share of the length."""
        return self.until(share)[-1]

    def until(self, share: float) -> list[XY]:
        """The points of the line up to this share of its length."""
        points = self.points
        if share >= 1:
            return list(points)
        if len(points) == 2 or not self.km:
            return [points[0], self._ground.between(points[0], points[1], share)]
        marks = self._cumulative_km
        end = min(bisect_right(marks, share * self.km), len(points) - 1)
        rest = (share * self.km - marks[end - 1]) / (marks[end] - marks[end - 1] or 1.0)
        return [*points[:end], self._ground.between(points[end - 1], points[end], rest)]

    def bearing_at(self, share: float) -> float | None:
        """The line's direction after this share, in degrees clockwise from north.

        It is None on the first and the last piece, which only join the stops to a road.
        """
        end = bisect_right(self._cumulative_km, share * self.km)
        if not 1 < end < len(self.points) - 1:
            return None
        (x, y), (next_x, next_y) = self.points[end - 1 : end + 1]
        return math.degrees(math.atan2(next_x - x, next_y - y)) % 360

    def share_to_go(self, place: XY, expected: float = 1.0) -> float:
        """The share of the length that is left from a place, which may be off the line.

        On a line of two points, it is measured straight from the place to the end. Where the line
        passes the place more than once, the passage nearest to `expected` counts.
        """
        if not self.km:
            return 0.0
        if len(self.points) == 2:
            return self._ground.km(place, self.points[1]) / self.km
        off_km, along_km = self._nearest_points(place)
        shares = 1 - along_km[off_km <= off_km.min() + ALIKE_KM] / self.km
        nearest = 1 - along_km[off_km.argmin()] / self.km
        likeliest = shares[np.abs(shares - expected).argmin()]
        return float(nearest if abs(nearest - likeliest) * self.km < 5 * ALIKE_KM else likeliest)

    def km_off(self, place: XY) -> float:
        """The distance from the place to the nearest point of the line."""
        return float(self._nearest_points(place)[0].min())

    @cached_property
    def _segments(
        self,
    ) -> tuple[NDArray[np.complex128], NDArray[np.complex128], NDArray[np.float64]]:
        points = np.array([complex(*point) for point in self.points])
        return points[:-1], np.diff(points), np.array(self._cumulative_km)

    def _nearest_points(self, place: XY) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """For each segment's point nearest to the place, its km from there and along the line."""
        starts, steps, marks = self._segments
        point = complex(*place) - starts
        share = np.clip((point * steps.conj()).real / np.maximum(np.abs(steps) ** 2, 1e-300), 0, 1)
        return np.abs(point - share * steps), marks[:-1] + share * np.diff(marks)


def is_same_place(one: XY, other: XY) -> bool:
    """Whether two places are equal, but for the rounding of degrees in the protocol."""
    return math.dist(one, other) <= 1e-6
