"""The orders of the centre's day."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from evrp_model.scenario import Order
from evrpd.core.model.by_id import ById
from evrpd.core.model.guard_queue import GuardQueue
from evrpd.core.model.order_record import ASSIGNED, WAITING, OrderRecord
from evrpd.core.model.unsaved import Unsaved


@dataclass(frozen=True, slots=True)
class Wait:
    """How long an order has been without a van."""

    updates: int = 0  # that have begun since
    is_alerted: bool = False


class Orders(ById[OrderRecord]):
    """The day's order records by their ids, with indexes so that no event looks through all."""

    def __init__(self, calls: Iterable[Order], unsaved: Unsaved, guard_queue: GuardQueue) -> None:
        """Start with no records. `calls` are the scenario's orders that are released later."""
        super().__init__({})
        self._unsaved, self._guard_queue = unsaved, guard_queue
        by_time = sorted(calls, key=lambda order: order.release or 0.0)
        self._scripted = {order.id: order for order in reversed(by_time)}
        self._waiting: dict[str, Order] = {}
        self._waiting_pins: dict[str, str] = {}
        self._waits: dict[str, Wait] = {}
        self.open_count = 0
        self.scripted: Mapping[str, Order] = self._scripted  # Yet to be released, the next last.
        self.waiting: Mapping[str, Order] = self._waiting
        self.waiting_pins: Mapping[str, str] = self._waiting_pins  # Their vehicles, if pinned.
        self.waits: Mapping[str, Wait] = self._waits

    def put(self, record: OrderRecord) -> None:
        """Add a record, or replace the one of the same order."""
        name = record.order.id
        was_open = name in self._entries and self._entries[name].is_open
        self.open_count += record.is_open - was_open
        self._entries[name] = record
        self._unsaved.mark("order", name)
        self._scripted.pop(name, None)
        self._waiting_pins.pop(name, None)
        if record.state != WAITING:
            self._waiting.pop(name, None)
            self._waits.pop(name, None)
            return
        self._waiting[name] = record.order
        self._waits.setdefault(name, Wait())
        if record.pin:
            self._waiting_pins[name] = record.pin

    def is_held(self, name: str, vehicle_id: str) -> bool:
        """Whether the order is assigned to this vehicle."""
        record = self._entries[name]
        return record.vehicle_id == vehicle_id and record.state == ASSIGNED

    def assign(self, name: str, vehicle_id: str, reason: str = "") -> None:
        if not self.is_held(name, vehicle_id) or self._entries[name].reason != reason:
            self.put(self._entries[name].assigned(vehicle_id, reason))

    def free(self, name: str) -> None:
        """Put an order back among those that wait. The guard places one that is pinned."""
        self.put(record := self._entries[name].freed())
        if record.pin:
            self._guard_queue.add(record.pin)

    def unload(self, name: str) -> None:
        """Note that an order is back at the depot, where it waits for any vehicle."""
        self.put(self._entries[name].unloaded().freed())

    def next_scripted(self) -> Order | None:
        """Return the scenario's next call, if it has one. Putting its record releases it."""
        return next(reversed(self._scripted.values()), None)

    @property
    def next_release_min(self) -> float:
        order = self.next_scripted()
        return math.inf if order is None else order.release or 0.0

    def count_update(self) -> None:
        """Count an update that begins against the wait of each waiting order."""
        for name, wait in self._waits.items():
            self._waits[name] = Wait(wait.updates + 1, wait.is_alerted)

    def count_updates_up_to(self, name: str, updates: int) -> None:
        """Raise the number of updates that an order has waited through to at least `updates`."""
        if self._waits[name].updates < updates:
            self._waits[name] = replace(self._waits[name], updates=updates)

    def note_alerted(self, name: str) -> None:
        self._waits[name] = replace(self._waits[name], is_alerted=True)

    def allow_another_alert(self, name: str) -> None:
        """Start the order's wait again, if the dispatcher has heard of it already."""
        if self._waits[name].is_alerted:
            self._waits[name] = Wait()
