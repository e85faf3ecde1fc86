"""The vans take turns at the plugs, through delays, breakdowns and strangers."""

from dataclasses import replace

import pytest

import evrp
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_sim.day import simulate
from evrp_vehicle.rules import no_plug_free
from evrp_vehicle.sim.van import telemetry
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.events import DispatcherAction
from evrpd.core.model.plugs import Plugs
from evrpd.core.model.refusals import Refusal
from evrpd.core.views.status import station_status
from evrpd.policies import policy_named
from tests.support.fault_day import POLICIES
from tests.support.invariants.plugs import Plugs as JudgeOfPlugs
from tests.support.towns import delivery, pickup, village
from tests.support.virtual_day import Day

S = {"id": "S", "x": 45, "y": 0, "plugs": 1}
OTHER = {"id": "other", "x": 45, "y": 12, "plugs": 1}


def queue(vans, *stations, calls=(), **changes):
    """Vans that set out together, and each need half an hour at S, both ways, first at 08:45."""
    orders = (delivery(f"D{n}", 90, 0, 100) for n in range(vans))
    return village(*orders, *calls, vans=vans, stations=[S, *stations], **changes)


def sessions(report):
    stops = (stop for route in report.routes for stop in route.stops if stop.charged_km)
    return sorted((*map(round, stop.on_plug), stop.id) for stop in stops)


def act(day, action):
    day.feed(DispatcherAction(action))


def strangers(minutes):
    return dispatch.ReportPlugsTakenRequest(station_id="S", minutes=minutes)


@pytest.mark.parametrize("name", POLICIES)
def test_each_policy_keeps_to_the_plugs_and_both_checkers_agree(tmp_path, second_opinion, name):
    calls = (pickup(f"P{n}", 60, 5 * n, 500 + 10 * n) for n in range(4))
    scenario = queue(4, calls=calls)

    report = simulate(scenario, policy_named(name))

    evrp.write(scenario, tmp_path / "day.json")
    evrp.write(report, tmp_path / "report.json")
    assert second_opinion(tmp_path / "day.json", tmp_path / "report.json")["charges"] >= 4
    assert (evrp.check(scenario, report), report.unserved) == ([], ())


def test_the_status_shows_the_turns_that_the_vans_then_take():
    day = Day(queue(3)).run_until(490)

    shown, time = station_status(day.state, "S"), day.state.time
    turns = [
        (round(time.minutes(turn.plug_at)), round(time.minutes(turn.unplug_at)), "S")
        for turn in shown.reservations
    ]

    assert shown.plugs == 1 and len(turns) == 6
    assert sessions(day.finish_within_the_rules()) == turns


@pytest.mark.parametrize("paused", ["van-1", "van-2", "van-3"])
def test_the_turns_follow_a_delay(paused):
    day = Day(queue(3)).run_until(500)

    act(day, dispatch.PauseVehicleRequest(vehicle_id=paused, until_local_min=520))

    assert len(sessions(day.finish_within_the_rules())) == 6


def test_a_van_gets_the_turn_of_one_that_breaks_down():
    at_once = [delivery(name, 0, 0, 0, latest=480, service_min=1) for name in "EF"]
    day = Day(queue(2, calls=at_once)).run_until(500)
    first = station_status(day.state, "S").reservations[0].vehicle_id

    act(day, dispatch.ReportBreakdownRequest(vehicle_id=first))

    assert sessions(day.finish())[0] == (526, 556, "S")


def test_slower_charging_moves_the_turns_after_it():
    scenario = queue(3, charging={"stop_min": 5, "min_per_km": 0.5})

    report = Day(scenario, consumption=1.05).finish_within_the_rules()

    assert not report.unserved


@pytest.mark.parametrize(("minutes", "first"), [(10, ("S", 536)), (120, ("other", 538))])
def test_a_driver_who_finds_a_stranger_gets_the_better_of_waiting_and_moving_on(minutes, first):
    day = Day(queue(1, OTHER)).run_until(526)

    day._take("van-1", no_plug_free(day.vans["van-1"], minutes))

    plug_min, _, station = sessions(day.finish_within_the_rules())[0]
    assert (station, plug_min) == first
    assert [alert.kind for alert in day.state.alerts] == [AlertKind.PLUGS_TAKEN]


@pytest.mark.parametrize("plugs", [1, None])
def test_a_van_is_called_to_the_plug_when_the_strangers_leave(plugs):
    day = Day(village(delivery("A", 90, 0), stations=[S | {"plugs": plugs}])).run_until(500)
    act(day, strangers(240))
    day.run_until(600)

    act(day, strangers(0))

    assert sessions(day.finish_within_the_rules())[0][0] <= 602


def test_a_van_that_is_on_its_plug_keeps_it_when_strangers_come():
    day = Day(queue(1)).run_until(530)

    act(day, strangers(60))

    assert sessions(day.finish_within_the_rules())[0] == (525, 555, "S")


@pytest.mark.parametrize("minutes", [-1, 721, float("nan")])
def test_an_impossible_time_is_refused(minutes):
    with pytest.raises(Refusal, match="Give 0 to 720"):
        act(Day(queue(1)), strangers(minutes))


def test_a_report_from_a_van_that_is_at_no_station_becomes_an_alert():
    day = Day(village(delivery("A", 10, 0))).run_until(485)

    day._take("van-1", no_plug_free(day.vans["van-1"]))

    assert not day.finish_within_the_rules().unserved
    assert [alert.kind for alert in day.state.alerts] == [AlertKind.DRIVER_REPORT_REFUSED]


def test_the_judge_of_fault_days_catches_turns_that_do_not_follow_a_delay(monkeypatch):
    monkeypatch.setattr(Plugs, "to_move", lambda *_: iter(()))
    day = Day(queue(2)).run_until(500)
    judge = JudgeOfPlugs(day, can_be_told=lambda _: True)
    first = station_status(day.state, "S").reservations[0].vehicle_id
    van = day.vans[first]

    day._take(first, (replace(van, since_min=van.since_min + 10), []))

    with pytest.raises(AssertionError, match="plug at S is another's"):
        for at_min in range(501, 510):
            day.run_until(at_min)
            judge.none_is_promised_twice()


def test_the_report_shows_a_van_on_its_plug_when_it_heard_of_a_later_turn_too_late():
    day = Day(queue(1)).run_until(526)
    day.transit_takes_min = 60

    day._take("van-1", no_plug_free(day.vans["van-1"], 10))

    assert sessions(day.finish_within_the_rules())[0] == (525, 555, "S")


@pytest.mark.parametrize(("is_plugged_in", "plug_min"), [(True, 525), (False, 586)])
def test_a_van_that_says_whether_it_is_plugged_in_is_believed(is_plugged_in, plug_min):
    day = Day(queue(1)).run_until(526)
    report = telemetry(day.vans["van-1"], day.now_min + day.epoch_min)
    report.telemetry.is_plugged_in = is_plugged_in
    day.say("van-1", report)

    act(day, strangers(60))

    assert sessions(day.finish_within_the_rules())[0][0] == plug_min


def test_a_van_that_comes_sooner_goes_before_one_that_reserved_sooner():
    held = {"station": "S", "plug_min": 535, "unplug_min": 565, "vehicle": "van-2"}
    state = {"y": 0, "time": 500, "range_km": 60, "load_kg": 100}
    vans = [
        {"vehicle": f"van-{n + 1}", "x": 20 - 10 * n, "todo": [f"D{n}"], **state} for n in (0, 1)
    ]

    plan = evrp.replan(queue(2, now=500, underway=vans, reservations=[held]))

    assert sessions(plan)[:2] == [(525, 555, "S"), (555, 585, "S")]
