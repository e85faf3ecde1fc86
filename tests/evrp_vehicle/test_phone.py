"""A phone's van against the daemon's core, on a virtual clock, with dead spots and restarts."""

import random
from datetime import UTC, datetime

import pytest

import evrp
from evrp_proto.v1 import order_pb2
from evrp_proto.v1.dispatch_pb2 import CancelOrderRequest
from evrp_sim.day import VirtualDay, morning_plan, settings_for
from evrp_vehicle.phone import trackers
from evrp_vehicle.phone.messages import Sync
from evrp_vehicle.phone.phone_van import PhoneVan
from evrp_vehicle.phone.trackers import TrackerReport
from evrp_vehicle.rules import Van
from evrpd.core.model import events
from evrpd.core.model.alerts import AlertKind
from evrpd.policies import policy_named
from tests.support.scripted_phone import ScriptedPhone
from tests.support.towns import village

VAN, TICK_MIN = "van-1", 0.25


def at(north_km, east_km=0):
    return {"lat": 47 + north_km / 111.2, "lon": 9 + east_km / 75.8}


def order(name, north_km, east_km=0, **more):
    fields = {"id": name, "kind": "delivery", "weight_kg": 5, "service_min": 4}
    return fields | at(north_km, east_km) | more


def town(*orders, range_km=100):
    fleet = [{"id": "van", "count": 1, "capacity_kg": 100, "range_km": range_km, "reserve_km": 3}]
    places = {"depot": {"id": "depot", **at(0)}, "stations": [{"id": "S", **at(9, 2)}]}
    return village(*orders, fleet=fleet, charging={"stop_min": 5, "min_per_km": 0.3}, **places)


class PhoneDay(VirtualDay):
    """The day's one van is a phone. The board's side of it can be lost at any time."""

    def __init__(self, scenario, failing=()):
        policy = policy_named("adaptive")
        super().__init__(settings_for(scenario, policy, morning_plan(scenario)), 1.0)
        self.phone, self._inbox = ScriptedPhone(failing), []
        self.begin(absent=[VAN])
        self.restart_board()

    @property
    def clock_min(self):
        return self.now_min + self.epoch_min

    def send(self, vehicle_id, message):
        self._inbox.append(message)

    def restart_board(self):
        self.board, self.van, self._inbox = PhoneVan(), Van(VAN), []
        self.pass_on((self.van, [self.board.hello(self.van)]))

    def pass_on(self, step):
        self.van, messages = step
        for message in messages:
            self.say(VAN, message)
        while self._inbox:
            self.pass_on(self.board.receive(self.van, self._inbox.pop(0), self.clock_min))

    def exchange(self, message, *, is_answered=True, reaches_centre=True):
        sync = Sync.model_validate(message)
        van, messages = self.board.sync(self.van, sync, self.clock_min)
        if not reaches_centre:
            self.van = van
        answer = self.board.view(van, sync, self.clock_min) | {"now_min": self.clock_min}
        if is_answered:
            self.phone.take(answer)
        if not reaches_centre:
            return self.restart_board()
        self.pass_on((van, [*messages, self.board.telemetry(van, self.clock_min)]))

    def tick(self, *, is_online=True, **mishaps):
        self.run_until(self.now_min + TICK_MIN)
        self.pass_on((self.van, []))
        message = self.phone.message(self.clock_min)
        if is_online:
            self.exchange(message, **mishaps)

    def until(self, minute, **how):
        while self.now_min < minute and not self.state.has_ended:
            self.tick(**how)
        return self

    def track(self, **fields):
        report = TrackerReport(**fields)
        self.pass_on(self.board.track(self.van, report, self.clock_min, self.clock_min))
        self.board.is_report_due = True
        self.pass_on((self.van, [self.board.telemetry(self.van, self.clock_min)]))


@pytest.mark.parametrize("seed", range(8))
def test_nothing_is_lost_or_counted_twice_whatever_breaks(seed):
    rng = random.Random(seed)
    booked = [order(f"D{n}", rng.uniform(2, 14), rng.uniform(-4, 4)) for n in range(5)]
    calls = [
        order(f"P{n}", rng.uniform(2, 12), rng.uniform(-4, 4), kind="pickup", release=490 + 17 * n)
        for n in range(4)
    ]
    scenario = town(*booked, *calls, range_km=45)
    day, offline_until_min = PhoneDay(scenario, failing=["D1"]), 0

    while not day.state.has_ended:
        assert day.now_min < 1_200
        if rng.random() < 0.02:
            offline_until_min = day.now_min + rng.uniform(1, 12)
        mishaps = {"is_answered": rng.random() > 0.2, "reaches_centre": rng.random() > 0.1}
        day.tick(is_online=day.now_min > offline_until_min, **mishaps)

    report = day.state.report
    served = [name for route in report.routes for name in route.order_ids()]
    assert sorted(served) == sorted(o.id for o in scenario.orders if o.id != "D1")
    assert "Nobody there" in day.state.orders["D1"].reason
    assert evrp.check(scenario, report) == []


def test_a_route_is_acked_only_once_the_phone_holds_it():
    day = PhoneDay(town(order("A", 10), order("P", 12, kind="pickup", release=485))).until(484)
    van = day.state.vehicles[VAN]

    day.until(486, is_answered=False)
    assert (van.version, van.offer is not None) == (1, True)

    day.until(487)
    assert van.version == day.phone.version > 1 and van.offer is None


def test_a_route_that_the_driver_has_overtaken_is_refused_and_the_taps_keep_their_times():
    first, second = order("A", 3), order("B", 12, latest=520)
    day = PhoneDay(town(first | {"latest": 490}, second)).until(485)
    day.feed(events.DispatcherAction(CancelOrderRequest(order_id="B")))

    day.until(495, is_online=False).tick()

    assert day.phone.stop["id"] == "B" and day.phone.version == 1
    assert day.state.orders["A"].done_min == pytest.approx(480 + 3 * 1.4 + 4, abs=0.6)


def test_an_order_is_reported_out_of_turn_and_its_stop_is_passed():
    day = PhoneDay(town(order("A", 3, latest=490), order("B", 6))).until(481)
    tap = {"at_min": day.clock_min, "day_id": day.phone.day_id, "version": 1, "trip": 1}
    mark = {"id": "1", "kind": "marked", "index": 1, "stop_id": "A", "is_order": True}
    arrival = {"id": "2", "kind": "arrived", "index": 2, "stop_id": "B", "passed": {"A": False}}
    taps = [tap | mark | {"failure": "Road closed"}, tap | arrival]

    day.exchange({"day_id": day.phone.day_id, "version": 1, "taps": taps}, is_answered=False)

    record = day.state.orders["A"]
    assert (record.state, "Road closed" in record.reason) == (order_pb2.ORDER_STATE_FAILED, True)
    assert day.state.vehicles[VAN].trip.reached == 3


def test_with_the_screen_off_a_tracker_gives_the_place_and_only_a_dongle_the_battery():
    day = PhoneDay(town(order("A", 20))).until(481).until(490, is_online=False)
    van = day.state.vehicles[VAN]

    day.track(**at(7))
    assert van.fix.place[1] == pytest.approx(7, abs=0.05) and van.fix.is_estimated
    assert van.fix.range_km == pytest.approx(100 - 7 * 1.4, abs=0.2)

    day.until(491, is_online=False).track(percent=61, is_charging=False, **at(8))
    assert (van.fix.range_km, van.fix.is_estimated, van.tracking.is_plugged_in) == (
        61,
        False,
        False,
    )
    assert day.until(492).phone.answer["has_dongle"]
    assert not [a for a in day.state.alerts if a.kind == AlertKind.RANGE_ESTIMATED]


def test_a_van_that_drives_off_without_a_tap_has_departed():
    day = PhoneDay(town(order("A", 20)))
    held = {"day_id": day.van.day_id, "version": 1}
    day.exchange({})
    day.exchange(held)
    for north_km in (0, 0.3, 0.9):
        day.run_until(day.now_min + 1)
        day.track(**at(north_km))

    day.exchange(held)

    assert day.phone.answer["step"] == 3 and day.state.vehicles[VAN].trip.is_driving


NOW = datetime(2026, 12, 25, 12, 1, tzinfo=UTC)
NOON_S = int(NOW.timestamp()) - 60
COORDS = {"latitude": 47.14, "longitude": 9.52, "speed": 10, "heading": -1}
OSMAND = {"lat": "47.14", "lon": "9.52", "speed": "19.4384", "batt": "87"}


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (trackers.from_osmand, OSMAND | {"timestamp": str(NOON_S)}),
        (trackers.from_osmand, OSMAND | {"timestamp": f"{NOON_S}000"}),
        (trackers.from_osmand, OSMAND | {"timestamp": "2026-12-25 12:00:00"}),
        (trackers.from_osmand, OSMAND | {"timestamp": "2026-12-25T13:00:00+01:00"}),
        (
            trackers.from_osmand,
            {"location": "47.14,9.52", "speed": "19.4384", "timestamp": str(NOON_S)},
        ),
        (
            trackers.from_json,
            {
                "location": {
                    "timestamp": "2026-12-25T12:00:00.000Z",
                    "coords": COORDS,
                    "battery": {"level": 0.9},
                }
            },
        ),
        (
            trackers.from_json,
            {"_type": "location", "lat": 47.14, "lon": 9.52, "tst": NOON_S, "vel": 36, "batt": 9},
        ),
    ],
)
def test_each_app_gives_the_same_fix_and_never_a_battery(read, message):
    report = read(message)

    fix = report.fix_at(0)
    assert (fix.lat, fix.lon, fix.speed_kmh) == pytest.approx((47.14, 9.52, 36), abs=1e-3)
    assert (report.age_s(NOW), report.percent_of(200)) == (60, None)


@pytest.mark.parametrize(
    ("tlm", "percent"),
    [('{"soc": 61.5, "est_battery_range": 20}', 61.5), ({"est_battery_range": 50}, 25), ({}, None)],
)
def test_a_dongle_gives_the_vans_battery(tlm, percent):
    assert trackers.from_abrp(tlm).percent_of(200) == percent
