"""A day's plan as it stands, from when it is made until its vans set out."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

from evrp_model.plan import Plan, Route, cost_of
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.state import State
from evrpd.core.operations.order_holding import orders_of
from evrpd.core.views.expected_routes import routes_of, without_orders


def is_planned(state: State, day: date) -> bool:
    return day in state.later_days.plans or state.have_vans_plan(day)


def standing_plan(state: State, day: date) -> Plan | None:
    """Return the plan of a day that has not begun, with the orders that its vans still have."""
    if state.have_vans_plan(day):
        routes = [route for v in state.vehicles.values() for route in routes_of(state, v)]
        return Plan(cost=state.morning_cost or 0.0, routes=tuple(routes), unserved=())
    if (plan := state.later_days.plans.get(day)) is None:
        return None
    if day != state.day:
        return with_held_orders(plan, state.orders_for(day))
    fleet = {name for name, vehicle in state.vehicles.items() if vehicle.is_in_service}
    return _only(  # The day's orders wait until the vans get the plan.
        plan,
        lambda name, van: (
            van in fleet and name in state.orders.waiting and state.orders[name].pin in ("", van)
        ),
    )


def with_held_orders(plan: Plan, records: Mapping[str, OrderRecord]) -> Plan:
    """Return the plan without the orders that were cancelled, or taken from their vans."""
    held = {name: (r.vehicle_id, r.pin) for name, r in records.items() if r.is_to_serve}
    return _only(plan, lambda name, van: van in held.get(name, ()))


def _only(plan: Plan, is_held: Callable[[str, str], bool]) -> Plan:
    routes = (
        without_orders(route, {n for n in route.order_ids() if not is_held(n, route.vehicle)})
        for route in plan.routes
    )
    return plan.model_copy(update={"routes": tuple(r for r in routes if r.order_ids())})


def standing_trips(state: State, day: date) -> dict[str, list[list[str]]]:
    """Return the orders of each trip that a van has to make, for the vans that are not out."""
    if state.have_vans_plan(day):
        return {
            name: _trips_ahead(state, name)
            for name, vehicle in state.vehicles.items()
            if not (vehicle.trip and vehicle.trip.events)
        }
    fleet = state.vehicles if day == state.day else state.later_days.scenario.vehicles
    trips: dict[str, list[list[str]]] = {name: [] for name in fleet}
    plan = standing_plan(state, day)
    for route in sorted(plan.routes if plan else (), key=lambda route: route.stops[0].leave_min):
        trips[route.vehicle].append(route.order_ids())
    return trips


def _trips_ahead(state: State, van: str) -> list[list[str]]:
    vehicle, trips = state.vehicles[van], []
    if vehicle.trip or vehicle.offer:
        trips.append(orders_of(vehicle))
    trips += (route.order_ids() for route in vehicle.booked)

    def is_own(name: str) -> bool:
        record = state.orders[name]
        return record.is_to_serve and van in (record.vehicle_id, record.pin)

    return [list(filter(is_own, names)) for names in trips]


def why_left(state: State, day: date, record: OrderRecord) -> str:
    """Return why an open order is on no route. It is empty only if its day has no plan yet."""
    if record.reason or not (record.vehicle_id or is_planned(state, day)):
        return record.reason
    if day == state.day and state.has_begun:
        return "It waits for the next update, or for a van at the depot."
    cause = "It was booked, changed or taken off its van after the day was planned."
    if record.vehicle_id:
        cause = f"It was planned for {record.vehicle_id}, whose route no longer has it."
    elif record.pin:
        cause = f"It is pinned to {record.pin}, whose route does not have it yet."
    elif record.carried_from:
        cause = f"It was carried over from {record.carried_from}, and the plan does not have it."
    return f"{cause} Plan again, or it gets its van when the day starts."


def cost_of_day(state: State, day: date, routes: Iterable[Route]) -> float:
    scenario = state.scenario_for(day)
    orders = tuple(record.order for record in state.orders_for(day).values())
    return cost_of(scenario.off_roads().model_copy(update={"orders": orders}), routes)
