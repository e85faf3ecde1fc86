"""No order is lost, and none is on the routes of two vans unless a dispatcher was told."""

import re
from collections import Counter

from evrp_model.plan import DayReport
from evrp_proto.v1 import dispatch_pb2, order_pb2
from evrp_sim.day import VirtualDay
from evrp_vehicle.rules import is_order
from evrp_vehicle.sim.van import Phase
from evrpd.core.model.events import DispatcherAction, Event, OrderCalled
from tests.support.invariants.trips import (
    TripKey,
    named,
    trip_at_the_centre,
    trip_in_the_van,
)

ASSIGNED = order_pb2.ORDER_STATE_ASSIGNED
_REVOKING = re.compile(
    r"(?:may take|need rescue).*?\.(?= |$)|cannot be told that \S+|no room for \S+ and leaves it"
)


class Holders:
    """Follows which van holds each order."""

    def __init__(self, day: VirtualDay) -> None:
        self._day = day
        self._acknowledged: set[str] = set()
        self._cancelled: set[str] = set()
        self._served: set[str] = set()
        self._held_on: dict[str, TripKey] = {}
        self._revoked: set[tuple[TripKey, str]] = set()

    def note(self, event: Event) -> None:
        if isinstance(event, OrderCalled):
            self._acknowledged.add(event.order.id)
            self._cancelled.discard(event.order.id)
        action = event.action if isinstance(event, DispatcherAction) else None
        if isinstance(action, dispatch_pb2.CancelOrderRequest):
            self._cancelled.add(action.order_id)

    def note_revocations(self, alerts: list[str]) -> None:
        """Note the orders that were revoked. One counts only if an alert names it and its van."""
        state = self._day.state
        for text in alerts:
            held = [n for n, trip in self._held_on.items() if text.startswith(f"{trip.van} ")]
            lost = [name for name in held if state.orders[name].state != ASSIGNED]
            for sentence in _REVOKING.findall(text):
                self._revoked.update((self._held_on[n], n) for n in named(sentence, lost))
        self._held_on = {
            name: trip_at_the_centre(state, record.vehicle_id)
            for name, record in state.orders.items()
            if record.state == order_pb2.ORDER_STATE_ASSIGNED
        }

    def no_order_is_lost(self) -> None:
        state = self._day.state
        assert self._acknowledged <= state.orders.keys(), "an acknowledged order is gone"
        for name, record in state.orders.items():
            is_done = record.state == order_pb2.ORDER_STATE_DONE
            assert is_done or name not in self._served, f"{name} was done, and is open again"
            if is_done:
                self._served.add(name)
            elif name in self._cancelled:
                assert record.state == order_pb2.ORDER_STATE_CANCELLED, f"{name} is uncancelled"
            elif record.state == order_pb2.ORDER_STATE_ASSIGNED:
                van = state.vehicles[record.vehicle_id]
                listed = van.offer.orders_from(0) if van.offer else []
                listed += [n for route in van.booked for n in route.order_ids()]
                if van.trip:
                    listed += van.trip.orders_from(van.trip.finished)
                    listed += dict(van.trip.carried_back)
                assert name in listed and van.has_work, f"{name} is on no route of {van.id}"
            elif record.state != order_pb2.ORDER_STATE_WAITING:
                assert record.reason, f"{name} is {record.state_name}, and has no reason"

    def none_is_held_twice(self) -> None:
        state, holders = self._day.state, Counter[str]()
        for name, van in self._day.vans.items():
            if van.assignment is None or van.phase in (Phase.STRANDED, Phase.BROKEN_DOWN):
                continue
            if van.day_id != state.day_id(state.vehicles[name]):
                continue  # A dispatcher has said that it is at the depot, whatever it thinks.
            ahead = van.assignment.stops[van.stop_index + (van.phase is Phase.READY) :]
            orders, trip = {s.id for s in ahead if is_order(s)}, trip_in_the_van(van)
            holders.update(order for order in orders if (trip, order) not in self._revoked)
        assert max(holders.values(), default=1) == 1, f"two vans hold {holders.most_common(1)}"

    def all_are_in(self, report: DayReport) -> None:
        """Assert that the report lists each known order exactly once."""
        served = [name for route in report.routes for name in route.order_ids()]
        listed = served + [entry.id for entry in (*report.unserved, *report.marked_done)]
        known = {order.id for order in self._day.state.scenario.orders} | self._acknowledged
        assert Counter(listed) == Counter(known), (
            "an order is missing from the report, or twice in it"
        )
