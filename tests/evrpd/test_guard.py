"""The range guard, in the village: vans of 100 km, and a station S at (45, 0)."""

import random
from dataclasses import replace

import pytest

import evrp
from evrp_proto.v1.dispatch_pb2 import PinOrderRequest, SetStationServiceRequest
from evrp_proto.v1.vehicle_pb2 import OUTCOME_DONE
from evrp_vehicle.rules import marked
from evrp_vehicle.sim.van import Display, Van
from evrpd.core.model.commands import Replan
from evrpd.core.model.consumption import ConsumptionEstimate, read
from evrpd.core.model.events import DispatcherAction, FellSilent, OrderCalled
from evrpd.policies import policy_named
from tests.support import consumption_days
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day

POLICIES = ["adaptive", "paper", "fcfs", "nearest", "sqm"]


def fleet(count=1, reserve_km=10):
    van = {"capacity_kg": 100, "range_km": 100, "reserve_km": reserve_km}
    return [{"id": "van", "count": count, **van}]


def stops(report, trip=0):
    return [stop.id for stop in report.routes[trip].stops[1:-1] if stop.id]


def least_km(report):
    return min(s.range_km - (s.charged_km or 0) for route in report.routes for s in route.stops)


def lose_range(day, name, km):
    day.vans[name] = replace(day.vans[name], range_km=day.vans[name].range_km - km)
    day.report_min = 1


@pytest.mark.parametrize("name", POLICIES)
def test_a_thirsty_van_is_sent_to_charge_long_before_the_next_update(name):
    scenario = village(delivery("A", 42, 0), fleet=fleet())
    day = Day(scenario, consumption=1.25, policy=policy_named(name, 600))
    day.run_until(481)
    day.commands.clear()

    day.run_until(486)

    assert day.state.vehicles["van-1"].estimate.consumption == 1.25
    assert "S" in day.routes_sent("van-1")[0]
    assert name == "adaptive" or not any(isinstance(c, Replan) for c in day.commands)
    assert least_km(report := day.finish_within_the_rules()) >= 10 and report.alerts == ()


@pytest.mark.parametrize("name", POLICIES)
def test_a_frugal_van_drops_the_charge_that_it_no_longer_needs(name):
    scenario = village(delivery("A", 50, 10), fleet=fleet())
    day = Day(scenario, consumption=0.8, policy=policy_named(name, 600))
    assert "S" in day.routes_sent("van-1")[0]

    assert stops(day.finish_within_the_rules()) == ["A"]


def test_a_van_that_is_turned_back_to_its_station_fills_up():
    charging = {"stop_min": 5, "min_per_km": 0.5, "partial": True}
    scenario = village(delivery("A", 78, 0), fleet=fleet(), charging=charging)
    day = Day(scenario, policy=policy_named("paper", 10))
    while day.vans["van-1"].stop_index < 2:
        day.run_until(day.now_min + 1)

    lose_range(day.run_until(day.now_min + 3), "van-1", 8)

    report = day.finish_within_the_rules()
    first, second, *_ = (stop for stop in report.routes[0].stops if stop.kind == "charge")
    assert stops(report)[:3] == ["S", "S", "A"]
    assert first.range_km < 80 and second.range_km == pytest.approx(100)


def test_a_van_that_comes_half_full_is_never_sent_the_morning_route():
    scenario = village(delivery("A", 40, 0), fleet=fleet())
    day = Day(scenario, absent=["van-1"])
    day.vans["van-1"] = Van("van-1", start_km=60)

    day.connect("van-1")

    report = day.finish_within_the_rules()
    assert [sorted(route.split()) for route in day.routes_sent("van-1")] == [["A", "S"]]
    assert (report.routes[0].stops[0].range_km, least_km(report)) == (60, pytest.approx(15))


def test_a_van_below_its_reserve_spends_it_on_the_way_to_a_station_and_on_nothing_else():
    orders = delivery("A", 41, 3), delivery("B", 42, -2)
    day = Day(village(*orders, fleet=fleet())).run_until(519)
    lose_range(day, "van-1", 49)

    report = day.finish_within_the_rules()

    assert stops(report)[0] == "S" and report.unserved == ()
    assert "cannot keep its reserve of 10 km" in report.alerts[0]
    assert 5 < least_km(report) < 7


def test_with_no_station_in_reach_an_alert_says_how_far_the_van_will_get():
    day = Day(village(delivery("A", 0, 30), fleet=fleet()), consumption=1.25).run_until(490)
    lose_range(day, "van-1", 80)

    alert = day.run_until(491.5).state.alerts[0].text

    assert "will run out of range" in alert
    assert "6.2 km left it will get 5.0 km further, to about (0.0, 16.0)" in alert
    assert day.finish().routes[0].stops[-1].y == pytest.approx(16)


@pytest.mark.parametrize(
    ("at_min", "advice"),
    [
        (620, "can wait at far, its last open station."),
        (750, "could wait at far, 10.0 km away in a straight line."),
    ],
)
def test_the_alert_for_a_van_with_no_way_home_names_a_station_to_wait_at(at_min, advice):
    stations = [{"id": "S", "x": 60, "y": 0}, {"id": "far", "x": 130, "y": 0}]
    day = Day(village(delivery("A", 150, 0), fleet=fleet(), stations=stations)).run_until(at_min)

    day.feed(DispatcherAction(SetStationServiceRequest(station_id="S")))

    assert day.run_until(at_min + 1).state.alerts[-1].text.endswith(advice)


def test_a_silent_van_that_is_heard_again_while_it_stands_has_its_route_checked():
    stations = [{"id": "S", "x": 45, "y": 0}, {"id": "other", "x": 45, "y": 5}]
    orders = delivery("A", 5, 0, service_min=60), delivery("B", 70, 0, earliest="09:00")
    scenario = village(*orders, fleet=fleet(), stations=stations)
    day = Day(scenario, interval_min=600, morning_plan=evrp.charge(scenario, ["A", "B"]))
    day.run_until(490).feed(FellSilent("van-1"))
    day.feed(DispatcherAction(SetStationServiceRequest(station_id="S")))
    day.run_until(495)

    day._take("van-1", marked(day.vans["van-1"], "unknown", OUTCOME_DONE))

    assert "other" in day.run_until(496).routes_sent("van-1")[-1]


def test_a_van_that_connects_again_at_the_depot_has_its_route_checked_before_it_leaves():
    stations = [{"id": "S", "x": 45, "y": 0}, {"id": "other", "x": 45, "y": 5}]
    (van,) = fleet()
    scenario = village(
        delivery("B", 70, 0), fleet=[van | {"shift": {"start": "09:00"}}], stations=stations
    )
    day = Day(scenario, interval_min=600).run_until(490)
    day.disconnect("van-1")
    day.feed(DispatcherAction(SetStationServiceRequest(station_id="S")))

    day.run_until(495).connect("van-1")

    assert "other" in day.run_until(496).routes_sent("van-1")[-1]


def test_a_delivery_out_of_reach_comes_back_and_goes_out_again_on_a_full_battery():
    day = Day(village(delivery("A", 0, 40), fleet=fleet())).run_until(490)
    lose_range(day, "van-1", 55)

    day.run_until(495)

    assert "brings it back" in day.state.orders["A"].reason
    assert day.state.vehicles["van-1"].trip.load_kg(2) == 10
    report = day.finish_within_the_rules()
    assert (stops(report, 0), stops(report, 1)) == ([], ["A"])


def test_a_pickup_that_would_cost_the_reserve_goes_to_another_van():
    scenario = village(delivery("A", 0, 20), pickup("P", 0, 44, "08:01"), fleet=fleet(2))
    day = Day(scenario).run_until(492)
    assert day.order("P") == day.order("A")
    lose_range(day, day.order("A")[1], 8)

    report = day.finish_within_the_rules()

    assert sorted(route.order_ids() for route in report.routes) == [["A"], ["P"]]
    assert least_km(report) >= 10


def test_a_van_that_starts_late_is_reordered_and_alerts_only_for_what_stays_late():
    orders = delivery("A", 0, 10, latest=491), delivery("B", 0, 12, service_min=60)
    scenario = village(*orders, delivery("C", 0, 14, latest=570), vans=1)
    plan = evrp.charge(scenario, ["A", "B", "C"])
    day = Day(scenario, morning_plan=plan, absent=["van-1"]).run_until(510)

    day.connect("van-1")

    report = day.finish()
    assert stops(report) == ["A", "C", "B"]
    assert [alert[6:] for alert in report.alerts if "runs" in alert] == [
        "van-1 runs 29 min late for A, which is due by 08:11."
    ]


@pytest.mark.parametrize("display", [Display.FROZEN, Display.ABSENT])
def test_a_van_without_a_working_display_is_flagged_and_planned_from_an_estimate(display):
    scenario = village(delivery("A", 60, 0), pickup("P", 60, 20, "08:20"), fleet=fleet())
    day = Day(scenario, absent=["van-1"])
    day.vans["van-1"], day.report_min = Van("van-1", display=display), 1
    day.connect("van-1")

    fix = day.run_until(510).state.vehicles["van-1"].fix

    assert (fix.range_km, fix.is_estimated) == (pytest.approx(70), True)
    report = day.finish_within_the_rules()
    assert report.unserved == () and least_km(report) >= 10 - 1e-6
    assert [alert[6:] for alert in report.alerts] == [
        "van-1 drives, but shows no new range. The centre now estimates it."
    ]


@pytest.mark.parametrize("consumption", [0.8, 1.0, 1.25])
def test_consumption_is_learned_from_whole_km_and_noisy_positions(consumption):
    rng, estimate, range_km, was_km = random.Random(1), ConsumptionEstimate(), 150.0, 0.0
    for second in range(6_000):  # 66 km
        km = 0.011 * second
        seen_km = km + rng.gauss(0, 0.005)
        shown_km = float(int(150 - km * consumption))
        step = seen_km - was_km, abs(seen_km - was_km)
        estimate, range_km, is_estimated = read(estimate, range_km, shown_km, *step)
        was_km = seen_km
        assert not is_estimated

    assert consumption - 0.01 <= estimate.consumption <= consumption + 0.04


def test_a_sudden_drop_of_range_is_believed_but_is_no_consumption():
    estimate = read(ConsumptionEstimate(), 100, 100, 0, 0)[0]

    estimate, range_km, _ = read(estimate, 100, 60, 1, 1)

    assert (estimate.consumption, range_km) == (1, 60)


@pytest.mark.parametrize("seed", [1005, 1009, 1014, 1019, 1020, 1024])
@pytest.mark.slow
def test_a_day_in_the_town_strands_no_van_and_serves_all_in_reach(seed):
    day = consumption_days.drive(seed)

    assert (day.stranded, day.missed) == (0, 0)


def test_a_station_that_closes_during_the_guards_solve_is_planned_around():
    stations = [{"id": name, "x": 45, "y": y} for name, y in (("S", 0), ("T", 6), ("U", -12))]
    day = Day(village(delivery("A", 55, 0), fleet=fleet(), stations=stations), solve_min=1)
    day.solve_takes_min = 0.5
    day.run_until(482).feed(OrderCalled(called("P", 0, -44)))
    day.feed(DispatcherAction(PinOrderRequest(order_id="P", vehicle_id="van-1")))
    assert "P" in day.run_until(482.2).state.solves.under_way.snapshot.waiting

    day.feed(DispatcherAction(SetStationServiceRequest(station_id="S", in_service=False)))

    report = day.finish_within_the_rules()
    assert "S" not in stops(report) and "T" in stops(report)
    assert [text[:32] for text in report.alerts] == ["08:20 P is still without a van. "]


def test_range_that_is_lost_during_the_guards_solve_is_planned_for():
    stations = [{"id": "S", "x": 45, "y": 0}, {"id": "T", "x": 20, "y": 20}]
    day = Day(village(delivery("A", 42, 0), fleet=fleet(), stations=stations), solve_min=2)
    day.solve_takes_min = 1.8
    lose_range(day.run_until(481), "van-1", 30)
    while not day.state.solves.under_way:
        day.run_until(day.now_min + 0.1)

    lose_range(day, "van-1", 17)

    report = day.finish_within_the_rules()
    assert least_km(report) >= 10 and report.alerts == ()
