"""The core's one way in: `step(state, event) -> commands`."""

import math
from typing import assert_never

from evrp_model.plan import Plan
from evrp_proto.v1.dispatch_pb2 import (
    DAY_PHASE_BOOKING,
    DAY_PHASE_RUNNING,
    DAY_PHASE_WAITING_FOR_VEHICLES,
)
from evrpd.core.handlers import day_phases, dispatcher_actions, vehicle_session
from evrpd.core.model import events
from evrpd.core.model.commands import Command
from evrpd.core.model.solve import (
    DayPlanSolve,
    GuardSolve,
    MorningSolve,
    PolicySolve,
    RefitSolve,
)
from evrpd.core.model.state import State
from evrpd.core.monitoring import depot_turns, plug_turns, waiting_orders
from evrpd.core.operations import order_intake
from evrpd.core.operations.assignments import offer_charged_trips
from evrpd.core.planning import guard, loading_plan, updates
from evrpd.core.views.notices import notices_from

_FROM_DISPATCHERS = events.OrderCalled, events.DispatcherAction
_PHASES_TO_PLAN_IN = (DAY_PHASE_BOOKING, DAY_PHASE_WAITING_FOR_VEHICLES, DAY_PHASE_RUNNING)


def step(state: State, event: events.Event) -> list[Command]:
    """Change the state as the event demands, and return what the caller must now do, in order.

    Raises Refusal for an order, an action or a vehicle's message that breaks a rule.
    """
    alerts = len(state.alerts)
    commands = _handle(state, event)
    if len(state.alerts) > alerts:
        commands += notices_from(state, alerts)
    if state.depot.has_chargers and not state.has_ended:
        commands += offer_charged_trips(state) + depot_turns.refresh(state)
    request = state.solves.plan_request
    if request and state.solves.can_begin and state.phase in _PHASES_TO_PLAN_IN:
        commands += loading_plan.begin_solve(state, request)
    plug_turns.refresh(state)
    if state.phase == DAY_PHASE_RUNNING:
        if day_phases.is_over(state):
            commands += day_phases.end_day(state)
    elif state.phase == DAY_PHASE_WAITING_FOR_VEHICLES:
        is_ready = isinstance(event, events.WaitOver) or day_phases.have_all_accepted(state)
        if state.solves.has_solver and is_ready:
            commands += day_phases.start_clock(state)
    elif state.has_ended and commands and isinstance(event, _FROM_DISPATCHERS):
        commands.append(day_phases.write_report(state))
    return commands


def next_tick_min(state: State) -> float:
    """Return when the core next needs a Tick, if no other event comes first. May be infinity."""
    if state.phase == DAY_PHASE_BOOKING and state.solves.can_begin:
        return state.scenario.day.start - state.settings.morning_solve_min
    if state.phase != DAY_PHASE_RUNNING:
        return math.inf
    solve_min = state.now_min if state.guard_queue else state.updates.next_min
    close_min = state.close_min
    return min(
        state.orders.next_release_min,
        state.depot.next_min,
        dispatcher_actions.next_scripted_min(state),
        solve_min if state.solves.can_begin else waiting_orders.overdue_min(state),
        close_min if state.now_min < close_min else state.deadline_min,
    )


def _handle(state: State, event: events.Event) -> list[Command]:
    match event:
        case events.VehicleMessageReceived(vehicle_id, message):
            return vehicle_session.on_message(state, state.vehicles[vehicle_id], message)
        case events.Tick(now_min):
            return _on_tick(state, now_min)
        case events.Disconnected(vehicle_id):
            return vehicle_session.on_lost(state, state.vehicles[vehicle_id], is_silent=False)
        case events.FellSilent(vehicle_id):
            return vehicle_session.on_lost(state, state.vehicles[vehicle_id], is_silent=True)
        case events.OrderCalled(order, shop, tracking_code):
            return order_intake.on_call(state, order, shop, tracking_code)
        case events.OrderTracked(day, order_id, tracking_code):
            return order_intake.track(state, day, order_id, tracking_code)
        case events.DispatcherAction(action):
            return dispatcher_actions.on_action(state, action)
        case events.SolverReady():
            return day_phases.on_solver_ready(state)
        case events.Solved() | events.SolveFailed() | events.Resume() if state.has_ended:
            return []  # The day had to be closed during a solve.
        case events.Solved(plan):
            return _on_solved(state, plan)
        case events.SolveFailed(reason):
            return _on_solve_failed(state, reason)
        case events.Resume():
            return updates.resume(state)
        case events.WaitOver():
            return []
        case _:
            assert_never(event)


def _on_solved(state: State, plan: Plan) -> list[Command]:
    match solve := state.solves.under_way:
        case PolicySolve() | GuardSolve() | RefitSolve():
            return updates.on_answer(state, solve, plan)
        case DayPlanSolve():
            return loading_plan.on_answer(state, solve, plan)
        case MorningSolve():
            return day_phases.on_morning_plan(state, plan)
        case _:
            raise RuntimeError("an answer has come, but the solver was asked nothing")


def _on_solve_failed(state: State, reason: str) -> list[Command]:
    match solve := state.solves.under_way:
        case PolicySolve() | GuardSolve() | RefitSolve():
            return updates.on_failure(state, solve, reason)
        case DayPlanSolve():
            return loading_plan.on_failure(state, reason)
        case MorningSolve():
            return day_phases.on_morning_failure(state, reason)
        case _:
            raise RuntimeError("a solve has failed, but the solver was asked nothing")


def _on_tick(state: State, now_min: float) -> list[Command]:
    state.advance_to(now_min)
    if next_tick_min(state) > state.now_min:
        return []
    if state.phase == DAY_PHASE_BOOKING:
        return day_phases.plan_morning(state)
    if state.now_min >= state.deadline_min:
        return []
    solves = state.solves
    commands = order_intake.release_scripted(state) + dispatcher_actions.play_script(state)
    if not solves.can_begin and state.now_min >= waiting_orders.overdue_min(state):
        commands += waiting_orders.on_overdue(state)
    # The guard comes first, but not twice in a row while an update is due.
    is_due = state.now_min >= state.updates.next_min
    if solves.can_begin and state.guard_queue and not (is_due and solves.was_guards_turn):
        commands += guard.begin_repair(state)
    if solves.can_begin and is_due:
        commands += updates.begin_update(state)
    return commands
