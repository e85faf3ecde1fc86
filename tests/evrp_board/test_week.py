"""A day on the wall clock, from its booking to the next day, on a page that stays open.

Each test has a centre of its own. It is about noon at the depot. The day starts when a test
moves its hours, and every drive is long, so it ends only when a test has stopped the last van.
"""

import csv
import json
import re
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from zipfile import ZipFile
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from evrp_client import actions
from evrp_client.connection import TIMEOUT_S, fleet_state
from evrp_client.orders import correction
from evrp_model.clock import format_date
from evrp_proto.endpoint import Endpoint
from tests.support.browser import (
    assert_accessible,
    board_for,
    choose,
    download,
    drained,
    page_at,
    press,
    row,
    upload,
    van_of,
)
from tests.support.processes import daemon_for, started
from tests.support.towns import delivery, village

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.ran=1">{{ 6*7 }}'
VANS = [f"van-{number}" for number in range(1, 5)]
# Notices go by themselves, so a slow test would miss them. Hidden, they are in no click's way.
KEEP_NOTICES = """() => {
  window.notices = new Set();
  new MutationObserver(() => document.querySelectorAll(".q-notification").forEach((notice) => {
    notices.add(notice.textContent);
    notice.style.display = "none";
  })).observe(document.body, { childList: true, subtree: true });
}"""


def firm(zone, *orders, vans=4, start="23:00", close="23:30", **changes):
    hours = {"start": start, "orders_close": close, "timezone": zone}
    return village(*orders, vans=vans, day=hours, **changes)


@pytest.fixture
def centre(tmp_path, browser):
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    today = datetime.now(ZoneInfo(zone)).date()
    orders = [
        delivery("north", 0, 40, 60) | {"name": MARKUP},
        delivery("south", 0, -40, 60),
        delivery("west", -40, 0, 60),
        delivery("west-2", -41, 0, 5),
        delivery("west-3", -42, 0, 5),  # It keeps its van on the road when the others are marked.
        delivery("far", 0, 400),
    ]
    with ExitStack() as stack:
        daemon, address = stack.enter_context(daemon_for(tmp_path, firm(zone, *orders)))
        drained(daemon)
        fleet = ("sim", "--server", address, "--count", len(VANS))
        drained(stack.enter_context(started("evrp-vehicle", *fleet)))
        page = stack.enter_context(page_at(browser, stack.enter_context(board_for(address))))
        page.evaluate(KEEP_NOTICES)
        tomorrow = today + timedelta(days=1)
        yield SimpleNamespace(
            page=page, server=Endpoint(address), zone=zone, today=today, tomorrow=tomorrow
        )
        assert page.evaluate("[window.ran ?? 0, document.images.length]") == [0, 0]


@pytest.fixture
def page(centre):
    return centre.page


def book_a_pickup(centre):
    actions.phone_in(centre.server, "call-1", {"x": 0, "y": -38}, 7)


def set_out(centre, close_in_s=None):
    """Load three vans, and start the day. Returns when orders close, if that is to be soon."""
    book_a_pickup(centre)
    actions.plan_day(centre.server, vehicle_ids=VANS[:3])
    closing = datetime.now(ZoneInfo(centre.zone)) + timedelta(seconds=close_in_s or 0)
    close = f"{closing:%T}" if close_in_s else "23:30"
    actions.set_scenario(centre.server, firm(centre.zone, start="08:00", close=close))
    for van in VANS[:3]:
        expect(row(centre.page, "vans", van)).to_contain_text("driving")
    return closing.timestamp()


def order(page, name, date):
    return page.locator(f".orders tr[data-id='{date} {name}']")


def select(page, line):
    name = line.locator(".cell-title span").inner_text()
    line.click()
    expect(line).to_have_class(re.compile("selected"))
    expect(page.locator(".selection .heading")).to_have_text(name)


def offers(page, *labels):
    expect(page.locator(".selection .buttons button")).to_have_text(list(labels))


def leave_by(page, label, notice=""):
    """Press a button that closes the dialog, and wait for a notice that matches."""
    press(page, label)
    page.wait_for_function("() => !document.querySelector('.window')")
    page.wait_for_function("wanted => new RegExp(wanted).test([...notices].join())", arg=notice)


def call(page, date=""):
    page.get_by_label("Position").fill("0, -38")
    page.get_by_label("Weight, kg").fill("7")
    page.locator(".call").get_by_label("Date").fill(date)
    press(page, "Take the call")


def test_calls_are_booked_for_their_dates(page, centre):
    expect(page.locator(".day")).to_contain_text(f"{centre.today}booking")
    expect(page.locator(".leaflet-control-scale")).to_have_text(re.compile(r"\d0 km"))
    answer, planned = (
        page.locator(".call .answer"),
        "is taken, and gets its van when {} is planned.",
    )

    call(page)
    expect(answer).to_have_text(f"call-1 {planned.format(format_date(centre.today))}")
    call(page, "2020-01-01")
    expect(page.locator(".call .q-field--error")).to_contain_text("2020-01-01 is in the past")
    call(page, "tomorrow")
    expect(answer).to_have_text(f"call-2 {planned.format(format_date(centre.tomorrow))}")

    expect(order(page, "call-2", centre.tomorrow)).to_contain_text(str(centre.tomorrow))
    expect(page.locator(".served")).to_contain_text("0 of 7")
    assert page.evaluate("evrpMap.board.markers.order.size") == 7


def test_a_sheet_for_tomorrow_may_use_todays_ids(page, centre):
    press(page, "Upload")
    page.get_by_text("Sheet of orders").click()
    page.locator(".window").get_by_label("Date").fill(str(centre.tomorrow))
    upload(page, "orders.csv", "id,x,y,kind,weight\nsouth,1,-30,delivery,8\neast,30,0,delivery,9\n")
    expect(page.locator(".window")).to_contain_text("2 new, 0 changed, 0 unchanged")
    expect(order(page, "east", centre.tomorrow)).to_have_count(0)
    press(page, f"Take 2 orders for {format_date(centre.tomorrow)}")
    expect(page.locator(".window")).to_contain_text("2 new, 0 known already")
    leave_by(page, "Close")

    select(page, order(page, "south", centre.tomorrow))
    offers(page, "Correct", "Pin", "Link", "Cancel order")
    press(page, "Cancel order")
    leave_by(page, "Cancel the order")
    expect(order(page, "south", centre.tomorrow)).to_contain_text("cancelled")
    expect(order(page, "south", centre.today)).to_contain_text("booked")


def test_a_day_is_planned_for_some_vans_and_its_lists_are_seen_again(page, centre):
    book_a_pickup(centre)
    east = {"kind": "delivery", "date": centre.tomorrow}
    actions.phone_in(centre.server, "east", {"x": 30, "y": 0}, 9, east)
    summary = page.locator(".planning .summary")
    press(page, "Plan and load")
    expect(summary).to_contain_text(f"{centre.today} has 7 orders to plan")
    page.get_by_role("combobox", name="Vans").click()
    for van in VANS[:3]:
        page.get_by_role("option", name=van).click()
        expect(page.locator(".planning .q-chip", has_text=van)).to_be_visible()
    page.locator(".planning .heading").first.click()
    press(page, "Plan")
    expect(summary).to_contain_text(re.compile("6 orders on 3 vans, .* Without a van: 1 order"))
    expect(row(page, "left", "far")).to_contain_text(re.compile(r"\d km"))
    press(page, "Load the vans")
    expect(row(page, "lists", "north")).to_contain_text(f"{MARKUP}60 kg")
    choose(page, "Day", format_date(centre.tomorrow))
    expect(summary).to_contain_text(f"{centre.tomorrow} has 1 order to plan")
    press(page, "Plan")
    expect(summary).to_contain_text(f"{centre.tomorrow}: 1 order on 1 van")
    leave_by(page, "Close")
    expect(row(page, "orders", "north")).to_contain_text("loaded")
    expect(row(page, "orders", "east")).to_contain_text("booked")

    press(page, "Plan and load")
    expect(summary).to_contain_text(f"{centre.today}: 6 orders on 3 vans")
    lists = ZipFile(download(page, "Download the lists"))
    leave_by(page, "Close")
    assert sorted(lists.namelist()) == [f"{van}.csv" for van in VANS[:3]]
    assert ",north," in lists.read(f"{van_of(page, 'north')}.csv").decode()


def test_an_open_loading_dialog_and_the_drivers_lists_follow_a_cancellation(page, centre):
    lists = actions.plan_day(centre.server).lists
    (van,) = (one.vehicle_id for one in lists if len(one.deliveries) == 3)
    press(page, "Plan and load")
    expect(row(page, "lists", van)).to_contain_text("3 parcels70 kg")

    actions.cancel(centre.server, "west")

    assert ",west," not in ZipFile(download(page, "Download the lists")).read(f"{van}.csv").decode()
    expect(row(page, "lists", van)).to_contain_text("2 parcels10 kg")
    leave_by(page, "Close")
    press(page, "Download")
    with page.expect_download() as coming:
        page.get_by_text("Drivers' lists").click()
    lines = ZipFile(coming.value.path()).read(f"{van}.csv").decode("utf-8-sig").splitlines()
    assert [stop["load_kg"] for stop in csv.DictReader(lines)] == ["10", "5", "0", "0"]


def test_a_pickup_is_weighed_and_stops_are_marked(page, centre):
    set_out(centre)
    select(page, row(page, "orders", "call-1"))
    press(page, "Weigh")
    page.get_by_label("It weighs, kg").fill("12,5")
    leave_by(page, "Correct it")
    expect(page.locator(".selection")).to_contain_text("Pickup of 12.5 kg")

    select(page, row(page, "orders", "west-2"))
    offers(page, "Done", "Failed", "Correct", "Link", "Cancel order")
    press(page, "Done")
    leave_by(page, "Mark it done")
    expect(row(page, "orders", "west-2")).to_contain_text("done")
    offers(page, "Proof")

    select(page, row(page, "orders", "west"))
    press(page, "Failed")
    press(page, "Mark it failed")
    expect(page.locator(".window")).to_contain_text("Fill this in")
    page.get_by_label("Reason").fill(MARKUP)
    leave_by(page, "Mark it failed")
    expect(page.locator(".attention tr", has_text="west:")).to_contain_text(MARKUP)
    expect(page.locator(".served")).to_contain_text("1 failed")
    select(page, row(page, "orders", "west-2"))
    expect(page.locator(".selection")).to_contain_text(re.compile(r"served west-2 at 1\d:\d\d"))
    select(page, row(page, "vans", van_of(page, "west")))
    expect(page.locator(".stops")).to_contain_text("delivery west, failed")


def test_a_van_is_paused_and_resumed(page, centre):
    set_out(centre)
    select(page, line := row(page, "vans", van := van_of(page, "north")))
    offers(page, "Pause", "Phone", "Out of service", "Breakdown")
    press(page, "Pause")
    page.get_by_label("Until").fill("09:00")
    press(page, "Pause it")
    expect(page.locator(".window .error")).to_contain_text("09:00 is in the past")
    actions.edit(centre.server, correction("north", "", {}, {"latest": "14:30"}))
    page.get_by_label("Until").fill("15:00")
    press(page, "Pause it")
    expect(page.locator(".window .notice")).to_contain_text("makes late: north by about")
    expect(line).not_to_contain_text("paused")
    assert_accessible(page)
    leave_by(page, "Pause it anyway")
    for part in (line, page.locator(".selection"), page.locator(".attention")):
        expect(part).to_contain_text("paused until 15:00")

    press(page, "Resume")
    expect(page.locator(".attention")).not_to_contain_text(f"{van} is paused")


def test_parcels_are_handed_on_and_the_broken_van_stops_standing_out(page, centre):
    set_out(centre)
    van, attention = van_of(page, "north"), page.locator(".attention")
    select(page, row(page, "vans", van))
    actions.break_down(centre.server, van)
    offers(page, "Hand over", "Phone", "Out of service", "Back in service")
    press(page, "Hand over")
    choose(page, "To", re.compile(r"van-4: about \d km and \d min away, room for 100 kg"))
    leave_by(page, "Hand them over", "van-4 (is to fetch|to take:) north")

    van = van_of(page, "west")
    actions.break_down(centre.server, van)
    select(page, line := row(page, "vans", van))
    offers(page, "Hand over", "Phone", "Out of service", "Back in service")
    press(page, "Out of service")
    leave_by(page, "Take it out")
    expect(line).to_contain_text("out of service")
    expect(attention).to_contain_text(f"{van} is broken down, with west")
    press(page, "Hand over")
    choose(page, "To", "back at the depot")
    leave_by(page, "Hand them over")
    expect(attention).not_to_contain_text(f"{van} is broken down")
    expect(line.locator(".flag")).to_have_count(0)
    expect(attention).to_contain_text(f"{van} is out of service")

    press(page, "Back in service")
    leave_by(page, "Put it back")
    expect(attention).not_to_contain_text(f"{van} is out of service")
    offers(page, "Pause", "Phone", "Out of service", "Breakdown")


def test_a_scenario_is_explained_and_says_what_it_changes_before_it_does(page, centre):
    actions.plan_day(centre.server, vehicle_ids=VANS[:3])
    good = firm(centre.zone, vans=5, stations=[]).model_dump(mode="json", exclude_none=True)
    small = firm(centre.zone, vans=1).model_dump_json(exclude_none=True)
    press(page, "Upload")
    page.get_by_text("Scenario", exact=True).click()
    upload(page, "bad.json", json.dumps(good | {"speed_kmh": -1}))
    expect(page.locator(".window")).to_contain_text(re.compile("bad.json.*speed_kmh"))
    expect(page.get_by_role("button", name="Use it")).to_be_disabled()
    upload(page, "small.json", small)
    expect(page.locator(".window")).to_contain_text("and the new fleet has no room for that")
    expect(page.get_by_role("button", name="Use it")).to_be_disabled()
    upload(page, "good.json", json.dumps(good))
    expect(page.locator(".window .changes")).to_contain_text("Vans added (1): van-5.")
    expect(page.locator(".window .changes")).to_contain_text("The stations stay as they are (1).")
    assert len(fleet_state(centre.server).vehicles) == 4

    leave_by(page, "Use it", f"hold from {centre.today}")

    expect(row(page, "vans", "van-5")).to_be_visible()
    assert [station.id for station in fleet_state(centre.server).stations] == ["S"]
    expect(page.locator(".attention")).to_contain_text("far: Out of reach")


def test_the_page_goes_on_to_the_next_day_and_history_has_the_last(page, centre):
    # Orders close just after the longest that the centre may take to start the day.
    closed_s = set_out(centre, close_in_s=TIMEOUT_S + 1) + 1
    actions.mark(centre.server, "west-2", None)
    actions.mark(centre.server, "west", MARKUP)
    actions.set_scenario(centre.server, firm(centre.zone, vans=5, start="08:00"))
    time.sleep(max(0, closed_s - time.time()))
    call(page)
    expect(page.locator(".call .notice")).to_have_text(
        f"Today takes no more orders. It is booked for {format_date(centre.tomorrow)}."
    )
    expect(page.locator(".day")).to_contain_text(str(centre.today))

    last = order(page, "south", centre.today).locator(".cell-van").inner_text()
    for van in sorted(VANS, key=lambda van: van == last):  # The day ends with the last on the road.
        actions.break_down(centre.server, van)

    expect(page.locator(".day")).to_contain_text(f"{centre.tomorrow}still ahead")
    expect(row(page, "vans", "van-5")).to_be_visible()
    expect(order(page, "west", centre.tomorrow)).to_contain_text("carried over")
    expect(order(page, "west", centre.today)).to_have_count(0)
    expect(page.locator(".call .answer")).to_contain_text(format_date(centre.tomorrow))
    expect(page.locator(".attention")).to_contain_text("far: Out of reach")

    press(page, "Download")
    with page.expect_download() as coming:
        page.get_by_text("Day report").click()
    assert coming.value.suggested_filename == f"day-report-{centre.today}.json"

    press(page, "History")
    total = row(page, "history", "Total of 1 day")
    for column, count in (("served", "1"), ("failed", "1"), ("carried", "6")):
        expect(total.locator(f".cell-{column}")).to_have_text(count)
    row(page, "history", format_date(centre.today)).click()
    expect(page.locator(".trips")).to_contain_text("van-1 trip 1")
    expect(row(page, "left", "north")).to_contain_text(MARKUP)
    assert_accessible(page)
    expect(row(page, "left", "west")).to_contain_text(MARKUP)
    assert json.loads(download(page, "Download the report").read_text())["date"] == str(
        centre.today
    )
    press(page, "Back")

    page.get_by_label("From", exact=True).fill("yesterday")
    press(page, "Show")
    expect(page.locator(".history .q-field--error")).to_have_count(0)
    page.get_by_label("From", exact=True).fill("tomorrow")
    press(page, "Show")
    expect(total).to_have_count(0)
    page.get_by_label("To", exact=True).fill("today")
    press(page, "Show")
    expect(page.locator(".history .error")).to_contain_text("is after the last")
