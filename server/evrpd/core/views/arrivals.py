"""When the vans will come to their orders."""

import math
from datetime import date

from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING, DAY_PHASE_WAITING_FOR_VEHICLES
from evrp_proto.v1.order_pb2 import ArrivalWindow, OrderStatus
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.monitoring.timetable import calls_of, starts_min
from evrpd.core.views.standing_plan import standing_plan

WINDOW_STEP_MIN = 5
NARROWEST_MIN, WIDEST_MIN = 10, 60
WIDTH_PER_MIN = 1.0  # A window grows by so much for each minute that the van is away.
EARLY_SHARE = 0.4  # of a window lies before the expected time, as new calls mostly delay a van.


def arrival_window(at_min: float, ahead_min: float, opens_min: float | None) -> ArrivalWindow:
    """Return the window for a service that is expected at `at_min`, which is `ahead_min` away."""

    def stepped(minutes: float) -> int:
        return WINDOW_STEP_MIN * round(minutes / WINDOW_STEP_MIN)

    width_min = stepped(min(NARROWEST_MIN + WIDTH_PER_MIN * ahead_min, WIDEST_MIN))
    from_min = max(stepped(at_min - EARLY_SHARE * width_min), opens_min or 0.0)
    return ArrivalWindow(local_from_min=from_min, local_until_min=from_min + width_min)


class Arrivals:
    """The expected start of service at each order. A van's route is looked at once, if at all."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._by_van: dict[str, dict[str, float]] = {}
        self._by_day: dict[date, dict[str, float]] = {}

    def fill(self, status: OrderStatus, record: OrderRecord, day: date) -> None:
        """Set the time in an order's status, if the order is on a route."""
        state, name, van = self._state, record.order.id, record.vehicle_id
        if not (van and record.is_to_serve):
            return
        if day != state.day:
            if (at_min := self._of_day(day).get(name)) is not None:
                status.local_eta_min = at_min
                status.window.CopyFrom(arrival_window(at_min, math.inf, record.order.earliest))
        elif (at_min := self._of_van(van).get(name)) is not None:
            status.eta.CopyFrom(state.time.stamp(at_min))
            shown_min, earliest = state.scenario.day.shown_min, record.order.earliest
            status.local_eta_min = shown_min(at_min)
            at_min = max(at_min, state.now_min)  # A van that is out of contact may be overdue.
            ahead_min, opens_min = at_min - state.now_min, earliest and shown_min(earliest)
            status.window.CopyFrom(arrival_window(shown_min(at_min), ahead_min, opens_min))

    def _of_van(self, van: str) -> dict[str, float]:
        if van not in self._by_van:
            calls = calls_of(self._state, self._state.vehicles[van])
            starts = zip(calls, starts_min(calls), strict=True)
            self._by_van[van] = {call.id: at_min for call, at_min in starts if call.is_order}
        return self._by_van[van]

    def _of_day(self, day: date) -> dict[str, float]:
        if day not in self._by_day:
            plan, records = standing_plan(self._state, day), self._state.orders_for(day)
            self._by_day[day] = {
                stop.id: stop.service_start_min(records[stop.id].order)
                for route in (plan.routes if plan else ())
                for stop in route.stops
                if stop.id and stop.is_order
            }
        return self._by_day[day]


def is_being_placed(state: State, record: OrderRecord, day: date) -> bool:
    """Whether a solve that is due or under way is about to give the order a van or a new time."""
    if day != state.day or state.phase not in (DAY_PHASE_RUNNING, DAY_PHASE_WAITING_FOR_VEHICLES):
        return False
    is_solving = state.solves.under_way is not None or bool(state.guard_queue)
    if vehicle := state.vehicles.get(record.vehicle_id):
        is_changing = vehicle.has_outdated_route and (is_solving or vehicle.offer is not None)
        return record.is_to_serve and is_changing and vehicle.link.is_in_contact
    is_due = is_solving or state.updates.next_min <= state.now_min
    return record.is_to_serve and not record.reason and is_due and state.solves.has_solver
