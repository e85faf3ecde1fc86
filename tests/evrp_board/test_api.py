"""The HTTP API, the customer's link and the trackers of a firm that is open to the world."""

import re
import subprocess
import sys
from base64 import b64encode
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from evrp_board.public_site import MOST_BYTES
from evrp_client.connection import fleet_state
from evrpd.access.tokens import editing, new_token, revoked
from tests.support.browser import board_for
from tests.support.firm_folder import make_folder, noon_zone, town_firm
from tests.support.open_firm import open_firm
from tests.support.processes import BIN, assert_one_line, eventually, run
from tests.support.small_town import door

ORDERS = "/api/v1/orders"
MARKUP = '<img src=x onerror="alert(1)">'
TOMORROW = str(datetime.now(noon_zone()).date() + timedelta(days=1))


@pytest.fixture(scope="module")
def firm(tmp_path_factory):
    folder = make_folder(tmp_path_factory.mktemp("firm"), scenario := town_firm())
    with open_firm(folder, scenario, "--map", folder / "map") as firm:
        board = firm.start_board()
        firm.anybody, firm.shop, firm.desk = map(firm.client, (None, "bakery", "desk"))
        yield firm
        assert board.log == []


def order(name, /, **fields):
    usual = {"kind": "delivery", "weight_kg": 5, "date": TOMORROW}
    return {"id": name, "address": "Schulgasse 4, Seewil"} | usual | fields


def assert_problem(answer, status, kind=None, field=None):
    assert (answer.status_code, answer.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    problem = answer.json()
    assert problem["status"] == status and problem["detail"]
    assert kind is None or (problem["kind"], problem.get("field")) == (kind, field)


def test_a_shop_books_changes_and_cancels_an_order_by_address(firm):
    booked = firm.shop.post(ORDERS, json=order("2027/1", latest="12:00"))
    again = firm.shop.post(ORDERS, json=order("2027/1", latest="12:00"))
    assert (booked.status_code, again.status_code, booked.json()) == (201, 200, again.json())
    first = booked.json()
    assert (first["lat"], first["lon"]) == pytest.approx(door("Schulgasse", "Seewil", 4))
    assert (first["date"], first["state"], first["vehicle"]) == (TOMORROW, "waiting", None)
    assert_problem(firm.shop.post(ORDERS, json=order("2027/1")), 409, "order_id_taken", "id")

    change = {"address": "Hafenstr. 2, Seewil", "latest": None, "notes": "Back door"}
    changed = firm.shop.patch(f"{ORDERS}/2027/1", json=change).json()
    assert (changed["lat"], changed["lon"]) == pytest.approx(door("Hafenstrasse", "Seewil", 2))
    assert changed == firm.desk.get(f"{ORDERS}/2027%2F1", params={"date": TOMORROW}).json()
    assert (changed["weight_kg"], changed["tracking_url"]) == (5, first["tracking_url"])

    assert [firm.shop.delete(f"{ORDERS}/2027/1").json()["state"] for _ in "12"] == ["cancelled"] * 2
    assert_problem(firm.shop.patch(f"{ORDERS}/2027/1", json={"weight_kg": 1}), 409)


@pytest.mark.parametrize(
    ("fields", "kind", "field"),
    [
        ({"address": "Kirchweg 5"}, "address_not_sure", "address"),
        ({"address": None}, "invalid_field", "position"),
        ({"lat": 47.0}, "invalid_field", "position"),
        ({"weight_kg": "heavy"}, "invalid_field", "weight_kg"),
        ({"weight": 5}, "invalid_field", "weight"),
        ({"earliest": "noon"}, "invalid_field", "earliest"),
        ({"notes": "x" * 1_001}, "invalid_field", "notes"),
        ({"date": "2020-01-01"}, "date_not_open", "date"),
    ],
)
def test_a_bad_order_is_refused_with_its_field(firm, fields, kind, field):
    assert_problem(firm.shop.post(ORDERS, json=order("bad", **fields)), 422, kind, field)
    assert_problem(firm.shop.get(f"{ORDERS}/bad"), 404, "unknown_order")


def test_a_batch_answers_each_step_and_goes_on_after_a_refusal(firm):
    steps = [
        {"action": "book", "order": order("B1")},
        {"action": "book", "order": order("B2", weight_kg=-1)},
        {"action": "change", "id": "B1", "order": {"weight_kg": 7}},
        {"action": "cancel", "id": "B2"},
        {"action": "read", "id": "B1", "date": TOMORROW},
    ]

    answers = firm.shop.post("/api/v1/batch", json={"steps": steps}).json()

    assert [answer["status"] for answer in answers] == [201, 422, 200, 404, 200]
    assert (answers[1]["problem"]["field"], answers[4]["order"]["weight_kg"]) == ("weight_kg", 7)
    assert_problem(firm.shop.post("/api/v1/batch", json={"steps": steps * 21}), 422)


def test_a_shop_can_touch_and_learn_nothing_of_anothers_order(firm):
    other = firm.client("florist")
    link = firm.shop.post(ORDERS, json=order("own", name="Secret")).json()["tracking_url"]
    firm.desk.post(ORDERS, json=order("desk's", name="Secret"))

    for name in ("own", "desk's"):
        for method, path in (
            ("GET", ORDERS),
            ("PATCH", ORDERS),
            ("DELETE", ORDERS),
            ("GET", "/api/v1/proofs"),
        ):
            answer = other.request(method, f"{path}/{name}", json={"weight_kg": 1})
            assert_problem(answer, 404, "unknown_order")
        for fields in ({"name": "Secret"}, {"name": "Guess"}):
            assert_problem(taken := other.post(ORDERS, json=order(name, **fields)), 409)
            assert "Secret" not in taken.text
    assert other.get(ORDERS).json() == []
    assert "own" in [entry["id"] for entry in firm.shop.get(ORDERS).json()]

    firm.shop.delete(f"{ORDERS}/own")
    assert (
        other.post(ORDERS, json=order("own", address="Hafenstrasse 1, Seewil")).status_code == 201
    )
    assert firm.shop.get(f"{ORDERS}/own").json()["state"] == "cancelled"
    assert "Cancelled" in (page := firm.anybody.get(link).text) and "Hafen" not in page


DOORS = [  # Each request, and the owners whose tokens open it.
    ("GET", ORDERS, {"bakery", "desk"}),
    ("POST", "/api/v1/batch", {"bakery", "desk"}),
    ("GET", "/api/v1/proofs/none", {"bakery", "desk"}),
    ("GET", "/api/v1/fleet", {"desk"}),
    ("GET", "/api/v1/report", {"desk"}),
    ("POST", "/driver/sync", {"van-1"}),
    ("POST", "/driver/proof", {"van-1"}),
    ("POST", "/tracker", {"van-1"}),
    ("POST", "/1/tlm/send", {"van-1"}),
    ("GET", "/static/map.js", set()),
    ("GET", "/streets/12/2150/1440.png", set()),
]


@pytest.mark.parametrize(("method", "path", "owners"), DOORS)
def test_each_token_is_refused_wherever_it_does_not_belong(firm, method, path, owners):
    for name in ("van-1", "bakery", "desk"):
        headers = {"Authorization": f"Bearer {firm.tokens[name]}"}
        status = firm.anybody.request(method, path, json={}, headers=headers).status_code
        assert (status not in (401, 403)) == (name in owners), name
    assert firm.anybody.request(method, path, json={}).status_code == 401


def test_no_token_link_or_id_stands_in_for_another(firm):
    code = firm.shop.post(ORDERS, json=order("link")).json()["tracking_url"].rpartition("/")[2]
    van, fix = firm.tokens["van-1"], {"lat": 47, "lon": 9}

    for key in (code, "van-1"):
        for path in (ORDERS, "/tracker"):
            assert_problem(firm.anybody.get(path, headers={"Authorization": f"Bearer {key}"}), 401)
    for key in (van, "link", code[:-1]):
        assert firm.anybody.get(f"/order/{key}").status_code == 404
    for name in ("van-1", "bakery"):
        assert firm.anybody.post("/", data={"token": firm.tokens[name]}).status_code == 401
    assert_problem(firm.anybody.get("/tracker", params=fix | {"id": "van-2", "token": van}), 403)
    (firm.folder / "shop.token").write_text(firm.tokens["bakery"])
    status = run("evrp", "status", *firm.login[:4], "--token-file", firm.folder / "shop.token")
    assert_one_line(status, 1, "does not allow")


@pytest.mark.slow
def test_a_revoked_token_is_soon_refused(firm):
    firm.tokens["gone"], grant = new_token("shop", "gone")
    with editing(firm.folder / "access") as grants:
        grants.append(grant)
    web = firm.client("gone")
    eventually(lambda: web.get(f"{ORDERS}/none").status_code == 404)

    with editing(firm.folder / "access") as grants:
        grants[:] = [revoked(grant) if grant.name == "gone" else grant for grant in grants]

    assert eventually(lambda: web.get(f"{ORDERS}/none").status_code == 401)


def test_trackers_move_their_own_van_and_only_a_dongle_its_battery(firm):
    def van():
        return firm.desk.get("/api/v1/fleet").json()["vehicles"][1]

    token = firm.tokens["van-2"]
    coords = {"latitude": 47.0002, "longitude": 9}
    owntracks = {"_type": "location", "lat": 47.0003, "lon": 9, "batt": 5}
    requests = [
        {"data": {"id": token, "lat": 47.0001, "lon": 9, "batt": 5}},
        {"params": {"token": token}, "json": {"device_id": "7", "location": {"coords": coords}}},
        {"auth": ("van-2", token), "json": owntracks},
    ]
    for number, request in enumerate(requests, start=1):
        assert eventually(lambda: firm.anybody.post("/tracker", **request).is_success)  # noqa: B023
        eventually(lambda: van()["lat"] == pytest.approx(47 + number / 10_000, abs=1e-6))  # noqa: B023
    assert van()["range_km"] == 100
    assert firm.anybody.post("/tracker", auth=("van-2", token)).json() == []
    assert_problem(firm.anybody.get("/tracker", params={"id": token, "lat": 91, "lon": 0}), 400)

    sent = firm.anybody.get("/1/tlm/send", params={"token": token, "tlm": '{"soc": 64}'})

    assert sent.json() == {"status": "ok"}
    assert eventually(lambda: van()["range_km"] == 64)
    assert not fleet_state(firm.server).vehicles[2].connected


def test_only_the_phone_that_last_scanned_the_code_speaks_for_its_van(firm):
    def status(phone, takes_over=False):
        return van.post(
            "/driver/sync", json={"phone_id": phone, "takes_over": takes_over}
        ).status_code

    van = firm.client("van-1")
    eventually(lambda: status("first", takes_over=True) == 200)

    assert [status("second"), status("first")] == [409, 200]
    assert [status("second", takes_over=True), status("first")] == [200, 409]


def test_a_customers_page_has_users_text_as_text_and_is_not_kept(firm):
    lat, lon = door("Schulgasse", "Seewil", 4)
    fields = {"address": MARKUP, "lat": lat, "lon": lon, "phone": "555 01"}
    link = firm.shop.post(ORDERS, json=order(MARKUP, **fields)).json()["tracking_url"]

    page = firm.anybody.get(link)

    assert TOMORROW in page.text and "&lt;img" in page.text
    assert "<img" not in page.text and "555 01" not in page.text
    assert page.headers["cache-control"] == "no-store"


def test_what_is_too_large_or_no_json_or_no_picture_is_refused(firm):
    van = firm.client("van-1")
    for path in (ORDERS, "/driver/proof", "/driver/sync", "/tracker"):
        most = next(most for start, most in MOST_BYTES.items() if path.startswith(start))
        assert_problem(firm.anybody.post(path, content=b" " * (most + 1)), 413, "too_large")
    headers = {"Content-Type": "application/json"}
    for body in (b"{", b"\xff", b"[" * 100_000):
        assert_problem(firm.shop.post(ORDERS, content=body, headers=headers), 400)
        assert_problem(van.post("/driver/sync", content=body), 400)
    proof = {"order_id": "own", "date": TOMORROW}
    page = b64encode(b"<svg onload='alert(1)'/>").decode()
    assert_problem(
        van.post("/driver/proof", json=proof | {"photo": page}), 422, "invalid_field", "photo"
    )
    assert_problem(van.post("/driver/proof", json=proof | {"name": "Me"}), 409, "wrong_order_state")
    assert_problem(firm.shop.get("/api/v1/none"), 404)
    assert_problem(firm.shop.put(ORDERS), 405)


def test_the_shops_example_in_the_docs_runs(firm):
    page = (Path(__file__).parents[2] / "docs/how-to/shop.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    settings = {"EVRP_URL": firm.url, "EVRP_TOKEN": firm.tokens["bakery"]}
    settings["SSL_CERT_FILE"] = str(firm.folder / "access" / "ca.pem")

    ran = subprocess.run(
        [sys.executable, "-c", example], env=settings, capture_output=True, text=True
    )

    assert len(example.splitlines()) <= 10
    assert ran.returncode == 0, ran.stderr
    assert "Order <bdi>1001" in firm.anybody.get(ran.stdout.split()[-1]).text


def test_behind_a_proxy_all_need_tokens_and_guesses_count_for_each_client(firm):
    public = ("--public-url", "https://depot.example", "--proxy", "127.0.0.1")
    with board_for(*firm.login[1:], *public) as url:

        def get(path, client="192.0.2.1", **headers):
            said = {
                "Host": "depot.example",
                "X-Forwarded-Proto": "https",
                "X-Forwarded-For": client,
            }
            return firm.anybody.get(url + path.lstrip("/"), headers=said | headers)

        shop = {"Authorization": f"Bearer {firm.tokens['bakery']}"}
        firm.shop.post(ORDERS, json=order("proxied"))
        link = get(f"{ORDERS}/proxied", **shop).json()["tracking_url"]
        assert link.startswith("https://depot.example/order/")
        assert (get("/").status_code, get(ORDERS).status_code) == (401, 401)
        assert_problem(firm.shop.get(url + ORDERS[1:]), 403)

        eventually(lambda: 429 in [get(f"/order/{n}", "192.0.2.2").status_code for n in range(9)])
        assert get("/order/wrong").status_code == 404
        assert eventually(
            lambda: 429 in [get("/api/v1/fleet", **shop).status_code for _ in range(50)]
        )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--proxy", "127.0.0.1"), "--public-url"),
        (("--public-url", "http://depot.example", "--proxy", "127.0.0.1"), "https://HOST"),
        (("--public-url", "https://depot.example"), "--proxy"),
        (("--public-url", "https://depot.example", "--proxy", "*"), "IP address"),
    ],
)
def test_a_board_is_not_opened_without_tls_and_tokens(firm, flags, words):
    assert_one_line(run("evrp", "board", *firm.login, "--listen", "127.0.0.1:0", *flags), 2, words)


@pytest.mark.slow
@pytest.mark.parametrize("owner", ["florist", "board"])
def test_seeded_requests_get_no_server_error_and_no_answer_outside_the_schema(
    firm, owner, tmp_path
):
    firm.client(owner).post(ORDERS, json=order("0" if owner == "board" else "1"))
    conformances = ("status_code", "content_type", "response_schema")
    checks = ",".join(["not_a_server_error", *(f"{name}_conformance" for name in conformances)])
    flags = {
        "--checks": checks,
        "--seed": "1",
        "--max-examples": "60",
        "--rate-limit": "20/s",
        "--header": f"Authorization: Bearer {firm.tokens[owner]}",
        "--tls-verify": firm.folder / "access" / "ca.pem",
        "--generation-database": "none",
    }
    words = [word for pair in flags.items() for word in pair]
    command = [BIN / "schemathesis", "run", f"{firm.url}/api/v1/openapi.json", *words]

    ran = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True)

    assert ran.returncode == 0 and "Tested: 9" in ran.stdout, ran.stdout[-6_000:]
