"""What the adaptive policy asks of drivers and customers, and what a policy of one's own can."""

import pytest

import evrp
from evrp_model.errors import InputError
from evrp_model.geo.travel import BarePoint
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_sim.study.measures import measure
from evrp_solver.adaptive.weights import next_orders
from evrpd.core.model.events import DispatcherAction
from evrpd.policies import policy_named
from tests.support.towns import delivery, pickup, village
from tests.support.virtual_day import Day

PAID = {"per_dispatch": 40, "per_drive_min": 0.15, "per_charge": 10, "per_duty_min": 0.6}
LONG_DAY = {"start": "08:00", "orders_close": "15:30", "end": "17:30"}
FORECAST = {"per_hour": 2, "places": [{"x": 10, "y": 1, "weight_kg": 5}]}


def arrival(report, name):
    return next(s.arrive_min for route in report.routes for s in route.stops if s.id == name)


def longest_stand_min(report):
    return max(day.longest_stand_min for day in report.drivers)


@pytest.mark.parametrize("may_hold", [False, True])
def test_a_deadline_makes_a_parcel_later_only_if_holding_is_allowed(may_hold):
    orders = delivery("A", 5, 0), delivery("B", 10, 0, latest="17:00")
    manners = {"hold_deliveries": may_hold}

    report = evrp.simulate(village(*orders, day=LONG_DAY, forecast=FORECAST, dispatch=manners))

    assert (arrival(report, "B") > 600) == may_hold


@pytest.mark.parametrize(("per_hour", "least", "most"), [(0.5, 0, 0), (4, 20, 40)])
def test_a_paid_driver_stands_only_while_calls_pay_for_it(per_hour, least, most):
    forecast = FORECAST | {"per_hour": per_hour}

    report = evrp.simulate(
        village(delivery("A", 9, 0), costs=PAID, day=LONG_DAY, forecast=forecast)
    )

    assert least <= report.drivers[0].stand_min <= most + 1e-6


def test_a_paid_driver_goes_home_while_another_is_still_out():
    orders = delivery("A", 9, 0, 100), delivery("B", 12, 0, 100, service_min=200)

    report = evrp.simulate(village(*orders, costs=PAID, day=LONG_DAY, forecast=FORECAST))

    assert min(day.duty_min for day in report.drivers) == pytest.approx(18, abs=0.5)


def test_no_van_stands_for_longer_than_it_may():
    scenario = village(delivery("A", 9, 0), day=LONG_DAY, forecast=FORECAST)

    limited = evrp.simulate(evrp.build(scenario, dispatch={"max_stand_min": 25}))

    assert longest_stand_min(evrp.simulate(scenario)) > 300
    assert 20 < longest_stand_min(limited) <= 25 + 1e-6


@pytest.mark.parametrize("turns", [True, False])
def test_a_van_turns_for_gain_only_if_it_may(turns):
    scenario = village(delivery("A", 45, 0), pickup("P", 10, 2, 485), dispatch={"turns": turns})

    assert evrp.simulate(scenario).changes[0].turns == turns


@pytest.mark.parametrize(("gain_km", "is_kept"), [(1, True), (8, False)])
def test_the_next_stops_change_only_for_a_clear_gain(gain_km, is_kept):
    orders = delivery("A", 20 + gain_km, 0), delivery("B", 20, 0), delivery("C", 40, 0, latest=645)
    van = {"vehicle": "van-1", "x": 15, "y": 0, "time": 600, "range_km": 100, "load_kg": 30}
    fields = {"now": 600, "underway": [van | {"todo": list("ABC")}], "costs": PAID}

    names = evrp.replan(village(*orders, pickup("P", 41, 0, 600), **fields)).routes[0].order_ids()

    assert (names[:2] == ["A", "B"]) == is_kept


@pytest.mark.parametrize("latest", [560, None])
def test_a_paused_vans_pickups_move_to_another(latest):
    orders = delivery("A", 20, 0, 100), pickup("P", 30, 0, None, latest=latest)
    scenario = village(
        *orders, delivery("B", 25, 15, 100, service_min=30), dispatch={"max_stand_min": 0}
    )
    plan = evrp.charge(scenario, ["A", "P"], ["B"])
    day = Day(scenario, policy=policy_named("adaptive", wait_price=0.5), morning_plan=plan)
    request = dispatch.PauseVehicleRequest(vehicle_id="van-1", until_local_min=700)
    day.run_until(490).feed(DispatcherAction(request))

    day.finish_within_the_rules()

    assert day.order("P") == ("done", "van-2")


class Waiter:
    """Sends each van to one corner after its orders, to wait there until ten."""

    trigger, may_turn = "interval", True

    def replan(self, snapshot):
        corner = [{"x": 20, "y": 5, "until": "10:00"}] * (snapshot.now < 600)
        routes = [[*van.todo, *corner] for van in snapshot.underway]
        return evrp.charge(snapshot, *routes, vehicles=[van.vehicle for van in snapshot.underway])


def test_a_policy_object_can_have_a_van_move_and_wait():
    report = evrp.simulate(village(delivery("A", 20, 0)), policy=Waiter(), seed=3)

    last = report.routes[0].stops[-2]
    assert (last.kind, last.x, last.y, last.leave_min) == ("waypoint", 20, 5, pytest.approx(600))
    assert report.drivers[0].stand_min == pytest.approx(95, abs=0.5)


def test_a_wait_without_a_place_is_where_the_van_is():
    plan = evrp.charge(village(delivery("A", 20, 0), costs=PAID), ["A", {"until": "09:00"}])

    assert [(s.kind, s.leave_min) for s in plan.routes[0].stops[1:]] == [
        ("delivery", 540),
        ("depot", 560),
    ]


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        ({"x": 900, "y": 0}, "too little range"),
        ({"until": "noon"}, "until"),
        ({"x": 1}, "y is missing"),
    ],
)
def test_a_waypoint_that_cannot_be_is_refused(entry, text):
    with pytest.raises(InputError, match=text):
        evrp.charge(village(delivery("A", 20, 0)), ["A", entry])


@pytest.mark.parametrize("policy", [Waiter, 5, "nobody"])
def test_simulate_refuses_what_is_no_policy(policy):
    with pytest.raises(InputError, match="policy"):
        evrp.simulate(village(), policy=policy)


class ServesNoCalls:
    trigger, may_turn = "interval", False

    def replan(self, snapshot):
        return evrp.charge(snapshot, *(van.todo for van in snapshot.underway))


def test_a_policy_that_serves_no_calls_does_not_look_cheaper():
    calls = pickup("P", 20, 20, 485), pickup("Q", -20, 20, 560)
    scenario = village(delivery("A", 20, 0), *calls)
    plan = evrp.solve(scenario, iterations=10)

    lazy, paper = (
        measure(scenario, plan, evrp.simulate(scenario, policy=policy, plan=plan))
        for policy in (ServesNoCalls(), "paper")
    )

    assert (lazy["unserved"], lazy["cost"] < paper["cost"]) == (2, True)
    assert lazy["full_cost"] >= paper["full_cost"]


@pytest.mark.parametrize(("is_even", "van"), [(False, "van-1"), (True, "van-2")])
def test_with_even_days_a_call_goes_to_the_driver_with_the_shorter_day(is_even, van):
    state = {"x": 10, "time": 800, "range_km": 100, "load_kg": 10}
    vans = [
        state | {"vehicle": "van-1", "y": 1, "todo": ["A"], "on_duty_since": 480},
        state | {"vehicle": "van-2", "y": -1, "todo": ["B"], "on_duty_since": 700},
    ]
    orders = delivery("A", 11, 1), delivery("B", 11, -1), pickup("P", 12, 2, 800, service_min=40)
    fields = {"now": 800, "underway": vans, "costs": PAID, "dispatch": {"even_days": is_even}}

    plan = evrp.replan(village(*orders, day=LONG_DAY, **fields))

    assert [route.vehicle for route in plan.routes if "P" in route.order_ids()] == [van]


def test_a_call_during_a_charge_makes_it_longer_and_adds_no_second_stop():
    charging = {"stop_min": 5, "min_per_km": 1, "partial": True}
    orders = delivery("A", 60, 0), pickup("P", 60, 12, 535)
    scenario = village(*orders, vans=1, charging=charging, costs=PAID)
    plan = evrp.charge(scenario, ["A"])
    charge = next(stop for stop in plan.routes[0].stops if stop.kind == "charge")
    orders = orders[0], orders[1] | {"x": 30, "release": charge.arrive_min + 8}
    day = Day(evrp.build(scenario, orders=orders, day=LONG_DAY), interval_min=1, morning_plan=plan)

    report = day.finish_within_the_rules()

    (longer,) = (stop for stop in report.routes[0].stops if stop.kind == "charge")
    assert longer.charged_km > charge.charged_km + 1 and not report.unserved
    assert not report.changes[0].reorders


def test_parcels_for_one_door_are_one_of_the_next_stops():
    places = [BarePoint(x, 0) for x in (1, 1, 2, 3, 3, 4)]

    assert (next_orders(places), next_orders(places[:3])) == (5, 3)


@pytest.mark.parametrize("most_min", [0, 20])
def test_a_van_that_may_stand_no_longer_goes_home_and_does_not_circle(most_min):
    orders = delivery("A", 5, 0), delivery("B", 10, 0, latest="17:00")
    manners, forecast = {"max_stand_min": most_min}, FORECAST | {"per_hour": 3}

    report = evrp.simulate(village(*orders, day=LONG_DAY, forecast=forecast, dispatch=manners))

    home_min = report.routes[0].stops[-1].arrive_min
    assert home_min <= max(arrival(report, name) for name in "AB") + most_min + 10.1


def test_a_call_that_ran_out_of_time_for_want_of_a_van_says_so():
    orders = delivery("A", 40, 0, latest=525), pickup("P", -10, 0, 500, latest=540)

    (left,) = evrp.simulate(village(*orders, vans=1)).unserved

    assert (
        left.reason.startswith("Too late: it waited for a van.") and "One more van" in left.reason
    )
    assert not evrp.simulate(village(*orders, vans=2)).unserved


def test_a_skill_that_only_too_small_a_van_has_is_not_called_missing():
    fleet = [{"id": name, "count": 1, "range_km": 100} for name in ("cool", "big")]
    fleet = [fleet[0] | {"capacity_kg": 5, "skills": ["fridge"]}, fleet[1] | {"capacity_kg": 100}]

    plan = evrp.solve(village(delivery("A", 5, 0, needs=["fridge"]), fleet=fleet), iterations=1)

    assert plan.unserved[0].reason.startswith("No van that can carry it has the skills")
