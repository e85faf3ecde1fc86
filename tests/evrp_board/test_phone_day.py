"""A driver's whole day on the real page, at phone size, with played positions."""

import json
import os
import re
import signal
import time
from contextlib import closing, contextmanager, suppress
from io import BytesIO
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect

from evrp_client.actions import cancel, pause
from evrp_client.connection import fleet_state
from evrp_proto.v1.order_pb2 import ORDER_STATE_CANCELLED, Proof
from evrpd.journal import order_files
from evrpd.journal.sqlite_store import FileReader
from tests.support.browser import assert_accessible, page_at, press, row
from tests.support.firm_folder import make_folder
from tests.support.open_firm import open_firm
from tests.support.processes import eventually, run
from tests.support.small_town import DEPOT, door
from tests.support.towns import village

pytestmark = pytest.mark.slow

PHONE = {"width": 375, "height": 667}
AT_THE_DEPOT = {
    "geolocation": {"latitude": DEPOT["lat"], "longitude": DEPOT["lon"]},
    "permissions": ["geolocation"],
    "is_mobile": True,
}
SPEED = 60
MARKUP = '<img src=x onerror="window.ran=1">'
NOW = "async () => { const s = await import('./store.js'); return s.centreMin(s.load()); }"
PLACE = """async () => {
    const [store, trip] = await Promise.all([import('./store.js'), import('./trip.js')]);
    const state = store.load(), now = trip.current(state);
    return now && { ...now, stops: state.route.stops, step: state.step,
        title: document.querySelector('h1').textContent,
        percent: state.centre.percent, leave_min: trip.leaveMin(state, now.stop) };
}"""


def delivery(name, /, street, town, number, **more):
    lat, lon = door(street, town, number)
    where = {"lat": lat, "lon": lon, "address": f"{street} {number}, {town}"}
    return {"id": name, "kind": "delivery", "weight_kg": 8, "service_min": 3} | where | more


def the_day():
    van = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 14, "reserve_km": 1}
    return village(
        delivery("A", "Kirchweg", "Oberdorf", 9, name=f"Huber {MARKUP}", latest="08:15"),
        delivery("B", "Hafenstrasse", "Seewil", 3, name="Bakery Beck", notes="Ring at the back"),
        delivery("C", "Schulgasse", "Seewil", 5, name="School", phone="+423 (0) 555 01-2"),
        depot=DEPOT,
        fleet=[van | {"break": {"min": 8, "every_min": 45}}],
        stations=[{"id": "S", "name": "Harbour car park", "lat": 47.04, "lon": 9.0, "plugs": 1}],
        charging={"stop_min": 2, "min_per_km": 0.5, "partial": True},
        speed_kmh=20,
        day={"start": "08:00", "orders_close": "08:30"},
    )


class Driver:
    """Drives and works for as long as the route says, and taps what the page offers."""

    def __init__(self, page):
        self.page, self.seen = page, set()

    def look(self, name):
        """With EVRP_SHOTS, leave a picture of each kind of screen in that folder."""
        if name not in self.seen:
            self.seen.add(name)
            assert_accessible(self.page)
            if folder := os.environ.get("EVRP_SHOTS"):
                self.page.screenshot(path=Path(folder, f"{name}.png"))

    @property
    def place(self):
        return self.page.evaluate(PLACE)

    def wait(self, minutes=0, until_min=0):
        until_min = max(until_min, self.page.evaluate(NOW) + minutes)
        eventually(lambda: self.page.evaluate(NOW) >= until_min)

    def drive(self, on_the_way=lambda: None):
        """Play the positions to the next stop, and return it, or None at the depot.

        The route may change on the way, and the positions alone may take the van to a waypoint.
        """
        began_min, first = self.page.evaluate(NOW), self.place["step"] // 3
        while (place := self.place) and place["phase"] == 0:
            gone_min, index = self.page.evaluate(NOW) - began_min, first
            while index < place["index"] and gone_min > place["stops"][index].get("drive_min", 0):
                gone_min, index = gone_min - place["stops"][index].get("drive_min", 0), index + 1
            start, end = place["stops"][index - 1 : index + 1]
            share = min(1, gone_min / end.get("drive_min", 1e-9))
            lat, lon = (start[n] + share * (end[n] - start[n]) for n in ("lat", "lon"))
            self.page.context.set_geolocation({"latitude": lat, "longitude": lon})
            if share == 1 and index == place["index"]:
                title = self.page.locator("h1", has_text=place["title"])
                screen = self.page.locator("body", has=title)
                with suppress(PlaywrightTimeout):
                    screen.get_by_role("button", name="Arrived").click(timeout=2_000)
            else:
                on_the_way()
                time.sleep(0.1)
        return place and place["stop"]

    def work(self):
        """Wait until the work at the stop is over, and give the battery after a charge."""
        stop, percent = self.place["stop"], self.place["percent"]
        self.wait(until_min=stop.get("earliest_min", 0))
        wanted = max(0, stop.get("to_percent", 0) - percent + 2)
        self.wait(stop.get("service_min", 0) + wanted * stop.get("min_per_percent", 0))
        if wanted:
            self.give_battery(stop["to_percent"])

    def give_battery(self, percent):
        self.page.get_by_label("battery show").fill(str(percent))
        press(self.page, "Send")

    def leave(self):
        if (place := self.place) and place["phase"] == 2:
            if place["stop"].get("break_min"):
                expect(self.page.locator("h1")).to_contain_text("Break until")
                self.look("break")
            press(self.page, "Set off")


def photo():
    Image.new("RGB", (3000, 2000), "teal").save(content := BytesIO(), "PNG")
    return {"name": "door.png", "mimeType": "image/png", "buffer": content.getvalue()}


def sign_and_photograph(page):
    press(page, "Proof")
    page.get_by_label("Name").fill(f"Beck {MARKUP}")
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + 20, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 90, steps=4)
    page.mouse.up()
    page.get_by_label("Photo").set_input_files(photo())


def code_on_the_board(browser, firm):
    with page_at(browser, firm.url) as board:
        board.get_by_label("Dispatcher's token").fill(firm.tokens["desk"])
        press(board, "Sign in")
        row(board, "orders", "C").click()
        press(board, "Link")
        link = board.get_by_label("The customer's link").input_value()
        press(board, "Close")
        row(board, "vans", "van-1").click()
        press(board, "Phone")
        expect(board.get_by_alt_text("The code for van-1")).to_be_visible()
        Driver(board).look("board")
        board.errors.remove(next(error for error in board.errors if "401" in error))
        return board.get_by_label("The same as a link").input_value(), link


def test_a_driver_finishes_a_day_through_a_dead_spot_a_reload_and_a_restart(tmp_path, trusting):
    folder = make_folder(tmp_path, the_day())
    flags = ("--speed", SPEED, "--map", folder / "map", "--wait-price", 1)
    with open_firm(folder, the_day(), *flags) as firm:
        board, shop = firm.start_board(), firm.client("bakery")
        eventually(lambda: fleet_state(firm.server).orders[0].vehicle_id)
        code, link = code_on_the_board(trusting, firm)
        with (
            page_at(trusting, link, PHONE) as customer,
            page_at(trusting, code, PHONE, **AT_THE_DEPOT) as page,
        ):
            driver, main = Driver(page), page.locator("main")
            expect(main).to_contain_text("Your trip has 3 orders")
            assert "token" not in page.url
            driver.give_battery(100)
            driver.look("depot")
            driver.leave()
            expect(page.locator("#news")).to_be_empty()
            expect(page.locator("h1")).to_have_text(f"Huber {MARKUP}")
            driver.drive()

            call = delivery("P", "Kirchweg", "Seewil", 2, name="Florist") | {"kind": "pickup"}
            expect(customer.locator("h1")).to_contain_text("We expect to come today between")
            assert not customer.locator("svg").count()
            customer.goto(shop.post("/api/v1/orders", json=call).json()["tracking_url"])
            expect(page.locator("#news")).to_contain_text("New: pickup at Florist")
            driver.look("changed")
            press(page, "OK")
            driver.work()
            press(page, "Failed")
            driver.look("failed")
            press(page, "Nobody there")
            eventually(lambda: driver.place["stop"]["id"] != "A")

            def glance():
                if driver.place["stop"].get("id") == "P" and "next" not in driver.seen:
                    customer.reload()
                    if customer.locator("svg").count():
                        driver.seen.add("next")
                        Driver(customer).look("customer")

            while place := driver.place:
                stop, is_dead_spot = place["stop"], place["stop"].get("id") == "B"
                if place["phase"] == 2:
                    driver.leave()
                    continue
                if stop.get("id") == "C":
                    expect(page.get_by_role("link", name="Call")).to_have_attribute(
                        "href", "tel:+423555012"
                    )
                    driver.look("driving")
                if is_dead_spot:
                    page.context.set_offline(True)
                    back_min = page.evaluate(NOW) + 10
                    expect(page.get_by_role("link", name="Navigate")).to_have_attribute(
                        "href", re.compile("^geo:47.0452,9.003")
                    )
                stop = driver.drive(glance)
                if stop is None or stop["kind"] == "waypoint":
                    continue
                driver.look(stop["kind"])
                driver.work()
                if not is_dead_spot:
                    press(page, "Done")
                    continue
                sign_and_photograph(page)
                driver.look("proof")
                press(page, "Save, and done")
                eventually(lambda: driver.place["step"] > place["step"] + 1)
                board.send_signal(signal.SIGKILL)  # A reload may let a request through.
                board.wait()
                page.reload()
                expect(page.locator("header")).to_contain_text("No contact. Taps are kept")
                driver.look("offline")
                driver.wait(until_min=back_min)
                assert {o.order.id: o.done_at.seconds for o in fleet_state(firm.server).orders}[
                    "B"
                ] == 0
                board = firm.start_board()
                page.context.set_offline(False)
                expect(page.locator("header")).to_contain_text("All sent")

            expect(page.locator("h1")).to_have_text("The day is over")
            assert {"charge", "break", "pickup", "next"} <= driver.seen and not page.evaluate(
                "window.ran"
            )
            for errors in (page.errors, customer.errors):  # The board was away for both.
                errors[:] = [error for error in errors if "Failed to load" not in error]
            customer.reload()
            expect(customer.locator("h1")).to_contain_text("Collected today at")
        proof = firm.client("desk").get("/api/v1/proofs/B").json()
        assert (proof["name"], board.log) == (f"Beck {MARKUP}", [])

    run("evrp", "backup", "--state", folder / "state", "--out", folder / "backup")
    run("evrp", "report", "--state", folder / "backup", "--out", folder / "day.json")
    checked = run("evrp", "check", folder / "scenario.json", folder / "day.json")
    assert checked.returncode == 0, checked.stdout + checked.stderr
    report = json.loads((folder / "day.json").read_text())
    stops = [stop.get("id") for route in report["routes"] for stop in route["stops"]]
    assert [stops.count(name) for name in "ABCP"] == [0, 1, 1, 1]
    assert "Nobody there" in report["unserved"][0]["reason"]
    with closing(FileReader(folder / "backup")) as backup:
        date = backup.days()[-1].date
        proof = Proof.FromString(backup.order_file(lambda db: order_files.proof_of(db, date, "B")))
    assert proof.name == f"Beck {MARKUP}" and Image.open(BytesIO(proof.signature_png)).getbbox()
    assert Image.open(BytesIO(proof.photo_jpeg)).size == (1280, 854)


@contextmanager
def phone_of_one_van(folder, day, browser):
    """Yield the firm, and the page of van-1 once that shows its trip."""
    with open_firm(folder, day, "--speed", SPEED, "--policy", "paper") as firm:
        firm.start_board()
        code, _ = code_on_the_board(browser, firm)
        with page_at(browser, code, PHONE, **AT_THE_DEPOT) as page:
            expect(page.locator("main")).to_contain_text("Your trip has")
            yield firm, page


def test_a_driver_who_waits_for_a_window_is_told_that_the_stop_is_called_off(tmp_path, trusting):
    day = village(
        delivery("A", "Kirchweg", "Oberdorf", 9, latest="08:45"),
        delivery("B", "Hafenstrasse", "Seewil", 3, name="Bakery Beck", earliest="15:00"),
        delivery("C", "Schulgasse", "Seewil", 5, name="School", earliest="16:00"),
        depot=DEPOT,
        fleet=[{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100}],
        stations=[],
        day={"start": "08:00", "orders_close": "08:30"},
    )
    with phone_of_one_van(tmp_path, day, trusting) as (firm, page):
        driver, main = Driver(page), page.locator("main")
        expect(main).to_contain_text("Your trip has 3 orders")
        driver.leave()
        driver.drive()
        driver.work()
        press(page, "Done")
        eventually(lambda: driver.place["stop"]["id"] != "A")
        waited_for = driver.drive()["id"]
        expect(main).to_contain_text("Not before")

        cancel(firm.server, waited_for)

        expect(page.locator("h1")).to_have_text("This stop is called off")
        expect(main).to_contain_text("Do not deliver anything.")
        driver.look("called-off")
        press(page, "Go on")
        expect(main).to_contain_text("Next: delivery")
        states = {entry.order.id: entry.state for entry in fleet_state(firm.server).orders}
        assert states[waited_for] == ORDER_STATE_CANCELLED


def test_a_driver_who_is_paused_on_the_way_is_told_to_wait_and_then_drives_on(tmp_path, trusting):
    day = village(
        delivery("C", "Hafenstrasse", "Seewil", 3, name="Bakery Beck"),
        depot=DEPOT,
        fleet=[{"id": "van", "count": 1, "capacity_kg": 100, "range_km": 100}],
        stations=[],
        speed_kmh=20,
    )
    with phone_of_one_van(tmp_path, day, trusting) as (firm, page):
        driver = Driver(page)
        driver.leave()
        halt_min = page.evaluate(NOW) + 3

        def halt():
            """On so fast a clock, a van that drove on would pass its turn before it heard of it."""
            if page.evaluate(NOW) > halt_min and len(driver.place["stops"]) == 3:
                driver.wait(1)
                pause(firm.server, "van-1", 12 * 60)
                eventually(lambda: len(driver.place["stops"]) > 3)

        assert driver.drive(halt)["kind"] == "waypoint"

        expect(page.locator("h1")).to_have_text("Wait until 12:00")
        pause(firm.server, "van-1", None)
        expect(page.locator("h1")).to_have_text("You can set off")
        driver.leave()
        assert driver.drive()["id"] == "C"
