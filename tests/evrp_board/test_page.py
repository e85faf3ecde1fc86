"""The page in a real browser, in front of a real daemon and vans. The clock runs in real time,
and every drive is long, so the vans reach nothing while the tests look."""

import io
import json
import re
from contextlib import ExitStack
from types import SimpleNamespace
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect

from evrp_client import actions
from evrp_proto.endpoint import Endpoint
from tests.support.browser import board_for, drained, page_at, press, row, van_of
from tests.support.processes import daemon_for, eventually, kept_address, logged, started
from tests.support.towns import delivery, pickup, village

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.ran=1"><b>{{ 6*7 }}</b></script>'


@pytest.fixture(scope="module")
def centre(tmp_path_factory, browser):
    folder = tmp_path_factory.mktemp("board")
    orders = [
        delivery("north", 0, 40, 60, notes="=1+1") | {"name": MARKUP},
        delivery("south", 0, -40, 60),
        delivery("west", -40, 0, 60),
        pickup("call-1", 5, 5, "09:59"),  # Its id is kept for it, and no page knows that.
    ]
    with ExitStack() as stack:
        address = stack.enter_context(kept_address())
        flags = ("--state", folder / "state", "--listen", address)
        daemon, _ = stack.enter_context(
            daemon_for(folder, village(*orders, vans=4), "--speed", 1, *flags)
        )
        drained(daemon)
        drained(
            stack.enter_context(started("evrp-vehicle", "sim", "--server", address, "--count", 4))
        )

        def start_again(*arguments):
            centre.daemon = stack.enter_context(started("evrpd", *arguments, *flags))
            logged(centre.daemon, "listening")
            drained(centre.daemon)

        url = stack.enter_context(board_for(address))
        centre = SimpleNamespace(
            folder=folder, url=url, server=Endpoint(address), daemon=daemon, start_again=start_again
        )
        yield centre


@pytest.fixture
def page(browser, centre):
    with page_at(browser, centre.url) as page:
        expect(page.locator(".map .van")).not_to_have_count(0)
        wait_for_the_vans(page)
        yield page


def wait_for_the_vans(page):
    """Only a van that is in contact is given a call."""
    expect(page.locator(".vans")).not_to_contain_text(re.compile("no contact|silent", re.I))


def spot(page, x, y):
    """Where the map shows this place, once the fonts have settled its size."""
    page.evaluate("() => document.fonts.ready.then(() => evrpMap.board.resize())")
    return page.evaluate("at => ({...evrpMap.board.map.latLngToContainerPoint(at)})", [y, x])


def passes(page, van, x, y):
    lines = page.evaluate("id => evrpMap.board.routes.get(id)?.ahead.getLatLngs() ?? []", van)
    return any(abs(p["lng"] - x) + abs(p["lat"] - y) < 1 for line in lines for p in line)


def test_a_call_is_taken_on_the_map_and_changes_a_route(page):
    page.locator(".map").click(position=spot(page, -20, 8))
    expect(page.get_by_label("Position")).to_have_value(re.compile(r"-(19|20)\.\d\d, [78]\.\d\d"))
    page.get_by_label("Weight, kg").fill("12,5")
    press(page, "Take the call")

    answer = page.locator(".call .answer")
    expect(answer).to_have_text(
        re.compile(r"van-\d will come to call-2 at 0\d:\d\d\. Extra cost \d")
    )
    van = van_of(page, "call-2")
    eventually(lambda: passes(page, van, -20, 8))
    expect(page.locator(".orders tbody tr").first).to_contain_text("call-2")
    expect(page.locator(".updates")).to_contain_text(f"call-2 went to {van}")
    row(page, "vans", van).click()
    for words in ("pickup call-2", "It has acked assignment", "reserve 0 km", "of 100 kg"):
        expect(page.locator(".selection")).to_contain_text(words)


def test_bad_entries_are_explained_and_kept_and_a_hopeless_call_stands_out(page):
    page.get_by_label("Position").fill("the old mill")
    page.get_by_label("Weight, kg").fill("250")
    press(page, "Take the call")

    fields = page.locator(".call .q-field")
    expect(fields.nth(0)).to_contain_text('"the old mill" is no position')
    expect(fields.nth(1)).to_contain_text("more than the largest van carries, 100 kg")
    expect(page.get_by_label("Position")).to_have_value("the old mill")

    page.get_by_label("Position").fill("0, 400")
    page.get_by_label("Weight, kg").fill("5")
    press(page, "More")
    page.get_by_label("Order id").fill("north")
    press(page, "Take the call")
    expect(page.locator(".more")).to_contain_text("is taken by an order")
    page.get_by_label("Order id").fill("far")
    page.get_by_role("combobox", name="Kind").click()
    page.get_by_role("option", name="delivery").click()
    press(page, "Take the call")
    expect(page.locator(".call .answer")).to_have_text(re.compile(r"No van can serve far\..* km"))
    expect(row(page, "orders", "far")).to_contain_text("delivery")
    expect(page.locator(".more .q-select")).to_contain_text("pickup")
    page.locator(".attention tr", has_text="far:").click()
    press(page, "Cancel order")
    press(page, "Cancel the order")
    expect(page.locator(".attention")).not_to_contain_text("far:")


def test_a_window_in_the_past_is_refused_beside_its_field(page):
    page.get_by_label("Position").fill("1, 2")
    page.get_by_label("Weight, kg").fill("5")
    press(page, "More")
    page.get_by_label("Not after").fill("7")
    press(page, "Take the call")

    expect(page.locator(".more")).to_contain_text("That has passed, as it is 08:")
    expect(page.get_by_label("Position")).to_have_value("1, 2")


def test_an_order_is_pinned_and_then_cancelled(page, centre):
    actions.phone_in(centre.server, "mill", {"x": 10, "y": -20}, 5)
    row(page, "orders", "mill").click()
    press(page, "Pin")
    page.get_by_role("combobox", name="Van").click()
    page.get_by_role("option", name="van-4").click()
    press(page, "Pin it")
    expect(row(page, "orders", "mill")).to_contain_text("van-4 (pinned)")
    eventually(lambda: passes(page, "van-4", 10, -20))

    press(page, "Cancel order")
    press(page, "Cancel the order")

    expect(row(page, "orders", "mill")).to_contain_text("cancelled")
    eventually(lambda: not passes(page, "van-4", 10, -20))


def test_markup_stays_text_in_tables_details_popups_and_notices(page, centre):
    page.locator(".map").click(position=spot(page, 0, 40))
    for part in (".leaflet-popup", ".selection", ".orders"):
        expect(page.locator(part)).to_contain_text(MARKUP)

    actions.phone_in(centre.server, MARKUP, {"x": 3, "y": 20}, 1)
    expect(page.locator(".updates")).to_contain_text(f"{MARKUP} went to")
    page.locator(".orders tbody tr", has_text="pickup").filter(has_text=MARKUP).click()
    expect(page.locator(".selection .heading")).to_have_text(MARKUP)  # and no longer north
    press(page, "Cancel order")
    press(page, "Cancel the order")
    expect(page.locator(".q-notification")).to_contain_text(MARKUP)
    assert page.evaluate("[window.ran ?? 0, document.images.length]") == [0, 0]


def test_an_id_reverses_no_words_and_its_order_can_be_worked_on(page, centre):
    shown = r"A\u202e21"

    actions.phone_in(centre.server, "A\u202e21", {"x": 3, "y": 21}, 1)

    expect(page.locator(".updates")).to_contain_text(f"{shown} went to")
    page.locator(".orders tbody tr", has_text=shown).click()
    expect(page.locator(".selection .heading")).to_have_text(shown)
    press(page, "Cancel order")
    press(page, "Cancel the order")
    expect(page.locator(".q-notification")).to_contain_text(shown)
    assert "\u202e" not in page.locator("body").inner_text()
    assert page.locator('[title*="\u202e"]').count() == 0


def test_tables_are_searched_and_a_station_is_closed_and_opened(page):
    page.get_by_label("Search orders").fill("DELIVERY sou")
    expect(page.locator(".orders tbody tr")).to_have_text([re.compile("south")])

    page.locator(".map").click(position=spot(page, 45, 0))
    page.get_by_role("button", name="Close station").dblclick()
    press(page, "Close it")
    expect(page.locator(".attention")).to_contain_text("S is out of service")
    press(page, "Stations")
    expect(row(page, "stations", "S")).to_contain_text("Closed")
    expect(page.locator(".station-label")).to_have_text("S")
    page.get_by_role("button", name="Open station").dblclick()
    expect(page.locator(".attention")).not_to_contain_text("out of service")


def test_strangers_at_a_station_are_reported_and_shown(page):
    page.locator(".map").click(position=spot(page, 45, 0))
    press(page, "Plugs taken")
    page.get_by_label("For minutes").fill("600")
    press(page, "Report it")
    expect(page.locator(".selection .chart")).to_contain_text("strangers")
    press(page, "Plugs free")
    expect(page.locator(".selection")).not_to_contain_text("strangers")


def test_a_sheet_shows_its_bad_rows_and_is_taken_once_corrected(page):
    def upload(text):
        file = {"name": "calls.csv", "mimeType": "text/csv", "buffer": text.encode("utf-16")}
        page.locator("input[type=file]").set_input_files(file)

    sheet = "id;x;y;kind;weight\nrow-a;1;30;pickup;{}\nrow-b;{};31;pickup;2\n"
    press(page, "Upload")
    page.get_by_text("Sheet of orders").click()
    upload(sheet.format("heavy", "?"))
    for words in ('calls.csv, row 2, column E (weight): "heavy"', "row 3, column B", "nothing was"):
        expect(page.locator(".window")).to_contain_text(words)
    upload(sheet.format("1,5", "2"))
    take = page.get_by_role("button", name=re.compile("^Take . order"))
    take.click()
    expect(page.locator(".window")).to_contain_text("2 new, 0 known already")
    expect(row(page, "orders", "row-b")).to_be_visible()

    upload(sheet.format("7", "2"))
    for words in ("0 new, 1 changed, 1 unchanged", "weight from 1.5 kg to 7 kg"):
        expect(page.locator(".window")).to_contain_text(words)
    take.click()
    expect(page.locator(".window")).to_contain_text("0 refused, 1 changed")


def test_the_report_and_the_drivers_lists_are_downloaded(page):
    def download(label):
        press(page, "Download")
        with page.expect_download() as coming:
            page.get_by_text(label).click()
        expect(page.get_by_text(label)).to_be_hidden()
        return coming.value.path().read_bytes()

    expect(page.locator(".cost")).to_contain_text(re.compile("dispatch (150|200),"))
    assert len(json.loads(download("Day report"))["routes"]) >= 3
    lists = ZipFile(io.BytesIO(download("Drivers' lists")))
    assert ",'=1+1," in lists.read(f"{van_of(page, 'north')}.csv").decode()


def test_a_breakdown_stands_out_with_its_parcels(page):
    van = van_of(page, "south")
    expect(row(page, "vans", van)).to_contain_text("driving")
    row(page, "vans", van).click()
    press(page, "Breakdown")
    press(page, "Report it")

    expect(page.locator(".attention")).to_contain_text(f"{van} is broken down, with south on board")
    expect(row(page, "orders", "south")).to_contain_text("Rescue")
    expect(page.locator(".map .van.flagged")).to_contain_text(van)


def test_the_page_says_that_it_is_stale_and_recovers_with_what_was_typed(page, centre):
    centre.daemon.kill()
    centre.daemon.wait()
    expect(page.locator(".stale")).to_contain_text("This data is stale")
    expect(row(page, "orders", "west")).to_be_visible()
    page.get_by_label("Position").fill("-30 1")
    page.get_by_label("Weight, kg").fill("3")
    press(page, "Take the call")
    expect(page.locator(".call .error")).to_contain_text("Not taken: no evrpd answers")
    for label, nothing in (("History", "No day has ended"), ("Plan and load", "Nothing is to be")):
        press(page, label)
        expect(page.locator(".window")).to_contain_text("no evrpd answers")
        expect(page.get_by_text(nothing)).to_be_hidden()
        press(page, "Close")
        expect(page.locator(".window")).to_have_count(0)

    centre.start_again()

    expect(page.locator(".stale")).to_be_hidden()
    expect(page.locator(".call .error")).to_be_hidden()
    expect(page.locator(".map .caller")).to_be_attached()
    wait_for_the_vans(page)
    press(page, "Take the call")
    expect(page.locator(".call .answer")).to_contain_text("will come to")


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (1024, 768), (768, 1024)])
def test_map_and_tables_are_on_the_first_screen(page, width, height):
    page.set_viewport_size({"width": width, "height": height})

    for part in (".map", ".vans tbody tr", ".orders tbody tr"):
        expect(page.locator(part).first).to_be_in_viewport(ratio=0.9)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_promise_is_taken_back_when_the_centre_begins_another_day(page, centre):
    page.get_by_label("Position").fill("-31 2")
    page.get_by_label("Weight, kg").fill("3")
    press(page, "Take the call")
    expect(page.locator(".call .answer")).to_contain_text("call-")
    centre.daemon.kill()
    centre.daemon.wait()

    centre.start_again(centre.folder / "scenario.json", "--new-day", "--speed", 1)

    expect(page.locator(".call .answer")).to_contain_text("has begun another day, without call-")
