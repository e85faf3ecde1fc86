"""An update of a large fleet takes in only the vans that matter to it."""

from dataclasses import replace

import evrp
from evrp_proto.v1.dispatch_pb2 import PauseVehicleRequest
from evrpd.core.model.commands import Replan
from evrpd.core.model.events import DispatcherAction, OrderCalled
from evrpd.policies import policy_named
from tests.support.towns import called, delivery, village
from tests.support.virtual_day import Day

VANS = 12
KIND = {"capacity_kg": 100, "range_km": 200}


def spokes(*more_vans, count=VANS):
    """Each van drives out in a direction of its own, van-1 due east, and two fit in an update."""
    ends = [30 * 1j ** (4 * number / count) for number in range(count)]
    orders = [delivery(f"D{n}", end.real, end.imag, service_min=60) for n, end in enumerate(ends)]
    scenario = village(*orders, fleet=[{"id": "van", "count": count} | KIND, *more_vans])
    plan = evrp.charge(scenario, *([order["id"]] for order in orders))
    policy = replace(policy_named("adaptive"), most_vehicles=2)
    return Day(scenario, policy=policy, morning_plan=plan).run_until(485)


def looks(day, order_id=None):
    """The vans on the road in each update, or in each that was to place this order."""
    snapshots = (command.snapshot for command in day.commands if isinstance(command, Replan))
    return [
        {van.vehicle for van in snapshot.underway}
        for snapshot in snapshots
        if order_id is None or order_id in {order.id for order in snapshot.orders}
    ]


def test_a_call_is_placed_among_the_vans_that_pass_nearest():
    day = spokes()

    day.feed(OrderCalled(called("P", 2, 25)))

    assert day.run_until(486).order("P") == ("assigned", "van-4")
    assert looks(day, "P") == [{"van-3", "van-4"}]
    assert not day.finish_within_the_rules().unserved


def test_calls_far_apart_each_bring_their_nearest_van():
    day = spokes()

    day.feed(OrderCalled(called("P", 2, 25)))
    day.feed(OrderCalled(called("Q", -25, 1)))

    assert looks(day.run_until(486), "Q") == [{"van-4", "van-7"}]


def test_a_wider_look_follows_at_once_if_those_cannot_take_it():
    day = spokes()
    for name in ("van-3", "van-4"):
        day.state.vehicles[name].take_on_board({"D0": 90}, ())

    day.feed(OrderCalled(called("P", 2, 25, weight_kg=50)))

    assert day.run_until(486).order("P") == ("assigned", "van-5")
    assert ([len(vans) for vans in looks(day, "P")], day.state.alerts) == ([2, VANS], [])


def test_an_order_that_no_van_reaches_is_given_up_only_by_the_wider_look():
    day = spokes()

    day.feed(OrderCalled(called("P", 0, 400)))

    assert day.run_until(486).order("P") == ("unserved", "")
    assert [len(vans) for vans in looks(day, "P")] == [2, VANS]


def all_full_but(day, *names):
    for name in set(day.vans).difference(names):
        day.state.vehicles[name].take_on_board({"D1" if name == "van-1" else "D0": 90}, ())
    return day


def test_the_wider_look_passes_over_full_vans_and_raises_no_alert():
    day = all_full_but(spokes(count=30), "van-23")

    day.feed(OrderCalled(called("P", 2, 25, weight_kg=50)))

    assert day.run_until(486).order("P") == ("assigned", "van-23")
    assert ([len(vans) for vans in looks(day, "P")], day.state.alerts) == ([2, 20], [])


def test_an_order_that_must_wait_widens_one_update_in_each_interval_and_no_other_call():
    day = all_full_but(spokes())
    day.feed(OrderCalled(called("P", 2, 25, weight_kg=50)))

    day.run_until(487).feed(OrderCalled(called("Q", -25, 1, weight_kg=1)))

    assert day.run_until(488).order("Q") == ("assigned", "van-7")
    assert day.order("P") == ("waiting", "")
    assert [len(vans) for vans in looks(day, "P")] == [2, VANS, 2]
    assert [len(vans) for vans in looks(day.run_until(505), "P")].count(VANS) == 2


def test_paused_vans_do_not_crowd_out_a_free_one_at_the_depot():
    policy = replace(policy_named("adaptive"), most_vehicles=2)
    day = Day(village(fleet=[{"id": "van", "count": 5} | KIND]), policy=policy).run_until(485)
    for name in ("van-1", "van-2", "van-3"):
        day.feed(DispatcherAction(PauseVehicleRequest(vehicle_id=name, until_local_min=590)))

    day.feed(OrderCalled(called("P", 5, 5)))

    assert day.run_until(486).order("P") == ("assigned", "van-4")


def test_the_only_van_of_its_kind_is_not_crowded_out_at_the_depot():
    cool = {"id": "cool", "count": 1, "skills": ["fridge"]} | KIND
    day, call = spokes({"id": "spare", "count": 5} | KIND, cool), called("P", 2, 25)
    call.needs.append("fridge")

    day.feed(OrderCalled(call))

    assert (day.run_until(486).order("P"), len(looks(day, "P"))) == (("assigned", "cool-1"), 1)


def test_without_calls_the_vans_take_turns():
    day = spokes().run_until(485 + 10 * VANS / 2)

    assert set().union(*looks(day)) == set(day.vans)
    assert max(map(len, looks(day))) == 2
