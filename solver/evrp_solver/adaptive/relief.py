"""Takes pickups from the vans that are held up or run late, so that others can serve them."""

from collections.abc import Collection

from evrp_model.scenario import Scenario
from evrp_solver.update.problem import UpdateProblem

TOLERANCE_MIN = 2.0  # No pickup moves for less lateness than this.
HELD_UP_MIN = 15.0  # The pickups of a van that cannot drive on for so long are placed afresh.


def pickups_to_move(update: UpdateProblem) -> set[str]:
    """The pickups that their van will reach too late, or that make it late for what follows."""
    snapshot, names = update.snapshot, set[str]()
    vans, orders = {v.vehicle: v for v in snapshot.underway}, {o.id: o for o in snapshot.orders}
    for route in update.relaxed_routes:
        van = vans[route.vehicle]
        home_by_min = snapshot.home_by_min(snapshot.vehicles[van.vehicle], van.on_duty_since)
        is_late = route.stops[-1].arrive_min > home_by_min + TOLERANCE_MIN
        for stop in (stop for stop in reversed(route.stops) if stop.is_order):
            order = orders[stop.id or ""]
            if order.latest is not None:
                is_late |= stop.service_start_min(order) > order.latest + TOLERANCE_MIN
            if is_late and order.kind == "pickup" and order.id not in van.pinned:
                names.add(order.id)
    return names


def hold_ups(update: UpdateProblem) -> set[tuple[str, int]]:
    """Each van that has pickups but cannot drive on yet, with the minute from which it can."""
    pickups = {order.id for order in update.problem.orders if order.kind == "pickup"}
    held = (van for van in update.underway if van.time > update.now + HELD_UP_MIN)
    return {(van.vehicle, round(van.time)) for van in held if pickups.intersection(van.todo)}


def unassigned(snapshot: Scenario, names: Collection[str]) -> Scenario:
    """The snapshot in which no van holds these orders."""
    vans = tuple(
        van.model_copy(update={"todo": tuple(name for name in van.todo if name not in names)})
        for van in snapshot.underway
    )
    return snapshot.model_copy(update={"underway": vans})
