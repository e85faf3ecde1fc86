"""Carries the orders that a closing day has not served over to the next working day."""

from evrp_model.misfits import MISFITS
from evrpd.core.model.alerts import AlertKind, listed
from evrpd.core.model.commands import Command, Log
from evrpd.core.model.later_days import without_day_data
from evrpd.core.model.order_record import OrderRecord, Transition
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import renamed, with_local_times
from evrpd.core.operations.order_holding import parcels_to_rescue
from evrpd.core.operations.scenario_effects import changed_records


def carry_over(state: State) -> list[Command]:
    """Make each order that is neither done nor cancelled an order of the next working day."""
    day, carried, left_on = state.next_day, list[str](), dict[str, list[str]]()
    stuck = {n: v.id for v in state.vehicles.values() for n in parcels_to_rescue(state, v)}
    today = without_day_data(state.scenario)
    for name, record in list(state.orders.items()):
        if not record.allows(Transition.CARRY_OVER):
            continue
        if record.rescues_vehicle:
            state.orders.put(record.lapsed("The day closed first."))
            continue
        order = with_local_times(state, record).order.model_copy(update={"release": None})
        again = OrderRecord(
            order,
            carried_from=record.carried_from or state.day,
            shop=record.shop,
            tracking_code=record.tracking_code,
        )
        if record.cause in (*MISFITS, "out_of_reach"):  # Another day does not change that.
            again = again.freed(record.reason, record.cause)
            (again,) = changed_records({name: again}, today, state.later_days.scenario) or [again]
        if name in stuck:
            again = again.awaiting_rescue(stuck.pop(name), "is still out of action")
        if name in state.orders_for(day):
            again = renamed(again, state.orders_for(day))
        state.later_days.put(day, again)
        alias = "" if again.order.id == name else f" as {again.order.id}"
        reason = f"{record.reason or 'It was still open.'} It is carried over to {day}{alias}."
        state.orders.put(record.carried_over(day, reason))
        carried.append(name)
        if record.is_loaded and record.is_open:
            left_on.setdefault(record.pin, []).append(name)
    state.later_days.note_closed(state.day)
    commands: list[Command] = [Log("carried over", {"to": str(day), "orders": len(carried)})]
    for van, names in left_on.items():
        text = f"Take these off {van}, for the next plan: {listed(names)}."
        commands.append(state.alert(AlertKind.UNLOAD, text, van, names))
    if stuck:
        text = f"These parcels are still on a van that is out of action: {listed(list(stuck))}."
        commands.append(state.alert(AlertKind.PARCELS_NOT_RESCUED, text, order_ids=stuck))
    return commands
