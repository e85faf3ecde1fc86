"""A road server on loopback that is slow, stuck, hangs up, or finds no road for a place."""

import json
import math
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import parse_qs, urlsplit

import polyline
import pytest

import evrp
from evrp_model.errors import RoadsError
from evrp_model.roads import http_client, network, requests
from evrp_model.roads.attach import MidLeg, check_on_roads, on_roads, one_job, outage_alerts
from evrp_model.roads.patience import COMMAND, Patience
from evrp_proto.v1.common_pb2 import Geographic, Position
from evrp_proto.v1.order_pb2 import Order
from evrp_solver import planner
from evrp_solver.search import budget
from evrpd.core.model.commands import PlanMorning, RepairRoutes, Replan
from evrpd.core.model.events import OrderCalled
from evrpd.policies import policy_named
from evrpd.runtime import solver_worker
from evrpd.runtime.centre import _mid_legs
from tests.support.processes import eventually
from tests.support.virtual_day import Day

EXAMPLE = evrp.read(Path(__file__).parents[2] / "examples" / "liechtenstein.json")
A, B, C, HUT, CAVE = (47.14, 9.52), (47.16, 9.51), (47.2, 9.53), (47.1275, 9.595), (47.1, 9.6)
REAL, ESTIMATE = (1, 2), pytest.approx((7.70, 13.2), abs=0.01)  # from A to B
BRIEF = Patience(0.05, 0.05, is_urgent=True)


class Handler(BaseHTTPRequestHandler):
    """Every leg takes 1 km and 2 minutes."""

    protocol_version, wbufsize = "HTTP/1.1", -1
    has_answered = False

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        if server.hangs_up and self.has_answered:
            server.hung_up += 1
            self.close_connection = True
            return
        server.is_open.wait()
        pairs = (pair.split(",") for pair in url.path.rpartition("/")[2].split(";"))
        answer = self.answer([(float(lat), float(lon)) for lon, lat in pairs], url.query)
        body = json.dumps(answer).encode()
        with suppress(ConnectionError):
            self.send_response(200 if answer["code"] == "Ok" else 400)
            self.send_header("Content-Length", 10**6 if server.trickles else len(body))
            self.end_headers()
            while server.trickles:
                self.wfile.write(b" ")
                self.wfile.flush()
                time.sleep(0.01)
            self.wfile.write(body)
        self.has_answered = True

    def answer(self, places, query):
        if {HUT, CAVE}.intersection(places):
            return {"code": "NoSegment"}  # The message is optional.
        if "sources" not in query:
            return {"code": "Ok", "routes": [{"geometry": polyline.encode(places, 6)}]}
        rows, columns = (len(parse_qs(query)[s][0].split(";")) for s in ("sources", "destinations"))
        return {
            "code": "Ok",
            "distances": [[1_000] * columns] * rows,
            "durations": [[120] * columns] * rows,
            "sources": [{"distance": 0}] * rows,
            "destinations": [{"distance": 0}] * columns,
        }

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(http_client, "TIMEOUT_S", 120)  # Or a busy machine would have outages.
    monkeypatch.setattr(http_client, "IDLE_S", 120)
    network.roads_at.cache_clear()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket.listen(socket.SOMAXCONN)
        server.url, server.is_open = f"http://127.0.0.1:{server.server_port}", threading.Event()
        server.hangs_up, server.hung_up, server.trickles = False, 0, False
        server.handle_error = lambda *_: None  # A client may have given up.
        server.is_open.set()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        network.roads_at(server.url).requests.give_up()
        server.trickles = False
        server.is_open.set()
        server.shutdown()


@pytest.fixture
def roads(server):
    return network.roads_at(server.url)


@pytest.fixture
def waits(monkeypatch):
    """The time that each wait for the server was given."""
    given, wait = [], requests.futures.wait
    monkeypatch.setattr(
        requests.futures, "wait", lambda *args: given.append(args[1]) or wait(*args)
    )
    return given


def pickup(name, place):
    return {"id": name, "kind": "pickup", "weight_kg": 1, "lat": place[0], "lon": place[1]}


def snapshot(url, *orders):
    travel = EXAMPLE.travel.model_copy(update={"roads": url})
    return evrp.build(EXAMPLE, orders=orders, now="09:00").model_copy(update={"travel": travel})


def test_a_late_answer_is_an_estimate_for_its_job_and_a_leg_for_a_later_one(server, roads):
    server.is_open.clear()
    roads.begin_job(BRIEF)
    assert (roads.leg(A, B), roads.geometries([(A, B)])) == (ESTIMATE, [""])
    assert "is too slow (outage 1)" in outage_alerts(roads)[0]

    server.is_open.set()
    roads.server.table([A], [C]).result()

    assert roads.leg(A, B) == ESTIMATE
    eventually(lambda: roads.begin_job(BRIEF) or roads.leg(A, B) == REAL)
    eventually(lambda: roads.begin_job(BRIEF) or roads.geometries([(A, B)]) != [""])


def test_updates_do_not_wait_for_a_slow_server_until_it_is_quick_again(server, roads, waits):
    server.is_open.clear()
    for place in (B, C):
        roads.begin_job(BRIEF)
        roads.leg(A, place)
    assert (len(waits), roads.requests.outages) == (1, 1)
    assert [alert.kind for alert in outage_alerts(roads)] == ["road_server"]

    server.is_open.set()

    eventually(
        lambda: roads.begin_job(Patience(200, 200, is_urgent=True)) or not outage_alerts(roads)
    )
    assert roads.leg(B, A) == REAL


def test_a_days_plan_waits_for_a_server_that_is_too_slow_for_updates(server, roads):
    server.is_open.clear()
    roads.begin_job(BRIEF)
    roads.leg(A, B)

    roads.begin_job(COMMAND)
    server.is_open.set()

    assert (roads.leg(A, B), outage_alerts(roads)) == (REAL, ())


def test_the_deadline_is_for_all_requests_and_grows_with_them_to_a_limit(roads, waits):
    places = [(47.13 + n / 5_000, 9.52) for n in range(100)]
    with roads.one_job(Patience(100, 100.6), {}):
        roads.legs(places, places)
        roads.begin_job(COMMAND)  # as each solve of a guard's does
        roads.leg(A, B)
        roads.legs(places, [(lat, 9.53) for lat, _ in places])

    assert waits[0] == 100.5 and waits[1] < 100.5 and waits[2] < 100.6


def test_an_answer_that_trickles_for_ever_is_an_outage(server, roads, monkeypatch):
    server.trickles = True
    monkeypatch.setattr(http_client, "TIMEOUT_S", 0.2)

    with pytest.raises(RoadsError, match=r"an answer takes more than 0\.2 s"):
        on_roads(EXAMPLE, server.url)

    assert (roads.leg(A, B), "does not answer" in outage_alerts(roads)[0]) == (ESTIMATE, True)


@pytest.mark.parametrize("fault", ["holds its answers back", "trickles"])
@pytest.mark.parametrize("kind", ["morning", "update", "guard"])
def test_each_solve_of_the_daemon_places_its_order_and_blames_the_road_server(
    server, monkeypatch, fault, kind
):
    monkeypatch.setattr(solver_worker, "UPDATE", BRIEF)
    monkeypatch.setattr(solver_worker, "DAY_PLAN", BRIEF)
    server.trickles = fault == "trickles"
    if not server.trickles:
        server.is_open.clear()
    asked = snapshot(server.url, pickup("P", C))
    question = {
        "morning": PlanMorning(asked.model_copy(update={"now": None})),
        "update": Replan(asked),
        "guard": RepairRoutes(
            asked.model_copy(update={"parked": asked.at_depot()}), {"P": "van-1"}
        ),
    }[kind]

    plan = solver_worker.answer(solver_worker.Job(question, policy_named("adaptive"), 0.01)).plan

    assert [route.order_ids() for route in plan.routes] == [["P"]]
    assert [alert.startswith("The road server") for alert in plan.alerts] == [True]


def test_a_van_in_mid_leg_is_estimated_by_way_of_its_next_stop(server, roads):
    roads.legs([B], [B, C])
    server.is_open.clear()
    mid_leg = MidLeg(*(EXAMPLE.ground.inward(*place) for place in (A, B)), km=0.5, minutes=0.25)

    with one_job(snapshot(server.url), BRIEF, [mid_leg]):
        assert (roads.leg(A, B), roads.leg(A, C)) == ((0.5, 0.25), (1.5, 2.25))


def test_the_daemon_tells_its_solver_what_is_left_of_a_vans_leg(server):
    scenario = on_roads(evrp.build(EXAMPLE, orders=[pickup("P", C)]), server.url)
    day = Day(scenario, policy=policy_named("adaptive")).run_until(480.5)
    place = Position(geographic=Geographic(lat=B[0], lon=B[1]))
    day.solve_takes_min = 1

    day.feed(OrderCalled(Order(id="Q", position=place, weight_kg=1)))
    day.run_until(480.5)

    ((at, goal, km, minutes),) = _mid_legs(day.state)
    (van,) = day.state.solves.under_way.snapshot.scenario.underway
    assert (at, scenario.ground.outward(goal)) == ((van.x, van.y), C)
    assert (van.time + minutes, km) == pytest.approx((482, minutes / 2), abs=0.05)


def test_the_wait_for_the_roads_is_not_taken_from_the_search(server, monkeypatch):
    scenario = snapshot(server.url, pickup("P", C)).model_copy(update={"now": None})
    roads, search, spent = network.roads_at(server.url), planner.search_in_stages, []
    monkeypatch.setattr(budget, "time", Mock(perf_counter=lambda: 60 * len(roads._rows)))
    monkeypatch.setattr(
        planner,
        "search_in_stages",
        lambda problem, orders, given, *rest: (
            spent.append(given.spent) or search(problem, orders, budget.Budget(None, 1), *rest)
        ),
    )

    planner.solve(scenario, seconds=5)

    assert spent == [0]


def test_a_plan_is_not_blamed_for_an_estimate(server, roads):
    scenario = snapshot(server.url, pickup("P", C))
    plan = evrp.replan(scenario)
    assert check_on_roads(scenario, plan) == []
    network.roads_at.cache_clear()
    server.is_open.clear()
    network.roads_at(server.url).begin_job(BRIEF)

    with pytest.raises(RoadsError, match="it takes more than"):
        check_on_roads(scenario, plan)


def test_a_connection_that_the_server_has_closed_is_no_outage(server, roads):
    server.hangs_up = True
    places = [(47.13 + n / 5_000, 9.52) for n in range(9)]
    roads.geometries([(A, place) for place in places])  # It leaves several connections idle.

    legs = [roads.leg(A, place) for place in places]

    assert (legs, roads.requests.outages, server.hung_up > 0) == ([REAL] * 9, 0, True)


def test_each_place_without_a_segment_is_refused_by_name(server, roads):
    orders = [pickup("hut", HUT), *EXAMPLE.orders, pickup("cave", CAVE)]
    far = "is farther from any road than the road server looks"

    with pytest.raises(evrp.InputError, match=f"'hut' {far}; order 'cave' {far}\\. Correct"):
        on_roads(evrp.build(EXAMPLE, orders=orders), server.url)

    assert roads.requests.outages == 0


def test_a_call_without_a_segment_is_unserved_and_the_others_get_their_legs(server):
    plan = evrp.replan(snapshot(server.url, pickup("hut", HUT), pickup("P", C)))

    assert [(u.id, "farther from any road" in u.reason) for u in plan.unserved] == [("hut", True)]
    assert ([stop.km for stop in plan.routes[0].stops], plan.alerts) == ([None, 1, 1], ())


def test_a_van_without_a_segment_gets_estimates_to_come_back_by(roads):
    km = roads.legs([HUT], [A, B])[0, 0].tolist()

    assert km == pytest.approx([14.7, 17.7], abs=0.1)
    assert (roads.geometries([(HUT, A)]), roads.requests.outages) == ([""], 0)
    assert [roads.off_road_km(place) for place in (HUT, A)] == [math.inf, 0]
