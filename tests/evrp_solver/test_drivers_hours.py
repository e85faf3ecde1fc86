"""Shifts and breaks in plans, and in the checker."""

import math
import random
from itertools import permutations

import pytest

import evrp
from evrp_model.errors import InputError
from evrp_model.io.exports.stop_lists import to_stop_list
from evrp_model.io.exports.trips import trips_of
from evrp_model.plan import driver_days
from tests.support.break_grid import cheapest_with_breaks
from tests.support.towns import delivery, village

BREAK = {"min": 30, "every_min": 120}
PAID = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 0.5}


def firm(*orders, vans=1, van=(), **changes):
    kind = {"id": "van", "count": vans, "capacity_kg": 100, "range_km": 500, "break": BREAK}
    return village(*orders, fleet=[kind | dict(van)], **{"costs": PAID} | changes)


def breaks(plan):
    stops = (stop for route in plan.routes for stop in route.stops)
    return [(s.id, round(s.break_at_min)) for s in stops if s.break_at_min is not None]


def tiny_day(seed):
    """Three orders and a station on one road, with every time a multiple of five minutes."""
    rng = random.Random(seed)
    orders = []
    for name in "ABC":
        order = delivery(name, 5 * rng.randint(-4, 10), 0, service_min=rng.choice((5, 20, 40)))
        if rng.random() < 0.6:
            order["earliest"] = 480 + 5 * rng.randint(0, 50)
        if rng.random() < 0.6:
            order["latest"] = order.get("earliest", 540) + 5 * rng.randint(0, 30)
        orders.append(order)
    van = {
        "range_km": rng.choice((80, 500)),
        "break": {"min": rng.choice((15, 30, 45)), "every_min": rng.choice((75, 90, 150))},
        "shift": {
            "start": rng.choice((480, 510)),
            "end": 1020,
            "max_duty_min": rng.choice((300, 540)),
        },
    }
    charging = {"stop_min": 5, "min_per_km": rng.choice((0, 1))}
    stations = [{"id": "S", "x": 5 * rng.randint(3, 8), "y": 0}] * (van["range_km"] < 500)
    depot = {"id": "depot", "x": 0, "y": 0, "further_trips": False}
    return firm(*orders, van=van, charging=charging, stations=stations, depot=depot)


@pytest.mark.parametrize("seed", range(24))
def test_tiny_days_with_breaks_cost_what_a_brute_force_finds(seed):
    scenario, costs = tiny_day(seed), []
    for orders in permutations(scenario.orders):
        costs.append(cheapest_with_breaks(scenario, orders))
        try:
            cost = evrp.charge(scenario, [order.id for order in orders]).cost
        except InputError:
            cost = math.inf
        assert cost == pytest.approx(costs[-1], abs=1e-4)

    plan = evrp.solve(scenario, iterations=300)

    assert (math.inf if plan.unserved else plan.cost) == pytest.approx(min(costs), abs=1e-4)


def test_a_plug_that_is_taken_late_in_the_day_does_not_change_a_route_with_breaks():
    places = [(-24, 36), (22, -33), (-22, -52), (-2, -60)]
    stations = [
        {"id": f"S{n}", "x": x, "y": y, "plugs": 1, "power_kw": 50}
        for n, (x, y) in enumerate(places)
    ]
    stops = {"B": (11, -24), "C": (11, -22), "D": (23, -47), "E": (-18, -49), "F": (6, 33)}
    orders = [delivery("A", -17, -48, latest=600), *(delivery(n, *at) for n, at in stops.items())]
    van = {"range_km": 85, "battery_kwh": 35, "charge_curve": [[0, 98], [59, 40], [74, 25]]}

    def plan(*taken):
        scenario = firm(
            *orders,
            van=van | {"break": {"min": 15, "every_min": 180}},
            stations=stations,
            reservations=[{"station": "S1", "plug_min": a, "unplug_min": b} for a, b in taken],
            costs=PAID | {"per_duty_min": 0.1},
            speed_kmh=40,
            charging={"stop_min": 5, "partial": True, "min_km": 10},
        )
        return evrp.charge(scenario, list("ABCDEF"))

    late = plan((560, 800), (1400, 1430))

    assert list(late.routes[0].order_ids()) == list("ABCDEF")
    assert late.cost == pytest.approx(plan((560, 800)).cost)


def test_a_short_day_has_no_break():
    assert breaks(evrp.solve(firm(delivery("A", 50, 0, service_min=20)), iterations=5)) == []


def test_a_break_comes_late_but_with_time_to_spare():
    orders = [delivery(name, 10 * n, 0, service_min=12) for n, name in enumerate("ABCDEF", 1)]

    plan = evrp.charge(firm(*orders), list("ABCDEF"))

    assert breaks(plan) == [("D", 568)]  # E is done at 590, only ten minutes before it is due.


def test_a_break_fills_a_wait_for_a_window():
    orders = delivery("A", 20, 0, latest=500), delivery("B", 50, 0, earliest=570, service_min=10)

    plan = evrp.charge(firm(*orders), ["A", "B"])

    assert breaks(plan) == [("B", 540)]
    assert plan.routes[0].stops[-1].arrive_min == pytest.approx(630)


@pytest.mark.parametrize(("min_per_km", "unplugs", "leaves"), [(0.1, 539.5, 555), (1, None, 580)])
def test_a_break_overlaps_a_charge(min_per_km, unplugs, leaves):
    charging = {"stop_min": 10, "min_per_km": min_per_km}
    scenario = firm(
        delivery("A", 60, 0, earliest=570, latest=610), van={"range_km": 100}, charging=charging
    )

    (stop,) = (s for s in evrp.solve(scenario, iterations=5).routes[0].stops if s.break_min)

    assert (stop.kind, stop.unplug_min, stop.leave_min) == ("charge", unplugs, leaves)


def test_a_stay_at_the_depot_is_an_unpaid_break():
    depot = {"id": "depot", "x": 0, "y": 0, "turnaround_min": 10}
    scenario = firm(delivery("A", 50, 0, 100), delivery("B", -50, 0, 100), depot=depot)

    plan = evrp.solve(scenario, iterations=20)

    assert [route.stops[0].leave_min for route in plan.routes] == [480, 620]
    assert breaks(plan) == []


@pytest.mark.parametrize("method", ["search", "ga"])
@pytest.mark.parametrize("shift", [{"max_duty_min": 110}, {"start": "09:00", "end": "10:50"}])
def test_a_shift_takes_a_second_van(method, shift):
    orders = [delivery(name, 40, 0, service_min=20) for name in "AB"]

    plan = evrp.solve(firm(*orders, vans=2, van={"shift": shift}), method=method, iterations=30)

    leaves_min = 540 if "start" in shift else 480
    assert [route.stops[0].leave_min for route in plan.routes] == [leaves_min] * 2


@pytest.mark.parametrize(
    ("van", "rule"), [({"shift": {"max_duty_min": 60}}, "shift"), ({}, "break")]
)
def test_an_order_beyond_a_drivers_hours_names_the_rule(van, rule):
    scenario = firm(delivery("A", 50 if van else 130, 0), van=van)

    (entry,) = evrp.solve(scenario, iterations=5).unserved

    assert entry.cause == "too_late"
    assert entry.reason.endswith(f"'van' could serve it only without its {rule}.")


def test_even_days_are_of_like_length():
    orders = [delivery(f"D{n}", 20 + n % 4, n // 4, 7, service_min=15) for n in range(16)]
    scenario = village(*orders, costs=PAID)
    by_id = {order.id: order for order in scenario.orders}

    def spread_min(day):
        lengths = [d.duty_min for d in driver_days(by_id, evrp.solve(day, iterations=2000).routes)]
        return max(lengths) - min(lengths)

    assert spread_min(scenario) > 150
    assert spread_min(evrp.build(scenario, dispatch={"even_days": True})) < 40


def test_a_driver_who_is_overdue_in_a_snapshot_rests_at_once():
    van = {"vehicle": "van-1", "x": 40, "y": 0, "time": 700, "range_km": 90, "load_kg": 10}
    van |= {"todo": ["A"], "on_duty_since": 480, "standing_since": 690}

    plan = evrp.replan(firm(delivery("A", 50, 0), now=700, underway=[van]), policy="paper")

    assert breaks(plan) == [(None, 690)]
    assert plan.routes[0].stops[0].leave_min == 720


@pytest.mark.parametrize(
    ("van", "stop", "kind"),
    [
        ({}, {"break_at_min": None}, "no_break"),
        ({}, {"break_at_min": 500}, "misplaced_break"),
        ({}, {"break_at_min": 590}, "misplaced_break"),
        ({"break": None}, {}, "misplaced_break"),
        ({"shift": {"max_duty_min": 180}}, {}, "long_duty"),
        ({"shift": {"end": "11:00"}}, {}, "late_for_shift"),
        ({"shift": {"start": "08:30"}}, {}, "early_departure"),
    ],
)
def test_the_checker_finds_a_broken_rule_of_hours(van, stop, kind):
    order = delivery("A", 80, 0, service_min=10)
    plan = evrp.solve(firm(order), iterations=5)
    start, served, home = plan.routes[0].stops
    route = plan.routes[0].model_copy(
        update={"stops": (start, served.model_copy(update=stop), home)}
    )

    broken = evrp.check(firm(order, van=van), plan.model_copy(update={"routes": (route,)}))

    assert kind in {rule.kind for rule in broken}


@pytest.mark.parametrize(
    ("van", "text"),
    [
        ({"break": {"min": 0.5, "every_min": 270}}, "Give minutes, not hours"),
        ({"break": {"min": 30, "every_min": 4.5}}, "Give minutes, not hours"),
        ({"break": {"min": 270, "every_min": 30}}, "Swap them"),
        ({"break": {"min": 30, "every": 270}}, "Did you mean every_min"),
        ({"breaks": BREAK}, "Did you mean break\\?"),
        ({"shift": {"max_duty_min": 8.5}}, "Give minutes, not hours"),
        ({"shift": {"start": "22:00", "end": "06:00"}}, "25:00"),
        ({"shift": {"end": "07:00"}}, "lies outside the day"),
    ],
)
def test_impossible_hours_are_refused(van, text):
    with pytest.raises(InputError, match=text):
        firm(van=van)


def test_hours_survive_a_file_and_reach_the_drivers_list(tmp_path):
    scenario = firm(delivery("A", 80, 0, phone="0423 12"), van={"shift": {"start": "08:00"}})
    evrp.write(scenario, tmp_path / "day.json")

    assert evrp.read(tmp_path / "day.json") == scenario == evrp.build(scenario)
    text = to_stop_list(trips_of(scenario, evrp.solve(scenario, iterations=5)), is_earth=False)
    assert text.splitlines()[2].endswith(",09:20 to 09:50,0423 12")
