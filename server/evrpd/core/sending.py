"""Sends an update's routes, each checked against its vehicle as it is now.

A pickup moves in two steps. Its holder is sent a route without it, and the holder's ack frees it.
Only then does the route that takes it go out.
"""

from collections.abc import Sequence
from dataclasses import replace

from evrp_model.plan import Changes, Route
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.assignment_pb2 import Assignment, Stop
from evrp_proto.v1.order_pb2 import ORDER_STATE_ASSIGNED, ORDER_STATE_WAITING
from evrp_proto.values import xy
from evrpd.core.assignments import STOP_KINDS, draft, offer
from evrpd.core.messages import Command
from evrpd.core.outlook import is_drivable, outlook, trip_cost
from evrpd.core.state import PendingUpdate, State
from evrpd.core.vehicle import Trip, Vehicle

SAME_CHARGE_KM = 1e-3
SAME_HOLD_MIN = 0.5


def send_routes(state: State, update: PendingUpdate, routes: Sequence[Route]) -> list[Command]:
    """Of several trips for one vehicle only the first is sent: the others' orders wait."""
    first = {r.vehicle: r for r in sorted(routes, key=lambda route: -route.stops[0].leave_min)}
    todo = {van.vehicle: set(van.todo) for van in update.snapshot.underway}
    commands: list[Command] = []
    state.handing_over, state.held_back = update, []
    for route in (route for route in routes if first[route.vehicle] is route):
        if not (gained := _held_by_others(state, route)):
            commands += _send(state, update, route)
            continue
        state.held_back.append(route)
        if todo.get(route.vehicle, set()) - set(route.order_ids()):  # It gives some away, too.
            stops = tuple(s for s in route.stops if not (s.is_order and s.id in gained))
            commands += _send(state, update, route.model_copy(update={"stops": stops}))
    return commands


def send_held_back(state: State) -> list[Command]:
    """Send the routes whose pickups have been freed. Orders left over call for a new update."""
    update, commands = state.handing_over, list[Command]()
    if update is None or not state.held_back:
        return commands
    for route in list(state.held_back):
        if not (_held_by_others(state, route) or state.vehicles[route.vehicle].offer):
            state.held_back.remove(route)
            commands += _send(state, update, route)
            if any(name in state.waiting for name in route.order_ids()):
                state.call_for_update()
    return commands


def _held_by_others(state: State, route: Route) -> set[str]:
    return {n for n in route.order_ids() if state.orders[n].vehicle_id not in ("", route.vehicle)}


def _send(state: State, update: PendingUpdate, route: Route) -> list[Command]:
    vehicle = state.vehicles[route.vehicle]
    assignment = _assignment(state, vehicle, update, route)
    if assignment is None:
        return []
    update.versions_sent[vehicle.id] = assignment.version
    new = sum(n in state.waiting and n in update.waiting for n in route.order_ids())
    _book(state, vehicle, assignment, new)
    return offer(state, vehicle, assignment)


def _assignment(
    state: State, vehicle: Vehicle, update: PendingUpdate, route: Route
) -> Assignment | None:
    """The route as an assignment, unless it is no news or the vehicle has moved on."""
    anchor, trip = update.anchors.get(vehicle.id), vehicle.trip
    is_open = (ORDER_STATE_WAITING, ORDER_STATE_ASSIGNED)
    if not vehicle.can_be_asked or vehicle.versions_sent != update.versions_sent[vehicle.id]:
        return None
    if any(state.orders[name].state not in is_open for name in route.order_ids()):
        return None
    if anchor is None:
        assignment = draft(state, vehicle, route, update.effective_min)
    elif trip is None or trip.index > anchor.index:
        return None
    else:
        stops = trip.assignment.stops
        is_driving = trip.index < anchor.index or trip.last_kind == wire.EVENT_KIND_DEPARTED
        if anchor.turn is None:
            assignment = draft(
                state, vehicle, route, update.effective_min, stops[: anchor.index + 1]
            )
        elif not is_driving:
            return None
        elif _drives_on(route, stops[anchor.index]):
            kept = stops[: anchor.index]
            assignment = draft(state, vehicle, route, update.effective_min, kept, is_moving=True)
        else:
            kept = [*stops[: anchor.index], anchor.turn]
            assignment = draft(state, vehicle, route, update.effective_min, kept)
        if _is_same(state, assignment.stops, stops, update.effective_min):
            return None
    passages = outlook(_with_events(assignment, vehicle), vehicle.fix, state.time)
    return assignment if is_drivable(passages) else None


def _drives_on(route: Route, goal: Stop) -> bool:
    """Whether the route goes straight on to the stop that the vehicle is driving to."""
    start, first = route.stops[:2]
    if start.leave_min > start.arrive_min or STOP_KINDS[first.kind] != goal.kind:
        return False
    return (
        (first.x, first.y) == xy(goal.position) if first.kind == "waypoint" else first.id == goal.id
    )


def _is_same(state: State, new: Sequence[Stop], old: Sequence[Stop], now_min: float) -> bool:
    def hold_min(stop: Stop) -> float:
        return max(now_min, state.time.minutes(stop.hold_until))

    return len(new) == len(old) and all(
        (a.kind, a.id, a.position) == (b.kind, b.id, b.position)
        and abs(a.charge.to_range_km - b.charge.to_range_km) < SAME_CHARGE_KM
        and abs(hold_min(a) - hold_min(b)) < SAME_HOLD_MIN
        for a, b in zip(new, old, strict=True)
    )


def _with_events(assignment: Assignment, vehicle: Vehicle) -> Trip:
    return Trip(assignment, vehicle.trip.events if vehicle.trip else ())


def _book(state: State, vehicle: Vehicle, assignment: Assignment, new_orders: int) -> None:
    """Count an assignment in the figures of the last update, and among the vehicle's changes."""

    def cost(trip: Trip | None) -> float:
        return trip_cost(trip, vehicle.fix, state.time, state.scenario.costs) if trip else 0.0

    last = state.updates[-1]
    added = cost(_with_events(assignment, vehicle)) - cost(vehicle.trip)
    figures = {
        "new_orders": last.figures.new_orders + new_orders,
        "extra_cost": (last.figures.extra_cost or 0.0) + added,
    }
    names = tuple(dict.fromkeys((*last.vehicle_ids, vehicle.id)))
    state.updates[-1] = replace(
        last, figures=last.figures.model_copy(update=figures), vehicle_ids=names
    )
    if vehicle.trip and state.handing_over:
        anchor = state.handing_over.anchors[vehicle.id]
        place = anchor.turn.position if anchor.turn else None
        was, now = vehicle.trip.assignment.stops[anchor.index], assignment.stops[anchor.index]
        so_far = state.changes.get(vehicle.id) or Changes(vehicle=vehicle.id)
        state.changes[vehicle.id] = Changes(
            vehicle=vehicle.id,
            routes=so_far.routes + 1,
            turns=so_far.turns + (now.position == place != was.position),
        )
