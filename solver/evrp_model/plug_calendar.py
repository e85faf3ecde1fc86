"""When a charger's plugs are taken, and when the next van can have one.

The solver and the centre both reserve plugs here. The checker counts them for itself.
"""

import math
from bisect import insort
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

# A van may hold a plug this long into the next one's time, so that rounding costs it no turn.
OVERRUN_MIN = 2e-5
_STRANGERS = object()


class _Change(NamedTuple):
    """A hold begins (1) or ends (-1). At one moment, those that end come first."""

    at_min: float
    step: int
    number: int
    holder: object


class PlugCalendar:
    """The holds on the plugs of one charger. A van's own holds are never in its way."""

    def __init__(self, plugs: int | None) -> None:
        """A charger without a number of plugs is taken only while something holds them all."""
        self._plugs = plugs or math.inf
        self._changes: list[_Change] = []  # in order
        self._holders: set[object] = set()

    def hold(self, from_min: float, until_min: float, vehicle: str | None = None) -> None:
        self._add(from_min, until_min, vehicle or object())

    def hold_all(self, from_min: float, until_min: float) -> None:
        self._add(from_min, until_min, _STRANGERS)

    def _add(self, from_min: float, until_min: float, holder: object) -> None:
        if from_min + OVERRUN_MIN < until_min:
            self._holders.add(holder)
            for at_min, step in ((from_min + OVERRUN_MIN, 1), (until_min, -1)):
                insort(self._changes, _Change(at_min, step, len(self._changes), holder))

    def taken(self, vehicle: str, after_min: float = -math.inf) -> Iterator[tuple[float, float]]:
        """The stretches of time, in order, in which no plug is free for this van."""
        if len(self._holders) < self._plugs and _STRANGERS not in self._holders:
            return
        holds, since_min = Counter[object](), None
        for at_min, step, _, holder in self._changes:
            if holder == vehicle:
                continue
            holds[holder] += step
            if not holds[holder]:
                holds.pop(holder)
            is_full = len(holds) >= self._plugs or _STRANGERS in holds
            if is_full and since_min is None:
                since_min = at_min
            elif since_min is not None and not is_full:
                if at_min > after_min:
                    yield since_min, at_min
                since_min = None

    def first_free(self, vehicle: str, from_min: float, minutes: float) -> tuple[float, float]:
        """When the van can first have a plug for so long, and until when that would stay free."""
        for taken_min, free_min in self.taken(vehicle, from_min):
            if from_min + minutes <= taken_min + OVERRUN_MIN:
                return from_min, taken_min
            from_min = free_min
        return from_min, math.inf


class AtDepot(NamedTuple):
    """The key of a depot charger's calendar. A station may have the same id."""

    charger: str


Calendars = dict[str | AtDepot, PlugCalendar]  # A station's key is its id.
