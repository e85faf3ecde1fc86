"""A plan never has more vans on a station's plugs than it has."""

import pytest

import evrp
from evrp_model.plug_calendar import PlugCalendar
from evrp_solver import plan_loading
from tests.support.towns import delivery, village

S = {"id": "S", "x": 45, "y": 0, "plugs": 1}
ONE_TRIP = {"id": "depot", "x": 0, "y": 0, "further_trips": False}
PAID = {"per_dispatch": 50, "per_drive_min": 1, "per_charge": 30, "per_duty_min": 1}


def queue(vans, *stations, **changes):
    """Vans that each need half an hour at S, at 08:45 or on their way back."""
    orders = (delivery(f"D{n}", 72, 0, 100) for n in range(vans))
    return village(*orders, vans=vans, **{"stations": [S, *stations], "costs": PAID} | changes)


def sessions(plan):
    stops = (stop for route in plan.routes for stop in route.stops if stop.kind == "charge")
    return sorted((stop.id, *map(round, stop.on_plug)) for stop in stops)


@pytest.mark.parametrize("method", ["search", "ga"])
def test_four_vans_take_turns_at_one_plug(tmp_path, second_opinion, data, method):
    path = next(data.glob("faults/**/four-vans-one-plug.json"))

    plan = evrp.solve(evrp.read(path), method=method, iterations=50)

    evrp.write(plan, tmp_path / "plan.json")
    assert second_opinion(path, tmp_path / "plan.json")["charges"] == 4 and not plan.unserved


def test_a_van_charges_on_its_way_back_rather_than_wait():
    assert sessions(evrp.solve(queue(2), iterations=50)) == [("S", 525, 555), ("S", 579, 609)]


@pytest.mark.parametrize(("detour_km", "stations"), [(3, "SST"), (30, "SSS")])
def test_a_van_goes_elsewhere_only_if_that_is_cheaper_than_waiting(detour_km, stations):
    unpaid = PAID | {"per_duty_min": 0}  # A paid driver would rather set out later.

    plan = evrp.solve(queue(3, S | {"id": "T", "y": detour_km}, costs=unpaid), iterations=50)

    assert "".join(name for name, *_ in sessions(plan)) == stations


def test_two_plugs_take_two_vans_at_once():
    plan = evrp.solve(queue(4, stations=[S | {"plugs": 2}]), iterations=50)

    assert plan.cost == evrp.solve(queue(4, stations=[S | {"plugs": None}]), iterations=50).cost


def test_an_order_whose_van_would_wait_too_long_is_unserved_for_that_reason():
    plan = evrp.solve(queue(4, day={"start": "08:00", "end": "11:00"}), iterations=50)

    assert len(plan.routes) == 2
    assert all("wait too long for a plug" in entry.reason for entry in plan.unserved)


@pytest.mark.parametrize("loaded", ["D0", "D1", "D2"])
def test_an_order_that_is_loaded_keeps_its_van_when_plugs_are_short(loaded):
    scenario = queue(3, day={"start": "08:00", "end": "11:00"})

    plan = plan_loading(scenario, {loaded: "van-3"}, [loaded], iterations=50)

    assert len(plan.unserved) == 1 and plan.unserved[0].id != loaded


def test_a_van_finds_a_free_plug_among_many_stations():
    far = (S | {"id": f"far-{n}", "y": 30 + n} for n in range(100))
    near = (S | {"id": f"near-{n}", "y": 1 + n} for n in range(3))
    unpaid = PAID | {"per_duty_min": 0}

    plan = evrp.solve(queue(6, *far, *near, costs=unpaid), iterations=50)

    assert not any(stop.plug_min for route in plan.routes for stop in route.stops)


def test_a_reservation_in_the_scenario_is_kept_free():
    held = {"station": "S", "plug_min": "08:00", "unplug_min": "12:00"}

    [(_, plug_min, _)] = sessions(evrp.solve(queue(1, reservations=[held]), iterations=50))

    assert plug_min == 720


def test_the_checker_names_the_van_that_finds_no_plug():
    endless = evrp.solve(queue(2, stations=[S | {"plugs": None}]), iterations=50)

    broken = evrp.check(queue(2), endless)

    assert {(rule.kind, rule.station) for rule in broken} == {("no_plug_free", "S")}


@pytest.mark.parametrize(("plugs", "is_exact"), [(2, True), (1, False)])
def test_a_plan_of_the_milp_is_exact_only_if_no_van_has_to_wait(plugs, is_exact):
    orders = (delivery(f"D{n}", 90, 0, 100, latest="10:00") for n in range(2))
    stations = [S | {"plugs": plugs}, {"id": "T", "x": 45, "y": 5}]
    scenario = village(*orders, stations=stations, charging={"stop_min": 20})

    assert evrp.solve(scenario, method="milp").exact == is_exact


def test_the_milp_refuses_plugs_by_name_if_its_routes_cannot_get_them():
    scenario = queue(4, depot=ONE_TRIP, day={"start": "08:00", "end": "11:00"})

    with pytest.raises(evrp.InputError, match=r"stations\.plugs is given, but milp"):
        evrp.solve(scenario, method="milp")


def test_a_van_gets_the_first_gap_that_is_long_enough_and_its_own_hold_is_none():
    calendar = PlugCalendar(1)
    for hold in ((0, 10, "a"), (15, 30, "b"), (50, 60, "c")):
        calendar.hold(*hold)

    starts = [calendar.first_free("d", 0, minutes)[0] for minutes in (5, 20, 21)]

    assert (starts, calendar.first_free("b", 0, 40)[0]) == ([10, 30, 60], 10)


def test_two_reservations_of_one_van_at_once_are_refused():
    held = {"station": "S", "plug_min": 500, "unplug_min": 530, "vehicle": "van-1"}

    assert queue(1, reservations=[held, held | {"plug_min": 530, "unplug_min": 540}])
    with pytest.raises(evrp.InputError, match=r"reservations\[1\] give one van two plugs"):
        queue(1, reservations=[held, held | {"plug_min": 529, "unplug_min": 540}])
