import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evrp_solver import replan, solve
from evrp_solver.kernels.charging import place_charges
from evrp_solver.kernels.network import PATH_STEP
from evrp_solver.pricing import pricing_memory_for
from evrp_solver.problem import build_problem
from tests.support.brute_force import route_cost
from tests.support.cases import FEATURES, order, random_snapshot, village


def visits(plan):
    return [[stop.id for stop in route.stops] for route in plan.routes]


@settings(max_examples=250)
@given(st.integers(0, 10**6), st.sets(st.sampled_from(FEATURES)), st.integers(0, 3))
def test_charging_equals_trying_every_chain_of_stations_on_every_leg(seed, features, todo):
    snapshot = random_snapshot(seed, features, 1, todo, new=0, at_depot=0, stations=3)
    (van,), orders = snapshot.underway, {order.id: order for order in snapshot.orders}
    kind = snapshot.vehicles[van.vehicle]
    cheapest = route_cost(snapshot, kind, van, [orders[name] for name in van.todo])

    plan = replan(snapshot)

    assert (math.inf if plan.alerts else plan.cost) == pytest.approx(cheapest)


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sets(st.sampled_from(["windows", "day_end", "reserve"])))
def test_partial_charging_is_never_dearer_than_full(seed, features):
    features = {*features, "charge_time"}
    full = replan(random_snapshot(seed, features, 1, 3, 0, 0, stations=4))
    partial = replan(random_snapshot(seed, {*features, "partial"}, 1, 3, 0, 0, stations=4))

    assert full.alerts or (not partial.alerts and partial.cost <= full.cost + 1e-6)


def test_a_far_order_is_reached_through_two_stations_in_a_row():
    plan = solve(village(orders=[order("A", 200)]), iterations=10)

    assert visits(plan) == [["depot", "S80", "S160", "A", "S160", "S80", "depot"]]
    assert plan.cost == pytest.approx(50 + 400 + 4 * 30)
    assert [stop.charged_km for stop in plan.routes[0].stops if stop.charged_km] == [80] * 4


def test_a_free_station_at_the_depot_does_not_hide_the_others():
    scenario = village(
        stations=[{"id": "S0", "x": 0, "y": 0}, {"id": "S80", "x": 80, "y": 0}],
        orders=[order("A", 120)],
        costs={"per_dispatch": 0, "per_drive_min": 1, "per_charge": 0},
    )

    assert visits(solve(scenario, iterations=10)) == [["depot", "S80", "A", "S80", "depot"]]


def test_a_van_may_arrive_with_exactly_nothing_left():
    assert visits(solve(village(orders=[order("A", 50)]), iterations=10)) == [
        ["depot", "A", "depot"]
    ]


def test_a_reserve_is_kept_in_hand():
    fleet = [{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100, "reserve_km": 10}]

    (route,) = solve(village(fleet=fleet, orders=[order("A", 50)]), iterations=10).routes

    assert "S80" in [stop.id for stop in route.stops]
    assert min(stop.range_km - (stop.charged_km or 0) for stop in route.stops) >= 10


def test_a_partial_charge_takes_just_enough_to_keep_a_window():
    changes = {"orders": [order("A", 110, latest=480 + 110 + 45)]}
    charging = {"stop_min": 0, "min_per_km": 1}

    full = solve(village(**changes, charging=charging), iterations=10)
    partial = solve(village(**changes, charging={**charging, "partial": True}), iterations=10)

    assert [entry.cause for entry in full.unserved] == ["too_late"]
    assert [stop.charged_km for stop in partial.routes[0].stops] == [None, 40, None, 80, None]


def test_with_more_stations_than_an_arc_considers_a_far_order_is_still_served():
    stations = [{"id": f"S{i}", "x": i, "y": 7 * i % 11} for i in range(1, 400)]
    snapshot = village(stations=stations, orders=[order("A", 400, kind="pickup")], now=480)

    plan = replan(snapshot)

    assert not plan.unserved
    assert not plan.exact
    assert plan.cost < 50 + 810 + 9 * 30


def price(problem):
    route, path = np.array([0, 1, 0], np.uint32), np.zeros(20, PATH_STEP)
    return place_charges(problem.net, pricing_memory_for(problem), 0, route, path)[0]


def problem_of(scenario):
    return build_problem(scenario, scenario.orders, parked=scenario.at_depot())


def test_a_thirsty_van_charges_where_another_need_not():
    problem = problem_of(village(orders=[order("A", 45)]))
    assert price(problem) == 50 + 90

    problem.net.vans["consumption"] = 1.2

    assert price(problem) == 50 + 160 + 30


def test_a_fast_station_is_worth_a_detour_when_duty_is_priced():
    stations = [{"id": "slow", "x": 60, "y": 0}, {"id": "fast", "x": 65, "y": 0}]
    costs = {"per_dispatch": 0, "per_drive_min": 0, "per_charge": 0, "per_duty_min": 1}
    problem = problem_of(village(stations=stations, orders=[order("A", 60)], costs=costs))
    problem.net.min_per_km[0] = [1.0, 0.2]
    uneven = problem.net._replace(rules=problem.net.rules._replace(has_even_rates=False))

    cost = price(replace(problem, net=uneven))

    assert cost == pytest.approx(130 + 30 + 0.2 * 65)


def test_a_price_on_waiting_counts_from_the_earliest_time():
    problem = problem_of(village(orders=[order("A", 30, earliest=490, latest=900)]))
    problem.net.sites["wait_price"][1] = 2
    net = problem.net._replace(rules=problem.net.rules._replace(has_time_price=True))

    assert price(replace(problem, net=net)) == 50 + 60 + 2 * 20
