"""A quick batch of the days that `python -m benchmarks.faults` runs by the thousand, and a planted
fault for each of the checker's invariants."""

import re
from collections import Counter
from dataclasses import replace

import pytest

from evrp_proto.v1.vehicle_pb2 import OUTCOME_FAILED
from evrpd.core.model import eta
from evrpd.core.model.trip import Trip
from evrpd.core.model.vehicle import Vehicle
from evrpd.core.monitoring import telemetry, waiting_orders
from evrpd.core.operations import order_holding, stop_outcomes
from evrpd.core.planning import guard, send_routes
from evrpd.journal import records
from tests.support.fault_day import FaultDay


def drive(seed, folder, has_plugs=False, has_drivers=False):
    day = FaultDay(seed, folder / str(seed), has_plugs=has_plugs, has_drivers=has_drivers)
    day.run()
    return day.faults


@pytest.mark.parametrize("seed", range(5))
def test_the_invariants_hold_under_each_policy(tmp_path, seed):
    assert drive(seed, tmp_path).total() > 50


@pytest.mark.parametrize("seed", [2, 3])
def test_the_invariants_hold_with_few_plugs(tmp_path, seed):
    assert drive(seed, tmp_path, has_plugs=True)["strangers at a station"]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_invariants_hold_with_shifts_and_breaks(tmp_path, seed):
    assert drive(seed, tmp_path, has_plugs=bool(seed), has_drivers=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [24, 31, 76, 86, 112, 121, 198, 208, 291])
def test_days_with_few_plugs_that_once_broke_an_invariant(tmp_path, seed):
    assert drive(seed, tmp_path, has_plugs=True)


@pytest.mark.slow
def test_a_break_stays_in_the_report_when_its_van_then_takes_a_route_without_it(tmp_path):
    assert drive(58, tmp_path, has_drivers=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        *(86, 88, 123, 20112, 30275, 31329, 31372, 40025, 40472, 50140),
        *(51690, 52030, 52191, 52669, 53541, 53959, 54159, 54630, 54909, 55812, 56720),
        *(55295, 56171, 57194, 57896, 58119, 59306, 60986, 61298, 61884, 63870, 63890),
        *(52053, 67912, 70388),
    ],
)
def test_days_with_drivers_that_once_broke_an_invariant(tmp_path, seed):
    assert drive(seed, tmp_path, has_plugs=True, has_drivers=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [59213, 61777])
def test_a_trip_gets_the_plug_that_its_update_has_freed_for_it(tmp_path, seed):
    day = FaultDay(seed, tmp_path, has_plugs=True, has_drivers=True)

    assert not any("would find no plug free on its trip" in text for text in day.run().alerts)


@pytest.mark.slow
def test_every_kind_of_fault_comes_up(tmp_path):
    faults = sum((drive(seed, tmp_path) for seed in range(24)), Counter())

    assert faults.pop("vans stranded by a dead station")
    assert len(faults) == 29 and min(faults.values()) >= 2, faults


def forgetful(body):
    return lambda state, key: body(state, key) | ({"offer": None} if key[0] == "vehicle" else {})


def unloading(of):
    return lambda *arguments: replace(of(*arguments), carried_back=())


def unjournalled(vehicle, problems):
    vehicle.accepted_problems = problems


def trusting(visit):
    """Counts on a charge at a closed station."""
    return lambda *arguments: visit(*arguments[:4], (), *arguments[5:])


def first_only(listed):
    """An alert that leaves out all but one of the orders that it revokes."""
    return lambda names: listed(names[:1])


def giving_up(repair):
    """The guard leaves a van alone once one of its stops has failed."""

    def has_failed(van):
        return van.trip and any(event.outcome == OUTCOME_FAILED for event in van.trip.events)

    return lambda state, vans: repair(state, [van for van in vans if not has_failed(van)])


PLANTED = {
    "an unsaved van": (guard, "_repair", giving_up(guard._repair), "left to run out", 0),
    "two vans": (send_routes, "_held_by_others", lambda *_: set(), "two vans hold", 5),
    "an unnamed revocation": (
        order_holding,
        "listed",
        first_only(order_holding.listed),
        "two vans hold",
        5,
    ),
    "a kept order": (order_holding, "let_go", lambda *_: [], "is on no route", 0),
    "a lost load": (Trip, "going_on_from", unloading(Trip.going_on_from), "is to carry", 25),
    "an untold overload": (
        stop_outcomes,
        "warn_of_overload",
        lambda *_: [],
        "kg on board, but",
        28,
    ),
    "a closed station": (eta, "_visit", trusting(eta._visit), "lacks|ran out of range", 0),
    "a lost offer": (records, "_body", forgetful(records._body), "journal differs", 0),
    "an unsaved change": (Vehicle, "_store_problems", unjournalled, "journal differs in van", 5),
    "a far-off fix": (telemetry, "is_far_off", lambda *_: False, "differs in the readings", 4),
    "no reason": (
        waiting_orders,
        "_reason",
        lambda _, record: record.reason,
        "without a reason",
        1,
    ),
    "a late alert": (waiting_orders, "UPDATES_TO_ALERT", 3, "without an alert", 0),
}


@pytest.mark.parametrize(("owner", "name", "fault", "words", "seed"), PLANTED.values(), ids=PLANTED)
@pytest.mark.slow
def test_the_invariants_catch_a_planted_fault(
    tmp_path, monkeypatch, owner, name, fault, words, seed
):
    """Each search starts at a day that shows its fault, and goes on if the days have changed."""
    monkeypatch.setattr(owner, name, fault)

    def is_caught(day):
        try:
            drive(day, tmp_path)
        except AssertionError as broken:  # Another invariant may be the first to see the fault.
            return re.search(words, str(broken))

    assert any(map(is_caught, range(seed, seed + 200)))
