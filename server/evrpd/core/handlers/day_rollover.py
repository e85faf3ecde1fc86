"""Makes a new day's state from what is booked for it, and from what the day before has left."""

from collections.abc import Container, Sequence
from dataclasses import replace
from datetime import date, datetime

from evrp_model.scenario import ORDER_TIMES, Scenario, retimed
from evrp_model.scripted_events import ScriptedEvent
from evrpd.core.handlers.day_settings import DayOptions, settle_day
from evrpd.core.model.later_days import LaterDays, without_day_data
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.model.settings import Settings
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import renamed, with_local_times
from evrpd.core.operations.scenario_effects import changed_plan, changed_records
from evrpd.core.operations.scenario_orders import digest
from evrpd.core.views.standing_plan import cost_of_day, standing_plan, with_held_orders


def simulated_day(
    scenario: Scenario, options: DayOptions, speed: float, later_days: LaterDays, now: datetime
) -> State:
    """Open the scenario's first day on a simulated clock.

    It takes what is booked for its own date, and leaves the orders of the other days as they are.
    """
    settings, now_min = settle_day(
        scenario.first_day(), options.policy, speed, options.morning_plan, options.plan_seconds, now
    )
    later_days.drop_plan(settings.date)
    booked = later_days.take_out(settings.date)
    state = State(settings, now_min, later_days)
    for record in booked:
        if record.order.id not in state.orders and record.order.id not in state.orders.scripted:
            state.orders.put(record.unloaded().freed() if record.is_open else record)
    return state


def first_open_date(later_days: LaterDays, options: DayOptions, now: datetime) -> date:
    """Return the date of the first working day whose orders have not closed."""
    return _settled(later_days.scenario, later_days, options, now)[0].date


def return_to_later_days(state: State, but: Container[str] = ()) -> None:
    """Put the plan and the orders of a day that has not begun back among the later days.

    Orders whose digests are in `but` are left out. The rest are changed to suit the later days'
    scenario, which may have changed meanwhile.
    """
    later_days = state.later_days
    old = without_day_data(state.scenario)
    plan = standing_plan(state, state.day)
    vans = {n: route.vehicle for route in plan.routes for n in route.order_ids()} if plan else {}
    for record in (*state.orders.values(), *map(OrderRecord, state.orders.scripted.values())):
        if record.is_to_serve and (van := vans.get(record.order.id)):
            record = record.assigned(van)
        if not (but and digest(record.order) in but):
            later_days.put(state.day, with_local_times(state, record))
    for record in changed_records(later_days.orders.get(state.day, {}), old, later_days.scenario):
        later_days.put(state.day, record)
    if plan:
        later_days.set_plan(state.day, changed_plan(plan, old, later_days.scenario))


def day_after(before: State, options: DayOptions, now: datetime) -> State:
    """Open the next day on the wall clock. A day that has not begun is opened again."""
    if not before.has_ended:
        return_to_later_days(before)
    events = () if before.has_begun else before.script
    return working_day(before.later_days, options, now, before, events)


def working_day(
    later_days: LaterDays,
    options: DayOptions,
    now: datetime,
    before: State | None,
    events: Sequence[ScriptedEvent],
) -> State:
    """Open the first working day whose orders have not closed, on the wall clock.

    It gets all that is booked for it or for days that were missed. Its vehicles and stations go on
    from the day `before`.
    """
    day, base = first_open_date(later_days, options, now), later_days.scenario
    records = _take_due(later_days, day)
    vehicles, stations = base.vehicles, {station.id for station in base.stations}
    events = [
        event
        for event in events
        if (event.order is None or event.order in records)
        and (event.vehicle is None or event.vehicle in vehicles)
        and (event.station is None or event.station in stations)
    ]
    scripted = {
        n for n, r in records.items() if r.order.release is not None and not r.rescues_vehicle
    }
    named = scripted | {event.order for event in events}
    changes = {
        "orders": tuple(record.order for name, record in records.items() if name in named),
        "events": tuple(events),
        "travel": base.travel.with_maps(options.roads, options.elevation),
    }
    state = State(*_settled(base.model_copy(update=changes), later_days, options, now), later_days)
    if before:
        state.stations.set_closed(before.stations.closed & state.stations.keys())
        shift_min = (before.time.origin_s - state.time.origin_s) / 60
        is_same_map = before.ground == state.ground
        for name in filter(before.vehicles.__contains__, state.vehicles):
            old = before.vehicles[name]
            state.vehicles[name].go_on_from(old, shift_min, state.now_min, is_same_map=is_same_map)
            if old.is_range_known and not (state.refills_at_once or old.is_out_of_action):
                state.vehicles[name].keep_charge_of(old, shift_min, state.now_min)
    for name, record in records.items():
        if name not in scripted or not record.is_to_serve:
            order = retimed(record.order, state.scenario.day.real_min, *ORDER_TIMES)
            state.orders.put(_for_new_day(state, replace(record, order=order)))
    if plan := later_days.plans.get(day):
        later_days.drop_plan(day)
        plan = with_held_orders(plan, records)
        if plan.routes or records:
            cost = cost_of_day(state, day, plan.routes)
            later_days.set_plan(day, plan.model_copy(update={"cost": cost}))
    return state


def _settled(
    scenario: Scenario, later_days: LaterDays, options: DayOptions, now: datetime
) -> tuple[Settings, float]:
    return settle_day(
        scenario,
        options.policy,
        None,
        None,
        options.plan_seconds,
        now,
        later_days.record.last_closed,
    )


def _take_due(later_days: LaterDays, day: date) -> dict[str, OrderRecord]:
    """Take out of the later days this day's orders, and the open orders of missed days."""
    records = {record.order.id: record for record in later_days.take_out(day)}
    for missed in sorted(earlier for earlier in later_days.orders if earlier < day):
        for record in (record for record in later_days.take_out(missed) if record.is_open):
            if record.is_loaded:
                reason = f"It was loaded on {record.pin} for {missed}, when no van went out."
                record = record.freed(f"{reason} Take it off, for the next plan.")
            elif record.vehicle_id and record.is_to_serve:
                record = record.freed()
            record = replace(record.unloaded(), carried_from=record.carried_from or missed)
            record = renamed(record, records) if record.order.id in records else record
            records[record.order.id] = record
    later_days.set_plans(
        {planned: plan for planned, plan in later_days.plans.items() if planned >= day}
    )
    return records


def _for_new_day(state: State, record: OrderRecord) -> OrderRecord:
    """Return the record as a new day starts with it.

    The order waits for the day's plan, unless it is cancelled or on a van that is out of action.
    One that a plan has left out keeps its reason.
    """
    if not record.is_open:
        return replace(record, vehicle_id="")
    carrier, pinned = state.vehicles.get(record.vehicle_id), state.vehicles.get(record.pin)
    if record.cause == "needs_rescue" and carrier and carrier.is_out_of_action:
        return record
    if record.is_loaded and pinned and pinned.is_out_of_action:
        return record.awaiting_rescue(pinned.id, "is out of action")
    if not (pinned and pinned.is_in_service):
        record = record.unloaded()
    if record.vehicle_id:
        return record.freed()
    return record.freed(record.reason, record.cause)
