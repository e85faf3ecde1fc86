"""Sends an update's routes, each checked against its vehicle as it is now.

A pickup moves in two steps. Its holder is sent a route without it, and the holder's ack frees it.
Only then does the route that takes it go out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from evrp_model.geo.polyline import is_same_place
from evrp_model.plan import Route, Unserved
from evrp_model.plug_calendar import OVERRUN_MIN
from evrp_proto.v1.assignment_pb2 import STOP_KIND_CHARGE, Assignment
from evrpd.core.model.anchors import Turn
from evrpd.core.model.commands import Command, Yield
from evrpd.core.model.eta import is_drivable
from evrpd.core.model.plugs import Verdict
from evrpd.core.model.solve import GuardSolve, HeldBack, RouteSolve, Sending, Snapshot
from evrpd.core.model.state import State
from evrpd.core.model.trip import Trip, Visit
from evrpd.core.model.updates import RouteChange
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring.plug_turns import claims_of_route, is_promised_to_others
from evrpd.core.monitoring.route_problems import (
    NO_PLUG,
    PLUG_SOONER,
    SPARE,
    check_route,
    problems_of,
    without_room,
)
from evrpd.core.operations.assignments import (
    SHORTEST_WAIT_MIN,
    STOP_KINDS,
    draft,
    offer,
    offer_booked_trip,
)
from evrpd.core.operations.order_intake import leave_unserved
from evrpd.core.planning.guard import accept_problems
from evrpd.core.planning.longer_charge import filling_up_if_sent_back, with_longer_charge
from evrpd.core.planning.next_stops import is_reordered
from evrpd.core.planning.trip_cost import is_idle_change_of_charging, trip_cost

SAME_CHARGE_KM = 1e-3
SAME_LEG_KM = 0.01
SAME_HOLD_MIN = 0.5
BATCH = 16  # routes in one step, so that a large plan keeps no report waiting
_NEXT_TRIP = "It is planned for {}, which has another trip to make first."


@dataclass(slots=True)
class _UpdateFigures:
    """What the routes sent in one step add to the last update's figures."""

    changes: list[RouteChange]
    new_orders: int = 0
    extra_cost: float = 0.0


def begin_sending(state: State, solve: RouteSolve, routes: Sequence[Route]) -> list[Command]:
    """Send an answer's routes. Of several trips for one van, the later ones' orders wait."""
    if state.solves.held_back:
        state.call_for_update()
    state.solves.drop_held_back()
    first = {r.vehicle: r for r in sorted(routes, key=lambda route: -route.stops[0].leave_min)}
    next_trips = [route for route in routes if first[route.vehicle] is route]
    state.solves.begin(sending := Sending(solve, next_trips, next_trips[::-1]))
    later = [
        Unserved(id=name, reason=_NEXT_TRIP.format(route.vehicle), cause="no_van_free")
        for route in routes
        if first[route.vehicle] is not route
        for name in route.order_ids()
    ]
    return send_more(state, sending) + leave_unserved(state, later, is_unplaceable=False)


def send_more(state: State, sending: Sending) -> list[Command]:
    """Send the next few routes, and yield if more are left."""
    solve, figures, commands = sending.solve, _UpdateFigures([]), list[Command]()
    for _ in range(min(BATCH, len(sending.unsent))):
        route = sending.next_route()
        if not (gained := _held_by_others(state, route)):
            commands += _send(state, solve, route, figures)
            continue
        state.solves.hold_back(HeldBack(solve, route))
        if _gives_some_away(state, solve.snapshot, route):
            commands += _send(state, solve, route.without(gained), figures)
    state.updates.add_to_last(figures.changes, figures.new_orders, figures.extra_cost)
    if sending.unsent:
        return [*commands, Yield()]
    state.solves.end()
    return commands


def send_held_back(state: State) -> list[Command]:
    """Send the routes whose pickups have been freed. Orders left over call for a new update."""
    if not state.solves.held_back:
        return []
    figures, commands = _UpdateFigures([]), list[Command]()
    for held in state.solves.held_back:
        solve, route = held
        if not (state.vehicles[route.vehicle].offer or _held_by_others(state, route)):
            state.solves.release(held)
            commands += _send(state, solve, route, figures)
            if any(name in state.orders.waiting for name in route.order_ids()):
                state.call_for_update()
    state.updates.add_to_last(figures.changes, figures.new_orders, figures.extra_cost)
    return commands


def _held_by_others(state: State, route: Route) -> set[str]:
    return {n for n in route.order_ids() if state.orders[n].vehicle_id not in ("", route.vehicle)}


def _gives_some_away(state: State, snapshot: Snapshot, route: Route) -> bool:
    """Whether the route lacks any order that its vehicle still has after its anchor."""
    trip, anchor = state.vehicles[route.vehicle].trip, snapshot.anchors.get(route.vehicle)
    return bool(
        trip and anchor and set(trip.orders_from(anchor.stops_done)) - set(route.order_ids())
    )


def _send(state: State, solve: RouteSolve, route: Route, figures: _UpdateFigures) -> list[Command]:
    """Offer the route to its vehicle, unless it changes nothing or no longer fits."""
    vehicle, names, snapshot = state.vehicles[route.vehicle], route.order_ids(), solve.snapshot
    if not all(_may_take(state, vehicle, name) for name in names):
        return []
    repair = solve if isinstance(solve, GuardSolve) else None
    if any(state.is_corrected_since(snapshot, name) for name in names):
        state.call_for_update()
        check_route(state, vehicle)
        return []
    if repair and not (_has_problems(state, vehicle) or snapshot.waiting.intersection(names)):
        return []  # It was asked about a pinned order only, and cannot take that.
    if (assignment := _assignment(state, vehicle, snapshot, route)) is None:
        return []
    old, offered = vehicle.trip, Trip.of(assignment, state.time, state.ground)
    new = offered.going_on_from(old)
    if old and _gains_nothing(state, vehicle, old, new, snapshot.effective_min):
        return accept_problems(state, repair, vehicle, old) if repair else []
    if is_promised_to_others(state, claims_of_route(state, route), snapshot.anchors):
        if repair:
            state.guard_queue.add(vehicle.id)
        else:
            state.call_for_update()
        return []
    is_charging_first = old is None and _depends_on_the_depot(state, route)
    if not (is_drivable(etas := state.etas(vehicle, new)) or is_charging_first):
        return []
    first = snapshot.anchors[vehicle.id].stops_done if old else 0
    if any(without_room(state, vehicle, new, first)):  # Its load has changed during the solve.
        return accept_problems(state, repair, vehicle, old) if repair and old else []
    snapshot.note_sent(vehicle.id, assignment.version)
    figures.changes.append(_change(vehicle, old, new))
    figures.new_orders += sum(n in state.orders.waiting and n in snapshot.waiting for n in names)
    figures.extra_cost += trip_cost(state, vehicle, new) - trip_cost(state, vehicle, old)
    if is_charging_first:
        return _book(state, vehicle, route)
    if old:
        anchor = snapshot.anchors[vehicle.id]
        was, now = old.visits[anchor.number].place, new.visits[anchor.number].place
        is_turn = bool(anchor.turn and is_same_place(now, anchor.place) and now != was)
        is_reorder = not repair and is_reordered(old, new, snapshot.effective_min)
        vehicle.count_route_change(is_turn=is_turn, is_reorder=is_reorder)
    commands = offer(state, vehicle, offered, names)
    settled = (p for p in vehicle.accepted_problems if p.kind in (NO_PLUG, PLUG_SOONER))
    vehicle.set_accepted_problems(vehicle.accepted_problems.difference(settled))
    if repair:
        return commands + accept_problems(state, repair, vehicle, new)
    found = problems_of(state, vehicle, new, etas)
    early = {problem for problem in found if problem.kind == SPARE}  # A policy may charge early.
    vehicle.set_accepted_problems(vehicle.accepted_problems | early)
    if found - vehicle.accepted_problems:
        vehicle.guard.make_check_due()
    else:
        vehicle.guard.note_checked(vehicle.fix)
    return commands


def _book(state: State, vehicle: Vehicle, route: Route) -> list[Command]:
    """Book a new trip. If it is given up at once, its orders have waited as long as before."""
    names, orders = route.order_ids(), state.orders
    waits = {name: orders.waits[name] for name in names if name in orders.waits}
    vehicle.book([Route.model_validate(route.model_dump())])  # just as the journal keeps it
    for name in names:
        orders.assign(name, vehicle.id)
    commands = offer_booked_trip(state, vehicle)
    for name in waits.keys() & orders.waits.keys():
        orders.count_updates_up_to(name, waits[name].updates)
    return commands


def _depends_on_the_depot(state: State, route: Route) -> bool:
    """Whether a new trip is booked first, so that the van's turns give it the planned range."""
    return state.depot.has_chargers and any(s.charger or s.kind == "charge" for s in route.stops)


def _has_problems(state: State, vehicle: Vehicle) -> bool:
    if (trip := vehicle.trip) is None:
        return False
    found = problems_of(state, vehicle, trip, state.etas(vehicle, trip))
    return bool(found - vehicle.accepted_problems)


def _may_take(state: State, vehicle: Vehicle, name: str) -> bool:
    record = state.orders[name]
    if vehicle.is_withdrawn:
        return state.is_for(name, vehicle.id)
    return record.is_to_serve and record.pin in ("", vehicle.id)


def _assignment(
    state: State, vehicle: Vehicle, snapshot: Snapshot, route: Route
) -> Assignment | None:
    """Turn the route into an assignment, or return None if the vehicle has moved on."""
    anchor = snapshot.anchors.get(vehicle.id)
    trip, effective_min = vehicle.trip, snapshot.effective_min
    if not vehicle.can_be_asked or vehicle.versions_sent != snapshot.versions_sent[vehicle.id]:
        return None
    if anchor is None:
        if vehicle.booked or not vehicle.is_in_service:  # Loaded or withdrawn during the solve.
            return None
        return draft(state, vehicle, route, effective_min)
    if trip is None or trip.index > anchor.number:
        return None
    stops = trip.assignment.stops
    # A pickup that was revoked and comes back to this van may still be among the stops it keeps.
    kept = trip.visits[trip.finished : anchor.stops_done]
    if twice := {visit.id for visit in kept if visit.is_order}.intersection(route.order_ids()):
        route = route.without(twice)
    route = filling_up_if_sent_back(state, vehicle, trip, anchor, route)
    if anchor.turn is None:
        last, route = with_longer_charge(state, vehicle, trip, anchor, route)
        own, until_min = [*stops[: anchor.number], last], anchor.rests_until_min
        return draft(state, vehicle, route, effective_min, own, rests_until_min=until_min)
    if (trip.finished if anchor.is_at_plug else trip.reached) > anchor.number:
        return None
    is_paused = vehicle.free_from(effective_min) > effective_min
    if (
        not is_paused
        and _drives_on(state, route, anchor.turn.goal)
        and _has_time(state, route, anchor.turn)
    ):
        leg = stops[anchor.number].leg
        return draft(state, vehicle, route, effective_min, stops[: anchor.number], present_leg=leg)
    waypoint = anchor.turn.waypoint(state.ground)
    if anchor.is_at_plug:  # A van keeps each stop that it has set out for, so this one is emptied.
        waypoint.CopyFrom(stops[anchor.number])
        waypoint.ClearField("service")
        waypoint.charge.Clear()
        waypoint.earliest.CopyFrom(state.time.stamp(effective_min))
    return draft(state, vehicle, route, effective_min, [*stops[: anchor.number], waypoint])


def _drives_on(state: State, route: Route, goal: Visit) -> bool:
    """Whether the route goes straight on to the stop that the vehicle is driving to."""
    start, first = route.stops[:2]
    if start.leave_min > start.arrive_min or STOP_KINDS[first.kind] != goal.kind:
        return False
    if first.kind == "waypoint":
        return is_same_place((first.x or 0.0, first.y or 0.0), goal.place)
    record = state.orders[goal.id] if goal.is_order and first.id == goal.id else None
    is_moved = record and not is_same_place((record.order.x, record.order.y), goal.place)
    return first.id == goal.id and not is_moved


def _has_time(state: State, route: Route, turn: Turn) -> bool:
    """Whether the route keeps its windows if its first leg is the rest of the present one.

    A leg's time is spread evenly over it, so its rest may take longer than the road from there.
    """
    start, first = route.stops[:2]
    lag_min = (1 - turn.share) * turn.goal.drive_min - (first.arrive_min - start.leave_min)
    for stop in (stop for stop in route.stops if stop.is_order):
        order = state.orders[stop.id or ""].order
        lag_min -= stop.service_start_min(order) - stop.arrive_min
        if lag_min <= SHORTEST_WAIT_MIN:
            break
        if order.latest is not None and stop.service_start_min(order) + lag_min > order.latest:
            return False
    return True


def _gains_nothing(state: State, vehicle: Vehicle, old: Trip, new: Trip, now_min: float) -> bool:
    """Whether the new route is not worth sending. One that moves a turn that has to move is."""
    if vehicle.has_outdated_route:
        return False
    is_same = _is_same(new.visits, old.visits, now_min)
    if verdicts := {v for _, v in state.plugs.to_move(vehicle.id, old.assignment.version)}:
        pairs = zip(new.visits, old.visits, strict=False)
        shifts_min = (abs(a.earliest_min - b.earliest_min) for a, b in pairs)
        return is_same and max(shifts_min) < (
            OVERRUN_MIN if Verdict.DISPLACED in verdicts else SAME_HOLD_MIN
        )
    return is_same or (
        is_idle_change_of_charging(state, vehicle, old, new) and not _is_in_the_way(state, vehicle)
    )


def _is_in_the_way(state: State, vehicle: Vehicle) -> bool:
    """Whether the plan that is being sent gives another van a plug that this one holds."""
    sending = state.solves.under_way
    routes = sending.routes if isinstance(sending, Sending) else ()
    claims = (claim for route in routes for claim in claims_of_route(state, route))
    blocked = (claim for claim in claims if is_promised_to_others(state, [claim]))
    return any(not is_promised_to_others(state, [claim], [vehicle.id]) for claim in blocked)


def _is_same(new: Sequence[Visit], old: Sequence[Visit], now_min: float) -> bool:
    return len(new) == len(old) and all(
        (a.kind, a.id) == (b.kind, b.id)
        and is_same_place(a.place, b.place)
        and abs(a.km - b.km) < SAME_LEG_KM  # An estimated leg gives way to the real road.
        and (a.break_min, a.is_break_first) == (b.break_min, b.is_break_first)
        and bool(a.heights) == bool(b.heights)
        and abs(a.to_range_km - b.to_range_km) < SAME_CHARGE_KM
        and abs(max(now_min, a.hold_min) - max(now_min, b.hold_min)) < SAME_HOLD_MIN
        for a, b in zip(new, old, strict=True)
    )


def _change(vehicle: Vehicle, old: Trip | None, new: Trip) -> RouteChange:
    both = old.visits if old else (), new.visits
    orders = ([v.id for v in visits if v.is_order] for visits in both)
    charges = ([v.id for v in visits if v.kind == STOP_KIND_CHARGE] for visits in both)
    return RouteChange(vehicle.id, *_added_and_dropped(*orders), *_added_and_dropped(*charges))


def _added_and_dropped(had: list[str], has: list[str]) -> tuple[list[str], list[str]]:
    return [name for name in has if name not in had], [name for name in had if name not in has]
