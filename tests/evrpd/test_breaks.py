"""Breaks and shifts through a live day: updates, delays, pauses and restarts."""

from dataclasses import replace

import pytest

import evrp
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1.refusal_pb2 import Refusal as Kinds
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.events import Disconnected, DispatcherAction, OrderCalled
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.status import order_status, vehicle_status
from evrpd.policies import policy_named
from tests.support.fault_day import POLICIES
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day

PAID = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 0.5}
# Each is done 22 minutes after the one before, so the break of 30 is at D, from 568.
ROUND = [
    delivery(n, 10 * k, 0, service_min=12, latest=490 + 80 * k) for k, n in enumerate("ABCDEF", 1)
]


def firm(*orders, vans=1, van=(), **changes):
    kind = {"id": "van", "count": vans, "capacity_kg": 100, "range_km": 500}
    kind["break"] = {"min": 30, "every_min": 120}
    return village(*orders, fleet=[kind | dict(van)], costs=PAID, **changes)


def day_of(scenario, policy="paper"):
    plan = evrp.charge(scenario, [o.id for o in scenario.orders if o.release is None])
    return Day(scenario, policy=policy_named(policy), morning_plan=plan)


def breaks(report):
    stops = (stop for route in report.routes for stop in route.stops)
    return [(s.id, round(s.break_at_min)) for s in stops if s.break_at_min is not None]


def delay(day, minutes):
    """Hold the van up in what it is doing now."""
    van = day.vans["van-1"]
    day._take("van-1", (replace(van, since_min=van.since_min + minutes), []))


def pause(day, until_min):
    request = dispatch.PauseVehicleRequest(vehicle_id="van-1", until_local_min=until_min)
    day.feed(DispatcherAction(request))


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_the_breaks_as_calls_come(policy):
    calls = [pickup(f"P{n}", 25 + 5 * n, 5, 485 + 25 * n, service_min=10) for n in range(5)]

    report = day_of(firm(*ROUND, *calls, vans=2), policy).finish_within_the_rules()

    assert breaks(report) and not report.unserved


def test_a_van_that_knows_no_breaks_sees_a_hold():
    day = day_of(firm(*ROUND))

    stop = day.assignments("van-1")[0].stops[4]

    assert (stop.id, day.state.time.minutes(stop.hold_until)) == ("D", pytest.approx(598))
    assert stop.driver_break.duration.seconds == 30 * 60
    assert breaks(day.finish_within_the_rules()) == [("D", 568)]


def test_a_van_that_comes_late_still_gets_its_whole_break():
    day = day_of(firm(*ROUND)).run_until(550)
    delay(day, 7)

    assert breaks(day.finish_within_the_rules()) == [("D", 575)]


def test_a_late_van_claims_its_plug_both_with_its_whole_break_and_without():
    orders = [delivery(n, 10 * k, 0, service_min=40) for k, n in enumerate("ABCDEF", 1)]
    plug = {"id": "S", "x": 45, "y": 0, "plugs": 1}
    scenario = firm(*orders, van={"range_km": 100}, stations=[plug])
    plan = evrp.charge(scenario, list("ABCDEF"))
    day = Day(scenario, interval_min=600, morning_plan=plan).run_until(485)
    (planned,) = day.state.plugs.of("van-1")
    delay(day, 5)

    (claim,) = day.run_until(496).state.plugs.of("van-1")

    assert len(day.assignments("van-1")) == 1
    assert claim.plug_min == pytest.approx(planned.plug_min)
    assert claim.unplug_min == pytest.approx(planned.unplug_min + 5)


def test_a_route_that_cannot_be_driven_is_not_sent_again_for_the_sake_of_its_break():
    day = day_of(firm(*ROUND)).run_until(545)
    del day.streams["van-1"]
    day.feed(Disconnected("van-1"))
    day._take("van-1", (replace(day.vans["van-1"], range_km=70), []))
    delay(day, 7)

    day.run_until(565).connect("van-1")

    assert day.finish().routes[0].stops[-1].kind == "depot"
    assert "S" in [stop.id for stop in day.assignments("van-1")[1].stops]


def test_after_a_long_delay_the_break_comes_at_an_earlier_stop():
    day = day_of(firm(*ROUND)).run_until(495)
    delay(day, 50)

    report = day.finish_within_the_rules()

    assert breaks(report)[0][0] in "BC" and not report.alerts


def test_a_break_that_a_delay_has_made_overdue_raises_an_alert_and_is_taken_next():
    day = day_of(firm(*ROUND)).run_until(540)
    delay(day, 70)

    report = day.finish()

    assert AlertKind.BREAK_OVERDUE in {alert.kind for alert in day.state.alerts}
    assert breaks(report)[0][1] == 616


def test_a_call_does_not_cut_a_break_short():
    day = day_of(firm(*ROUND), "fcfs").run_until(575)
    status = vehicle_status(day.state, day.state.vehicles["van-1"])
    day.feed(OrderCalled(called("P", 41, 0)))

    assert day.state.time.minutes(status.on_break_until) == pytest.approx(598)
    assert breaks(day.finish_within_the_rules())[0] == ("D", 568)


@pytest.mark.parametrize(("until_min", "home_min"), [(585, 707), (570, 702)])
def test_a_pause_counts_as_the_break_or_as_the_start_of_it(until_min, home_min):
    day = day_of(firm(*ROUND, van={"break": {"min": 30, "every_min": 130}})).run_until(550)
    pause(day, until_min)

    report = day.finish_within_the_rules()

    assert [name for name, _ in breaks(report)] == [None]
    assert report.routes[0].stops[-1].arrive_min == pytest.approx(home_min, abs=0.5)


@pytest.mark.parametrize("minutes", [35, 55, 65, 110, 175, 195, 400])
def test_a_driver_is_not_called_overdue_after_a_long_pause(minutes):
    orders = [order | {"latest": None} for order in ROUND]
    day = day_of(firm(*orders, day={"start": "08:00", "end": "23:00"})).run_until(565)
    pause(day, 568 + minutes)

    report = day.finish_within_the_rules()

    assert "overdue" not in " ".join(report.alerts)
    driving_on = [at_min for _, at_min in breaks(report) if at_min >= 568 + minutes]
    assert minutes < 60 or all(at_min > 568 + minutes + 60 for at_min in driving_on)


def test_a_van_at_the_end_of_its_duty_gets_no_more_calls():
    orders = delivery("A", 30, 0), pickup("P", 35, 0, 570)

    report = day_of(firm(*orders, vans=2, van={"shift": {"max_duty_min": 120}})).finish()

    assert [route.vehicle for route in report.routes] == ["van-1", "van-2"]


def test_a_late_end_of_shift_raises_an_alert():
    day = day_of(firm(delivery("A", 30, 0), van={"shift": {"max_duty_min": 70}})).run_until(490)
    delay(day, 25)

    assert "for the end of its shift at 09:10" in " ".join(day.finish().alerts)


def test_the_expected_route_and_the_status_show_the_break():
    day = day_of(firm(*ROUND)).run_until(500)
    vehicle = day.state.vehicles["van-1"]

    assert [s.id for s in routes_of(day.state, vehicle)[0].stops if s.break_min] == ["D"]
    status = vehicle_status(day.run_until(620).state, vehicle)
    times = (day.state.time.minutes(at) for at in (status.on_duty_since, status.rested_at))
    assert tuple(times) == pytest.approx((480, 598))


def test_a_calls_goods_and_phone_reach_the_van():
    day = day_of(firm(*ROUND[:3], van={"skills": ["lift"], "capacity_l": 500}), "fcfs")
    order = called("P", 35, 0)
    order.volume_l, order.priority, order.details.phone, order.needs[:] = 80, 4, "0423 12", ["Lift"]
    day.run_until(485).feed(OrderCalled(order))
    day.feed(OrderCalled(order))  # The same again does no harm.

    stop = day.run_until(490).assignments("van-1")[-1].stops[-2]
    kept = order_status(day.state, day.state.orders["P"], day.state.day).order

    assert (stop.id, stop.volume_l, stop.details.phone) == ("P", 80, "0423 12")
    assert (kept.needs, kept.priority) == (["lift"], 4)


@pytest.mark.parametrize(
    ("more", "kind"), [({"volume_l": 600}, Kinds.TOO_BULKY), ({"needs": ["a"]}, Kinds.LACKS_SKILL)]
)
def test_an_order_cannot_be_pinned_to_a_van_that_cannot_take_it(more, kind):
    van = {"count": 1, "capacity_kg": 100, "range_km": 500}
    fleet = [van | {"id": "van", "capacity_l": 500}, van | {"id": "big", "skills": ["a"]}]
    day = Day(village(pickup("P", 30, 0, 481, **more), fleet=fleet)).run_until(482)

    with pytest.raises(Refusal) as refusal:
        day.feed(DispatcherAction(dispatch.PinOrderRequest(order_id="P", vehicle_id="van-1")))

    assert refusal.value.kind == kind
