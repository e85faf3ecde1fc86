"""Dispatch never stops in silence: what an order that waits, and its dispatcher, are told."""

import pytest
from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

import evrp
from evrp_board.dispatcher.attention import attention_items
from evrp_cli.status_text import to_lines
from evrp_client.contact import warning_for
from evrp_client.json_view import to_json
from evrp_client.mirror import Mirror
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE
from evrp_vehicle.rules import marked
from evrpd.core.model.commands import RepairRoutes
from evrpd.core.model.events import DispatcherAction, OrderCalled
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.status import fleet_state
from evrpd.policies import policy_named
from tests.support.processes import daemon_for, logged, run
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day, alert_texts
from tests.support.week_harness import WEEKDAYS, Firm, local

WEEK_MIN = 7 * 24 * 60


def alerts(day):
    return alert_texts(day.state)


def flags(day):
    """What the board lists under "Needs attention"."""
    (mirror := Mirror(None)).apply(wire.Changes(is_whole=True, state=fleet_state(day.state)))
    return {(item.label, item.text) for item in attention_items(mirror).values()}


def fail(_):
    raise ZeroDivisionError("out of order")


def test_updates_that_keep_failing_raise_one_alert_that_lasts_until_one_is_made():
    day = Day(village(delivery("A", 0, 40), pickup("P", 0, 5, "08:01")))
    sound, day.replan = day.replan, fail

    day.run_until(491)
    assert "failed or came too late" in day.state.orders["P"].reason and not day.state.updates.stall

    stall = day.run_until(531).state.updates.stall
    assert stall.startswith("Routes are not being updated") and "out of order" in stall
    assert ("Stalled", stall) in flags(day) and stall in to_lines(to_json(fleet_state(day.state)))
    assert [text[:24] for text in alerts(day)] == [
        "The update of 08:10 fail",
        "Routes are not being upd",
        "P is still without a van",
    ]

    day.replan = sound
    day.run_until(541)
    assert (day.order("P")[0], flags(day)) == ("assigned", set())
    assert alerts(day)[-1] == "Updates are being made again."


def test_updates_that_come_later_and_later_raise_it_too():
    day = Day(village(pickup("P", 0, 5, "08:01")), solve_min=0.1)
    day.solve_takes_min = 0.3
    day.run_until(490.1).solve_takes_min = 0.9

    day.run_until(491.3)

    assert "08:10 came too late" in day.state.updates.stall and day.state.orders["P"].reason
    assert "P is still without a van" in alerts(day)[-1]


def test_a_solver_that_never_answers_is_noticed_within_minutes():
    day = Day(village(pickup("P", 0, 5, "08:01")), solve_min=0.1)
    day.solve_takes_min = 1_000

    assert "08:10 still waits for the solver" in day.run_until(492.5).state.updates.stall
    day.feed(OrderCalled(called("Q", 1, 1)))
    day.run_until(495)

    assert [text.split(".")[0] for text in alerts(day)] == [
        "P is still without a van",
        "Routes are not being updated, so new orders get no van",
        "Q is still without a van",
    ]


@pytest.mark.parametrize("policy", ["paper", "fcfs", "nearest", "sqm"])
def test_with_no_van_in_contact_an_order_has_a_reason_and_then_one_alert(policy):
    scenario = village(pickup("P", 0, 5, "08:01"), vans=1)
    day = Day(scenario, absent=["van-1"], policy=policy_named(policy))

    assert "No van is in contact" in day.run_until(491).state.orders["P"].reason
    assert [text[:25] for text in alerts(day.run_until(560))] == ["P is still without a van."]


def test_an_order_that_gets_its_van_at_once_raises_nothing():
    report = Day(village(pickup("P", 0, 5, "08:01"), pickup("Q", 5, 5, "08:30"))).finish()

    assert report.alerts == ()


def test_a_pin_to_a_van_that_never_connected_is_flagged_at_once_and_can_be_lifted():
    day = Day(village(), absent=["van-2"]).run_until(481)
    day.feed(OrderCalled(called("P", 0, 5)))
    state = fleet_state(day.state)
    assert [warning_for(state, van)[:30] for van in state.vehicles] == [
        "",
        "van-2 has not connected today.",
    ]
    assert warning_for(state, state.vehicles[1], "2999-01-01") == ""

    day.feed(DispatcherAction(wire.PinOrderRequest(order_id="P", vehicle_id="van-2")))
    day.run_until(481.1)

    reason = "It is pinned to van-2, which is not in contact."
    assert alerts(day) == [f"P is still without a van. {reason}"]
    assert flags(day) == {("No van", f"P: {reason}")}
    day.feed(DispatcherAction(wire.PinOrderRequest(order_id="P")))
    assert flags(day) == set()


def test_a_van_that_connects_at_last_takes_what_was_pinned_to_it_without_waiting_for_an_update():
    day = Day(village(pickup("P", 0, 5, "08:01")), absent=["van-2"]).run_until(482)
    day.feed(DispatcherAction(wire.PinOrderRequest(order_id="P", vehicle_id="van-2")))

    day.run_until(483).connect("van-2")

    assert day.run_until(484).order("P") == ("assigned", "van-2")


def test_parcels_handed_over_to_a_van_that_never_connected_are_flagged():
    day = Day(village(delivery("A", 0, 40)), absent=["van-2"]).run_until(490)
    day.feed(DispatcherAction(wire.ReportBreakdownRequest(vehicle_id="van-1")))

    day.feed(
        DispatcherAction(wire.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2"))
    )
    day.run_until(491)

    assert alerts(day)[-1].endswith("It is pinned to van-2, which is not in contact.")
    assert ("No van", "fetch-van-1: It is pinned to van-2, which is not in contact.") in flags(day)


def test_the_command_warns_of_a_van_that_never_connected(tmp_path):
    with daemon_for(tmp_path, village(), "--speed", 1, "--policy", "paper") as (daemon, address):
        logged(daemon, "clock started")
        place = "--x", 1, "--y", 1, "--weight-kg", 5
        run("evrp", "order", "add", "--id", "P", *place, "--server", address)

        result = run("evrp", "order", "pin", "--id", "P", "--vehicle", "van-2", "--server", address)

    assert result.returncode == 0 and "Warning: van-2 has not connected today." in result.stderr


def test_a_van_that_never_comes_for_its_booked_trip_raises_an_alert_with_its_orders():
    day = Day(village(delivery("A", 0, 40)), absent=["van-1"]).run_until(540)

    assert alerts(day) == [
        "van-1 has been out of contact since 08:00. These orders wait for it at the depot: A."
    ]


@pytest.mark.parametrize("fields", [{"earliest": WEEK_MIN}, {"service_min": 2 * 365 * 24 * 60}])
@pytest.mark.parametrize("policy", ["paper", "fcfs"])
def test_in_a_file_an_order_that_would_keep_a_van_out_for_days_is_unserved(fields, policy):
    orders = delivery("A", 0, 5, **fields), pickup("P", 5, 0, "08:30", **fields)

    report = Day(village(*orders, delivery("B", 1, 1)), policy=policy_named(policy)).finish()

    assert [(entry.id, entry.cause) for entry in report.unserved] == [
        ("A", "too_late"),
        ("P", "too_late"),
    ]
    assert all("a day without an end is over" in e.reason for e in report.unserved)
    assert max(route.stops[-1].arrive_min for route in report.routes) < 490


def test_a_window_in_the_night_is_still_served():
    plan = evrp.solve(village(delivery("A", 0, 5, earliest=26 * 60)), iterations=10)

    assert plan.unserved == ()


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("service", Duration(seconds=10**7), "its service of 166,667 min would end"),
        ("local_earliest_min", WEEK_MIN, "its earliest time is 160 hours after"),
        ("local_earliest_min", 30 * 60, "its earliest time is 30:00, on the next day"),
    ],
)
def test_a_call_that_would_keep_a_van_out_for_days_is_refused(tmp_path, field, value, words):
    firm = Firm(tmp_path, village(day=WEEKDAYS), "2027-03-01 09:00")

    for date in ("", "2027-03-02"):
        firm.refuses(lambda date=date: firm.add("P", 1, 1, date=date, **{field: value}), words)


@pytest.mark.parametrize("when", ["2027-03-08 10:00", "2027-03-02 06:30"])
def test_a_call_whose_window_opens_on_a_later_day_is_booked_for_that_day(tmp_path, when):
    firm = Firm(tmp_path, village(day=WEEKDAYS), "2027-03-01 09:00").switch_on()
    earliest = Timestamp(seconds=int(local(when).timestamp()))

    notice = firm.add("P", 1, 1, kind="pickup", earliest=earliest)

    assert notice.startswith("It is booked for") and when[:10] in notice
    assert not firm.until("09:30").state.orders and not firm.state.vehicles.working
    (order,) = fleet_state(firm.state).orders
    assert order.order.local_earliest_min == local(when).hour * 60 + local(when).minute


def collected():
    """The van has P, of 10 kg, and A, of 50, on board."""
    first = delivery("P", 0, 20, latest="08:25") | {"kind": "pickup"}
    day = Day(village(delivery("A", 0, 40, 50), first, vans=1))
    assert day.run_until(505).order("P") == ("done", "van-1")
    return day


def weigh(day, kg):
    day.feed(DispatcherAction(wire.WeighOrderRequest(order_id="P", weight_kg=kg)))


def test_a_collected_pickup_cannot_weigh_more_than_any_van_carries():
    day = collected()

    with pytest.raises(Refusal, match="cannot weigh 5000 kg: the largest van carries 100"):
        weigh(day, 5_000)
    day._take("van-1", marked(day.vans["van-1"], "P", OUTCOME_DONE, weight_kg=5_000))

    assert day.state.orders["P"].order.weight_kg == 10 and "5000 kg" in alerts(day)[-1]


def test_an_overloaded_van_needs_attention_until_it_is_lighter():
    day = collected()

    weigh(day, 70)

    assert alerts(day)[-1] == "van-1 is overloaded: 120 kg on board, of 100."
    assert flags(day) == {("Overloaded", "van-1 has 120 kg on board, of 100.")}
    assert any("overloaded" in line for line in to_lines(to_json(fleet_state(day.state)))[:5])
    assert flags(day.run_until(525)) == set()


def test_an_overload_that_is_over_is_not_given_as_the_present_load():
    day = collected().run_until(525)

    weigh(day, 70)

    assert alerts(day)[-1] == "van-1 was overloaded after P: 120 kg were on board, of 100."


def test_a_failing_guard_is_told_once_and_is_no_stall(monkeypatch):
    monkeypatch.setattr(Day, "failing", (RepairRoutes,))
    day = Day(village(delivery("A", 0, 45), pickup("P", 0, 5, "08:01"))).run_until(482)

    day.feed(DispatcherAction(wire.PinOrderRequest(order_id="P", vehicle_id="van-1")))
    day.run_until(515)

    assert [text[:24] for text in alerts(day)] == [
        "The update of 08:02 fail",
        "P is still without a van",
    ]


def test_a_restart_raises_no_alert_for_a_call_that_the_next_update_places(tmp_path):
    firm = Firm(tmp_path, village(day=WEEKDAYS), "2027-03-01 09:01").switch_on()
    firm.add("P", 5, 5, kind="pickup")

    firm.restart().until("09:11")

    assert (firm.order("P")[0], alerts(firm)) == ("assigned", [])
