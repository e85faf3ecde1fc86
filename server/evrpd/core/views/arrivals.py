"""When the vans will come to their orders."""

from datetime import date

from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING, DAY_PHASE_WAITING_FOR_VEHICLES
from evrp_proto.v1.order_pb2 import OrderStatus
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.monitoring.timetable import calls_of, starts_min
from evrpd.core.views.standing_plan import standing_plan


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
        elif (at_min := self._of_van(van).get(name)) is not None:
            status.eta.CopyFrom(state.time.stamp(at_min))
            status.local_eta_min = state.scenario.day.shown_min(at_min)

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
