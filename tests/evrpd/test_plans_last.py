"""No station, plan, list or reason is lost to a new scenario, plan or day, or to a restart."""

import json
import random
from datetime import date

import pytest

from evrp_proto.v1 import dispatch_pb2 as wire
from evrpd.core.handlers.scenario_change import preview_scenario
from evrpd.core.model.later_days import OutdatedPlan
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.expected_routes import routes_of
from evrpd.core.views.loading_lists import lists_for
from evrpd.core.views.status import fleet_state
from tests.support.towns import delivery, village
from tests.support.week_harness import WEEKDAYS, served

TUESDAY = date(2027, 3, 2)
VAN = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100}
# Three to the north and three to the south, which one van needs two trips for. No plan has them
# in this order, as each middle one is the nearest.
SHEET = [
    (f"{side}{n}", x, sign * y, 30)
    for side, sign in (("N", 1), ("S", -1))
    for n, (x, y) in enumerate(((-9, 20), (9, 20), (0, 28)))
]
WHILE_MONDAY_RUNS_OR_AFTER = pytest.mark.parametrize("when", ["12:00", "22:00"])


def edited(**changes):
    return village(**{"day": WEEKDAYS, "vans": 1} | changes)


def request(scenario, **more):
    return wire.SetScenarioRequest(json=scenario.model_dump_json(exclude_none=True), **more)


def lists(firm):
    return {
        (entry.vehicle_id, entry.trip): [status.order.id for status in entry.deliveries]
        for entry in lists_for(firm.state, TUESDAY).lists
    }


def reasons(firm):
    return {status.order.id: status.reason for status in lists_for(firm.state, TUESDAY).left}


def booked(firm, rows=SHEET):
    for row in rows:
        firm.add(*row, date=str(TUESDAY))
    firm.load(str(TUESDAY))
    return firm


def driven(firm):
    """Tuesday's trips, in the form of its lists."""
    report = (
        firm.until("2027-03-02 07:30").switch_on().until("2027-03-03 07:30").reports()[str(TUESDAY)]
    )
    trips = {}
    for route in sorted(report.routes, key=lambda route: route.stops[0].leave_min):
        trips[route.vehicle, 1 + sum(van == route.vehicle for van, _ in trips)] = route.order_ids()
    return trips


def stations(firm):
    return [station.id for station in firm.state.later_days.scenario.stations]


@WHILE_MONDAY_RUNS_OR_AFTER
@pytest.mark.parametrize("form", [{}, {"stations": []}], ids=["no field", "empty list"])
def test_a_scenario_that_names_no_stations_keeps_them(firm, when, form):
    firm = firm(vans=1).until(when)
    with_file, bare = edited(vans=2), edited(vans=2, stations=[])
    fields = bare.model_dump(mode="json", exclude_none=True, exclude={"stations"})

    firm.act(wire.SetScenarioRequest(json=json.dumps(fields | form)))

    for command_line in (None, firm.options.scenario, with_file, bare):
        state = firm.restart(scenario=command_line).state
        assert (stations(firm), len(state.later_days.scenario.vehicles)) == (["S"], 2)
    booked(firm, [("beyond S", 80, 0)])
    assert driven(firm) == {("van-1", 1): ["beyond S"]}


def test_tomorrow_is_planned_with_the_stations_of_its_own_scenario(firm):
    firm = firm(vans=1).until("12:00")
    firm.act(request(edited(stations=[{"id": "west", "x": -45, "y": 0}])))

    firm.add("beyond west", -80, 0, date=str(TUESDAY))
    firm.load(str(TUESDAY))

    assert lists(firm) == {("van-1", 1): ["beyond west"]}


def test_a_restart_without_the_stations_file_keeps_them_and_all_that_was_set_since(firm):
    firm = firm(vans=1).until("12:00").act(request(edited(vans=3)))

    firm.restart(scenario=edited(stations=[]))

    assert (stations(firm), len(firm.state.later_days.scenario.vehicles)) == (["S"], 3)


def test_kept_stations_stay_where_they_are_when_the_depot_moves(firm):
    station = {"id": "S", "lat": 47.3, "lon": 9.6}
    firm = firm(depot={"id": "depot", "lat": 47.1, "lon": 9.5}, stations=[station]).until("22:00")
    moved = {"depot": {"id": "depot", "lat": 47.2, "lon": 9.4}}

    firm.act(request(edited(**moved, stations=[])))

    assert firm.state.scenario.stations == edited(**moved, stations=[station]).stations


def test_stations_are_replaced_by_others_and_removed_only_on_request(firm):
    firm = firm(vans=1).until("22:00")

    firm.act(request(edited(stations=[{"id": "T", "x": 1, "y": 1}])))
    assert stations(firm) == ["T"]
    firm.act(request(edited(stations=[]), remove_stations=True))
    assert stations(firm.restart(scenario=firm.options.scenario)) == []


@WHILE_MONDAY_RUNS_OR_AFTER
def test_what_a_scenario_would_change_is_said_without_changing_it(firm, when):
    firm = booked(firm(vans=1).until(when))
    before = fleet_state(firm.state), lists(firm)

    def preview(**changes):
        return preview_scenario(firm.state, request(edited(**changes)))

    assert preview(stations=[]) == []
    assert preview(vans=2, stations=[]) == [
        "Vans added (1): van-2.",
        "The stations stay as they are (1).",
        "The plan for Tuesday 2027-03-02 stays as it is.",
    ]
    assert preview(stations=[{"id": "T", "x": 1, "y": 1}])[:2] == [
        "Stations added (1): T.",
        "Stations removed (1): S.",
    ]
    later, *_, fate = preview(day=WEEKDAYS | {"start": "08:30"})
    assert later == "day.start changes from 08:00 to 08:30."
    assert fate.startswith("The routes of van-1 for Tuesday 2027-03-02 get new times")
    assert "go to Wednesday" in preview(day=WEEKDAYS | {"holidays": [str(TUESDAY)]})[-1]
    assert (fleet_state(firm.state), lists(firm)) == before


@WHILE_MONDAY_RUNS_OR_AFTER
@pytest.mark.parametrize(
    "changes",
    [{"vans": 2}, {"speed_kmh": 50}, {"day": WEEKDAYS | {"start": "09:00"}}],
    ids=["a van more", "slower", "later"],
)
def test_lists_and_second_trips_outlast_a_new_scenario_and_are_driven(firm, when, changes):
    firm = booked(firm(vans=1).until(when))
    printed = lists(firm)
    assert list(printed) == [("van-1", 1), ("van-1", 2)]

    assert lists(firm.act(request(edited(**changes)))) == printed
    assert lists(firm.restart()) == printed
    assert lists(firm.until("2027-03-02 05:00").restart()) == printed
    assert driven(firm) == printed


def test_lists_outlast_a_restart_with_an_edited_file(firm):
    firm = booked(firm(vans=1).until("22:00"))
    printed = lists(firm)

    assert lists(firm.restart(scenario=edited(vans=2, speed_kmh=50))) == printed
    assert driven(firm) == printed


@WHILE_MONDAY_RUNS_OR_AFTER
def test_a_trip_that_the_new_scenario_forbids_gives_its_orders_a_reason(firm, when):
    firm = booked(firm(vans=1).until(when))
    printed, depot = lists(firm), {"id": "depot", "x": 0, "y": 0, "further_trips": False}

    firm.act(request(edited(depot=depot))).until("2027-03-02 05:00").restart()

    assert lists(firm) == {("van-1", 1): printed["van-1", 1]}
    assert sorted(reasons(firm)) == sorted(printed["van-1", 2])
    assert all("Since the scenario changed" in reason for reason in reasons(firm).values())


def test_a_second_trip_whose_plan_an_earlier_release_dropped_has_a_reason(firm):
    firm = booked(firm(vans=1).until("12:00"))
    second = lists(firm)["van-1", 2]
    firm.state.later_days.set_plans({})

    told = reasons(firm.switch_on().restart())

    assert sorted(told) == sorted(second)
    assert all(reason.startswith("It was planned for van-1") for reason in told.values())


def test_a_load_that_a_smaller_battery_cannot_deliver_stays_listed_with_its_reason(firm):
    firm = booked(firm(vans=1).until("22:00"), SHEET[:3])

    firm.act(request(edited(fleet=[VAN | {"range_km": 60}])))

    (load,) = lists_for(firm.state, TUESDAY).lists
    assert [bool(status.reason) for status in load.deliveries] == [False, True, True]
    assert "Print it again" in firm.state.alerts[-1].text


@WHILE_MONDAY_RUNS_OR_AFTER
def test_a_reason_outlasts_the_close_a_restart_and_another_van(firm, when):
    firm = booked(firm(vans=1).until(when), [*SHEET, ("far", 0, 400), ("piano", 1, 1, 500)])
    told = reasons(firm)
    assert {name: why[:9] for name, why in told.items()} == {
        "far": "Out of re",
        "piano": "Too heavy",
    }

    firm.until("2027-03-02 05:00").restart().act(request(edited(vans=2)))

    assert reasons(firm) == told
    assert {s.order.id: s.reason for s in fleet_state(firm.state).orders if s.reason} == told


def test_a_reason_that_a_new_scenario_may_have_ended_says_so_and_the_order_is_served(firm):
    firm = booked(firm(vans=1).until("22:00"), [("far", 0, 70)])

    firm.act(request(edited(fleet=[VAN | {"range_km": 200}])))

    assert reasons(firm)["far"].endswith("That was before the scenario changed.")
    assert driven(firm) == {("van-1", 1): ["far"]}


def test_an_order_that_is_carried_over_as_out_of_reach_keeps_that_reason(firm):
    firm = firm(delivery("far", 0, 400)).switch_on().until("22:00")

    assert reasons(firm.restart())["far"].startswith("Out of reach")


@WHILE_MONDAY_RUNS_OR_AFTER
@pytest.mark.parametrize("vans", [1, 3])
def test_planning_again_changes_no_list(firm, when, vans):
    spot = random.Random(vans)
    rows = [(f"D{n}", spot.randint(-15, 15), spot.randint(-15, 15), 14) for n in range(16)]
    firm = booked(firm(vans=vans).until(when), rows)
    printed = lists(firm)

    assert lists(booked(firm, ())) == printed
    assert lists(booked(firm.until("2027-03-02 05:00").restart(), ())) == printed
    assert lists(booked(firm.switch_on(), ())) == printed


def test_planning_again_slips_a_new_delivery_into_the_printed_order(firm):
    firm = booked(firm(vans=1).until("22:00"), SHEET[:3])
    (printed,) = lists(firm).values()

    (longer,) = lists(booked(firm, [("new", 5, 25, 5)])).values()

    assert ([name for name in longer if name != "new"], len(longer)) == (printed, 4)


def test_planning_again_gives_a_second_trip_to_a_new_van_only_for_a_real_gain(firm):
    costs = {"per_dispatch": 0, "per_drive_min": 1, "per_charge": 0}
    firm = booked(firm(vans=1, costs=costs).until("22:00"))
    printed = lists(firm)
    firm.act(request(edited(vans=2, costs=costs)))
    assert lists(booked(firm, ())) == printed

    firm.add("urgent", 40, 0, 90, date=str(TUESDAY), local_latest_min=8 * 60 + 45)

    assert lists(booked(firm, ()))["van-2", 1] == ["urgent"]


def loads_kg(firm):
    """Return van-1's load on leaving each stop of its routes, as the driver's list has it."""
    routes = routes_of(firm.state, firm.state.vehicles["van-1"])
    return [[stop.load_kg for stop in route.stops] for route in routes]


@pytest.mark.parametrize("is_on", [False, True])
def test_a_cancelled_delivery_leaves_the_lists_with_its_weight(firm, is_on):
    firm = booked(firm(vans=1).until("22:00"))
    printed = lists(firm.switch_on() if is_on else firm)

    for names in printed.values():
        firm.act(wire.CancelOrderRequest(order_id=names.pop(1)))

    for _ in range(2):
        assert (lists(firm), loads_kg(firm)) == (printed, [[60, 30, 0, 0]] * 2)
        firm.restart()
    assert driven(firm) == printed


@pytest.mark.parametrize("is_on", [False, True])
def test_the_room_of_a_cancelled_delivery_can_be_loaded_again(firm, is_on):
    firm = booked(firm(vans=1).until("22:00"), [("big", 0, 20, 70), ("small", 0, 21, 10)])
    (firm.switch_on() if is_on else firm).act(wire.CancelOrderRequest(order_id="big"))

    booked(firm, [("other", 0, 22, 70)])

    assert sorted(lists(firm)["van-1", 1]) == ["other", "small"]
    assert list(driven(firm)) == [("van-1", 1)]
    assert sorted(served(firm.reports()[str(TUESDAY)])) == ["other", "small"]


def act_at_random(firm, dice, number):
    """Do one random thing. Return whether all lists must stay, but for a cancelled order."""
    records = firm.state.orders_for(TUESDAY)
    name = dice.choice([name for name, record in records.items() if record.is_open] or [""])
    match dice.choice(
        ["add", "plan", "cancel", "pin", "vans", "scenario", "restart", "wait", "on"]
    ):
        case "add":
            place = dice.randint(-20, 70), dice.randint(-20, 20)
            firm.add(
                f"new-{number}", *place, 30, dice.choice(["delivery", "pickup"]), date=str(TUESDAY)
            )
        case "plan":
            firm.load(str(TUESDAY))
            return False
        case "cancel":
            firm.act(wire.CancelOrderRequest(order_id=name, date=str(TUESDAY)))
        case "pin":
            firm.act(wire.PinOrderRequest(order_id=name, vehicle_id="van-2", date=str(TUESDAY)))
            return False
        case "vans":
            old = firm.state.later_days.scenario
            fleet = (old.fleet[0].model_copy(update={"count": old.fleet[0].count + 1}),)
            firm.act(request(old.model_copy(update={"fleet": fleet, "stations": ()})))
        case "scenario":
            van = VAN | {"count": dice.randint(1, 3), "range_km": dice.choice([80, 100, 150])}
            hours = WEEKDAYS | dice.choice([{}, {"start": "09:00"}, {"end": "15:00"}])
            firm.act(request(edited(fleet=[van], day=hours, speed_kmh=dice.choice([20, 60]))))
            return False
        case "restart":
            firm.restart()
        case "wait":
            outdated = isinstance(firm.state.later_days.plans.get(TUESDAY), OutdatedPlan)
            firm.until("2027-03-02 05:00")
            return not outdated
        case "on":
            is_pin_waiting = bool(firm.state.orders.waiting_pins)
            firm.switch_on()
            return not is_pin_waiting
    return True


@pytest.mark.parametrize("seed", range(6))
def test_whatever_a_dispatcher_does_each_delivery_is_on_one_list_or_has_a_reason(firm, seed):
    dice = random.Random(seed)
    firm = booked(firm(vans=dice.randint(1, 2)).until("12:00"), [*SHEET, ("far", 0, 400)])

    for number in range(14):
        before = lists(firm).values()
        try:
            lists_stay = act_at_random(firm, dice, number)
        except Refusal:
            lists_stay = True

        records = firm.state.orders_for(TUESDAY)
        wanted = {n for n, r in records.items() if r.is_open and r.order.kind == "delivery"}
        shown = [name for names in lists(firm).values() for name in names]
        shown += (name for name, reason in reasons(firm).items() if reason and name in wanted)
        assert (sorted(shown), stations(firm)) == (sorted(wanted), ["S"])
        if lists_stay:
            kept = ([name for name in names if name in wanted] for names in before)
            assert list(lists(firm).values()) == list(filter(None, kept))

    loaded = {
        name: record.pin
        for name, record in records.items()
        if record.is_loaded and not record.reason
    }
    vans = {name: van for (van, _), names in driven(firm).items() for name in names}
    assert all(vans.get(name, van) == van for name, van in loaded.items())
