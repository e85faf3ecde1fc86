import copy
import json
import pickle
from typing import get_args

import pytest

from evrp_model.check import check, unexcused
from evrp_model.plan import DayReport, Plan
from evrp_model.violations import ViolationKind
from tests.support.cases import order, village

ORDERS = [order("A", 30), order("B", 90, kind="pickup", weight_kg=40)]
VAN = {"id": "van", "count": 2, "capacity_kg": 100, "range_km": 100}


def stop(name, kind, arrive_min, range_km, load_kg, busy_min=0, **more):
    times = {"arrive_min": arrive_min, "leave_min": arrive_min + busy_min}
    return {"id": name, "kind": kind, **times, "range_km": range_km, "load_kg": load_kg, **more}


def plan_data():
    stops = [
        stop("depot", "depot", 480, 100, 10),
        stop("A", "delivery", 510, 70, 0),
        stop("S80", "charge", 560, 100, 0, busy_min=30, charged_km=80),
        stop("B", "pickup", 600, 90, 40),
        stop("depot", "depot", 690, 0, 40),
    ]
    return {"cost": 260, "routes": [{"vehicle": "van-1", "stops": stops}], "unserved": []}


def violations(plan, **changes):
    model = DayReport if "updates" in plan else Plan
    return check(village(**{"orders": ORDERS, **changes}), model.model_validate(plan))


def broken(plan, **changes):
    return " | ".join(violations(plan, **changes))


def kinds_that_say(words, plan, **changes):
    return {violation.kind for violation in violations(plan, **changes) if words in violation}


def with_stop(position, changes):
    plan = plan_data()
    plan["routes"][0]["stops"][position].update(changes)
    return plan


def test_a_right_plan_breaks_nothing():
    assert broken(plan_data()) == ""


WRONG_STOPS = [
    (0, {"leave_min": 470}, "early_departure", "sets out at 470.00"),
    (0, {"kind": "waypoint", "x": 0, "y": 0}, "wrong_start", "does not start at the depot"),
    (0, {"range_km": 90}, "misstated", "at its start: range_km is given as 90.00"),
    (1, {"arrive_min": 500}, "early_arrival", "at A: arrives at 500.00, before 510.00"),
    (1, {"range_km": 80}, "misstated", "range_km is given as 80.00, but is 70.00"),
    (1, {"load_kg": 5}, "misstated", "load_kg is given as 5.00"),
    (1, {"id": "Z"}, "unknown_place", "at Z: the scenario has no such place"),
    (1, {"kind": "pickup"}, "wrong_stop_kind", "is a delivery, not a pickup"),
    (1, {"kind": "depot"}, "depot_in_mid_route", "a depot stop ends a route"),
    (2, {"id": "S0"}, "unknown_place", "at S0: the scenario has no such place for a charge stop"),
    (2, {"leave_min": 580}, "early_departure", "busy until 590.00"),
    (2, {"charged_km": 90}, "overcharge", "past the full 100"),
    (2, {"charged_km": 70}, "undercharge", "must fill up"),
    (2, {"charged_km": -5}, "negative_charge", "charges -5.00 km"),
    (2, {"charged_km": 70}, "out_of_range", "arrives with -10.000 km"),
    (3, {"id": "A", "kind": "delivery"}, "served_repeatedly", "A is served 2 times"),
    (3, {"id": "A", "kind": "delivery"}, "missing_order", "B is neither served nor listed"),
    (4, {"kind": "waypoint", "x": 0, "y": 0}, "wrong_end", "does not end at the depot"),
]
UNDERWAY = {"x": 5, "y": 0, "time": 480, "range_km": 50, "load_kg": 10, "todo": ["A"]}
COSTS = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 0}
LATE_A, CALLED_B = order("A", 30, latest=500), {**ORDERS[1], "release": 595}


def underway(name, **changes):
    return {"now": 480, "underway": [{**UNDERWAY, "vehicle": name, **changes}]}


OTHER_SCENARIOS = [
    ({"fleet": [{**VAN, "capacity_kg": 30}]}, "overload", "at B: has 40 kg on board"),
    ({"fleet": [{**VAN, "capacity_kg": 5}]}, "overload", "sets out with 10 kg"),
    ({"fleet": [{**VAN, "reserve_km": 5}]}, "below_reserve", "below 5"),
    ({"fleet": [{**VAN, "id": "lorry"}]}, "unknown_vehicle", "van-1 is not in the fleet"),
    ({"orders": [LATE_A, ORDERS[1]]}, "late_service", "10.00 min after the latest"),
    ({"orders": [order("A", 30, earliest=520), ORDERS[1]]}, "early_departure", "until 520.00"),
    ({"orders": [order("A", 30, service_min=5), ORDERS[1]]}, "early_departure", "until 515.00"),
    ({"orders": [ORDERS[0], {**ORDERS[1], "release": 490}]}, "unreleased_order", "is not booked"),
    ({"orders": [ORDERS[0], CALLED_B], "now": 480}, "unreleased_order", "before it is known"),
    ({"orders": [order("A", 30, release=490), ORDERS[1]]}, "unreleased_order", "loads A before"),
    ({"day": {"start": 480, "end": 680}}, "late_return", "after the day's end"),
    ({"charging": {"stop_min": 30, "min_per_km": 1}}, "early_departure", "busy until 670.00"),
    ({"costs": COSTS}, "misstated", "the plan: cost is given as 260.00, but is 230.00"),
    ({"now": 480, "parked": []}, "unavailable_vehicle", "van-1 is not available"),
    (underway("van-2"), "missing_route", "van-2 is underway, but no route brings it home"),
    (underway("van-2", pinned=["A"]), "broken_pin", "A is pinned to van-2, but van-1 serves it"),
    (underway("van-1"), "wrong_start", "van-1 does not start with a waypoint"),
    (underway("van-1", todo=[]), "wrong_deliveries", "does not deliver exactly what it carries"),
]
WRONG_ENTRIES = [
    ({"id": "A", "reason": "x"}, "served_and_unserved", "both served and"),
    ({"id": "Z", "reason": "x"}, "unknown_order", "is no order"),
    ({"id": "C", "reason": " "}, "missing_reason", "without a reason"),
]


@pytest.mark.parametrize(("position", "changes", "kind", "words"), WRONG_STOPS)
def test_a_wrong_stop_is_named(position, changes, kind, words):
    assert kinds_that_say(words, with_stop(position, changes)) == {kind}


@pytest.mark.parametrize(("changes", "kind", "words"), OTHER_SCENARIOS)
def test_a_plan_for_another_scenario_is_faulted(changes, kind, words):
    assert kinds_that_say(words, plan_data(), **changes) == {kind}


@pytest.mark.parametrize(("entry", "kind", "words"), WRONG_ENTRIES)
def test_a_wrong_unserved_entry_is_named(entry, kind, words):
    plan = {**plan_data(), "unserved": [entry]}

    assert kinds_that_say(words, plan, orders=[*ORDERS, order("C", 1)]) == {kind}


def test_every_kind_of_violation_has_a_test():
    in_tables = {case[-2] for case in (*WRONG_STOPS, *OTHER_SCENARIOS, *WRONG_ENTRIES)}

    tested_alone = {"extra_trip", "impossible_leg", "short_charge", "no_plug_free", "not_at_depot"}
    tested_alone |= {"no_break", "misplaced_break", "long_duty", "late_for_shift", "lacks_skill"}
    assert set(get_args(ViolationKind)) - in_tables == tested_alone


def test_a_leg_on_the_earth_is_no_shorter_than_the_straight_line():
    depot = {"id": "depot", "lat": 47, "lon": 9}
    away = {"id": "A", "lat": 47.1, "lon": 9, "kind": "delivery", "weight_kg": 10}
    plan = with_stop(1, {"km": 5, "drive_min": 30})

    kinds = kinds_that_say("as the crow flies", plan, depot=depot, stations=[], orders=[away])

    assert kinds == {"impossible_leg"}


def test_a_violation_has_its_subject_and_numbers_as_attributes():
    (late,) = violations(plan_data(), orders=[LATE_A, ORDERS[1]])
    overcharge = violations(with_stop(2, {"charged_km": 90}))[0]

    assert late == "van-1 at A: service starts 10.00 min after the latest time, 08:20"
    assert (late.vehicle, late.route, late.stop, late.order) == ("van-1", 0, 1, "A")
    assert (late.quantity, late.found, late.expected) == ("start_min", 510, 500)
    assert (overcharge.station, overcharge.order, overcharge.found) == ("S80", None, 110)


def test_a_violation_survives_pickle_and_goes_into_json_as_its_sentence():
    (late,) = violations(plan_data(), orders=[LATE_A, ORDERS[1]])

    for same in (pickle.loads(pickle.dumps(late)), copy.deepcopy(late)):
        assert (same, vars(same)) == (late, vars(late))
    assert json.loads(json.dumps([late])) == [str(late)]


IN_TROUBLE = {
    "orders": [LATE_A, ORDERS[1]],
    "day": {"start": 480, "end": 680},
    "fleet": [{**VAN, "reserve_km": 25}],
}


def test_only_the_van_in_trouble_may_be_late_and_below_its_reserve():
    found = violations(plan_data(), **IN_TROUBLE)

    assert {v.kind for v in found} == {"late_service", "late_return", "below_reserve"}
    assert unexcused(found, ["van-1"]) == []
    assert unexcused(found, ["van-2"]) == found


def test_a_van_in_trouble_may_run_out_of_range():
    plan = with_stop(3, {"range_km": 10})
    plan["cost"] = 230
    del plan["routes"][0]["stops"][2]

    found = violations(plan)

    assert [v.kind for v in found] == ["out_of_range"]
    assert unexcused(found, ["van-1"]) == []


@pytest.mark.parametrize(
    ("position", "changes", "kind"),
    [case[:3] for case in WRONG_STOPS if case[2] != "out_of_range"],
)
def test_a_van_in_trouble_is_held_to_every_other_rule_of_a_stop(position, changes, kind):
    found = violations(with_stop(position, changes), **IN_TROUBLE)

    assert kind in {v.kind for v in unexcused(found, ["van-1"])}


def test_a_van_in_trouble_may_not_be_overloaded_or_cost_nothing():
    changes = {**IN_TROUBLE, "fleet": [{**VAN, "capacity_kg": 30}]}

    found = violations({**plan_data(), "cost": 0}, **changes)

    left = [(v.kind, v.quantity) for v in unexcused(found, ["van-1"])]
    assert left == [("overload", "load_kg"), ("misstated", "cost")]


def test_a_second_trip_waits_for_the_turnaround():
    plan = plan_data()
    again = [stop("depot", "depot", 700, 100, 0), stop("depot", "depot", 700, 100, 0)]
    plan.update(cost=310, routes=[*plan["routes"], {"vehicle": "van-1", "stops": again}])
    depot = {"id": "depot", "x": 0, "y": 0}

    assert broken(plan, depot={**depot, "turnaround_min": 10}) == ""
    assert "sets out at 700.00" in broken(plan, depot={**depot, "turnaround_min": 11})
    one_trip = {**depot, "further_trips": False}
    assert kinds_that_say("more than one trip", plan, depot=one_trip) == {"extra_trip"}


def day_data():
    added = {**ORDERS[1], "release": 580}
    figures = {"morning_cost": 110, "extra_cost": 150, "mean_wait_min": 20}
    return {**plan_data(), **figures, "updates": [], "added_orders": [added]}


def test_a_day_report_brings_its_own_added_orders_and_may_spend_the_reserve():
    assert broken(day_data(), orders=ORDERS[:1], fleet=[{**VAN, "reserve_km": 5}]) == ""


def test_a_day_report_is_judged_by_the_range_that_the_van_displayed():
    day = day_data()
    stops = day["routes"][0]["stops"]
    stops[1]["range_km"], stops[2]["charged_km"] = 64, 96
    assert broken(day, orders=ORDERS[:1]) == ""

    stops[2]["charged_km"] = 101
    assert "arrives with -1.000 km" in broken(day, orders=ORDERS[:1])


@pytest.mark.parametrize("figure", ["extra_cost", "mean_wait_min"])
def test_a_day_report_must_state_its_figures_truly(figure):
    assert f"{figure} is given as 7.00" in broken({**day_data(), figure: 7}, orders=ORDERS[:1])
