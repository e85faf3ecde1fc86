"""Decides when to ask the policy for an update, and acts on its answer or the guard's."""

from dataclasses import replace

from evrp_model.plan import Plan, Unserved, Update
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.solve import (
    GuardSolve,
    Look,
    PolicySolve,
    RefitSolve,
    RouteSolve,
    Sending,
    SnapshotBuilder,
    SnapshotSolve,
)
from evrpd.core.model.state import State
from evrpd.core.monitoring import waiting_orders
from evrpd.core.monitoring.route_problems import check_route_if_due
from evrpd.core.operations.assignments import (
    free_trips_that_wait_for_a_charge,
    give_up_booked_trips,
    offer_booked_trip,
)
from evrpd.core.operations.order_holding import is_deserted, revoke_after_long_silence
from evrpd.core.operations.order_intake import leave_unserved
from evrpd.core.planning import refitting
from evrpd.core.planning.guard import accept_problems
from evrpd.core.planning.send_routes import begin_sending, send_more
from evrpd.core.planning.shortlist import look_again
from evrpd.core.planning.snapshot import ask_policy, build_more

MAX_FAILED_SOLVES = 3  # in a row, after which waiting orders no longer keep the day open


def begin_update(state: State) -> list[Command]:
    """Do what is due at each update, and ask the policy for routes if its triggers say so."""
    commands = revoke_after_long_silence(state) + _give_up_on_absent_vehicles(state)
    state.solves.note_policys_turn()
    state.guard_queue.add(*state.orders.waiting_pins.values())
    for vehicle in list(state.vehicles.working.values()):
        commands += offer_booked_trip(state, vehicle)
        check_route_if_due(state, vehicle)
    if not state.updates.is_second_look:
        commands += waiting_orders.count_update(state)
    policy = state.settings.policy
    state.updates.schedule(policy.next_update_min(state.scenario.day.start, state.now_min))
    if _is_due(state):
        state.updates.note_begun()
        state.solves.drop_held_back()
        if state.depot.has_chargers:
            free_trips_that_wait_for_a_charge(state)
        commands += ask_policy(state)
        state.updates.set_second_look(is_next=False)
    return commands + _end_if_unasked(state)


def _end_if_unasked(state: State) -> list[Command]:
    """End an update at once if it has nothing to solve."""
    if state.solves.under_way:
        return []
    if state.orders.waiting:
        return waiting_orders.after_update(state)
    return waiting_orders.on_update_made(state)


def _is_due(state: State) -> bool:
    """Whether to ask the policy now.

    Under any trigger, the interval takes up orders that would otherwise wait for ever.
    """
    triggers = state.settings.policy.triggers
    if state.updates.is_called_for or "interval" in triggers:
        return True
    trips = (v.trip for v in state.vehicles.working.values() if v.trip and v.link.is_in_contact)
    is_idle = not any(trip.orders_from(trip.finished) for trip in trips)
    return bool(state.orders.waiting) and ("order" in triggers or is_idle)


def on_answer(state: State, solve: SnapshotSolve, plan: Plan) -> list[Command]:
    """Act on the answer to a snapshot: send its routes, unless it has come too late."""
    state.solves.end_with_answer()
    if isinstance(solve, RefitSolve):
        return refitting.on_answer(state, solve, plan)
    snapshot = solve.snapshot
    took_min = state.now_min - snapshot.asked_min
    is_for_guard = isinstance(solve, GuardSolve)
    is_late = took_min > state.updates.allowance_min(is_for_guard=is_for_guard)
    state.updates.allow(max(state.settings.solve_min, 2 * took_min), is_for_guard=is_for_guard)
    if is_late:
        return _on_late_answer(state, solve, plan)
    solve_ms = plan.solve_ms or 0.0
    figures = Update(at_min=snapshot.asked_min, new_orders=0, solve_ms=solve_ms, extra_cost=0.0)
    state.updates.add(figures)
    commands = waiting_orders.on_update_made(state) if isinstance(solve, PolicySolve) else []
    commands += begin_sending(state, solve, plan.routes)
    left = (entry for entry in plan.unserved if not state.is_corrected_since(snapshot, entry.id))
    if snapshot.look is Look.FIRST:
        look_again(state, (entry.id for entry in left))
    else:
        commands += leave_unserved(state, left, snapshot.fleet_was_home and not plan.routes)
    if snapshot.look is Look.SECOND:
        state.updates.note_second_look(state.now_min)
    if isinstance(solve, GuardSolve):
        commands += _left_as_they_are(state, solve, {route.vehicle for route in plan.routes})
        if state.settings.policy.may_turn and state.updates.finished[-1].vehicle_ids:
            state.call_for_update()  # The guard's routes lack the waits that this policy plans.
    raised = {alert.text for alert in state.alerts} if plan.alerts else ()
    commands += [state.alert_from_plan(text) for text in plan.alerts if text not in raised]
    return commands + _end_once_sent(state, solve)


def _on_late_answer(state: State, solve: RouteSolve, plan: Plan) -> list[Command]:
    """Discard an answer that came too late. The next solve is allowed twice this one's time."""
    asked = state.format_time(solve.snapshot.asked_min)
    line = Log("update came too late", {"at": asked, "solve_ms": plan.solve_ms}, "warning")
    if isinstance(solve, GuardSolve):
        state.guard_queue.add(*solve.snapshot.versions_sent)
        return [line]
    if solve.snapshot.waiting:
        # A quick first look in between would cut the time that is allowed.
        state.updates.set_second_look(is_next=solve.snapshot.look is Look.SECOND)
        state.call_for_update()
    why = f"The update of {asked} came too late to be used."
    return [line, *waiting_orders.on_update_missed(state, why)]


def resume(state: State) -> list[Command]:
    """Go on with the snapshot, or with the sending of routes, that has yielded."""
    match solve := state.solves.under_way:
        case SnapshotBuilder():
            return build_more(state, solve) + _end_if_unasked(state)
        case Sending():
            return send_more(state, solve) + _end_once_sent(state, solve.solve)
        case _:
            raise RuntimeError("the core is to resume, but nothing has yielded")


def _end_once_sent(state: State, solve: RouteSolve) -> list[Command]:
    """Log the update and account for the orders that it has left, once all its routes are sent."""
    if state.solves.under_way:
        return []
    update, is_policys = state.updates.finished[-1], isinstance(solve, PolicySolve)
    figures, changed = update.figures, update.vehicle_ids
    fields = {
        "at": state.format_time(figures.at_min),
        "by": "policy" if is_policys else "guard",
        "vehicles": len(changed),
        "new_orders": figures.new_orders,
        "extra_cost": round(figures.extra_cost or 0.0, 2),
        "solve_ms": round(figures.solve_ms, 2),
    }
    left = waiting_orders.after_update(state) if is_policys else []
    return [Log("update", fields, "info" if changed else "debug"), *left]


def on_failure(state: State, solve: SnapshotSolve, reason: str) -> list[Command]:
    """Handle a failed solve. The vans keep their assignments, and the orders wait for the next."""
    snapshot, is_policys = solve.snapshot, isinstance(solve, PolicySolve)
    is_known = state.updates.missed if is_policys else state.solves.is_guard_failing
    state.solves.end_with_failure()
    text = f"The update of {state.format_time(snapshot.asked_min)} failed: {reason}"
    commands: list[Command] = [
        Log("update failed", {"why": text}, "warning")
        if is_known
        else state.alert(AlertKind.UPDATE_FAILED, text)
    ]
    if isinstance(solve, RefitSolve):
        state.guard_queue.add(*solve.booked)
    elif state.solves.failures >= MAX_FAILED_SOLVES:
        entries = [Unserved(id=order.id, reason=text) for order in snapshot.scenario.orders]
        commands += leave_unserved(state, entries, snapshot.fleet_was_home)
        if isinstance(solve, GuardSolve):
            commands += _left_as_they_are(state, solve, set())
    elif isinstance(solve, GuardSolve):
        state.guard_queue.add(*snapshot.versions_sent)
    return commands + waiting_orders.on_update_missed(state, text) if is_policys else commands


def _left_as_they_are(state: State, solve: GuardSolve, repaired: set[str]) -> list[Command]:
    """Accept the problems of the vehicles for which the guard's solve has found no route."""
    vehicles = (state.vehicles[name] for name in solve.snapshot.anchors if name not in repaired)
    trips = ((v, v.trip) for v in vehicles if v.trip and not v.offer)
    return [c for vehicle, trip in trips for c in accept_problems(state, solve, vehicle, trip)]


def _give_up_on_absent_vehicles(state: State) -> list[Command]:
    """Give up on the vans that have not come for their trips by the time that orders close.

    Booked and pinned orders wait for their van until then. Afterwards others may take them, unless
    they are loaded on it.
    """
    vehicles, end_min = state.vehicles.values(), state.scenario.day.end
    is_over = (end_min is not None and state.now_min >= end_min) or is_deserted(state)
    if state.now_min < state.close_min or not (
        is_over or any(v.link.is_in_contact for v in vehicles)
    ):
        return []
    absent = {v.id: v for v in vehicles if not (v.link.is_in_contact or v.trip or v.offer)}
    commands = [
        command
        for vehicle in absent.values()
        for command in give_up_booked_trips(state, vehicle, "has not come for its trip")
    ]
    for name, pin in list(state.orders.waiting_pins.items()):
        if pin in absent and state.orders[name].is_loaded:
            reason = f"It is loaded on {pin}, which has not come for its trip."
            state.orders.put(state.orders[name].out_of_time(reason))
        elif pin in absent:
            state.orders.put(replace(state.orders[name], pin=""))
            text = f"{pin} has not come for {name}, so any van may take it."
            commands.append(state.alert(AlertKind.PIN_DROPPED, text, pin, [name]))
    return commands
