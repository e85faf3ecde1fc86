"""The board of `evrp up` in a small town, with straight lines and on roads. It is about noon."""

import re
import time
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from importlib.util import find_spec

import pytest
from playwright.sync_api import expect

from evrp_client import actions
from evrp_client.connection import fleet_state
from evrp_model.clock import format_date
from tests.support.browser import (
    assert_accessible,
    choose,
    drained,
    page_at,
    press,
    row,
    upload,
    van_of,
)
from tests.support.firm_folder import make_folder, noon_zone, town_firm, up
from tests.support.processes import eventually, started
from tests.support.small_town import door

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.ran=1">'
SHEET = """id,name,address,weight_kg,service_min
A,Mill,"Hafenstr. 3, Seewil",60,30
B,Huber,Kirchweg 5,10,30
C,Wolf,Nowhere 1,10,30
"""


@pytest.fixture(scope="module", params=["lines", "roads"])
def has_roads(request, needs):
    needs(request.param == "lines" or find_spec("osrm"), "OSRM")
    return request.param == "roads"


@contextmanager
def firm_with_vans(folder, scenario, has_roads, sheet=None):
    with ExitStack() as stack:
        firm = stack.enter_context(up(make_folder(folder, scenario, sheet, has_roads=has_roads)))
        fleet = ("sim", "--server", firm.server.address, "--count", 3)
        drained(stack.enter_context(started("evrp-vehicle", *fleet)))
        yield firm
        assert [e for e in firm.entries() if e.get("part") == "board" and "pid" not in e] == []


@pytest.fixture(scope="module")
def firm(tmp_path_factory, browser, has_roads):
    with firm_with_vans(tmp_path_factory.mktemp("firm"), town_firm(), has_roads, SHEET) as firm:
        yield firm


@pytest.fixture
def page(browser, firm):
    with page_at(browser, firm.url) as page:
        expect(page.locator(".map .leaflet-tile-loaded").first).to_be_visible()
        yield page
        assert not page.evaluate("window.ran")


def order_of(firm, name):
    """The newest order with this id or customer's name, once the centre has one."""
    orders = (status.order for status in reversed(fleet_state(firm.server).orders))
    return next((order for order in orders if name in (order.id, order.details.name)), None)


def degrees(order):
    return order.position.geographic.lat, order.position.geographic.lon


def address_field(page, within=".call"):
    return page.locator(f"{within} .place input[aria-label=Address]")


def tab_to(page, name, most=40):
    """Press Tab until what has the focus has this name, and return how often that was."""
    named = "() => document.activeElement.ariaLabel ?? document.activeElement.innerText"
    for presses in range(most):
        if (page.evaluate(named) or "").startswith(name):
            return presses
        page.keyboard.press("Tab")
    raise AssertionError(f"{name} is not within {most} presses of Tab")


def test_a_call_is_taken_by_address_with_the_keyboard_alone(page, firm, has_roads):
    expect(page.locator(".leaflet-control-attribution")).to_contain_text("OpenStreetMap")
    tab_to(page, "Address")
    page.keyboard.type("4 schulg")
    expect(page.get_by_role("option")).to_have_text(["Schulgasse 4, 2222 Seewil"])
    assert_accessible(page)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator(".call .found")).to_have_text("✓ Schulgasse 4, 2222 Seewil")
    expect(page.get_by_label("Weight, kg")).to_be_focused()
    page.keyboard.type("5")
    page.keyboard.press("Tab")
    page.keyboard.type(f"Müller {MARKUP}\n")

    expect(page.locator(".call .answer")).to_have_text(
        re.compile(r"van-\d will come .* at 1\d:\d\d")
    )
    order = order_of(firm, f"Müller {MARKUP}")
    assert degrees(order) == pytest.approx(door("Schulgasse", "Seewil", 4))
    expect(address_field(page)).to_be_focused()
    points = "id => evrpMap.board.routes.get(id).trips.at(-1).legs.some((leg) => leg.length > 2)"
    eventually(lambda: page.evaluate(points, van_of(page, order.id)) == has_roads)
    page.get_by_label("Search orders").fill("muller schulgasse")
    expect(page.locator(".orders tbody tr")).to_have_count(1)


def test_a_doubtful_address_is_confirmed_once_for_its_customer(page, firm):
    def call():
        address_field(page).fill("Kirchweg 7")
        page.get_by_label("Weight, kg").fill("5")
        page.get_by_label("Name").fill("Frick")
        press(page, "Take the call")

    call()
    expect(page.locator(".call .doubt")).to_contain_text("It may also be Kirchweg")
    assert_accessible(page)
    assert order_of(firm, "Frick") is None
    page.get_by_role("radio", name="Seewil").click()
    press(page, "Confirm this place")
    press(page, "Take the call")
    first = eventually(lambda: order_of(firm, "Frick"))
    expect(address_field(page)).to_have_value("")

    call()

    second = eventually(lambda: order_of(firm, "Frick").id != first.id and order_of(firm, "Frick"))
    for order in (first, second):
        assert degrees(order) == pytest.approx(door("Kirchweg", "Seewil", 7))
        assert order.details.address == "Kirchweg 7, 2222 Seewil"


def test_a_sheets_doubtful_rows_wait_until_they_are_confirmed_or_pointed_at(page, firm):
    assert order_of(firm, "A") and not order_of(firm, "B")
    press(page, "Look at it")
    window, small_map = page.locator(".window"), page.locator(".window .map")
    expect(window).to_contain_text("0 new, 0 changed, 1 unchanged, 2 to confirm")
    page.get_by_role("radio", name="Seewil").click()
    expect(small_map.locator(".leaflet-tile-loaded").first).to_be_visible()
    assert_accessible(page)
    pin = small_map.locator(".caller")
    pin.drag_to(small_map, target_position={"x": 300, "y": 60}, steps=5)
    expect(page.get_by_role("radio", checked=True)).to_have_count(0)
    press(page, "Confirm this place")

    expect(window).to_contain_text("The map has no such address")
    small_map.focus()
    page.keyboard.press("Enter")
    press(page, "Confirm this place")
    page.get_by_role("button", name="Take 2 orders for today").click()

    expect(window).to_contain_text("2 new, 1 known already")
    lat, lon = door("Kirchweg", "Seewil", 5)
    assert (
        0 < degrees(order_of(firm, "B"))[0] - lat < 0.002 and degrees(order_of(firm, "B"))[1] > lon
    )
    upload(page, "again.csv", SHEET)
    expect(window).to_contain_text("0 new, 0 changed, 3 unchanged.")
    press(page, "Close")
    expect(page.locator(".offer")).to_be_hidden()


def test_an_order_is_corrected_with_the_keyboard_and_its_route_follows(page, firm):
    expect(row(page, "orders", "A")).to_contain_text("assigned")
    page.get_by_label("Search orders").fill("mill")
    expect(page.locator(".orders tbody tr")).to_have_count(1)
    assert tab_to(page, "A") <= 3
    page.keyboard.press("Enter")
    expect(page.locator(".selection .heading")).to_be_focused()
    assert tab_to(page, "Correct") <= 3
    page.keyboard.press("Enter")
    expect(address_field(page, ".window")).to_be_focused()
    assert_accessible(page)
    address_field(page, ".window").fill("Schulgasse 9, Seewil")
    tab_to(page, "Notes")
    page.keyboard.type("Blue gate\n")

    expect(page.locator(".selection")).to_contain_text("Blue gate")
    expect(page.get_by_role("button", name="Correct", exact=True)).to_be_focused()
    assert degrees(order_of(firm, "A")) == pytest.approx(door("Schulgasse", "Seewil", 9))
    ends = "id => evrpMap.board.routes.get(id).trips.at(-1).legs.map((leg) => leg.at(-1))"
    van = van_of(page, "A")
    eventually(lambda: list(door("Schulgasse", "Seewil", 9)) in page.evaluate(ends, van))
    page.get_by_label("Search orders").fill("blue")
    expect(page.locator(".orders tbody tr")).to_have_count(1)


def test_a_half_typed_call_outlives_a_reload(page, firm):
    address_field(page).fill("Hafenstrasse")
    page.get_by_label("Name").fill("Ospelt")
    press(page, "Confirm this place")
    press(page, "More")
    page.get_by_label("Notes").fill("Two box")
    expect(page.locator(".call")).to_have_attribute("data-kept", re.compile("Seewil"))

    page.reload()

    expect(page.get_by_label("Notes")).to_have_value("Two box")
    page.get_by_label("Weight, kg").fill("2")
    press(page, "Take the call")
    assert eventually(lambda: order_of(firm, "Ospelt")).details.address.startswith("Hafenstrasse, ")
    expect(address_field(page)).to_have_value("")
    page.reload()
    expect(page.locator(".orders tbody tr").first).to_be_visible()
    expect(page.get_by_label("Name")).to_have_value("")


def test_a_new_scenario_is_shown_before_it_holds(page):
    press(page, "Upload")
    page.get_by_text("Scenario", exact=True).click()
    upload(page, "more.json", town_firm(vans=4).model_dump_json(exclude_none=True))
    expect(page.locator(".window .changes")).to_contain_text("Vans added (1): van-4.")
    assert_accessible(page)
    press(page, "Use it")
    expect(page.locator(".q-notification")).to_contain_text("hold from")


def test_tomorrow_is_planned_changed_loaded_and_printed_and_holds_once_today_has_closed(
    tmp_path, browser, has_roads
):
    closing = datetime.now(noon_zone()) + timedelta(seconds=30)
    tomorrow = closing.date() + timedelta(days=1)
    # This order keeps the day open for a minute. It is at the depot, so there is no way home.
    today = "id,lat,lon,kg,service_min\nnow,47,9,1,1"
    scenario = town_firm(close=f"{closing:%T}")
    with (
        firm_with_vans(tmp_path, scenario, has_roads, today) as firm,
        page_at(browser, firm.url) as page,
    ):
        for name, street, kg in (("T1", "Schulgasse", 60), ("T2", "Hafenstrasse", 5)):
            place = dict(zip(("lat", "lon"), door(street, "Seewil", 2), strict=True))
            fields = {"kind": "delivery", "date": tomorrow, "name": MARKUP, "service_min": 10}
            actions.phone_in(firm.server, name, place, kg, fields)
        summary = page.locator(".planning .summary")
        press(page, "Plan and load")
        expect(summary).to_have_text(f"{format_date(tomorrow)} has 2 orders to plan.")
        press(page, "Plan")
        expect(summary).to_have_text(re.compile(r"2 orders on 1 van, 1\d km, cost .* a draft"))
        expect(page.locator(".planning .leaflet-tile-loaded").first).to_be_visible()

        page.locator(".timeline [data-order=T2]").click()
        choose(page, "To this van", "van-3")
        expect(page.locator(".price")).to_contain_text(
            re.compile(r"Extra cost \d.*van-3 comes to T2")
        )
        expect(summary).to_contain_text("on 1 van")
        assert_accessible(page)
        press(page, "Move it")
        expect(summary).to_contain_text("on 2 vans")
        page.reload()
        press(page, "Plan and load")
        expect(summary).to_contain_text("on 2 vans")
        expect(row(page, "orders", "T2")).to_contain_text("booked")
        press(page, "Load the vans")
        with page.context.expect_page() as opened:
            page.get_by_role("link", name="Print the drivers' sheets").click()
        sheets = opened.value
        expect(sheets.locator("section", has_text="van-3,")).to_contain_text(f"T2 {MARKUP}")
        assert_accessible(sheets)
        assert sheets.pdf().count(b"/Type /Page\n") == 2 and not sheets.evaluate("window.ran")
        sheets.close()
        press(page, "Close")

        time.sleep(max(0, closing.timestamp() - time.time()))
        expect(page.locator(".day")).to_contain_text(f"{tomorrow}still ahead")
        expect(row(page, "orders", "T2")).to_contain_text("loadedvan-3")
        lines = "() => [...evrpMap.board.routes.values()].filter((r) => r.trips.length).length"
        eventually(lambda: page.evaluate(lines) == 2)
        assert not page.evaluate("window.ran")


def test_the_routes_of_vans_that_are_switched_off_are_drawn(tmp_path, browser):
    sheet = 'id,address,kg\nA,"Schulgasse 9, Seewil",1'
    folder = make_folder(tmp_path, town_firm(start="23:00"), sheet)
    with up(folder) as firm, page_at(browser, firm.url) as page:
        actions.plan_day(firm.server)

        page.wait_for_function(
            "() => window.evrpMap?.board?.routes.get('van-1')?.booked.getLatLngs()[0]?.length == 3"
        )
