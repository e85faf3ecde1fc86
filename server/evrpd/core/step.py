"""The core's one way in: `step(state, event) -> commands`."""

import math
from typing import assert_never

from evrp_proto.v1.dispatch_pb2 import DAY_PHASE_RUNNING, DAY_PHASE_WAITING_FOR_VEHICLES
from evrpd.core import conversation, day, orders, updates
from evrpd.core.messages import (
    Command,
    Disconnected,
    Event,
    Heard,
    OrderCalled,
    Solved,
    SolveFailed,
    SolverReady,
    Tick,
    WaitOver,
)
from evrpd.core.state import State


def step(state: State, event: Event) -> list[Command]:
    """Change the state as the event demands, and return what the caller must now do, in order.

    Raises Refusal for an order or a vehicle's message that breaks a rule.
    """
    commands = _handle(state, event)
    if state.phase == DAY_PHASE_WAITING_FOR_VEHICLES:
        if isinstance(event, WaitOver) or day.have_all_accepted(state):
            commands += day.start_clock(state)
    elif state.phase == DAY_PHASE_RUNNING and day.is_over(state):
        commands += day.end_day(state)
    return commands


def next_tick_min(state: State) -> float:
    """When the core next needs a Tick, if no other event comes first. May be infinity."""
    if state.phase != DAY_PHASE_RUNNING:
        return math.inf
    return min(
        orders.next_release_min(state),
        math.inf if state.pending else state.next_update_min,
        state.close_min if state.now_min < state.close_min else math.inf,
    )


def _handle(state: State, event: Event) -> list[Command]:
    match event:
        case Tick(now_min):
            return _on_tick(state, now_min)
        case Heard(vehicle_id, message):
            return conversation.on_message(state, state.vehicles[vehicle_id], message)
        case Disconnected(vehicle_id):
            return conversation.on_disconnected(state, state.vehicles[vehicle_id])
        case OrderCalled(order):
            return orders.on_call(state, order)
        case SolverReady():
            return day.on_solver_ready(state)
        case Solved(plan):
            if state.pending:
                return updates.on_answer(state, state.pending, plan)
            return day.on_morning_plan(state, plan)
        case SolveFailed(reason):
            if state.pending:
                return updates.on_failure(state, state.pending, reason)
            return day.on_morning_failure(state, reason)
        case WaitOver():
            return []
        case _:
            assert_never(event)


def _on_tick(state: State, now_min: float) -> list[Command]:
    state.now_min = max(state.now_min, now_min)
    if state.phase != DAY_PHASE_RUNNING:
        return []
    commands = orders.release_scripted(state)
    if state.pending is None and state.now_min >= state.next_update_min:
        commands += updates.begin_update(state)
    return commands
