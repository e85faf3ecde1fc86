"""Liechtenstein, through the real OSRM."""

import json
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import pytest

import evrp
from evrp_cli import road_server
from evrp_cli.road_server import serving
from evrp_model.roads import http_client, network, requests
from evrp_model.roads.attach import on_roads
from evrp_model.roads.osrm import Osrm
from evrp_proto.v1.common_pb2 import Geographic, Position
from evrp_proto.v1.order_pb2 import Order
from evrp_proto.values import xy
from evrpd.core.model.events import OrderCalled
from evrpd.policies import policy_named
from tests.support.processes import assert_one_line, dead_address, kept_address, run, started
from tests.support.virtual_day import Day

EXAMPLE = Path(__file__).parents[2] / "examples" / "liechtenstein.json"
PEAK = {"lat": 47.1275, "lon": 9.595}  # in the mountains above the Samina valley


@pytest.fixture(scope="module")
def map_file(data, needs):
    needs(find_spec("osrm"), "osrm-bindings, on Python 3.12 or later")
    return data / "roads" / "liechtenstein.osm.pbf"


@pytest.fixture(scope="module")
def url(map_file):
    with started("evrp", "roads", "serve", map_file, "--port", 0) as server:
        yield server.stdout.readline().strip()


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    monkeypatch.setattr(http_client, "TIMEOUT_S", 120)  # Or a busy machine would get estimates.
    network.roads_at.cache_clear()


@pytest.fixture
def tables(monkeypatch):
    """The size of each table that is asked for."""
    sizes, table = [], Osrm.table
    monkeypatch.setattr(
        Osrm, "table", lambda self, a, b: sizes.append((len(a), len(b))) or table(self, a, b)
    )
    return sizes


def call(day, name, lat, lon):
    place = Position(geographic=Geographic(lat=lat, lon=lon))
    day.feed(OrderCalled(Order(id=name, position=place, weight_kg=5)))


def test_a_leg_is_the_published_route_and_the_way_to_the_road(url):
    roads, ends = network.roads_at(url), ((47.0665, 9.5025), (47.2355, 9.56))

    km, minutes = roads.leg(*ends)

    off_km = sum(map(roads.off_road_km, ends))
    assert (km - off_km, minutes - 3 * off_km) == pytest.approx((22.7718, 1824.7 / 60), rel=0.005)


def test_a_table_past_the_servers_limit_is_fetched_in_parts_and_only_once(url, tables):
    roads = network.roads_at(url)
    places = [(47.13 + n / 5_000, 9.52) for n in range(130)]
    whole = roads.legs(places, places)
    assert (sorted(tables), whole[0, 7, 120]) == (
        [(30, 30), (30, 100), (100, 30), (100, 100)],
        network.Roads(Osrm(url)).leg(places[7], places[120])[0],
    )
    new, van = (47.2, 9.53), (47.21, 9.53)
    tables.clear()

    roads.legs([*places, new, van], [*places, new])

    assert sum(rows * columns for rows, columns in tables) == 130 + 2 * 131


@pytest.mark.parametrize("name", ["adaptive", "paper"])
def test_vans_follow_the_roads_and_drive_the_planned_distance(url, name):
    scenario, fixes = on_roads(evrp.read(EXAMPLE), url), {}
    day = Day(scenario, policy=policy_named(name))
    day.report_min, say = 1 / 60, day.say

    def noting(van, message):
        if (
            report := message.event.at if message.HasField("event") else message.telemetry
        ).time.seconds:
            fixes.setdefault(van, []).append(xy(report.position, scenario.ground))
        say(van, message)

    day.say = noting

    report = day.finish_within_the_rules()

    driven_km = sum(
        scenario.ground.km(*step) for track in fixes.values() for step in pairwise(track)
    )
    planned_km = sum(stop.km or 0 for route in report.routes for stop in route.stops)
    assert driven_km == pytest.approx(planned_km, rel=0.01) and planned_km > 80
    assert (report.unserved, report.alerts) == ((), ())
    assert {(v.reports_set_aside, v.consumption) for v in day.state.vehicles.values()} == {(0, 1)}


def test_one_command_runs_the_day_from_the_map(map_file, tmp_path):
    out = tmp_path / "day.json"

    demo = run(
        "evrp", "demo", EXAMPLE, "--roads", map_file, "--speed", 1500, "--no-board", "--out", out
    )

    assert (demo.returncode, "30 served" in demo.stdout) == (0, True), demo.stderr
    assert run("evrp", "check", EXAMPLE, out).returncode == 0


def test_a_plan_states_its_legs_and_the_checker_holds_it_to_the_roads(url, tmp_path):
    path = tmp_path / "plan.json"
    assert (
        run("evrp", "plan", EXAMPLE, "--roads", url, "--iterations", 50, "--out", path).returncode
        == 0
    )
    plan = json.loads(path.read_text())
    plan["routes"][0]["stops"][1]["drive_min"] -= 0.5
    path.write_text(json.dumps(plan))

    assert "drive_min is given as" in run("evrp", "check", EXAMPLE, path, "--roads", url).stdout


def test_a_place_far_from_any_road_is_named(url):
    scenario = evrp.read(EXAMPLE)
    hut = {"id": "hut", "kind": "delivery", "weight_kg": 1, **PEAK}
    with pytest.raises(evrp.InputError, match=r"'hut' is \d\.\d km from the nearest road"):
        on_roads(evrp.build(scenario, orders=[*scenario.orders, hut]), url)
    day = Day(on_roads(scenario, url)).run_until(485)

    call(day, "hut", **PEAK)

    (unserved,) = day.finish_within_the_rules().unserved
    assert (unserved.id, "from the nearest road" in unserved.reason) == ("hut", True)


def test_an_address_on_an_alp_is_served_with_tracks(map_file, url):
    alp = {"id": "alp", "kind": "delivery", "weight_kg": 1, "lat": 47.139808, "lon": 9.600773}
    scenario = evrp.build(evrp.read(EXAMPLE), orders=[alp])
    with pytest.raises(evrp.InputError, match=r"'alp' is 3\.2 km from .* --tracks"):
        on_roads(scenario, url)

    with started("evrp", "roads", "serve", map_file, "--port", 0, "--tracks") as server:
        plan = evrp.solve(on_roads(scenario, server.stdout.readline().strip()), iterations=1)

    assert [route.order_ids() for route in plan.routes] == [["alp"]]


def test_a_server_with_a_default_radius_has_its_places_refused_by_name(map_file, monkeypatch):
    start = road_server._start

    def with_radius(tool, flags, log):
        return start(tool, [*flags, *["--default-radius", "300"] * (tool == "routed")], log)

    monkeypatch.setattr(road_server, "_start", with_radius)
    scenario, hut = evrp.read(EXAMPLE), {"id": "hut", "kind": "delivery", "weight_kg": 1, **PEAK}

    with serving(map_file) as (url, _), pytest.raises(evrp.InputError) as refusal:
        on_roads(evrp.build(scenario, orders=[hut, *scenario.orders]), url)

    assert "'hut' is farther from any road than the road server looks." in str(refusal.value)


@pytest.fixture
def port():
    with kept_address() as address:
        yield int(address.rpartition(":")[2])


def test_without_its_server_the_day_goes_on_with_estimates_until_it_is_back(
    map_file, port, monkeypatch
):
    with serving(map_file, port) as (url, _):
        day = Day(on_roads(evrp.read(EXAMPLE), url)).run_until(485)
    call(day, "far", 47.24, 9.52)

    day.run_until(495)

    assert day.order("far")[0] == "assigned" and "cautious estimates" in day.state.alerts[0].text
    monkeypatch.setattr(requests, "RETRY_S", 0)
    with serving(map_file, port):
        report = day.finish_within_the_rules()
    stop = next(stop for route in report.routes for stop in route.stops if stop.id == "far")
    assert (report.unserved, len(report.alerts), len(stop.road) > 2) == ((), 1, True)


def test_a_server_that_is_not_there_or_a_planar_scenario_gets_one_line(tmp_path):
    run("evrp", "generate", "--out", tmp_path / "town.json")
    with dead_address() as address:
        flags = "--roads", f"http://me:secret@{address}"
        away = run("evrp", "plan", EXAMPLE, *flags)
        assert_one_line(away, 1, f"no road server answers at {address}")
        assert "secret" not in away.stderr
        assert_one_line(run("evrp", "plan", tmp_path / "town.json", *flags), 2, "lat and lon")
    assert_one_line(run("evrp", "plan", EXAMPLE, "--roads", "osrm"), 2, "no address")


def test_a_damaged_map_is_refused(map_file, tmp_path):
    (path := tmp_path / "cut.osm.pbf").write_bytes(map_file.read_bytes()[:50_000])

    result = run("evrp", "roads", "serve", path, "--port", 0)

    assert (result.returncode, "OSRM cannot use it" in result.stderr) == (2, True)


def test_on_roads_adaptive_keeps_a_van_out_for_the_next_call(url):
    example = evrp.read(EXAMPLE)
    first, second = (order.model_dump() | {"kind": "pickup"} for order in example.orders[0:12:11])
    orders = [first, second | {"release": "09:30"}]

    day = Day(on_roads(evrp.build(example, orders=orders), url), policy=policy_named("adaptive"))

    report = day.finish_within_the_rules()
    assert (len(report.routes), report.mean_wait_min < 5) == (1, True)


def test_a_van_in_mid_leg_pays_for_turning_round(url):
    example = evrp.read(EXAMPLE)
    van = {"vehicle": next(iter(example.vehicles)), "time": 600, "range_km": 50, "load_kg": 5}
    van |= {"lat": 47.15452, "lon": 9.51272, "todo": ["A"]}  # on the main road north of Vaduz
    ahead = {"id": "A", "kind": "delivery", "lat": 47.1669, "lon": 9.5097, "weight_kg": 5}

    def km_to_the_order(bearing):
        snapshot = evrp.build(
            example, orders=[ahead], now=600, underway=[van | {"bearing": bearing}]
        )
        network.roads_at.cache_clear()
        return evrp.replan(on_roads(snapshot, url), policy="paper").routes[0].stops[1].km

    assert km_to_the_order(170) > km_to_the_order(350) + 0.02
