"""A van that waits for a window drives on once the order is no longer its to serve."""

import pytest

import evrp
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE, OUTCOME_FAILED
from evrpd.core.model.events import Disconnected, DispatcherAction
from evrpd.policies import policy_named
from tests.support.fault_day import POLICIES
from tests.support.towns import delivery, village
from tests.support.virtual_day import Day

CANCEL = dispatch.CancelOrderRequest(order_id="B")
FAIL = dispatch.MarkOrderRequest(order_id="B", outcome=OUTCOME_FAILED, reason="shut today")
DONE = dispatch.MarkOrderRequest(order_id="B", outcome=OUTCOME_DONE)


def waiting_day(kind="delivery", van=(), **options):
    """The van is at B from 500, and its window opens at 700."""
    late = delivery("B", 20, 0, 30, earliest=700, service_min=5) | {"kind": kind}
    fleet = [{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 500} | dict(van)]
    scenario = village(delivery("A", 10, 0, latest=490), late, fleet=fleet)
    plan = evrp.charge(scenario, ["A", "B"])
    return Day(scenario, morning_plan=plan, **options)


def home_min(report):
    return report.routes[0].stops[-1].arrive_min


@pytest.mark.parametrize("kind", ["delivery", "pickup"])
@pytest.mark.parametrize("action", [CANCEL, FAIL, DONE])
def test_the_van_drives_on_and_serves_nothing_there(kind, action):
    day = waiting_day(kind).run_until(520)

    day.feed(DispatcherAction(action))

    vehicle = day.run_until(525).state.vehicles["van-1"]
    is_on_board = (kind == "pickup") == (action is DONE)
    assert vehicle.trip.load_kg(vehicle.trip.finished) == 30 * is_on_board
    report = day.finish_within_the_rules()
    assert (report.routes[0].order_ids(), home_min(report) < 543) == (["A"], True)
    assert len(report.alerts) == (action is FAIL)


@pytest.mark.parametrize("policy", POLICIES)
def test_it_does_so_under_every_policy(policy):
    day = waiting_day(policy=policy_named(policy)).run_until(520)

    day.feed(DispatcherAction(CANCEL))

    assert day.finish_within_the_rules().routes[0].stops[2].leave_min < 600


def test_an_older_unit_gets_a_note_and_may_report_the_stop_as_failed():
    day = waiting_day().run_until(520)
    say = day.say

    def as_failed(name, message):
        if message.event.outcome and message.event.stop_index == 2:
            message.event.outcome = OUTCOME_FAILED
        say(name, message)

    day.say = as_failed
    day.feed(DispatcherAction(CANCEL))

    trip = day.run_until(525).state.vehicles["van-1"].trip
    assert "called off" in trip.assignment.stops[2].details.notes
    assert OUTCOME_FAILED in {event.outcome for event in trip.events}
    assert not day.finish_within_the_rules().alerts


def test_a_cancellation_just_before_the_arrival_does_not_leave_it_waiting():
    day = waiting_day().run_until(499.9)

    day.feed(DispatcherAction(CANCEL))

    assert home_min(day.finish_within_the_rules()) < 523


def test_a_break_that_it_is_taking_meanwhile_stays_whole():
    day = waiting_day(van={"break": {"min": 30, "every_min": 120}}).run_until(510)

    day.feed(DispatcherAction(CANCEL))

    assert day.finish_within_the_rules().routes[0].stops[2].leave_min == pytest.approx(530)


def test_a_van_that_serves_the_order_before_it_hears_has_served_it():
    day = waiting_day().run_until(520)
    day.transit_takes_min = 0.1
    day.feed(DispatcherAction(CANCEL))
    while not day.state.vehicles["van-1"].offer:
        day.run_until(day.now_min + 0.01)
    del day.streams["van-1"]
    day.feed(Disconnected("van-1"))

    day.run_until(710).connect("van-1")

    vehicle = day.run_until(712).state.vehicles["van-1"]
    assert (vehicle.version, vehicle.trip.on_board(vehicle.trip.finished)) == (2, [])
    assert day.finish().routes[0].order_ids() == ["A", "B"]
