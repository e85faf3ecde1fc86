"""The shops' webhooks, from a real board to receivers on loopback."""

import http.server
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
from standardwebhooks.webhooks import Webhook

from evrp_board.api.webhook_file import read_webhooks
from evrp_client import actions
from evrp_model.errors import InputError
from evrpd.access.tokens import read_grants
from tests.support.firm_folder import town_firm
from tests.support.open_firm import make_access, open_firm
from tests.support.processes import assert_one_line, eventually, run

FILES = Path(__file__).with_name("access-2")
ORDER = {"kind": "pickup", "weight_kg": 1, "lat": 47.01, "lon": 9.0}


class Receiver(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        body, server = self.rfile.read(int(self.headers["Content-Length"])), self.server
        server.asked += 1
        server.may_answer.wait()
        status = server.statuses.pop(0) if server.statuses else 204
        if status == 204:
            event = Webhook(server.secret).verify(body, dict(self.headers))
            server.events[self.headers["webhook-id"]] = event["type"], event["data"]["id"]
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiver_for(firm, shop, statuses=(), *, hangs=False):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.statuses, server.events, server.asked = list(statuses), {}, 0
        server.may_answer = threading.Event()
        if not hangs:
            server.may_answer.set()
        url, access = f"http://127.0.0.1:{server.server_port}/news", firm.folder / "access"
        made = run("evrp", "webhook", "set", "--dir", access, "--shop", shop, "--url", url)
        server.secret = made.stdout.strip()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.may_answer.set()
            server.shutdown()


@pytest.mark.slow
def test_news_comes_signed_and_in_order_past_failures_a_restart_and_a_receiver_that_hangs(tmp_path):
    with (
        open_firm(tmp_path, town_firm(start="23:00")) as firm,
        receiver_for(firm, "bakery", [500, 302]) as bakery,
        receiver_for(firm, "florist", hangs=True) as florist,
    ):
        board, shop = firm.start_board(), firm.client("bakery")
        firm.client("florist").post("/api/v1/orders", json=ORDER | {"id": "F"})
        eventually(lambda: florist.asked)
        for name in "AB":
            assert shop.post("/api/v1/orders", json=ORDER | {"id": name}).status_code == 201
        firm.client("desk").post("/api/v1/orders", json=ORDER | {"id": "not a shop's"})
        shop.patch("/api/v1/orders/A", json={"weight_kg": 2})
        eventually(lambda: len(bakery.events) == 2)
        assert florist.events == {} and "it answered 302" in "".join(board.log)

        board.kill()
        board.wait()
        actions.cancel(firm.server, "B")
        actions.cancel(firm.server, "A")
        florist.may_answer.set()
        firm.start_board()

        eventually(lambda: len(bakery.events) == 4 and florist.asked > 1)
        assert list(bakery.events.values()) == [
            ("order.waiting", "A"),
            ("order.waiting", "B"),
            ("order.cancelled", "B"),
            ("order.cancelled", "A"),
        ]
        assert list(florist.events.values()) == [("order.waiting", "F")]


def test_the_operator_sets_a_webhook_and_a_new_address_keeps_its_secret(tmp_path):
    make_access(tmp_path, [])

    def webhook(verb, *flags):
        return run("evrp", "webhook", verb, "--dir", tmp_path / "access", *flags)

    first = webhook("set", "--shop", "bakery", "--url", "https://one.example/a")
    assert webhook("set", "--shop", "bakery", "--url", "https://two.example").stdout == first.stdout
    assert_one_line(webhook("set", "--shop", "bakery", "--url", "http://two.example"), 2, "https")
    assert_one_line(webhook("set", "--shop", "desk", "--url", "https://two.example"), 2, "no shop")
    assert webhook("list").stdout == "bakery  https://two.example\n"
    assert (tmp_path / "access" / "webhooks.json").stat().st_mode & 0o777 == 0o600
    webhook("remove", "--shop", "bakery")
    assert webhook("list").stdout == ""


def test_the_first_files_with_a_shop_are_read_and_a_damaged_one_shows_no_secret(tmp_path):
    assert [(grant.role, grant.name) for grant in read_grants(FILES)] == [("shop", "bakery")]
    webhook = read_webhooks(FILES / "webhooks.json").shops["bakery"]
    assert (webhook.url, webhook.since.year) == ("https://shop.example/evrpd", 2027)

    path = Path(shutil.copy(FILES / "webhooks.json", tmp_path))
    path.write_text(path.read_text().replace("https", "ftp"))
    with pytest.raises(InputError, match=r"damaged at shops\.bakery\.url: is no https") as refusal:
        read_webhooks(path)
    assert "whsec" not in str(refusal.value)
