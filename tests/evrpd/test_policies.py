import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import evrp
from evrp_model.check import check
from evrp_model.errors import InputError, SolverError
from evrp_model.examples.generate import town
from evrp_sim.day import morning_plan, simulate
from evrpd.policies import policy_named
from tests.support.cases import FEATURES, random_scenario, random_snapshot
from tests.support.processes import run
from tests.support.towns import delivery, pickup, village
from tests.support.virtual_day import Day

POLICIES = ["adaptive", "paper", "fcfs", "nearest", "sqm"]


def drive(scenario, name, **settings):
    report = simulate(scenario, policy_named(name, **settings))
    assert not (broken := check(scenario, report)), broken
    return report


def visits(report):
    return [" ".join(route.order_ids()) for route in report.routes]


def busy_day(seed, features):
    """Half of a random scenario's pickups are called in during the morning."""
    scenario = random_scenario(seed, features, orders=12, vans=4, stations=5)
    orders = [
        order.model_copy(update={"release": 485.0 + 13 * number})
        if order.kind == "pickup"
        else order
        for number, order in enumerate(scenario.orders)
    ]
    places = [{"x": o.x, "y": o.y, "weight_kg": o.weight_kg} for o in orders]
    forecast = {"per_hour": 2, "places": places} if seed % 2 else None
    return evrp.build(scenario, orders=orders, forecast=forecast, day={"orders_close": 640})


def some(seed):
    features = [f for f in (*FEATURES, "partial") if f != "asymmetric"]
    return [feature for bit, feature in enumerate(features) if seed * 2654435761 >> bit + 7 & 1]


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("seed", range(5))
def test_days_with_every_feature_break_no_rule(name, seed):
    scenario = busy_day(seed, some(seed))

    report = drive(scenario, name, interval_min=20)

    assert sum(map(len, map(str.split, visits(report)))) + len(report.unserved) == 12


@pytest.mark.parametrize("name", POLICIES)
def test_updates_with_every_feature_break_no_rule(name):
    for seed in range(12):
        features = some(seed) + ["asymmetric"] * (seed % 3 == 0)
        snapshot = random_snapshot(seed, features, 3, todo=2, new=3, at_depot=2, stations=4)

        plan = evrp.replan(snapshot, policy=name)

        assert plan.alerts or check(snapshot, plan) == []


@pytest.mark.parametrize("name", POLICIES)
def test_two_days_that_differ_only_after_some_minute_are_driven_alike_until_then(name):
    one, minute = busy_day(1, []), 560
    moved = [
        order.model_copy(update={"x": 100 - order.x, "release": order.release + 1})
        if (order.release or 0) > minute
        else order
        for order in one.orders
    ]
    days = [Day(s, policy=policy_named(name)) for s in (one, evrp.build(one, orders=moved))]

    early = [[day.run_until(minute).assignments(van) for van in one.vehicles] for day in days]

    assert early[0] == early[1] and any(early[0])
    assert days[0].finish().routes != days[1].finish().routes


def test_the_same_arguments_give_the_same_day():
    first, again = (drive(busy_day(1, []), "adaptive") for _ in range(2))

    assert (first.routes, first.changes) == (again.routes, again.changes)


def test_fcfs_takes_the_van_that_gets_there_soonest_whatever_it_costs():
    orders = [delivery("A", 0, 30), delivery("B", 0, 40), pickup("P", 0, 20, "08:01")]

    assert visits(drive(village(*orders), "fcfs"))[1:] == ["P"]
    assert len(visits(drive(village(*orders), "paper"))) == 1


@pytest.mark.parametrize(("name", "order"), [("fcfs", "far near"), ("nearest", "near far")])
def test_one_van_serves_by_call_or_by_distance(name, order):
    calls = [pickup("far", 0, 30, "08:00"), pickup("near", 0, 10, "08:00")]

    assert " ".join(visits(drive(village(*calls, vans=1), name))) == order


def test_sqm_returns_to_the_median_after_each_call_and_waits_there():
    places = [{"x": 0, "y": y, "weight_kg": 1} for y in (5, 10, 20)]
    calls = [pickup("P", 0, 20, "08:01"), pickup("Q", 0, 5, "09:00")]
    scenario = village(*calls, forecast={"per_hour": 1, "places": places})

    (route,) = drive(scenario, "sqm").routes

    way = [stop.id or stop.y for stop in route.stops]
    assert [b for a, b in zip([None, *way], way, strict=False) if a != b] == [
        *("depot", 10, "P", 10, "Q", 10, "depot")
    ]
    assert route.stops[-2].leave_min == pytest.approx(600)
    assert len(route.stops) == 7


@pytest.mark.parametrize(
    ("trigger", "at_min"), [("order", 483), ("customer", 487), ("interval", 490)]
)
def test_the_trigger_sets_when_a_call_is_placed(trigger, at_min):
    orders = [delivery("A", 0, 7), delivery("B", 0, 14, earliest="08:30"), pickup("P", 0, 20, 483)]
    scenario = village(*orders)
    plan = evrp.charge(scenario, ["A", "B"])
    plan = plan.model_copy(update={"unserved": ()})

    report = simulate(scenario, policy_named("paper", trigger=trigger), plan)

    assert [u.at_min for u in report.updates if u.new_orders] == [pytest.approx(at_min)]


def test_a_call_is_placed_even_if_no_van_ever_reaches_a_customer():
    assert visits(drive(village(pickup("P", 0, 20, 483)), "paper", trigger="customer")) == ["P"]


def myopic(**settings):
    return replace(policy_named("adaptive", **settings), without=frozenset({"lookahead"}))


def test_a_van_turns_in_mid_leg_for_a_call_just_ahead():
    scenario = village(delivery("A", 0, 40), pickup("P", 1, 12, "08:10"))

    report = simulate(scenario, myopic())

    assert (visits(report), check(scenario, report)) == (["P A"], [])
    assert (report.mean_wait_min < 3, report.changes[0].turns) == (True, 1)


def test_rounded_legs_are_not_cut_by_a_turn():
    orders = [delivery("A", 0, 40), pickup("P", 1, 12, "08:10:30")]

    report = drive(village(*orders, travel={"rounding": "nearest"}), "adaptive")

    assert {van.turns for van in report.changes} == {0}


def test_a_van_in_its_turnaround_takes_no_call_that_it_would_be_late_for():
    calls = [pickup("P", 0, 10, 480, 90), pickup("Q", 0, 20, 481, 20)]
    calls.append(pickup("R", 0, 21, 615, latest=640))
    depot = {"id": "depot", "x": 0, "y": 0, "turnaround_min": 150}
    scenario = village(*calls, vans=1, depot=depot, day={"start": 480})

    report = drive(scenario, "adaptive")

    assert [entry.id for entry in report.unserved] == ["R"]


def test_a_van_is_not_turned_for_a_trifle():
    scenario = village(delivery("A", 0, 40), pickup("P", 0, 38, "08:10"), day={"start": 480})

    report = simulate(scenario, myopic())

    assert (visits(report), report.changes[0].turns) == (["A P"], 0)


def test_an_idle_van_waits_on_the_road_until_orders_close():
    report = simulate(village(delivery("A", 0, 20), pickup("P", 0, 22, "09:30")), myopic())

    assert (visits(report), report.cost) == (["A P"], pytest.approx(50 + 44))
    assert report.routes[0].stops[-1].arrive_min == pytest.approx(600 + 22)


HOLD = {"dispatch": {"hold_deliveries": True}}


@pytest.mark.parametrize(("latest", "served_min"), [(None, 520), (590, 575)])
def test_only_a_delivery_with_a_latest_time_waits_on_board(latest, served_min):
    forecast = {"per_hour": 2, "places": [{"x": 5, "y": 0, "weight_kg": 1}]}
    scenario = village(delivery("A", 0, 40, latest=latest), forecast=forecast, vans=1, **HOLD)

    report = drive(scenario, "adaptive")

    (stop,) = (stop for stop in report.routes[0].stops if stop.id == "A")
    assert stop.arrive_min == pytest.approx(served_min, abs=0.01)


LONG_DAY = {"start": 480, "orders_close": 900}


@pytest.mark.parametrize("name", ["adaptive", "sqm"])
def test_a_van_without_room_for_a_waiting_call_goes_home_to_unload(name):
    calls = [pickup("P", 0, 10, 481, 30), pickup("Q", 0, 12, 520, 80, latest=700)]
    forecast = {"per_hour": 2, "places": [{"x": 0, "y": 10, "weight_kg": 1}]}

    report = drive(village(*calls, vans=1, day=LONG_DAY, forecast=forecast), name)

    assert visits(report) == ["P", "Q"]


def test_on_paid_duty_a_van_waits_for_a_late_window_at_the_depot():
    scenario = village(pickup("P", 0, 10, 481, earliest=800), day=LONG_DAY)

    report = drive(evrp.build(scenario, costs={"per_duty_min": 0.5}), "adaptive")

    assert report.routes[0].stops[0].leave_min == pytest.approx(790)


def test_sqm_sets_out_at_once_on_paid_duty():
    scenario = village(pickup("P", 0, 10, 481), day=LONG_DAY)

    report = drive(evrp.build(scenario, costs={"per_duty_min": 0.5}), "sqm")

    assert report.mean_wait_min < 11


def handover_day():
    """van-1 gets P, and then has room only for the later and nearer Q."""
    calls = [pickup("P", 30, 5, "08:30", 60), pickup("Q", 30, 30, "08:31", 60)]
    scenario = village(delivery("A", 20, 20), delivery("B", 20, -20), *calls, stations=[])
    scenario = evrp.build(scenario, fleet=[{**scenario.fleet[0].model_dump(), "range_km": 300}])
    plan = evrp.charge(scenario, ["A"], ["B"])
    day = Day(scenario, policy=myopic(), morning_plan=plan, solve_min=0.1, transit_min=0.3)
    day.transit_takes_min = 0.1
    return day


def test_a_pickup_moves_only_after_its_van_has_let_go():
    day = handover_day()
    assert day.run_until(510.9).order("P") == ("assigned", "van-1")

    assert day.run_until(511.05).routes_sent("van-2")[-1].split() == ["B"]
    assert day.run_until(511.3).order("P") == ("assigned", "van-2")
    assert visits(day.finish_within_the_rules()) == ["A Q", "B P"]


def test_a_pickup_stays_with_a_van_that_does_not_answer():
    day = handover_day().run_until(511.05)
    day.disconnect("van-1")

    day.run_until(560).connect("van-1")

    assert visits(day.finish_within_the_rules())[0].startswith("A P")


@pytest.mark.parametrize("seed", range(4))
def test_slow_links_and_solves_lose_no_order(seed):
    day = Day(busy_day(seed, []), policy=policy_named("adaptive", 20), solve_min=0.5, transit_min=1)
    day.solve_takes_min, day.transit_takes_min = 0.3, 0.4 + seed

    report = day.finish_within_the_rules()

    assert [entry for entry in report.unserved if entry.cause != "out_of_reach"] == []


@pytest.mark.slow
def test_adaptive_beats_the_paper_in_the_town():
    scenario = town()
    plan = morning_plan(scenario)

    ours, theirs = (simulate(scenario, policy_named(n), plan) for n in ("adaptive", "paper"))

    assert (check(scenario, ours), ours.unserved) == ([], ())
    assert ours.cost < 0.95 * theirs.cost and ours.mean_wait_min < 0.5 * theirs.mean_wait_min


@pytest.mark.slow
def test_the_policy_in_the_docs_drives_a_day(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reference/policies.md").read_text()
    (tmp_path / "mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    evrp.write(town(), tmp_path / "day.json")
    monkeypatch.chdir(tmp_path)

    result = run("evrp", "simulate", "day.json", "--policy", "mine:LeastBusy", "--plot", "day.png")

    assert (result.returncode, json.loads(result.stdout)["unserved"]) == (0, [])
    assert "breaks no rule" in result.stderr and (tmp_path / "day.png").exists()


class Forgetful:
    def replan(self, snapshot):
        return evrp.Plan(cost=0, routes=(), unserved=())


class Clumsy:
    def replan(self, snapshot):
        return 1 / 0


class Quitter:
    def replan(self, snapshot):
        sys.exit(0)


class Chatty:
    def __init__(self):
        print("ready")

    def replan(self, snapshot):
        print("thinking")
        return evrp.replan(snapshot, policy="fcfs")


def test_what_a_policy_prints_stays_out_of_the_report(capsys):
    drive(village(pickup("P", 0, 20, 483)), "tests.evrpd.test_policies:Chatty")

    out, errors = capsys.readouterr()
    assert (out, set(errors.split())) == ("", {"ready", "thinking"})


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Forgetful", "breaks a rule: .*neither served"),
        ("Clumsy", r"ZeroDivision.*line \d+"),
        ("Quitter", r"SystemExit.*line \d+"),
    ],
)
def test_a_faulty_policy_is_stopped_with_the_cause(name, words):
    with pytest.raises(SolverError, match=words):
        drive(village(pickup("P", 0, 20, 483)), f"tests.evrpd.test_policies:{name}")


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("nowhere:Policy", {}, "ModuleNotFoundError"),
        ("json:Missing", {}, "AttributeError"),
        ("sys:exit", {}, "SystemExit"),
        ("json:JSONEncoder", {}, "no method replan"),
        ("paper", {"trigger": "whim"}, "--trigger is 'whim'"),
        ("adaptive", {"wait_price": float("nan")}, "--wait-price"),
    ],
)
def test_a_bad_policy_is_refused(name, settings, words):
    with pytest.raises(InputError, match=words):
        policy_named(name, **settings)


@pytest.mark.parametrize("name", POLICIES)
def test_no_van_waits_on_the_road_while_its_next_load_waits_at_the_depot(name):
    orders = delivery("A", 0, 10, 90), delivery("B", 0, -10, 90)

    report = drive(village(*orders, vans=1, day={"start": 480, "orders_close": 900}), name)

    assert report.routes[1].stops[1].arrive_min == pytest.approx(510, abs=1)


def test_a_van_that_is_early_for_a_window_can_be_called_away():
    orders = pickup("P", 0, 10, 481, earliest=850), pickup("Q", 0, 12, 520, latest=600)

    report = drive(village(*orders, vans=1, day={"start": 480, "orders_close": 900}), "adaptive")

    assert visits(report) == ["Q P"]


def test_a_busy_forecast_does_not_move_a_waiting_vans_time_at_every_update():
    forecast = {"per_hour": 200, "places": [{"x": 0, "y": 20, "weight_kg": 1}]}
    scenario = village(delivery("A", 0, 20), vans=1, forecast=forecast)
    policy = replace(policy_named("adaptive"), without=frozenset({"lookahead"}))

    day = Day(scenario, policy=policy).run_until(570)

    assert [
        day.state.time.minutes(a.stops[1].hold_until) for a in day.assignments("van-1")[1:]
    ] == [600]
