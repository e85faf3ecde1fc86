"""An update: ask the policy, check its answer against the fleet as it is now, and send it."""

from collections.abc import Sequence

from evrp_model.clock import format_clock
from evrp_model.plan import Plan, Route, Unserved, Update
from evrp_proto.v1.assignment_pb2 import Assignment, Stop
from evrpd.core.assignments import draft, give_up_booked_trips, offer, orders_on
from evrpd.core.messages import Command, Log, Replan
from evrpd.core.orders import leave_unserved
from evrpd.core.outlook import cost_to_go, is_drivable, outlook
from evrpd.core.snapshot import take_snapshot
from evrpd.core.state import FinishedUpdate, PendingUpdate, State
from evrpd.core.vehicle import Trip, Vehicle

MAX_FAILED_SOLVES = 3  # in a row, after which waiting orders no longer keep the day open
SAME_CHARGE_KM = 1e-3


def begin_update(state: State) -> list[Command]:
    day = state.scenario.day
    state.next_update_min = state.settings.policy.next_update_min(day.start, state.now_min)
    commands = _give_up_on_absent_vehicles(state)
    pending = take_snapshot(state)
    if pending.snapshot.underway or state.waiting:
        state.pending = pending
        commands.append(Replan(pending.snapshot))
    return commands


def on_answer(state: State, pending: PendingUpdate, plan: Plan) -> list[Command]:
    state.pending, state.failed_solves = None, 0
    took_min = state.now_min - pending.asked_min
    is_late = took_min > state.solve_min
    state.solve_min = max(state.settings.solve_min, 2 * took_min)
    if is_late:  # Nothing changes. The next update allows twice the time that this one took.
        fields = {"at": format_clock(pending.asked_min), "solve_ms": plan.solve_ms}
        return [Log("update came too late", fields, "warning")]

    commands: list[Command] = []
    changed, extra_cost, waiting = [], 0.0, len(state.waiting)
    for route in sorted(plan.routes, key=lambda route: route.stops[0].leave_min):
        vehicle = state.vehicles[route.vehicle]
        if assignment := _assignment(state, vehicle, pending, route):
            extra_cost += _added_cost(state, vehicle, assignment)
            commands += offer(state, vehicle, assignment)
            changed.append(vehicle.id)
    figures = Update(
        at_min=pending.asked_min,
        new_orders=waiting - len(state.waiting),
        solve_ms=plan.solve_ms or 0.0,
        extra_cost=extra_cost,
    )
    state.updates.append(FinishedUpdate(figures, tuple(changed)))
    commands += leave_unserved(state, plan.unserved, pending.fleet_was_home and not plan.routes)
    known = {text for _, text in state.alerts}
    commands += [state.alert(text) for text in plan.alerts if text not in known]
    fields = {
        "at": format_clock(figures.at_min),
        "new_orders": figures.new_orders,
        "extra_cost": round(extra_cost, 2),
        "solve_ms": round(figures.solve_ms, 2),
    }
    return [Log("update", fields, "info" if changed else "debug"), *commands]


def on_failure(state: State, pending: PendingUpdate, reason: str) -> list[Command]:
    """Vans keep their assignments, and the orders wait for the next update."""
    state.pending, state.failed_solves = None, state.failed_solves + 1
    text = f"The update of {format_clock(pending.asked_min)} failed: {reason}"
    commands: list[Command] = [state.alert(text)]
    if state.failed_solves >= MAX_FAILED_SOLVES:
        entries = [Unserved(id=order.id, reason=text) for order in pending.snapshot.orders]
        commands += leave_unserved(state, entries, pending.fleet_was_home)
    return commands


def _give_up_on_absent_vehicles(state: State) -> list[Command]:
    """Booked deliveries wait for their own van until orders close; then others may take them."""
    vehicles, end_min = state.vehicles.values(), state.scenario.day.end
    is_over = end_min is not None and state.now_min >= end_min
    if state.now_min < state.close_min or not (is_over or any(v.connected for v in vehicles)):
        return []
    absent = [v for v in vehicles if not (v.connected or v.trip or v.offer)]
    return [c for v in absent for c in give_up_booked_trips(state, v, "has not come for its trip")]


def _assignment(
    state: State, vehicle: Vehicle, pending: PendingUpdate, route: Route
) -> Assignment | None:
    """The route as an assignment, unless it is no news or the vehicle has moved on.

    Of several trips for one vehicle only the first is sent: the others' orders wait.
    """
    anchor, trip = pending.anchors[vehicle.id], vehicle.trip
    if not vehicle.can_be_asked or vehicle.versions_sent != anchor.versions_sent:
        return None
    if anchor.index is None:
        assignment = draft(state, vehicle, route, pending.effective_min)
    elif trip is None or trip.index > anchor.index:
        return None
    else:
        kept = trip.assignment.stops[: anchor.index + 1]
        assignment = draft(state, vehicle, route, pending.effective_min, kept)
        if _is_same(assignment.stops, trip.assignment.stops):
            return None
    holders = {state.orders[name].vehicle_id for name in orders_on([route])}
    passages = outlook(_with_events(assignment, vehicle), vehicle.fix, state.time)
    return assignment if holders <= {"", vehicle.id} and is_drivable(passages) else None


def _is_same(new: Sequence[Stop], old: Sequence[Stop]) -> bool:
    return len(new) == len(old) and all(
        (a.kind, a.id) == (b.kind, b.id)
        and abs(a.charge.to_range_km - b.charge.to_range_km) < SAME_CHARGE_KM
        for a, b in zip(new, old, strict=True)
    )


def _with_events(assignment: Assignment, vehicle: Vehicle) -> Trip:
    return Trip(assignment, vehicle.trip.events if vehicle.trip else ())


def _added_cost(state: State, vehicle: Vehicle, assignment: Assignment) -> float:
    def to_go(trip: Trip) -> float:
        return cost_to_go(trip, outlook(trip, vehicle.fix, state.time), state.scenario.costs)

    new = to_go(_with_events(assignment, vehicle))
    return new - to_go(vehicle.trip) if vehicle.trip else new + state.scenario.costs.per_dispatch
