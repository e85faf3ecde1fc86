import math

import pytest

from evrp_model.limits import MAX_OPEN_ORDERS
from evrp_proto.v1 import order_pb2
from evrp_proto.values import Timebase, duration, position
from evrpd.core.model.events import OrderCalled, SolverReady
from evrpd.core.model.refusals import Refusal, RefusalKind
from evrpd.core.model.settings import Settings
from evrpd.core.model.state import State
from evrpd.core.step import step
from evrpd.core.views.status import fleet_state
from evrpd.policies import policy_named
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day

TIME = Timebase(0)


@pytest.fixture
def state():
    scenario = village(delivery("A", 0, 20), pickup("later", 5, 5, "09:00"))
    return State(Settings(scenario, policy_named("paper"), "today", TIME, speed=60), 480)


def known(state):
    return [status.order.id for status in fleet_state(state).orders]


def test_an_order_before_the_morning_plan_is_kept_but_is_not_in_that_plan(state):
    step(state, OrderCalled(called("P", 1, 2)))

    (request,) = step(state, SolverReady())

    assert known(state) == ["A", "P"]
    assert [order.id for order in request.scenario.orders] == ["A"]


def test_the_same_order_twice_is_taken_once(state):
    order = called("P", 0.1, 0.2)
    order.MergeFrom(order_pb2.Order(earliest=TIME.stamp(500.1), service=duration(1 / 3)))

    step(state, OrderCalled(order))
    step(state, OrderCalled(order))

    assert (known(state), state.orders.open_count) == (["A", "P"], 2)


@pytest.mark.parametrize(
    ("order", "field", "words"),
    [
        (called("P", 1, 2, weight_kg=11), "id", "weight is 10 kg"),
        (called("A", 0, 20), "id", "kind is delivery"),
        (called("later", 5, 5), "id", "releases later"),
        (called("Q", math.nan, 2), "x", "x is NaN"),
        (called("Q", 1, 2, weight_kg=-1), "weight_kg", "weight_kg"),
        (called("", 1, 2), "id", "blank"),
        (called("Q" * 201, 1, 2), "id", "limit is 200"),
        (order_pb2.Order(id="Q", weight_kg=1), "position", "position is missing"),
        (order_pb2.Order(id="Q", position=position(0, 0)), "weight_kg", "weight_kg is miss"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause(state, order, field, words):
    step(state, OrderCalled(called("P", 1, 2)))

    with pytest.raises(Refusal, match=words) as refusal:
        step(state, OrderCalled(order))

    kind = (
        RefusalKind.ORDER_ID_TAKEN if order.id in ("P", "A", "later") else RefusalKind.INVALID_FIELD
    )
    assert (refusal.value.kind, refusal.value.facts.field) == (kind, field)
    assert known(state) == ["A", "P"]


def test_past_the_limit_only_orders_that_the_centre_has_are_answered(state):
    for number in range(MAX_OPEN_ORDERS - 1):
        step(state, OrderCalled(called(str(number), 1, 2)))

    with pytest.raises(Refusal, match="10,000 open orders"):
        step(state, OrderCalled(called("one more", 1, 2)))
    assert step(state, OrderCalled(called("0", 1, 2))) == []


def test_served_orders_no_longer_count_as_open():
    day = Day(village(delivery("A", 0, 20), pickup("P", 0, 21, "08:01")))

    assert [day.run_until(at_min).state.orders.open_count for at_min in (485, 510)] == [2, 0]


def test_an_order_after_closing_is_listed_as_unserved():
    day = Day(village(delivery("A", 0, 20, earliest="11:00"))).run_until(615)

    day.feed(OrderCalled(called("P", 1, 2)))

    (unserved,) = day.finish_within_the_rules().unserved
    assert unserved.reason == "It was called in at 10:15, after orders closed at 10:00."


"""Orders that are called in: which are taken, and which are refused."""
