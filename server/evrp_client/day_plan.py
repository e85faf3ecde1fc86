"""A day's plan as a dispatcher works on it: drafted, changed by hand, and then loaded."""

from dataclasses import dataclass, replace
from functools import cached_property

from evrp_client.connection import BULK_TIMEOUT_S, dispatch_service
from evrp_model.io.exports.trips import Trip, trips_of
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import Plan
from evrp_model.scenario import Order, Scenario
from evrp_proto.endpoint import Endpoint
from evrp_proto.v1 import dispatch_pb2 as wire


@dataclass(frozen=True, eq=False)
class DayPlan:
    """A plan with its scenario. A draft also has the request that it was made by."""

    date: str
    scenario: Scenario
    plan: Plan
    drafted_by: wire.PlanDayRequest | None = None

    @cached_property
    def trips(self) -> list[Trip]:
        return trips_of(self.scenario, self.plan)

    @cached_property
    def trips_by_van(self) -> dict[str, list[Trip]]:
        """The trips of each van that has any, in the fleet's order."""
        by_van: dict[str, list[Trip]] = {name: [] for name in self.scenario.vehicles}
        for trip in self.trips:
            by_van[trip.vehicle].append(trip)
        return {name: trips for name, trips in by_van.items() if trips}

    @cached_property
    def orders(self) -> dict[str, Order]:
        return {order.id: order for order in self.scenario.orders}

    @cached_property
    def van_of(self) -> dict[str, str]:
        """The van of each order that is on a route."""
        return {name: route.vehicle for route in self.plan.routes for name in route.order_ids()}

    @property
    def km(self) -> float:
        return sum(trip.km for trip in self.trips)

    def has_routes_of(self, other: "DayPlan") -> bool:
        """Whether both would be drawn alike."""
        return (self.plan, self.orders) == (other.plan, other.orders)

    def with_reasons_of(self, earlier: "DayPlan") -> "DayPlan":
        """Return the plan with the earlier one's reasons for the orders that both leave out."""
        known = {
            e.id: e for e in earlier.plan.unserved if earlier.orders[e.id] == self.orders.get(e.id)
        }
        unserved = tuple(known.get(entry.id, entry) for entry in self.plan.unserved)
        return replace(self, plan=self.plan.model_copy(update={"unserved": unserved}))

    def as_request(self, without: str = "") -> wire.PlanDayRequest:
        """Return the request for just these trips, to load them or to draft them again."""
        request = wire.PlanDayRequest(date=self.date)
        if self.drafted_by:
            request.vehicle_ids.extend(self.drafted_by.vehicle_ids)
            request.pins.update(self.drafted_by.pins)
        for trip in self.trips:
            names = (call.id for call in trip.calls if call.order and call.id != without)
            request.trips.add(vehicle_id=trip.vehicle, order_ids=names)
        return request

    def with_move(self, order_id: str, van: str) -> wire.PlanDayRequest:
        """Return the request for these trips, but with this order on that van."""
        request = self.as_request(without=order_id)
        request.pins[order_id] = van
        return request


def standing(server: Endpoint, date: str) -> DayPlan:
    """Fetch the plan that the centre has for a day. It has no routes if there is none yet."""
    with dispatch_service(server, BULK_TIMEOUT_S) as centre:
        answer = centre.GetPlan(wire.GetPlanRequest(date=date), timeout=BULK_TIMEOUT_S)
    return _read(date, answer, None)


def draft(server: Endpoint, request: wire.PlanDayRequest) -> DayPlan:
    """Have a plan made, which changes nothing at the centre."""
    with dispatch_service(server) as centre:  # The daemon bounds its own solve.
        return _read(request.date, centre.DraftDay(wire.DraftDayRequest(plan=request)), request)


def search(server: Endpoint, request: wire.PlanDayRequest) -> DayPlan:
    """Have routes found, and return them timed just as they will be once they are loaded."""
    found = draft(server, request)
    return draft(server, found.as_request()).with_reasons_of(found) if found.trips else found


def _read(date: str, answer: wire.GetPlanResponse, request: wire.PlanDayRequest | None) -> DayPlan:
    scenario = from_stored_json(Scenario, answer.scenario_json)
    return DayPlan(date, scenario, from_stored_json(Plan, answer.json), request)
