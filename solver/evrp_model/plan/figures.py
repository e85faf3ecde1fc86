"""Works out the distance, cost and waiting times of routes."""

from collections.abc import Iterable, Mapping
from statistics import fmean

from evrp_model.plan.day_report import DayReport
from evrp_model.plan.places import Places
from evrp_model.plan.plan import Route
from evrp_model.scenario import Costs, Order, Scenario


def km_of(scenario: Scenario, routes: Iterable[Route], added_orders: Iterable[Order] = ()) -> float:
    """The total distance of the routes."""
    places = Places(scenario, added_orders)
    return sum(km for route in routes for km, _ in places.legs(route))


def mean_wait_of(orders: Mapping[str, Order], routes: Iterable[Route]) -> float:
    """The mean of `waits_on` over all the routes, or 0 if they serve no called-in order."""
    return fmean([wait for route in routes for wait in waits_on(orders, route)] or [0.0])


def waits_on(orders: Mapping[str, Order], route: Route) -> list[float]:
    """The minutes from call to service, for each called-in order that the route serves."""
    served = ((orders[stop.id], stop) for stop in route.stops if stop.id and stop.is_order)
    return [
        stop.service_start_min(order) - order.release
        for order, stop in served
        if order.release is not None
    ]


def cost_of(
    scenario: Scenario, routes: Iterable[Route], added_orders: Iterable[Order] = ()
) -> float:
    """What the routes cost. One that starts on the road has paid its dispatch already."""
    places = Places(scenario, added_orders)
    return sum((sum(cost_parts(scenario.costs, places, route)) for route in routes), 0.0)


def unserved_cost(scenario: Scenario, report: DayReport) -> float:
    """What it would cost to send a van to each order that a day has left without one."""
    plain = scenario.off_roads()
    orders, costs, depot = Places(plain, report.added_orders).orders, plain.costs, plain.depot
    left = (entry.id for entry in report.unserved if entry.cause not in ("cancelled", "failed"))
    total = 0.0
    for order in (orders[name] for name in left if name in orders):
        drive_min = plain.leg(depot, order)[1] + plain.leg(order, depot)[1]
        total += costs.per_dispatch + costs.per_drive_min * drive_min
        total += costs.per_duty_min * (drive_min + order.service_min)
    return total


def cost_parts(costs: Costs, places: Places, route: Route) -> tuple[float, float, float, float]:
    """What a route costs for its dispatch, its driving, its charging and its time on duty."""
    first, last = route.stops[0], route.stops[-1]
    return (
        costs.per_dispatch if first.kind == "depot" else 0.0,
        costs.per_drive_min * sum(minutes for _, minutes in places.legs(route)),
        places.charging_cost(route),
        costs.per_duty_min * (last.arrive_min - first.leave_min),
    )
