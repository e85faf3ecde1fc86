"""The day's updates: when the next is due, how many were missed, and what the past ones did."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from evrp_model.plan import Update
from evrpd.core.model.unsaved import Unsaved


class RouteChange(NamedTuple):
    """What an update changed in one vehicle's route."""

    vehicle_id: str
    orders_added: Sequence[str] = ()
    orders_dropped: Sequence[str] = ()
    charges_added: Sequence[str] = ()
    charges_dropped: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class FinishedUpdate:
    """What is journalled of an update that was answered in time."""

    figures: Update
    changes: tuple[RouteChange, ...] = ()

    @property
    def vehicle_ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(change.vehicle_id for change in self.changes))


class Updates:
    """The schedule of the day's updates, and the record of those that were made or missed."""

    def __init__(self, next_min: float, allowed_min: float, unsaved: Unsaved) -> None:
        self._unsaved = unsaved
        self._finished: list[FinishedUpdate] = []
        self.finished: Sequence[FinishedUpdate] = self._finished
        self.next_min = next_min
        self.allowed_min = allowed_min  # for the policy's next solve
        self.guard_allowed_min = allowed_min  # A slow policy must not put off the guard's turns.
        self.is_called_for = False  # by an event, and not only by the interval
        self.is_second_look = False  # The next update goes on with the last, among more vans.
        self.second_look_min = -math.inf  # When the last such was answered.
        self.missed = 0  # of the policy's, in a row: failed, late or overdue
        self.overdue_min = -math.inf  # When one was last found to be overdue.
        self.stall = ""  # What a dispatcher is shown for as long as updates keep being missed.

    def schedule(self, at_min: float) -> None:
        """Set the time of the next update, at which the policy's triggers decide on a solve."""
        self.next_min = at_min

    def call_for(self, at_min: float) -> None:
        """Have an update made at this time, whatever the policy's triggers are."""
        self.next_min, self.is_called_for = at_min, True

    def note_begun(self) -> None:
        self.is_called_for = False

    def set_second_look(self, *, is_next: bool) -> None:
        self.is_second_look = is_next

    def note_second_look(self, now_min: float) -> None:
        self.second_look_min = now_min

    def allowance_min(self, *, is_for_guard: bool) -> float:
        """The time that the next solve may take."""
        return self.guard_allowed_min if is_for_guard else self.allowed_min

    def allow(self, minutes: float, *, is_for_guard: bool) -> None:
        if is_for_guard:
            self.guard_allowed_min = minutes
        else:
            self.allowed_min = minutes

    def note_overdue(self, now_min: float) -> None:
        self.overdue_min = now_min

    def count_missed(self) -> None:
        self.missed += 1

    def note_stalled(self, notice: str) -> None:
        self.stall = notice

    def note_made(self) -> None:
        """Note that an update was made, which ends any run of missed ones."""
        self.missed, self.stall = 0, ""

    def add(self, figures: Update) -> None:
        self.put(len(self._finished), FinishedUpdate(figures))

    def add_to_last(
        self, changes: Iterable[RouteChange], new_orders: int, extra_cost: float
    ) -> None:
        """Count routes that have now been sent for the last update."""
        last = self._finished[-1]
        sums = {
            "new_orders": last.figures.new_orders + new_orders,
            "extra_cost": (last.figures.extra_cost or 0.0) + extra_cost,
        }
        update = FinishedUpdate(last.figures.model_copy(update=sums), (*last.changes, *changes))
        self.put(len(self._finished) - 1, update)

    def put(self, index: int, update: FinishedUpdate) -> None:
        """Replace the finished update at this index, or add one if the index is the next."""
        self._finished[index : index + 1] = [update]
        self._unsaved.mark("update", str(index))
