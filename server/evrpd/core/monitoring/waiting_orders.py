"""Gives each order that waits for a van a reason, and in time an alert, whatever the cause.

An order that one update has left without a van has a reason, and one that two have left raises an
alert. An update counts also if it failed, came late, had nothing to solve, or is overdue.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import replace

from evrpd.core.model.alerts import AlertKind, listed
from evrpd.core.model.commands import Command
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.solve import SnapshotSolve
from evrpd.core.model.state import State

UPDATES_TO_ALERT = 2
MISSES_TO_STALL = 2  # in a row
LEAST_PATIENCE_MIN, PATIENCE_SOLVES = 1.0, 6


def count_update(state: State) -> list[Command]:
    """Count an update that begins. The one before it has then had its chance."""
    commands = after_update(state)
    state.orders.count_update()
    if _patience_min(state) > PATIENCE_SOLVES * state.settings.solve_min:
        _give_reasons(state, list(state.orders.waits))  # Solves are slow, so this may take long.
    return commands


def after_update(state: State) -> list[Command]:
    """Give reasons and alerts for the orders that still wait.

    That includes those on a route that is held back, as the other van may never answer.
    """
    return _account_for(state, list(state.orders.waits))


def on_update_made(state: State) -> list[Command]:
    """Note that an update was made, and tell the dispatcher if that ends a stall."""
    had_stalled = state.updates.stall
    state.updates.note_made()
    if not had_stalled:
        return []
    return [state.alert(AlertKind.UPDATES_RESUMED, "Updates are being made again.")]


def on_update_missed(state: State, why: str) -> list[Command]:
    """Count an update that gave no routes. `why` is a whole sentence."""
    updates, commands = state.updates, list[Command]()
    updates.count_missed()
    if updates.missed >= MISSES_TO_STALL:
        had_stalled = updates.stall
        updates.note_stalled(f"Routes are not being updated, so new orders get no van. {why}")
        if not had_stalled:
            commands.append(state.alert(AlertKind.UPDATES_STALLED, updates.stall))
    return commands + after_update(state)


def overdue_min(state: State) -> float:
    """Return when the update under way, or the next one, counts as missed if it is not over."""
    patience_min = max(LEAST_PATIENCE_MIN, _patience_min(state))
    return max(_due_min(state), state.updates.overdue_min) + patience_min


def _patience_min(state: State) -> float:
    """Return how long an update may take, which is longer after a slow solve."""
    return max(PATIENCE_SOLVES * state.settings.solve_min, 2 * state.updates.allowed_min)


def _due_min(state: State) -> float:
    solve = state.solves.under_way
    asked_min = solve.snapshot.asked_min if isinstance(solve, SnapshotSolve) else math.inf
    return min(asked_min, state.updates.next_min)


def on_overdue(state: State) -> list[Command]:
    """Count as missed an update that still waits for the solver."""
    due = state.format_time(_due_min(state))
    state.updates.note_overdue(state.now_min)
    commands = count_update(state)
    return commands + on_update_missed(state, f"The update of {due} still waits for the solver.")


def on_resumed(state: State) -> None:
    """Give each waiting order one more update before its alert, as the journal has no count."""
    for name in state.orders.waits if state.has_begun else ():
        state.orders.count_updates_up_to(name, UPDATES_TO_ALERT - 1)


def on_pinned_to_absent(state: State, vehicle_ids: Container[str]) -> list[Command]:
    """Tell the dispatcher at once of the orders pinned to these vans, which no update can help."""
    names = [name for name, pin in state.orders.waiting_pins.items() if pin in vehicle_ids]
    for name in names:
        state.orders.count_updates_up_to(name, UPDATES_TO_ALERT)
    return _account_for(state, names)


def _give_reasons(state: State, names: Sequence[str]) -> None:
    for name in names:
        record = state.orders[name]
        if state.orders.waits[name].updates and (reason := _reason(state, record)) != record.reason:
            state.orders.put(replace(record, reason=reason))


def _account_for(state: State, names: Sequence[str]) -> list[Command]:
    """Bring these orders' reasons up to date, and raise one alert for those that are overdue."""
    _give_reasons(state, names)
    overdue = []
    for name in names:
        wait = state.orders.waits[name]
        if wait.updates >= UPDATES_TO_ALERT and not wait.is_alerted:
            state.orders.note_alerted(name)
            overdue.append(name)
    if not overdue:
        return []
    if len(overdue) == 1:
        text = f"{overdue[0]} is still without a van. {state.orders[overdue[0]].reason}"
    else:
        text = f"{len(overdue)} orders are still without a van: {listed(overdue)}."
    return [state.alert(AlertKind.WITHOUT_VEHICLE, text, order_ids=overdue)]


def _reason(state: State, record: OrderRecord) -> str:
    """Return why the order waits. A solve's own reason stands, unless no solve can look at it."""
    bound = f"It is {'loaded on' if record.is_loaded else 'pinned to'} {record.pin}"
    if record.pin and not state.vehicles[record.pin].link.is_in_contact:
        return f"{bound}, which is not in contact."
    vehicles = state.vehicles.values()
    if record.cause == "no_van_free" and not any(v.link.is_in_contact for v in vehicles):
        return "No van is in contact. It is planned as soon as one is."
    if record.cause or record.is_unplaceable:
        return record.reason
    if state.updates.missed:
        return "The last update failed or came too late, so it waits for the next."
    if record.pin:
        return f"{bound}, which cannot be sent it yet."
    return "No van could be sent it yet. The next update tries again."
