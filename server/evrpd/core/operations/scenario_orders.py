"""Books the orders that a scenario's own file holds, each only once over all the days."""

import hashlib
from datetime import date

from evrp_model.clock import format_date
from evrp_model.errors import InputError
from evrp_model.fields import FrozenModel
from evrp_model.scenario import Order, Scenario
from evrpd.core.model.later_days import LaterDays
from evrpd.core.model.order_record import OrderRecord
from evrpd.core.operations.order_dates import renamed


def digest(value: FrozenModel) -> str:
    """Return a short hash of an order or a scenario, by which it is recognised later."""
    return hashlib.sha256(value.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


def as_once_read(order: Order) -> Order:
    """Return the order without the columns that release 5a355ce left unread in its sheet."""
    unread = "phone", "volume_l", "needs", "priority"
    return order.model_copy(update={name: Order.model_fields[name].default for name in unread})


def fresh_orders(later_days: LaterDays, scenario: Scenario) -> list[Order]:
    """Return those of the scenario's own orders that the journal has not taken before.

    One that was taken with fewer columns is fresh only while it still waits for its day.
    """
    taken = set(later_days.record.taken_digests)
    waiting = {
        name
        for records in later_days.orders.values()
        for name, record in records.items()
        if record.is_open and not (record.is_loaded or record.carried_from)
    }
    return [
        order
        for order in scenario.orders
        if digest(order) not in taken
        and (order.id in waiting or digest(as_once_read(order)) not in taken)
    ]


def book_own_orders(
    later_days: LaterDays, scenario: Scenario, first: date
) -> list[tuple[date, OrderRecord]]:
    """Book the scenario's own orders on their dates, or on `first`, and return their records.

    Each is taken once. One that was edited since replaces its old record, unless a van has it.
    Raises InputError for an order that cannot be booked.
    """
    booked = []
    fresh = fresh_orders(later_days, scenario)
    taken = set(later_days.record.taken_digests)
    for order in fresh:
        day, name = order.date or first, order.id
        if day < first or later_days.scenario.day.first_working(day) != day:
            raise InputError(
                f"the scenario's order {name!r} is for {format_date(day)}, which is past, closed "
                f"or no working day. The first open day is {first}. Correct or remove its date."
            )
        records = later_days.orders.get(day, {})
        known, undated = records.get(name), order.model_copy(update={"date": None})
        if known and known.is_open and not known.carried_from:
            if digest(known.order) == digest(undated):
                booked.append((day, known))
                continue
            as_given = known.order, known.order.model_copy(update={"date": day})
            if later_days.record.given_digest and taken.isdisjoint(map(digest, as_given)):
                raise InputError(
                    f"the scenario's order {name!r} has the id of another that was booked for "
                    f"{day}. Give it another id, or cancel that one first."
                )
        if known and (known.is_loaded or known.cause == "needs_rescue"):
            raise InputError(
                f"the scenario's order {name!r} differs from the one that a van has loaded for "
                f"{day}. Give it another id, or undo the change."
            )
        if known and known.carried_from:
            booked.append((day, renamed(known, records)))
        booked.append((day, OrderRecord(undated)))
    for day, record in booked:
        later_days.put(day, record)
    later_days.note_taken(map(digest, fresh))
    later_days.note_given(digest(scenario.off_roads()))
    return booked
