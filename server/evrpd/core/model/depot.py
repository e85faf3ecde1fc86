"""What the centre remembers of its last schedule for the depot's plugs.

None of it is journalled. The turns themselves are in the vehicles' records.
"""

import math
from collections.abc import Mapping


class DepotMemory:
    """Says when the turns at the depot have to be worked out again."""

    def __init__(self, *, has_chargers: bool) -> None:
        self.has_chargers = self.is_stale = has_chargers
        self.next_min = math.inf  # when a turn ends, or a van that waits for one is due to leave
        self._touched: dict[str, None] = {}
        self.basis: Mapping[str, object] = {}  # by vehicle: all that its turns were made from
        self.plans: object = None  # likewise, the plans of the later days

    def note_touched(self, vehicle_id: str) -> None:
        """Something of the van has changed, which may or may not matter to its turns."""
        if self.has_chargers:
            self._touched[vehicle_id] = None

    def take_touched(self) -> list[str]:
        names = list(self._touched)
        self._touched.clear()
        return names

    def make_stale(self) -> None:
        self.is_stale = self.has_chargers

    def note_scheduled(self, basis: Mapping[str, object], plans: object, next_min: float) -> None:
        self.basis, self.plans, self.next_min, self.is_stale = basis, plans, next_min, False
        self._touched.clear()
