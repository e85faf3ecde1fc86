"""What the centre keeps of a scenario for later days, and which of its orders are new."""

from evrp_model.scenario.day import ClockChange
from evrpd.core.model.later_days import LaterDays, without_day_data
from evrpd.core.operations.scenario_orders import digest, fresh_orders
from tests.support.towns import delivery, village


def test_an_order_is_not_booked_again_because_more_of_its_columns_are_read():
    before = village(delivery("A", 5, 0))
    now = village(delivery("A", 5, 0, phone="123", priority=2), delivery("B", 6, 0))
    later_days = LaterDays(before)

    later_days.note_taken(map(digest, before.orders))

    assert [order.id for order in fresh_orders(later_days, now)] == ["B"]


def test_a_shift_is_as_it_was_on_the_days_after_the_clocks_change():
    van = {"id": "van", "count": 1, "capacity_kg": 9, "range_km": 90}
    scenario = village(fleet=[van | {"shift": {"start": 480, "end": 960}}])

    changed = scenario.across(ClockChange(at_min=600, shift_after_min=60))

    assert changed.fleet[0].shift.end == 900
    assert without_day_data(changed).fleet == scenario.fleet
