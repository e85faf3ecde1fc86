"""Day after day on the wall clock. 1 March 2027 is a Monday."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

import evrp
from evrp_model.errors import InputError
from evrp_model.totals import added_up
from evrp_proto.v1 import dispatch_pb2 as wire
from evrp_proto.v1.common_pb2 import Details
from evrp_proto.values import UNIX
from evrpd.core.model.events import DispatcherAction
from evrpd.core.model.refusals import Refusal
from evrpd.core.step import step
from evrpd.core.views.status import fleet_state
from evrpd.journal.days import commit_of, last_state
from evrpd.journal.history import totals_by_day
from evrpd.journal.sqlite_store import FILE_NAME, FileJournal, FileReader
from evrpd.journal.store import FORMAT
from evrpd.policies import policy_named
from evrpd.runtime.startup import next_day
from tests.support.towns import delivery, pickup, village
from tests.support.week_harness import WEEKDAYS, local, served


def dated(firm):
    return [(status.order.date, status.order.id) for status in fleet_state(firm.state).orders]


def test_a_scenarios_own_orders_load_once_and_on_their_dates(firm):
    own = delivery("A", 0, 20), pickup("P", 0, 9, "09:00")
    tuesday = delivery("A", 0, 30, date="2027-03-02")
    firm = firm(*own, delivery("B", 5, 5, date="2027-03-01"), tuesday).switch_on()
    scenario = firm.options.scenario

    firm.until("2027-03-01 12:00").restart(scenario=scenario).until("2027-03-01 22:00")
    firm.restart(scenario=scenario).until("2027-03-03 05:00")
    firm.restart(scenario=evrp.build(scenario, speed_kmh=50)).until("2027-03-04 05:00")

    assert [sorted(served(report)) for report in firm.reports().values()] == [
        ["A", "B", "P"],
        ["A"],
        [],
    ]


def test_an_id_may_not_come_twice_on_one_date():
    with pytest.raises(InputError, match="repeats 'A'"):
        village(delivery("A", 0, 20), delivery("A", 5, 5, date="2027-03-01"))


def test_a_call_after_closing_goes_to_the_next_working_day_and_the_caller_is_told(firm):
    firm = firm(delivery("A", 0, 40, earliest="16:00"), when="2027-03-05 07:00").switch_on()
    assert firm.until("14:59").add("early", 0, 5, kind="pickup") == ""
    window = {"earliest": UNIX.stamp(local("2027-03-05 10:30").timestamp() / 60)}

    notices = [firm.until("15:01").add("late", 0, 5, kind="pickup", **window)]
    assert firm.add("early", 0, 5, kind="pickup") == ""  # It is sent again.
    notices.append(firm.until("2027-03-06 11:00").add("early", 0, 6, kind="pickup"))

    assert notices == ["Today takes no more orders. It is booked for Monday 2027-03-08."] * 2
    reports = firm.until("2027-03-08 20:00").reports()
    assert {day: sorted(served(report)) for day, report in reports.items()} == {
        "2027-03-05": ["A", "early"],
        "2027-03-08": ["early", "late"],
    }
    stops = [stop for route in reports["2027-03-08"].routes for stop in route.stops]
    assert next(stop.leave_min for stop in stops if stop.id == "late") == 630


@pytest.mark.parametrize(
    ("when", "typed", "words"),
    [
        ("09:00", "2027-02-26", "Friday 2027-02-26 is in the past. The next open day is Monday"),
        ("09:00", "2027-03-06", "is no working day. The next open day is Monday 2027-03-08"),
        ("09:00", "2027-03-03", "is no working day. The next open day is Thursday"),
        ("18:00", "2027-03-01", "takes no more orders. The next open day is Tuesday"),
        ("09:00", "2029-03-01", "more than a year ahead"),
        ("09:00", "1.3.2027", "is no date"),
    ],
)
def test_a_date_on_which_nothing_can_be_served_is_refused(firm, when, typed, words):
    firm = firm(day=WEEKDAYS | {"holidays": ["2027-03-03"]}).until(when)

    firm.refuses(lambda: firm.add("A", 0, 5, date=typed), words)
    firm.refuses(wire.PlanDayRequest(date=typed), words)


def test_unserved_orders_carry_over_and_give_way_to_the_same_ids(firm):
    firm = firm(*(delivery(name, 0, 20) for name in "ABC"))  # No van comes on Monday.
    firm.until("12:00").add("A", 0, 10, date="2027-03-02")
    firm.until("2027-03-01 20:00").add("B", 0, 11)

    assert sorted(name for _, name in dated(firm)) == [
        "A",
        "A@2027-03-01",
        "B",
        "B@2027-03-01",
        "C",
    ]
    monday, tuesday = firm.switch_on().until("2027-03-02 20:00").reports().values()
    assert [(e.id, str(e.carried_to)) for e in monday.unserved] == [
        (n, "2027-03-02") for n in "ABC"
    ]
    assert (len(served(tuesday)), tuesday.unserved) == (5, ())


def test_a_later_days_order_is_found_by_its_id_or_its_date(firm):
    firm = firm().switch_on()
    for typed in ("2027-03-02", "2027-03-03"):
        firm.add("A", 0, 10, date=typed)

    firm.refuses(wire.CancelOrderRequest(order_id="A"), "2027-03-02, 2027-03-03. Name the date")
    firm.act(wire.CancelOrderRequest(order_id="A", date="2027-03-02"))
    assert firm.state.format_time(-150) == "Sunday 21:30"
    firm.act(wire.PinOrderRequest(order_id="A", date="2027-03-03", vehicle_id="van-2"))

    reports = firm.restart().until("2027-03-04 06:00").reports().values()
    assert [served(report) for report in reports] == [{}, {}, {"A": "van-2"}]


def test_a_daemon_that_was_off_for_days_loses_no_order(firm):
    firm = firm(delivery("A", 0, 20))
    firm.add("A", 0, 10, date="2027-03-02")
    firm.add("B", 0, 10, date="2027-03-03")

    firm.until("09:00").restart("2027-03-04 07:00").switch_on().until("20:00")

    assert sorted(served(firm.reports()["2027-03-04"])) == ["A", "A@2027-03-02", "B"]


def test_after_an_outage_over_night_the_vans_still_tell_what_they_did(firm):
    firm = firm(delivery("A", 0, 20)).switch_on().until("08:05")

    firm.restart("2027-03-02 07:30").until("2027-03-02 07:40")

    assert (served(firm.reports()["2027-03-01"]), dated(firm)) == ({"A": "van-1"}, [])


def test_a_van_that_never_comes_home_does_not_hold_up_the_next_day(firm):
    firm = firm(delivery("A", 0, 20), delivery("B", 0, 40)).switch_on().until("08:10")

    (report,) = firm.switch_off("van-1").until("2027-03-02 07:30").reports().values()

    assert (report.still_out, dated(firm)) == (("van-1",), [("2027-03-02", n) for n in "AB"])


@pytest.mark.parametrize("how", ["call at noon", "call at night", "restart at night"])
def test_fleet_and_costs_change_between_days(firm, how):
    firm = firm(vans=1).switch_on()
    costs = {"per_dispatch": 7, "per_drive_min": 0, "per_charge": 0}
    larger = village(vans=2, day=WEEKDAYS, costs=costs, stations=[])
    firm.until("12:00" if how == "call at noon" else "22:00")
    for name, y in (("A", 20), ("B", -20)):
        firm.add(name, 0, y, 90, date="2027-03-02", local_latest_min=510)
    assert list(firm.load()) == ["van-1"]

    if how == "restart at night":
        firm.restart(scenario=larger)
    else:
        firm.act(wire.SetScenarioRequest(json=larger.model_dump_json(exclude_none=True)))
        firm.restart(scenario=firm.options.scenario)  # The file on the command line is the old one.

    reports = firm.until("2027-03-02 07:00").switch_on().until("20:00").reports()
    assert list(reports) == ["2027-03-01", "2027-03-02"]
    assert (sorted(served(reports["2027-03-02"]).values()), reports["2027-03-02"].cost) == (
        ["van-1", "van-2"],
        14,
    )


def test_a_fleet_without_room_for_what_is_loaded_is_refused(firm):
    firm = firm(delivery("A", 0, 20))
    firm.load(vans=["van-2"])
    smaller = village(vans=1, day=WEEKDAYS)

    firm.refuses(wire.SetScenarioRequest(json=smaller.model_dump_json()), "van-2 is loaded")
    with pytest.raises(InputError, match="van-2 is loaded"):
        firm.restart(scenario=smaller)


def test_what_was_learned_and_what_is_out_of_service_last_into_the_next_day(firm):
    firm = firm(delivery("A", 0, 40))
    firm.vans["van-1"] = type(firm.vans["van-1"])("van-1", consumption=1.1)
    firm.switch_on().until("12:00").act(wire.SetStationServiceRequest(station_id="S"))
    firm.act(wire.SetVehicleServiceRequest(vehicle_id="van-2"))

    state = fleet_state(firm.until("22:00").restart().state)

    assert (state.date, state.stations[0].in_service) == ("2027-03-02", False)
    assert [(v.consumption, v.out_of_service) for v in state.vehicles] == [(1.1, False), (1, True)]


def test_totals_add_up_over_a_range_and_old_days_leave_no_trace(firm):
    firm = firm(keep_days=3).switch_on()
    firm.add("old", 0, 10, details=Details(name="Xaver Quellmalz"))
    firm.until("12:00")
    assert any(b"Quellmalz" in path.read_bytes() for path in firm.folder.iterdir())
    for day in range(2, 6):
        firm.until(f"2027-03-0{day} 07:00").add("A", 0, 10 * day - 10)
        firm.add("heavy", 0, 1, 500)
        firm.act(wire.CancelOrderRequest(order_id="heavy"))

    with closing(FileReader(firm.until("22:00").folder)) as reader:
        kept = [day.date for day, _ in totals_by_day(reader, None, None)]
        total = added_up(t for _, t in totals_by_day(reader, date(2027, 3, 3), date(2027, 3, 4)))
    assert kept == [f"2027-03-0{day}" for day in range(2, 6)]
    assert (total.served, total.cancelled, total.km, total.cost) == (2, 2, 100, 200)
    assert not any(b"Quellmalz" in path.read_bytes() for path in firm.folder.iterdir())


def test_a_journal_of_format_1_has_totals_before_and_after_it_is_migrated(tmp_path):
    shutil.copy(Path(__file__).with_name("journals") / "format-1.sqlite", tmp_path / FILE_NAME)

    def look():
        with closing(FileReader(tmp_path)) as reader:
            return totals_by_day(reader, None, None), last_state(reader, policy_named("paper"))

    totals, state = look()
    with closing(FileJournal(tmp_path)) as journal:
        state.unsaved.mark("book")
        journal.write(commit_of(state))

    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (FORMAT,)
    assert [(part.served, part.cost) for _, part in totals] == [(1, 90)]
    assert (look()[0], fleet_state(look()[1])) == (totals, fleet_state(state))


def new_scenario(**changes):
    scenario = village(**{"day": WEEKDAYS} | changes)
    return wire.SetScenarioRequest(json=scenario.model_dump_json(exclude_none=True))


def on_earth(lat):
    return {"depot": {"id": "depot", "lat": lat, "lon": 9.5}, "stations": []}


def test_the_scenario_stays_while_a_day_is_planned(firm):
    firm = firm().until("12:00")
    firm.add("A", 60, 0, date="2027-03-02")
    firm.feed(DispatcherAction(wire.PlanDayRequest()))

    with pytest.raises(Refusal, match="being planned"):
        firm.act(new_scenario(speed_kmh=50))

    reports = firm.until("22:00").switch_on().until("2027-03-02 20:00").reports()
    assert list(served(reports["2027-03-02"])) == ["A"]


def test_a_scenario_holds_although_the_daemon_died_before_opening_the_day_again(firm):
    firm = firm(delivery("A", 0, 20))
    firm.feed(DispatcherAction(new_scenario(vans=3)))

    firm.restart(scenario=firm.options.scenario)

    assert (len(firm.state.vehicles), dated(firm)) == (3, [("2027-03-01", "A")])


def test_the_depot_moves_only_between_days(firm):
    firm = firm(**on_earth(47.1)).until("12:00")
    firm.refuses(new_scenario(**on_earth(47.2)), "cannot move during a day")

    assert firm.until("22:00").act(new_scenario(**on_earth(47.2))).state.scenario.depot.lat == 47.2


def test_a_cancelled_order_keeps_the_kind_of_coordinates(firm):
    firm = firm(delivery("A", 0, 20)).act(wire.CancelOrderRequest(order_id="A"))

    firm.refuses(new_scenario(**on_earth(47.1)), "x and y cannot be exchanged")


def test_roads_last_into_the_next_day_and_need_a_scenario_on_earth(firm):
    firm = firm(**on_earth(47.1))
    firm.options = replace(firm.options, roads="http://127.0.0.1:0")

    state = next_day(firm.state, firm.options, firm.now)

    assert state.scenario.travel.roads == firm.options.roads
    with pytest.raises(Refusal, match="--roads"):
        step(state, DispatcherAction(new_scenario()))


def test_a_van_with_parcels_to_rescue_stays_in_the_fleet(firm):
    firm = firm(delivery("A", 0, 20))
    firm.load(vans=["van-2"])
    firm.act(wire.ReportBreakdownRequest(vehicle_id="van-2"))

    firm.refuses(new_scenario(vans=1), "van-2 has parcels that need rescue")
    firm.act(wire.HandOverParcelsRequest(vehicle_id="van-2")).act(new_scenario(vans=1))

    assert served(firm.switch_on().until("20:00").reports()["2027-03-01"]) == {"A": "van-1"}


def test_a_scenarios_order_does_not_replace_a_booked_one_but_its_own(firm):
    firm = firm(delivery("A", 0, 20))
    firm.add("B", 0, 10)

    def start_with(*orders):
        return firm.restart("2027-03-01 06:30", village(*orders, day=WEEKDAYS))

    with pytest.raises(InputError, match="'B' has the id of another"):
        start_with(delivery("B", 0, 30))
    start_with(delivery("A", 0, 25), delivery("B", 0, 10))

    assert {name: r.order.y for name, r in firm.state.orders.items()} == {"A": 25, "B": 10}


def test_a_new_day_that_is_refused_leaves_the_running_one_open(firm):
    firm = firm(delivery("A", 0, 20)).until("12:00")
    firm.options = replace(firm.options, new_day=True)

    with pytest.raises(InputError, match="is past"):
        firm.restart(scenario=village(delivery("B", 0, 5, date="2027-02-01")))

    assert firm.reports() == {}


def test_a_new_day_in_the_evening_keeps_what_is_booked_for_tomorrow(firm):
    firm = firm(delivery("old", 0, 20), when="2027-03-01 20:00")
    firm.add("booked", 0, 10)
    firm.options = replace(firm.options, new_day=True)

    firm.restart(scenario=village(delivery("new", 0, 5), day=WEEKDAYS))

    assert (dated(firm), firm.reports()) == ([("2027-03-02", "booked"), ("2027-03-02", "new")], {})


def test_the_dispatcher_is_told_to_unload_a_van_that_never_came(firm):
    firm = firm(delivery("A", 0, 20))
    firm.load(vans=["van-2"])

    alerts = firm.until("22:00").reports()["2027-03-01"].alerts

    assert alerts[-1].endswith("Take these off van-2, for the next plan: A.")


@pytest.mark.parametrize(
    ("hours", "when", "until_min", "end"),
    [
        ({}, "2027-03-01 16:00", 17 * 60, "2027-03-01 17:00"),
        ({}, "2027-03-01 16:00", 10 * 60, "2027-03-02 10:00"),
        ({}, "2027-03-01 16:00", 25 * 60, "2027-03-03 01:00"),
        ({"start": "22:00", "orders_close": "28:00"}, "2027-03-01 23:50", 20, "2027-03-02 00:20"),
        ({"start": "22:00", "orders_close": "28:00"}, "2027-03-02 01:00", 90, "2027-03-02 01:30"),
    ],
)
def test_a_pause_ends_when_clocks_next_show_its_time(firm, hours, when, until_min, end):
    firm = firm(day=WEEKDAYS | hours).until(when)

    firm.act(wire.PauseVehicleRequest(vehicle_id="van-1", until_local_min=until_min))

    assert firm.state.vehicles["van-1"].pause_min + firm.epoch_min == local(end).timestamp() / 60


def test_a_van_switched_off_with_its_work_done_does_not_keep_the_day_open(firm):
    firm = firm(delivery("A", 0, 20), delivery("far", 0, 300)).switch_on().until("08:39")

    firm.switch_off().until("2027-03-01 16:00")

    assert (firm.reports()["2027-03-01"].still_out, dated(firm)) == (
        ("van-1",),
        [("2027-03-02", "far")],
    )
