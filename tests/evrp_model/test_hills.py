"""Hills cost energy: tiles, the heights of a road, plans, and driven days."""

import random
import zipfile
from itertools import pairwise

import numpy as np
import pytest

import evrp
from evrp_model.check import check
from evrp_model.elevation.attach import on_terrain
from evrp_model.elevation.profiles import road_heights, straight_heights
from evrp_model.elevation.tiles import Terrain
from evrp_model.errors import InputError
from evrp_model.hills import drain_of
from evrp_model.roads.attach import check_on_roads
from evrp_proto.v1.common_pb2 import Geographic, Position
from evrp_proto.v1.order_pb2 import Order
from evrp_sim.day import simulate
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.events import OrderCalled
from evrpd.policies import policy_named
from tests.support.fault_day import POLICIES
from tests.support.processes import assert_one_line, run
from tests.support.towns import village
from tests.support.virtual_day import Day

KM_PER_DEGREE = 111.195
VOID = -32768
NORTH_KM = KM_PER_DEGREE * np.linspace(1, 0, 1201)  # of each row of the tile N10E020


def write_tile(path, km_and_metres, change=lambda grid: None):
    """Write a tile whose heights depend only on the km north of its southern edge."""
    column = np.interp(NORTH_KM, *zip(*km_and_metres, strict=True))
    change(grid := np.repeat(column[:, None], 1201, axis=1))
    path.write_bytes(grid.round().astype(">i2").tobytes())
    return str(path)


def at(km):
    return {"lat": 10 + km / KM_PER_DEGREE, "lon": 20.5}


def way(*kms):
    return [tuple(at(km).values()) for km in kms]


@pytest.fixture(scope="module")
def tile(tmp_path_factory):
    """A pass at km 30 that is 1,500 m above the plains on both sides."""
    path = tmp_path_factory.mktemp("tiles") / "N10E020.hgt"
    return write_tile(path, [(0, 100), (10, 100), (30, 1600), (50, 100), (120, 100)])


def alps(*order_kms, depot_km=10, station_kms=(), calls=(), **van):
    """Vans of 2,000 kg use 0.25 kWh a km, so 1,000 m of climb take them 25.6 km when empty."""
    kind = {"capacity_kg": 1000, "range_km": 200, "battery_kwh": 50, "mass_kg": 2000, **van}
    orders = [{"id": f"D{km}", "kind": "delivery", "weight_kg": 0, **at(km)} for km in order_kms]
    return village(
        *orders,
        *calls,
        depot={"id": "depot", **at(depot_km)},
        fleet=[{"id": "van", "count": 1, **kind}],
        stations=[{"id": f"S{km}", "power_kw": 50, **at(km)} for km in station_kms],
        travel={"detour": 1},
        charging={"stop_min": 5, "partial": True},
    )


def ranges(plan):
    return [stop.range_km for stop in plan.routes[0].stops]


def climb_m(heights):
    return sum(max(0, b - a) for (_, a), (_, b) in pairwise(heights))


def test_a_climb_takes_its_energy_and_the_descent_gives_a_part_back(tile):
    plan = evrp.solve(on_terrain(alps(30), [tile]), iterations=10)

    # Up: 20 km, and 38.5 for the height. Down: 55% of the 18.5 km that are more than the way takes.
    assert ranges(plan) == pytest.approx([200, 141.5, 151.7], abs=0.3)


def test_the_load_counts(tile):
    heavy = alps(calls=[{"id": "D", "kind": "delivery", "weight_kg": 1000, **at(30)}])

    plan = evrp.solve(on_terrain(heavy, [tile]), iterations=10)

    assert ranges(plan) == pytest.approx([200, 122.3, 132.5], abs=0.4)


def test_without_a_mass_or_without_heights_hills_do_not_count(tile):
    for scenario in (alps(30), on_terrain(alps(30, mass_kg=None), [tile])):
        assert ranges(evrp.solve(scenario, iterations=10)) == pytest.approx(
            [200, 180, 160], abs=0.01
        )


def test_a_full_battery_stores_nothing_of_a_descent(tile):
    plan = evrp.solve(on_terrain(alps(10, depot_km=30), [tile]), iterations=10)

    assert ranges(plan) == pytest.approx([200, 200, 141.5], abs=0.3)


def test_the_range_must_last_to_the_top_of_the_pass(tile):
    # Beyond the pass it would have 6.7 km left, but it is 3.5 km short at the top.
    without, with_station = (
        evrp.solve(on_terrain(alps(50, station_kms=kms, start_range_km=55), [tile]), iterations=10)
        for kms in ((50.1,), (15, 50.1))
    )

    assert [entry.id for entry in without.unserved] == ["D50"]
    assert with_station.routes[0].stops[1].id == "S15"


def test_an_order_beyond_too_high_a_pass_is_out_of_reach(tile):
    scenario = on_terrain(alps(50, 12, range_km=100, battery_kwh=25), [tile])

    (entry,) = evrp.solve(scenario, iterations=50).unserved

    assert (entry.id, entry.cause) == ("D50", "out_of_reach") and "hills" in entry.reason


def test_the_checker_finds_a_flat_plan_and_a_van_that_runs_dry_at_the_top(tile):
    flat = alps(50, start_range_km=104)

    broken = check_on_roads(on_terrain(flat, [tile]), evrp.solve(flat, iterations=10))

    assert [rule.kind for rule in broken] == ["misstated", "out_of_range"]
    assert "passes the top of a hill" in broken[1]


def test_a_plan_states_its_heights_so_that_it_can_be_checked_without_the_tile(tile, tmp_path):
    evrp.write(evrp.solve(on_terrain(alps(50), [tile]), iterations=10), tmp_path / "plan.json")

    assert check(alps(50), evrp.read_plan(tmp_path / "plan.json")) == []


def test_a_drain_equals_a_drive_metre_by_metre():
    rng = random.Random(1)
    for _ in range(200):
        heights = tuple((km, rng.uniform(0, 900)) for km in range(rng.randint(2, 7)))
        range_km = lowest_km = start_km = rng.uniform(50, 100)
        for (_, a), (_, b) in pairwise(heights):
            used_km = 1 + 0.03 * (b - a)
            range_km = min(100, range_km - max(used_km, 0.55 * used_km))
            lowest_km = min(lowest_km, range_km)

        drain = drain_of(len(heights) - 1, heights, 0.03)

        assert drain.range_after(start_km, 100) == pytest.approx(range_km)
        assert drain.lowest_range(start_km, 100) == pytest.approx(lowest_km)


@pytest.mark.parametrize("seed", range(12))
def test_random_plans_over_rough_ground_pass_the_checker(tmp_path, seed):
    rng = random.Random(seed)
    ground = [(km, rng.uniform(0, 1500)) for km in range(0, 120, 12)]
    orders = [
        {"id": f"O{n}", "kind": rng.choice(["pickup", "delivery"]), **at(rng.uniform(5, 80))}
        | {"weight_kg": rng.randint(0, 400), "latest": rng.choice([700, 2000])}
        for n in range(8)
    ]
    van = {"range_km": 90, "battery_kwh": 22, "reserve_km": 8, "count": 2}
    flat = alps(calls=orders, depot_km=40, station_kms=rng.sample(range(5, 80), 4), **van)
    charging = flat.charging.model_copy(update={"partial": seed % 2 > 0, "min_km": 10})
    flat = flat.model_copy(update={"charging": charging})
    scenario = on_terrain(flat, [write_tile(tmp_path / "N10E020.hgt", ground)])

    plan = evrp.solve(scenario, iterations=200)

    assert plan.routes and check_on_roads(scenario, plan) == []


@pytest.mark.parametrize("name", POLICIES)
def test_each_policy_gets_a_van_over_the_pass_and_back(tile, name):
    call = {"id": "P", "kind": "pickup", "weight_kg": 900, "release": 490, **at(52)}
    van = {"range_km": 100, "battery_kwh": 25, "reserve_km": 10}
    scenario = on_terrain(alps(50, station_kms=[45], calls=[call], **van), [tile])

    report = simulate(scenario, policy_named(name))

    assert (report.unserved, check(scenario, report)) == ((), [])
    assert not any("reserve" in alert for alert in report.alerts)


def test_the_simulated_van_differs_a_little_from_the_plan_and_hills_teach_no_consumption(tile):
    scenario = on_terrain(alps(30, 50), [tile])
    day = Day(scenario)
    planned = ranges(evrp.solve(scenario, iterations=300, seed=1))

    errors_km = np.subtract(ranges(day.finish_within_the_rules()), planned)

    assert 0.1 < np.abs(errors_km).max() < 6
    assert day.state.vehicles["van-1"].consumption == pytest.approx(1, abs=0.08)


def test_the_guard_charges_a_thirsty_van_before_the_top(tile):
    van = {"start_range_km": 66, "reserve_km": 5}
    day = Day(on_terrain(alps(50, station_kms=[24, 49], **van), [tile]), consumption=1.4)

    (route,) = day.finish().routes

    assert next(stop.id for stop in route.stops if stop.charged_km) == "S24"
    assert AlertKind.STRANDED not in [alert.kind for alert in day.state.alerts]


def test_a_call_from_beyond_the_tiles_names_the_one_that_it_needs(tile):
    day = Day(on_terrain(alps(12), [tile]))

    day.feed(
        OrderCalled(Order(id="P", position=Position(geographic=Geographic(**at(-3))), weight_kg=1))
    )

    assert "Give evrpd the tile N09E020" in day.finish().unserved[0].reason


@pytest.mark.parametrize("ground_m", [1100, 300], ids=["tunnel", "bridge"])
def test_a_road_keeps_its_level_under_a_mountain_and_over_a_gorge(tmp_path, ground_m):
    width_km = 3 if ground_m > 500 else 0.6
    ground = [(0, 500), (20, 500), (20 + width_km / 2, ground_m), (20 + width_km, 500), (120, 500)]
    terrain = Terrain([write_tile(tmp_path / "N10E020.hgt", ground)])

    assert climb_m(road_heights(terrain, way(10, 30), 20)) < 40
    assert road_heights(terrain, way(20 + width_km / 2, 30), 9)[0][1] < 540  # from half-way


def test_a_steep_road_to_a_customer_is_no_tunnel(tmp_path):
    terrain = Terrain([write_tile(tmp_path / "N10E020.hgt", [(0, 100), (20, 100), (30, 1700)])])

    assert climb_m(road_heights(terrain, way(10, 24), 14)) == pytest.approx(640, abs=5)


def test_a_plan_that_was_made_without_heights_gets_them_before_it_is_driven(tile):
    flat = alps(30, station_kms=[12], start_range_km=50)

    day = Day(on_terrain(flat, [tile]), morning_plan=evrp.solve(flat, iterations=10))

    assert [stop.id for stop in day.finish().routes[0].stops] == ["depot", "S12", "D30", "depot"]


def test_without_a_road_a_ridge_is_climbed_as_far_as_a_road_could(tmp_path):
    ground = [(0, 500), (20, 500), (22, 2000), (24, 500), (120, 500)]
    terrain = Terrain([write_tile(tmp_path / "N10E020.hgt", ground)])

    assert climb_m(straight_heights(terrain, way(10, 30), 20)) == pytest.approx(250, abs=30)
    assert climb_m(straight_heights(terrain, way(19, 22), 3)) > 1400


def test_voids_and_noise_add_little_climb(tmp_path):
    def spoil(grid):
        rng = np.random.default_rng(1)
        grid += rng.normal(0, 8, grid.shape)
        grid[rng.random(grid.shape) < 0.05] = VOID
        grid[1000:1020] = grid[1088:1098, 595:605] = VOID  # a band on the way, and around the start

    terrain = Terrain([write_tile(tmp_path / "N10E020.hgt", [(0, 0), (120, 1200)], spoil)])

    heights = road_heights(terrain, way(10, 40), 30)

    assert (heights[0][1], heights[-1][1]) == pytest.approx((100, 400), abs=20)
    assert climb_m(heights) < 420


def test_a_zipped_tile_and_a_second_tile_are_read(tile, tmp_path):
    with zipfile.ZipFile(tmp_path / "heights.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tile, "srtm/s01w003.HGT")
        archive.writestr("__MACOSX/srtm/._s01w003.HGT", "a Mac's notes")

    terrain = Terrain([tile, str(tmp_path / "heights.zip")])

    assert terrain.height_near(-1 + 20 / KM_PER_DEGREE, -2.5) == pytest.approx(850, abs=1)
    assert terrain.height_near(**at(20)) == pytest.approx(850, abs=1)


@pytest.mark.parametrize(
    ("name", "size", "words"),
    [
        ("N10E020.hgt", 1000, "no whole SRTM tile"),
        ("heights.hgt", 2 * 1201**2, "does not say where it lies"),
        ("N11E020.hgt", 2 * 1201**2, "does not cover the depot 'depot', order 'D30'.*give N10E020"),
        ("N10E020.hgt", None, "cannot read"),
    ],
)
def test_a_wrong_tile_is_refused(tmp_path, name, size, words):
    if size:
        (tmp_path / name).write_bytes(bytes(size))

    with pytest.raises(InputError, match=words):
        on_terrain(alps(30), [tmp_path / name])


def test_what_hills_cannot_go_with_is_refused(tile):
    with pytest.raises(InputError, match="needs places with lat and lon"):
        on_terrain(village(), [tile])
    with pytest.raises(InputError, match="mass_kg, which says nothing without battery_kwh"):
        alps(battery_kwh=None)
    with pytest.raises(InputError, match="not tonnes"):
        alps(mass_kg=2.1)
    with pytest.raises(InputError, match="ga does not know hills"):
        evrp.solve(on_terrain(alps(30), [tile]), method="ga")


def test_the_commands_take_the_flag(tile, tmp_path):
    evrp.write(alps(50), day := tmp_path / "day.json")
    evrp.write(alps(50, 115), far := tmp_path / "far.json")
    plan = tmp_path / "plan.json"

    run("evrp", "plan", day, "--elevation", tile, "--iterations", 10, "--out", plan)

    assert ranges(evrp.read_plan(plan))[1] < 155
    assert run("evrp", "check", day, plan, "--elevation", tile).returncode == 0
    assert_one_line(run("evrp", "check", far, plan, "--elevation", tile), 2, "N11E020")


def test_the_heights_of_andorra(data):
    terrain = Terrain([str(data / "roads" / "N42E001.hgt.zip")])

    assert terrain.height_near(42.5075, 1.5218) == pytest.approx(1036, abs=15)
    assert terrain.height_near(42.5403, 1.7197) == pytest.approx(2410, abs=15)
