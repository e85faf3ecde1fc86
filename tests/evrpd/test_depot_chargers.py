"""With chargers at the depot, a van gains range there only on a plug, by day and by night."""

from dataclasses import replace

import pytest

import evrp
from evrp_cli.loading_output import show_loading
from evrp_model.check import check
from evrp_model.errors import InputError
from evrp_model.io.exports.trips import trips_of
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_sim.day import simulate
from evrp_vehicle.sim.van import Display
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.events import DispatcherAction
from evrpd.core.views.loading_lists import day_to_load, lists_for
from evrpd.core.views.status import vehicle_status
from evrpd.policies import policy_named
from tests.support.fault_day import POLICIES
from tests.support.towns import delivery, pickup, village
from tests.support.virtual_day import Day
from tests.support.week_harness import served

FAST = {"id": "fast", "plugs": 1, "power_kw": 60}  # a km in half a minute
WALL = {"id": "wall", "plugs": 1, "power_kw": 6}  # a km in five minutes
TWO_LOADS = delivery("A", 40, 0, 100), delivery("B", -40, 0, 100)


def yard(*chargers, vans=1, turnaround_min=0, **van):
    """The fields of a village without stations, whose vans have 50 kWh and a reserve of 10 km."""
    kind = {"capacity_kg": 100, "range_km": 100, "reserve_km": 10, "battery_kwh": 50}
    return {
        "depot": {
            "id": "depot",
            "x": 0,
            "y": 0,
            "chargers": chargers,
            "turnaround_min": turnaround_min,
        },
        "fleet": [{"id": "van", "count": vans, **kind, **van}],
        "stations": [],
        "charging": {"stop_min": 5, "partial": True},
    }


def sessions(plan):
    return [
        (s.vehicle, s.charger, round(s.plug_min), round(s.unplug_min), round(s.charged_km))
        for s in plan.depot_charging or ()
    ]


def departures(plan):
    firsts = sorted((route.stops[0] for route in plan.routes), key=lambda stop: stop.leave_min)
    return [(round(stop.leave_min), round(stop.range_km)) for stop in firsts]


@pytest.mark.parametrize("method", ["search", "ga"])
@pytest.mark.parametrize(("turnaround_min", "leaves_min"), [(0, 595), (20, 595), (50, 610)])
def test_a_van_charges_between_trips_during_its_turnaround(method, turnaround_min, leaves_min):
    scenario = village(*TWO_LOADS, **yard(WALL, FAST, turnaround_min=turnaround_min))

    plan = evrp.solve(scenario, method=method, iterations=50)

    assert sessions(plan) == [("van-1", "fast", 560, 595, 70)]
    assert departures(plan) == [(480, 100), (leaves_min, 90)]


@pytest.mark.parametrize(
    ("wall_kw", "second"), [(20, ("fast", 509, 538, 58)), (40, ("wall", 480, 524, 58))]
)
def test_a_van_waits_for_the_fast_plug_unless_the_slow_one_is_done_sooner(wall_kw, second):
    fields = yard(WALL | {"power_kw": wall_kw}, FAST, vans=2, start_range_km=32)

    plan = evrp.solve(village(*TWO_LOADS, **fields), iterations=50)

    assert sorted(entry[1:] for entry in sessions(plan)) == [("fast", 480, 509, 58), second]


def test_a_van_that_would_miss_a_window_charges_on_the_road_instead():
    fields = yard(WALL, start_range_km=60) | {"stations": [{"id": "S", "x": 35, "y": 0}]}

    hurried, calm = (
        evrp.solve(village(delivery("A", 40, 0, latest=latest), **fields), iterations=10)
        for latest in (520, 900)
    )

    assert (sessions(hurried), hurried.routes[0].stops[2].id) == ([], "S")
    assert sessions(calm) == [("van-1", "wall", 480, 630, 30)]


def test_without_a_plug_a_van_keeps_what_it_came_home_with():
    plan = evrp.solve(village(*TWO_LOADS, **yard()), iterations=50)

    assert [entry.cause for entry in plan.unserved] == ["no_van_free"]


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({"plug_min": 550, "unplug_min": 585}, {"not_at_depot"}),
        ({"unplug_min": 590}, {"early_departure"}),
        ({"charged_km": 60}, {"misstated", "below_reserve"}),
        ({"charged_km": 81}, {"misstated", "overcharge"}),
        ({"charger": "wall"}, {"early_departure"}),
        ({"charger": "other"}, {"unknown_place"}),
        ({"vehicle": "lorry-1"}, {"not_at_depot", "misstated", "out_of_range"}),
    ],
)
def test_the_checker_finds_a_wrong_session(change, kinds):
    scenario = village(*TWO_LOADS, **yard(WALL, FAST))
    plan = evrp.solve(scenario, iterations=50)

    wrong = plan.model_copy(
        update={"depot_charging": (plan.depot_charging[0].model_copy(update=change),)}
    )

    assert {rule.kind for rule in check(scenario, wrong)} == kinds


def test_the_checker_counts_the_plugs():
    fields = yard(FAST | {"plugs": 2}, vans=2, start_range_km=30)
    plan = evrp.solve(village(*TWO_LOADS, **fields), iterations=50)

    broken = check(village(*TWO_LOADS, **yard(FAST, vans=2, start_range_km=30)), plan)

    assert {rule.kind for rule in broken} == {"no_plug_free"}


def test_the_checker_finds_range_from_nowhere_in_a_report():
    scenario = village(*TWO_LOADS, **yard(FAST))
    report = Day(scenario).finish_within_the_rules()

    broken = check(scenario, report.model_copy(update={"depot_charging": None}))

    assert "range_km is given as 90.00, but is 20.00" in broken[0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (yard(FAST, FAST), "depot.chargers.1..id repeats 'fast'"),
        (yard(FAST, battery_kwh=None), "Add battery_kwh"),
        (yard(FAST, start_range_km=101), "start_range_km 101, but a full battery"),
        (yard(FAST | {"plugs": 0}), "plugs"),
        (yard(*(FAST | {"id": n} for n in range(21))), "limit is 20"),
    ],
)
def test_impossible_fields_are_refused(fields, words):
    with pytest.raises(InputError, match=words):
        village(**fields)


def test_the_milp_refuses_a_low_start_by_name():
    fleet = [{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100, "start_range_km": 50}]

    with pytest.raises(InputError, match=r"fleet\.start_range_km is given"):
        evrp.solve(village(*TWO_LOADS, fleet=fleet), method="milp")


@pytest.mark.parametrize("name", POLICIES)
def test_each_policy_serves_a_day_that_both_checkers_accept(tmp_path, second_opinion, name):
    calls = (pickup(f"P{n}", 5 * n, 35, 490 + 25 * n, 60) for n in range(4))
    scenario = village(*TWO_LOADS, *calls, **yard(WALL, FAST, vans=2, start_range_km=40))

    report = simulate(scenario, policy_named(name))

    evrp.write(scenario, tmp_path / "day.json")
    evrp.write(report, tmp_path / "report.json")
    assert second_opinion(tmp_path / "day.json", tmp_path / "report.json")["routes"] >= 4
    assert (evrp.check(scenario, report), report.unserved) == ([], ())


def test_a_spare_van_is_filled_up_but_gives_way_to_one_with_a_trip():
    day = Day(village(delivery("A", 40, 0), **yard(FAST, vans=2, start_range_km=20)))

    report = day.finish_within_the_rules()

    assert sessions(report)[:2] == [
        ("van-1", "fast", 480, 515, 70),
        ("van-2", "fast", 515, 555, 80),
    ]


@pytest.mark.parametrize("display", list(Display))
def test_a_van_that_uses_more_than_planned_or_shows_little_charges_enough(display):
    use = 1.1 if display is Display.WORKING else 1.0
    day = Day(village(*TWO_LOADS, **yard(FAST)), consumption=use)
    day.vans["van-1"], day.report_min = replace(day.vans["van-1"], display=display), 1.0

    report = day.finish()

    assert (len(served(report)), report.unserved) == (2, ())
    assert AlertKind.BELOW_RESERVE not in [alert.kind for alert in day.state.alerts]


def test_a_van_that_comes_home_late_still_gets_its_whole_charge():
    day = Day(village(*TWO_LOADS, **yard(FAST))).run_until(500)

    day.feed(
        DispatcherAction(dispatch.PauseVehicleRequest(vehicle_id="van-1", until_local_min=530))
    )

    assert departures(day.finish_within_the_rules())[1] == (625, 90)


class Unplugged(Day):
    """A day on which no van hears of its turns, as with those built before there were any."""

    def send(self, vehicle_id, message):
        if message.HasField("welcome"):
            message.welcome.ClearField("depot_charging")
        if not message.HasField("depot_charging"):
            super().send(vehicle_id, message)

    def _is_charging_at_depot(self, van):
        return van.is_at_depot


def test_a_van_that_is_not_plugged_in_is_reported_and_charges_on_the_road():
    fields = yard(FAST, start_range_km=50) | {"stations": [{"id": "S", "x": 35, "y": 0}]}
    day = Unplugged(village(delivery("A", 40, 0), **fields)).run_until(493)

    assert [alert.kind for alert in day.state.alerts] == [AlertKind.NOT_CHARGING]
    (route,) = day.finish_within_the_rules().routes
    assert [stop.id for stop in route.stops if stop.charged_km] == ["S"]


def test_a_van_is_not_taken_to_have_had_a_session_that_it_was_never_told_of():
    day = Day(village(delivery("A", 40, 0), **yard(FAST, start_range_km=20)), absent=["van-1"])

    day.run_until(540).connect("van-1")

    assert departures(day.finish_within_the_rules()) == [(575, 90)]


def test_a_van_that_connects_late_takes_its_plug_back_from_one_that_only_fills_up():
    orders = (
        delivery("A", 10, 0, 80, earliest="09:30", latest="09:40"),
        delivery("B", -40, 0, 80, latest="09:15"),
    )
    costs = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 0.5}
    scenario = village(*orders, **yard(FAST, vans=2, start_range_km=50), costs=costs)
    plan = evrp.solve(scenario, iterations=100)
    late = next(route.vehicle for route in plan.routes if "B" in route.order_ids())
    day = Day(scenario, morning_plan=plan, absent=[late])

    day.run_until(480.2).connect(late)

    assert day.finish_within_the_rules().unserved == ()


def test_a_top_up_becomes_firm_once_a_new_route_counts_on_it():
    orders = delivery("A", 10, 0, earliest="09:30"), pickup("P", 35, 0, 485, earliest="09:30")
    costs = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 0.5}
    day = Day(village(*orders, **yard(WALL | {"power_kw": 15}, start_range_km=50), costs=costs))
    van = day.run_until(484).state.vehicles["van-1"]
    assert van.trip and not van.depot_turns[-1].is_firm

    day.run_until(495)

    assert "P" in {visit.id for visit in van.trip.visits} and van.depot_turns[-1].is_firm
    assert day.finish_within_the_rules().unserved == ()


def test_the_report_has_the_session_of_a_van_that_missed_its_withdrawal():
    class CutOff(Day):
        def _deliver(self, name, stream, message):
            if message.assignment.trip == 2 and self.now_min < 540:
                self.disconnect(name)
            super()._deliver(name, stream, message)

    orders = delivery("A", 20, 0), pickup("P", 5, 0, 515)
    day = CutOff(village(*orders, **yard(WALL)))

    day.run_until(580).connect("van-1")

    assert sessions(day.finish_within_the_rules())[0] == ("van-1", "wall", 520, 580, 12)


def test_the_status_shows_a_vans_turn():
    day = Day(village(delivery("A", 40, 0), **yard(FAST, start_range_km=20)))

    (turn,) = vehicle_status(day.state, day.state.vehicles["van-1"]).depot_turns

    assert (turn.charger_id, turn.plug, day.state.time.minutes(turn.unplug_at)) == ("fast", 1, 515)


def evening(firm, *chargers):
    """A firm on Monday at 17:00, whose two vans came home with 20 km and are switched off."""
    centre = firm(*TWO_LOADS, **yard(*chargers, vans=2))
    centre.switch_on().until("08:30")
    centre.until("2027-03-01 17:00").switch_off()
    for name, x in (("C", 40), ("D", -40)):
        centre.add(name, x, 0, 100)
    return centre


def printed(centre, capsys):
    show_loading(lists_for(centre.state, day_to_load(centre.state, "")), None, as_json=False)
    return capsys.readouterr().out.partition("Charging at the depot\n")[2].splitlines()


def test_the_day_plan_prints_the_nights_charging_and_the_vans_leave_on_time(firm, capsys):
    centre = evening(firm, WALL | {"power_kw": 3, "plugs": 2})

    centre.load()

    assert [" ".join(line.split()) for line in printed(centre, capsys)] == [
        "van-1 wall, plug 1 Mon 17:01 to Mon 22:40 5 h 39 min 66 to 100 km",
        "van-2 wall, plug 2 Mon 17:01 to Mon 22:40 5 h 39 min 66 to 100 km",
    ]
    centre.restart("2027-03-02 07:50").switch_on().until("2027-03-02 17:00")
    assert departures(centre.reports()["2027-03-02"]) == [(480, 100), (480, 100)]


def test_the_day_plan_warns_of_a_van_that_the_night_is_too_short_for(firm, capsys):
    centre = evening(firm, WALL | {"power_kw": 2.5})

    for words in ("but its trip needs 90. Plan the day again", "so it charges on and leaves at"):
        centre.load()

        warnings = " ".join(line for line in printed(centre, capsys) if line.startswith("Warning"))
        assert "will not be ready at 08:00" in warnings and words in warnings
    centre.until("2027-03-02 07:50").switch_on().until("2027-03-02 23:00")
    assert served(centre.reports()["2027-03-02"]).keys() == {"C", "D"}


def test_a_short_night_is_shared_out_by_what_the_trips_need(firm, capsys):
    centre = firm(when="2027-03-01 18:00", **yard(WALL | {"power_kw": 7}, vans=4))
    for name, van in centre.vans.items():
        centre.vans[name] = replace(van, start_km=15)
        centre.add(f"for {name}", 25, 0, 100, local_latest_min=540)
    centre.switch_on().load()

    assert printed(centre, capsys)[-1].startswith("Warning: The list counts on somebody to change")
    report = centre.until("2027-03-02 17:00").reports()["2027-03-02"]
    assert [leave_min for leave_min, _ in departures(report)] == [480] * 4


@pytest.mark.parametrize("name", ["paper", "adaptive"])
def test_a_call_joins_the_trip_that_a_van_is_still_charging_for(name):
    calls = pickup("P1", 40, 0, 485), pickup("P2", 40, 1, 520)

    report = simulate(village(*calls, **yard(WALL, start_range_km=50)), policy_named(name))

    assert [sorted(route.order_ids()) for route in report.routes] == [["P1", "P2"]]


def test_a_van_that_is_just_short_of_its_reserve_is_given_no_more_work():
    day = Day(village(delivery("A", 45, 0), pickup("P", 45, 3, 490), **yard())).run_until(485)
    day._take("van-1", (replace(day.vans["van-1"], range_km=99.95), []))

    assert day.run_until(560).routes_sent("van-1") == ["A"]


def test_a_van_that_comes_with_a_full_battery_does_not_wait_for_its_session():
    day = Day(village(delivery("A", 40, 0), **yard(WALL, start_range_km=20)), absent=["van-1"])
    day.vans["van-1"] = replace(day.vans["van-1"], start_km=100)

    day.connect("van-1")

    assert departures(day.finish()) == [(480, 100)]


def test_a_van_that_only_reckons_that_it_is_full_still_gets_its_charge():
    class Reckoning(Unplugged):
        def say(self, name, message):
            if message.WhichOneof("body") in ("event", "telemetry"):
                report = message.event.at if message.HasField("event") else message.telemetry
                report.range_is_estimated = True
            super().say(name, message)

    assert departures(Reckoning(village(*TWO_LOADS, **yard(FAST))).finish())[1][0] == 595


def test_a_van_that_is_repaired_on_the_next_day_keeps_its_range(firm):
    centre = firm(TWO_LOADS[0], **yard(FAST)).switch_on().until("08:30")
    centre.act(dispatch.ReportBreakdownRequest(vehicle_id="van-1")).until("2027-03-01 19:00")

    centre.switch_off().act(dispatch.SetVehicleServiceRequest(vehicle_id="van-1", in_service=True))

    assert round(centre.state.vehicles["van-1"].depot_turns[0].from_km) == 70


def test_a_drivers_list_says_when_to_charge_at_the_depot():
    scenario = village(*TWO_LOADS, **yard(FAST))

    for plan in (evrp.solve(scenario, iterations=50), Day(scenario).finish()):
        notes = [trip.calls[0].details.get("notes") for trip in trips_of(scenario, plan)]
        assert notes == [None, "Charge at fast from 09:20 to 09:55"]
