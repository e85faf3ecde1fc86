"""Runs the board as a real process, and opens its page in Debian's chromium."""

import shutil
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import started

LAPTOP = {"width": 1366, "height": 768}
PATIENCE_MS = 90_000
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"]
# Features to switch off. The first two lines are the window's own pages, which take a quarter of
# the browser's time. This list replaces Playwright's, so the rest repeats what matters of that.
_DISABLED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,InitialWebUI,WebUIReloadButton,"
    "PreloadTopChromeWebUI,SpareRendererForSitePerProcess,"
    "HttpsUpgrades,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,Translate,"
    "PaintHolding"
)


@contextmanager
def chromium(*more_flags):
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        flags = [*_FLAGS, *more_flags, f"--disable-features={_DISABLED_FEATURES}"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield browser
        browser.close()


def drained(process):
    """Collect a process's standard error in a list, so that a full pipe never stops it."""
    lines = []

    def read():
        with suppress(ValueError):  # The pipe was closed.
            lines.extend(process.stderr)

    threading.Thread(target=read, daemon=True).start()
    return lines


@contextmanager
def board_for(address, *flags):
    """Run a board for the daemon at this address, and yield its URL. It must log nothing."""
    with started("evrp", "board", "--server", address, "--listen", "127.0.0.1:0", *flags) as board:
        log = drained(board)
        yield board.stdout.readline().split()[-1]
        assert log == []


@contextmanager
def page_at(browser, url, size=LAPTOP, hosts=(), **options):
    """Open the page. The test fails on a console error, or on a request to another host.

    Such a request is blocked, and never leaves the browser.
    """
    context, errors = browser.new_context(viewport=size, **options), []
    ours = {urlsplit(address).netloc for address in (url, *hosts)}

    def is_foreign(address):
        return urlsplit(address).netloc not in ours

    def refuse(route):
        errors.append(route.request.url)
        route.abort()

    context.set_default_timeout(PATIENCE_MS)
    context.route(is_foreign, refuse)
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("websocket", lambda socket: is_foreign(socket.url) and errors.append(socket.url))
    page.errors = errors
    try:
        page.goto(url)
        yield page
        assert errors == []
    finally:
        context.close()


def row(page, table, name):
    return page.locator(f".{table} tr").filter(has=page.get_by_text(name, exact=True))


def van_of(page, order):
    cell = row(page, "orders", order).locator(".cell-van")
    expect(cell).to_contain_text("van-")
    return cell.inner_text().split()[0]


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def choose(page, label, option):
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option).click()


def upload(page, name, text):
    file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    page.locator("input[type=file]").set_input_files(file)


def download(page, label):
    with page.expect_download() as coming:
        press(page, label)
    return coming.value.path()


def assert_accessible(page):
    """Assert that axe-core finds nothing serious, once whatever fades in has done so."""
    page.evaluate("() => Promise.allSettled(document.getAnimations().map((a) => a.finished))")
    found = Axe().run(page).response["violations"]
    grave = [v for v in found if v["impact"] in ("serious", "critical")]
    assert not grave, [
        (v["id"], v["nodes"][0]["html"], v["nodes"][0]["failureSummary"]) for v in grave
    ]
