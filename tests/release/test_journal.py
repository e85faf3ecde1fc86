"""The current daemon takes over from a release's daemon that was killed in the middle of a day."""

import copy
import json
import signal
from datetime import datetime, timedelta
from pathlib import Path

from tests.release.protocol import dispatch_client
from tests.release.releases import CURRENT
from tests.release.reports import checked_report, stops_of
from tests.release.scenarios import hours_around_now, write_scenario
from tests.support.processes import eventually
from tests.support.towns import delivery, pickup

# A pause may last for two days, which is nearly five minutes at this speed.
SPEED, LONGEST_PAUSE_MIN = 600, 48 * 60 - 1
WRITE_PLAN = """
import evrp
first, second = ["near-1", "far-1", "refused", "last"], ["near-2", "far-2", "unwanted", "pinned"]
evrp.write(evrp.charge(evrp.read("day.json"), first, second, ["near-3"]), "plan.json")
"""
MID_DAY = {
    **dict.fromkeys(("near-1", "near-2", "near-3"), "done"),
    **dict.fromkeys(("far-1", "far-2", "last", "pinned"), "assigned"),
    **{"refused": "failed", "unwanted": "cancelled", "heavy": "unserved", "later": "waiting"},
}


def order_states(state):
    return {
        status["order"]["id"]: status["state"].removeprefix("ORDER_STATE_").lower()
        for status in state["orders"]
    }


def activities(state):
    return [van["activity"].removeprefix("ACTIVITY_").lower() for van in state["vehicles"]]


def lasting_part(state):
    """A FleetState without what follows from the present time, or from a van's open stream.

    The policy runs again at every interval, so only the updates that changed a route are kept.
    """
    state = copy.deepcopy(state)
    del state["clock"]["now"], state["today"], state["next_update"]
    state["updates"] = [update for update in state["updates"] if update["changes"]]
    for van in state["vehicles"]:
        del van["connected"], van["silent"]
        van.get("telemetry", {}).pop("time", None)
    return state


def report_so_far(call):
    """The day's report without its list of updates, which grows at every interval."""
    report = json.loads(call("GetDayReport", so_far=True)["json"])
    del report["updates"]
    return report


def book_a_pickup(call, date):
    order = {
        "id": "later",
        "date": date,
        "position": {"planar": {"x_km": 5, "y_km": 5}},
        "weight_kg": 7,
        "local_earliest_min": 570,
        "details": {"name": "Mill", "notes": "At the back"},
    }
    call("AddOrder", order=order)


def write_a_day_with_two_long_trips(release):
    """Vans 1 and 2 each make a stop and then start on a leg of 1,000 km. Van 3 soon comes home.

    The long legs leave the test over a minute to pause those vans.
    """
    orders = [
        *(delivery(f"near-{van}", van, 2, service_min=1) for van in (1, 2, 3)),
        *(delivery(f"far-{van}", van, 1000) for van in (1, 2)),
        delivery("last", 1, 4, address="Landstraße 1", notes="Ring twice"),
        delivery("refused", 1, 5),
        delivery("unwanted", 2, 5),
        pickup("pinned", 2, 4, None),
        delivery("heavy", 3, 3, 500),
    ]
    hours = {"start": "00:00", "orders_close": "00:30"}
    write_scenario("day.json", orders, vans=4, range_km=5000, day=hours)
    release.output_of("python", "-c", WRITE_PLAN)


def bring_to_mid_day(call):
    """Give the day some of everything that a journal holds, and pause the vans on the road."""

    def are_on_long_legs():
        state = call("GetState")
        served = [order_states(state).get(f"near-{van}") for van in (1, 2, 3)]
        return served == ["done"] * 3 and activities(state)[:2] == ["driving", "driving"]

    eventually(are_on_long_legs)
    # A van's last report is journalled only with a later change to its record.
    eventually(lambda: all("telemetry" in van for van in call("GetState")["vehicles"]))
    for van in ("van-1", "van-2"):
        call("PauseVehicle", vehicle_id=van, until_local_min=LONGEST_PAUSE_MIN)
    call("MarkOrder", order_id="refused", outcome="OUTCOME_FAILED", reason="The shop is shut")
    call("CancelOrder", order_id="unwanted")
    call("PinOrder", order_id="pinned", vehicle_id="van-2")
    call("WeighOrder", order_id="pinned", weight_kg=25)
    call("SetStationService", station_id="S", in_service=False)
    call("SetVehicleService", vehicle_id="van-4", in_service=False)
    eventually(lambda: stands_still(call))
    # The state can be ahead of the disk, but an order is only answered once the journal has it.
    book_a_pickup(call, call("GetState")["next_date"])


def stands_still(call):
    """Whether every van stands, and nothing changes while 20 minutes pass on the day's clock."""

    def now():
        return datetime.fromisoformat(call("GetState")["clock"]["now"])

    state, until = call("GetState"), now() + timedelta(minutes=20)
    if activities(state) != ["waiting", "waiting", "at_depot", "at_depot"]:
        return False
    eventually(lambda: now() > until)
    return lasting_part(call("GetState")) == lasting_part(state)


def test_a_day_with_vans_on_the_road_opens_whole_and_is_driven_to_its_end(release, address):
    write_a_day_with_two_long_trips(release)
    day = ("day.json", "--plan", "plan.json", "--speed", SPEED, "--policy", "paper")
    fleet = ("sim", "--count", 4, "--consumption", 1.1, "--server", address)

    with dispatch_client(release, address) as call, release.started("evrp-vehicle", *fleet) as vans:
        with release.daemon(address, *day, "--state", "state"):
            bring_to_mid_day(call)
            before, report_before = call("GetState"), report_so_far(call)
            vans.send_signal(signal.SIGSTOP)  # Or they could tell the next daemon what it has lost.
        assert order_states(before) == MID_DAY
        assert any("The shop is shut" in alert["text"] for alert in before["alerts"])

        with CURRENT.daemon(address, *day, "--state", "state"):
            assert lasting_part(call("GetState")) == lasting_part(before)
            report_after = report_so_far(call)
            assert {name: report_after[name] for name in report_before} == report_before

            vans.send_signal(signal.SIGCONT)
            for van in (1, 2):
                call("CancelOrder", order_id=f"far-{van}")
                call("PauseVehicle", vehicle_id=f"van-{van}")
            assert vans.wait() == 0
            at_the_end = call("GetState")
            report = checked_report(release, "day.json", "--server", address)

    since = {"far-1": "cancelled", "far-2": "cancelled", "last": "done", "pinned": "done"}
    assert (at_the_end["phase"], order_states(at_the_end)) == ("DAY_PHASE_ENDED", MID_DAY | since)
    served = ["last", "near-1", "near-2", "near-3", "pinned"]
    assert sorted(stops_of(report, "delivery", "pickup")) == served


def test_a_day_on_the_wall_clock_opens_whole_with_the_same_scenario_file(release, address):
    """The file's orders must be known as loaded before, and its fleet as replaced from tomorrow."""
    hours, today = hours_around_now()
    tomorrow = str(today + timedelta(days=1))
    orders = [delivery("A", 0, 30), delivery("B", 0, 31), delivery("C", 30, 0, date=tomorrow)]
    write_scenario("depot.json", orders, vans=2, day=hours)
    write_scenario("larger.json", [], vans=3, day=hours)
    day = ("depot.json", "--state", "state", "--plan-seconds", 0.2, "--policy", "paper")

    def everything(call):
        lists = [call("GetLoading", date=date)["lists"] for date in (str(today), tomorrow)]
        return lasting_part(call("GetState")), lists

    with dispatch_client(release, address) as call:
        with release.daemon(address, *day):
            eventually(lambda: call("GetState")["phase"] == "DAY_PHASE_RUNNING")
            call("PlanDay", date=str(today), vehicle_ids=["van-1"])
            call("SetScenario", json=Path("larger.json").read_text())
            call("PlanDay", date=tomorrow, vehicle_ids=["van-3"])
            call("PauseVehicle", vehicle_id="van-2", until_local_min=19 * 60)
            book_a_pickup(call, tomorrow)
            before = everything(call)
        with CURRENT.daemon(address, *day):
            after = everything(call)

    state, lists = before
    assert [[entry["vehicle_id"] for entry in each] for each in lists] == [["van-1"], ["van-3"]]
    loaded = {s["order"]["id"]: s["pinned_to"] for s in state["orders"] if s["loaded"]}
    assert loaded == {"A": "van-1", "B": "van-1", "C": "van-3"}
    assert after == before
