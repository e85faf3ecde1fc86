"""An update: when to ask the policy, and what to do with its answer."""

from evrp_model.clock import format_clock
from evrp_model.plan import Plan, Unserved, Update
from evrpd.core.assignments import give_up_booked_trips
from evrpd.core.messages import Command, Log, Replan
from evrpd.core.orders import leave_unserved
from evrpd.core.sending import send_routes
from evrpd.core.snapshot import take_snapshot
from evrpd.core.state import FinishedUpdate, PendingUpdate, State
from evrpd.core.vehicle import is_order

MAX_FAILED_SOLVES = 3  # in a row, after which waiting orders no longer keep the day open


def begin_update(state: State) -> list[Command]:
    day = state.scenario.day
    state.next_update_min = state.settings.policy.next_update_min(day.start, state.now_min)
    commands = _give_up_on_absent_vehicles(state)
    if not _is_due(state):
        return commands
    state.is_update_called_for, state.held_back = False, []
    pending = take_snapshot(state)
    if pending.snapshot.underway or state.waiting:
        state.pending = pending
        commands.append(Replan(pending.snapshot))
    return commands


def _is_due(state: State) -> bool:
    """Under any trigger, the interval takes up orders that would otherwise wait for ever."""
    triggers = state.settings.policy.triggers
    if state.is_update_called_for or "interval" in triggers:
        return True
    trips = (trip for name in state.working if (trip := state.vehicles[name].trip))
    stops_ahead = (stop for trip in trips for stop in trip.assignment.stops[trip.finished :])
    return bool(state.waiting) and ("order" in triggers or not any(map(is_order, stops_ahead)))


def on_answer(state: State, pending: PendingUpdate, plan: Plan) -> list[Command]:
    state.pending, state.failed_solves = None, 0
    took_min = state.now_min - pending.asked_min
    is_late = took_min > state.solve_min
    state.solve_min = max(state.settings.solve_min, 2 * took_min)
    if is_late:  # Nothing changes. The next update allows twice the time that this one took.
        fields = {"at": format_clock(pending.asked_min), "solve_ms": plan.solve_ms}
        return [Log("update came too late", fields, "warning")]

    figures = Update(
        at_min=pending.asked_min, new_orders=0, solve_ms=plan.solve_ms or 0.0, extra_cost=0.0
    )
    state.updates.append(FinishedUpdate(figures, ()))
    commands = send_routes(state, pending, plan.routes)
    figures, changed = state.updates[-1].figures, state.updates[-1].vehicle_ids
    commands += leave_unserved(state, plan.unserved, pending.fleet_was_home and not plan.routes)
    known = {text for _, text in state.alerts}
    commands += [state.alert(text) for text in plan.alerts if text not in known]
    fields = {
        "at": format_clock(figures.at_min),
        "new_orders": figures.new_orders,
        "extra_cost": round(figures.extra_cost or 0.0, 2),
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
