"""Drafting a day, moving an order by hand, and loading just what was drafted."""

import pytest

from evrp_client.day_plan import DayPlan
from evrp_client.orders import correction
from evrp_model.check import check
from evrp_model.io.stored import from_stored_json
from evrp_model.plan import Plan
from evrp_model.scenario import Scenario
from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.model.commands import DayPlanned
from evrpd.core.views.day_plan import plan_for, refit_to_show
from evrpd.core.views.loading_lists import day_to_load
from evrpd.core.views.status import fleet_state
from tests.support.week_harness import served

DATES = ("2027-03-01", "2027-03-02")  # The centre's day, and the next.


def read(date, answer, request=None):
    scenario = from_stored_json(Scenario, answer.scenario_json)
    return DayPlan(date, scenario, from_stored_json(Plan, answer.json), request)


def draft(firm, request):
    firm.act(wire.DraftDayRequest(plan=request))
    plan = next(c.draft for c in reversed(firm.commands) if isinstance(c, DayPlanned))
    day = day_to_load(firm.state, request.date)
    return read(request.date, plan_for(firm.state, day, plan, request.vehicle_ids), request)


@pytest.fixture(params=DATES)
def booked(firm, request):
    firm = firm(vans=3)
    orders = (("N", 0, 30, 60), ("N2", 0, 20, 5), ("S", 0, -30, 60), ("far", 0, 400, 1))
    for name, x, y, kg in orders:
        firm.add(name, x, y, kg, date=request.param)
    firm.add("P", 0, 15, kind="pickup", date=request.param)
    return firm, draft(firm, wire.PlanDayRequest(date=request.param))


def test_a_draft_is_a_whole_plan_and_changes_nothing(booked):
    firm, plan = booked

    assert plan.van_of.keys() == {"N", "N2", "S", "P"} and plan.km == pytest.approx(120)
    assert plan.plan.cost == pytest.approx(2 * 50 + 120) and not check(plan.scenario, plan.plan)
    assert [(entry.id, entry.cause) for entry in plan.plan.unserved] == [("far", "out_of_reach")]
    assert not any(s.vehicle_id or s.loaded or s.reason for s in fleet_state(firm.state).orders)


def test_the_price_of_a_move_is_what_the_day_then_costs(booked):
    firm, plan = booked
    south = plan.van_of["S"]

    moved = draft(firm, plan.with_move("N2", south))
    moved = draft(firm, moved.with_move("P", south))
    firm.act(moved.as_request())

    assert moved.plan.cost - plan.plan.cost == pytest.approx(40)
    firm.until(f"{plan.date} 07:50").switch_on().until(f"{plan.date} 23:00")
    report = firm.reports()[plan.date]
    assert served(report) == plan.van_of | {"N2": south, "P": south}
    assert report.cost == pytest.approx(moved.plan.cost)


def test_an_order_can_be_moved_to_an_empty_van_but_not_to_a_full_one(booked):
    firm, plan = booked
    (empty,) = firm.state.vehicles.keys() - plan.van_of.values()

    assert draft(firm, plan.with_move("N2", empty)).van_of == plan.van_of | {"N2": empty}
    left = draft(firm, plan.with_move("N", plan.van_of["S"])).plan.unserved
    assert left[0].reason == f"{plan.van_of['S']} would leave with 120 kg, and carries 100."


def test_an_order_that_was_booked_after_the_draft_is_not_slipped_in(booked):
    firm, plan = booked
    firm.add("late", 0, 29, date=plan.date)

    again = draft(firm, plan.as_request())

    assert again.van_of == plan.van_of
    assert [entry.reason[:12] for entry in again.plan.unserved] == ["Out of reach", "The routes t"]


def test_bad_choices_are_refused(booked):
    firm, plan = booked
    twice = plan.as_request()
    twice.trips.add(vehicle_id="van-3", order_ids=["N"])

    firm.refuses(twice, "'N' twice")
    firm.refuses(plan.with_move("N", "van-9"), "not among the vans")
    firm.refuses(plan.with_move("nobody", "van-1"), "no order 'nobody'")
    firm.act(plan.as_request())
    firm.refuses(plan.with_move("N2", plan.van_of["S"]), "deliveries stay on their van")


def test_a_loaded_plan_is_shown_with_a_correction_that_no_van_has_heard_of(booked):
    firm, plan = booked
    day = day_to_load(firm.act(plan.as_request()).state, plan.date)
    assert refit_to_show(firm.state, day) is None
    assert read(plan.date, plan_for(firm.state, day)).van_of == plan.van_of

    firm.act(correction("S", plan.date, {"x": 0, "y": -40}, {}))

    shown = draft(firm, refit_to_show(firm.state, day))
    assert shown.van_of == plan.van_of and shown.km == pytest.approx(140)
