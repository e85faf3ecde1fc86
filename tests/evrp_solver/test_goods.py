"""Volume, skills and priority: in plans, in updates, and in the reasons for what is left."""

import random

import pytest

import evrp
from evrp_model.errors import InputError
from evrp_model.io.attach import with_orders
from tests.support.fault_day import POLICIES
from tests.support.towns import delivery, pickup, village

ONE_TRIP = {"id": "depot", "x": 0, "y": 0, "further_trips": False}
VAN = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 500, "capacity_l": 1000}
COOL = VAN | {"id": "cool", "skills": ["Fridge", "lift"]}


def firm(*orders, fleet=(VAN,), **changes):
    return village(*orders, fleet=fleet, **{"depot": ONE_TRIP} | changes)


def served(plan):
    return {route.vehicle: route.order_ids() for route in plan.routes}


@pytest.mark.parametrize("method", ["search", "ga"])
def test_volume_must_fit_on_every_leg(method):
    orders = pickup("P", 10, 0, None, volume_l=600), delivery("D", 20, 0, volume_l=600)
    orders += (pickup("Q", 15, 0, None, latest=495),)

    assert served(evrp.solve(firm(*orders), method=method, iterations=50)) == {"van-1": list("QDP")}


def test_bulky_orders_fill_further_trips():
    rng = random.Random(1)
    orders = [delivery(f"D{n}", rng.random(), rng.random(), 1, volume_l=100) for n in range(40)]

    plan = evrp.solve(village(*orders, fleet=[VAN]), iterations=300)

    assert [len(route.order_ids()) for route in plan.routes] == [10] * 4


@pytest.mark.parametrize("policy", POLICIES)
def test_calls_go_to_the_van_with_the_skill_and_the_room(policy):
    orders = delivery("D", 30, 0), pickup("cold", 31, 0, 490, needs=[" fridge"])
    orders += (pickup("bulky", 32, 0, 490, volume_l=1500),)
    scenario = firm(*orders, fleet=[VAN, COOL, VAN | {"id": "big", "capacity_l": 2000}])

    report = evrp.simulate(scenario, policy=policy, plan=evrp.charge(scenario, ["D"]))

    vans = {name: van for van, names in served(report).items() for name in names}
    assert vans == {"D": "van-1", "cold": "cool-1", "bulky": "big-1"}


@pytest.mark.parametrize(
    ("more", "cause", "words"),
    [
        ({"volume_l": 1200}, "too_bulky", "takes 1200 litres"),
        ({"needs": ["fridge", "crane"]}, "needs_skill", "'cool' could serve it, if that had crane"),
    ],
)
def test_an_order_that_no_van_can_take_has_its_own_cause(more, cause, words):
    (entry,) = evrp.solve(
        firm(delivery("A", 5, 0, **more), fleet=[VAN, COOL]), iterations=5
    ).unserved

    assert entry.cause == cause and words in entry.reason


@pytest.mark.parametrize(
    ("more", "van", "rule"),
    [
        ({"weight_kg": 60}, {}, "capacity_kg"),
        ({"volume_l": 600}, {}, "capacity_l"),
        ({"service_min": 40}, {"shift": {"max_duty_min": 60}}, "shift"),
        (
            {"service_min": 40},
            {"shift": {"end": 580}, "break": {"min": 30, "every_min": 60}},
            "shift",
        ),
    ],
)
def test_a_crowded_out_order_names_the_rule_and_the_extra_van(more, van, rule):
    scenario = firm(*(delivery(name, 5, 0, **more) for name in "AB"), fleet=[VAN | van])

    (entry,) = evrp.solve(scenario, iterations=50).unserved

    assert entry.reason.endswith(
        f"van-1 could serve it, but for its {rule}. One more van of the type 'van' would serve it."
    )


def test_a_higher_priority_goes_before_any_number_of_lower_ones():
    orders = [delivery(f"low{n}", n, 1, 10) for n in range(10)]
    orders += [delivery("mid", 40, 0, 50, priority=3), delivery("top", 45, 0, 75, priority=9)]

    plan = evrp.solve(firm(*orders), iterations=500)

    (names,) = served(plan).values()
    assert "top" in names and len(names) == 3
    assert all("higher priority came first" in entry.reason for entry in plan.unserved)


def calls_for_one_van(*todo):
    orders = [pickup(name, 20, 0, 480, 40) for name in ("low1", "low2")]
    orders.append(pickup("top", 30, 0, 490, 70, priority=5))
    van = {"vehicle": "van-1", "x": 10, "y": 0, "time": 490, "range_km": 400, "load_kg": 0}
    return firm(*orders, now=490, underway=[van | {"todo": todo}])


@pytest.mark.parametrize("policy", POLICIES)
def test_an_update_takes_the_call_of_the_highest_priority(policy):
    assert served(evrp.replan(calls_for_one_van(), policy=policy)) == {"van-1": ["top"]}


def test_adaptive_gives_up_held_pickups_for_a_higher_priority():
    plan = evrp.replan(calls_for_one_van("low1", "low2"))

    assert served(plan) == {"van-1": ["top"]}
    assert [entry.id for entry in plan.unserved] == ["low1", "low2"]


@pytest.mark.parametrize(
    ("more", "kind"), [({"volume_l": 1001}, "overload"), ({"needs": ["lift"]}, "lacks_skill")]
)
def test_the_checker_knows_volume_and_skills(more, kind):
    plan = evrp.solve(firm(delivery("A", 5, 0)), iterations=5)

    assert [rule.kind for rule in evrp.check(firm(delivery("A", 5, 0, **more)), plan)] == [kind]


@pytest.mark.parametrize(
    ("method", "more", "field"),
    [("ga", {"priority": 1}, "orders.priority"), ("milp", {"volume_l": 5}, "orders.volume_l")],
)
def test_the_other_methods_refuse_a_rule_by_name(method, more, field):
    with pytest.raises(InputError, match=field):
        evrp.solve(firm(delivery("A", 5, 0, **more), delivery("B", 6, 0)), method=method, seconds=1)


def orders_in(tmp_path, headings, cells):
    (path := tmp_path / "orders.csv").write_text(f"id;x;y;kg;{headings}\nA;1;2;3;{cells}\n")
    notes = []
    (order,) = with_orders(firm(), path, notes.append).orders
    return order, " ".join(notes)


def test_a_sheet_gives_volume_needs_priority_and_phone(tmp_path):
    order, _ = orders_in(tmp_path, "Volume (m³);Skills;Prio;Telefon", "0,25;Fridge, lift;7;+423 12")

    assert (order.volume_l, order.needs) == (250, ("fridge", "lift"))
    assert (order.priority, order.phone) == (7, "+423 12")


def test_a_volume_without_a_unit_and_a_priority_in_words_are_not_guessed(tmp_path):
    order, notes = orders_in(tmp_path, "Volume;Priority", "2;high")

    assert (order.volume_l, order.priority) == (None, None)
    assert "names no unit" in notes and "no number from 0 to 9" in notes


def test_columns_of_free_text_are_no_rules(tmp_path):
    order, notes = orders_in(tmp_path, "Liters;Requires;Priority", "5 cans;signature;1")

    assert (order.volume_l, order.needs) == (None, None)
    assert "row 2 has no volume" in notes and "highest number goes first" in notes
