"""The lists by which a day's vans are loaded."""

from dataclasses import replace
from datetime import date

from evrp_model.clock import format_date
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.state import State
from evrpd.core.operations.order_dates import have_closed, read_date, require_open
from evrpd.core.views.charging_list import fill_charging_list
from evrpd.core.views.standing_plan import standing_trips, why_left
from evrpd.core.views.status import order_status


def day_to_load(state: State, typed: str) -> date:
    """Return the day that a dispatcher means by this date, or by none. Raises Refusal."""
    if not typed:
        booked = state.orders_for(state.next_day).values()
        is_booked = any(r.is_to_serve and r.order.kind == "delivery" for r in booked)
        is_over = state.is_on_wall_clock and have_closed(state)
        return state.next_day if state.has_begun and (is_booked or is_over) else state.day
    require_open(state, day := read_date(typed, "the date"), "the date")
    if day not in (state.day, state.next_day):
        text = f"vans cannot be loaded for {day} before {format_date(state.next_day)}."
        raise Refusal(RefusalKind.WRONG_DAY, text, field="date", day=day)
    return day


def lists_for(state: State, day: date) -> wire.Loading:
    """List each van's deliveries in their order, the orders on no route, and the charging."""
    records, answer = state.orders_for(day), wire.Loading(date=str(day))
    loads: dict[str, list[str]] = {}
    for name, record in records.items():
        if record.is_loaded and record.is_to_serve:
            loads.setdefault(record.pin, []).append(name)
    placed = {name for names in loads.values() for name in names}
    for van, trips in standing_trips(state, day).items():
        first, *later = trips or [[]]
        later = [[name for name in names if not records[name].is_loaded] for names in later]
        for number, names in enumerate((first + loads.get(van, []), *later), start=1):
            placed.update(names)
            own = (records[name] for name in dict.fromkeys(names))
            if statuses := [order_status(state, r, day) for r in own if r.order.kind == "delivery"]:
                answer.lists.add(vehicle_id=van, trip=number, deliveries=statuses)
    for name, record in records.items():
        is_held = record.vehicle_id and (day == state.day or not record.is_to_serve)
        if record.is_open and not is_held and name not in placed:
            left = replace(record, reason=why_left(state, day, record))
            answer.left.append(order_status(state, left, day))
    fill_charging_list(state, day, answer)
    return answer
