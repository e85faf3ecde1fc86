"""The events that a driver's ways cause, on a virtual clock. Places are km east and north."""

import math
import random
from datetime import UTC, datetime

import pytest

from evrp_model.errors import InputError
from evrp_model.geo.projection import Earth
from evrp_proto.v1 import assignment_pb2 as kinds
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.values import UNIX, duration, position, set_heights
from evrp_vehicle.nmea.readings import Fix, Percent, Range
from evrp_vehicle.rules import Van
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.real_van import RealVan
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds

EARTH, START_MIN, HOME = Earth(47.0, 9.5), 30_000_000, (0, 0)
A, B, C = (0, 3), (3, 3), (3, 0)
ROLLOVER_S = 1_024 * 7 * 86_400  # GPS counts weeks in ten bits.
SIGNS = {wire.EVENT_KIND_ARRIVED: ">", wire.EVENT_KIND_DEPARTED: "<", wire.EVENT_KIND_STRANDED: "!"}


def stop(name, place, kind=kinds.STOP_KIND_DELIVERY, minutes=2, **more):
    for field in {"earliest", "hold_until"} & set(more):
        more[field] = UNIX.stamp(START_MIN + more[field])
    where = position(*place, EARTH)
    return place, kinds.Stop(kind=kind, id=name, position=where, service=duration(minutes), **more)


def waypoint(place, **more):
    return stop("", place, kinds.STOP_KIND_WAYPOINT, 0, **more)


def station(place, **more):
    charge = {"to_range_km": 100, "min_per_km": 0.2}
    return stop("S", place, kinds.STOP_KIND_CHARGE, 2, charge=charge, **more)


def trip(*between, version=1, **first):
    ends = (stop("depot", HOME, kinds.STOP_KIND_DEPOT, 0, **more) for more in (first, {}))
    assignment, before = kinds.Assignment(version=version, trip=1), None
    for place, planned in (next(ends), *between, next(ends)):
        assignment.stops.append(planned)
        if before:
            km, path = math.dist(before, place), [position(*p, EARTH) for p in (before, place)]
            leg = kinds.Leg(path=path, distance_km=km, duration=duration(2 * km))
            assignment.stops[-1].leg.CopyFrom(leg)
        before = place
    return assignment


class Driver:
    clock_error_s = 0  # of the unit

    def __init__(self, *stops, range_km=100, place=HOME, **first):
        self.seconds, self.place, self.events, self.noise = 0, place, [], random.Random(1)
        self.restart(last_known={"position": position(*HOME, EARTH), "range_km": range_km})
        self.offer(trip(*stops, **first))
        self.stand(10)

    def restart(self, **welcome):
        self.routes, self.van = [], Van("van-1")
        self.real = RealVan(ArrivalThresholds(), Battery(None, 1.0), print, self.routes.append)
        clock = {"now": UNIX.stamp(self.now_min), "speed": 1}
        vehicle = {"id": "van-1", "full_range_km": 100}
        self.hear(welcome=wire.Welcome(vehicle=vehicle, day_id="day", clock=clock, **welcome))

    @property
    def now_min(self):
        return START_MIN + self.seconds / 60

    def hear(self, **body):
        self.van, replies = self.real.receive(self.van, wire.CentreMessage(**body), self.now_min)
        return replies

    def offer(self, assignment):
        return self.hear(assignment=assignment)[0].assignment_ack.refusal

    def take(self, reading):
        self.van, messages = self.real.take(self.van, reading, self.now_min)
        self.events += [message.event for message in messages]

    def fix(self, place):
        self.seconds += 2
        noisy = tuple(km + self.noise.uniform(-0.005, 0.005) for km in place)
        shown = datetime.fromtimestamp(self.seconds + self.clock_error_s, UTC)
        self.take(Fix(shown, *EARTH.outward(noisy)))

    def drive(self, *goals):
        for goal in goals:
            steps = math.ceil(math.dist(self.place, goal) / 0.025)
            for step in range(1, steps + 1):
                self.fix(EARTH.between(self.place, goal, step / steps))
            self.place = goal
        return self

    def stand(self, seconds):
        for _ in range(seconds // 2):
            self.fix(self.place)
        return self

    def call(self, *places):
        for place in places:
            self.drive(place).stand(130)
        return self

    def report(self):
        return self.real.telemetry(self.van, self.now_min).telemetry

    @property
    def story(self):
        """>1 is an arrival at stop 1 and <1 a departure. Its work is +1 done, or -1 failed."""
        marks = (SIGNS.get(e.kind, "+-"[e.outcome == wire.OUTCOME_FAILED]) for e in self.events)
        return " ".join(f"{mark}{e.stop_index}" for mark, e in zip(marks, self.events, strict=True))


def test_a_trip_gives_its_events_in_order_with_the_times_at_which_they_happened():
    driver = Driver(stop("A", A), stop("B", B)).drive(A)
    stopped_min = driver.now_min
    left_min = driver.stand(200).now_min

    driver.call(B, HOME)

    assert driver.story == "<0 >1 +1 <1 >2 +2 <2 >3 +3"
    assert [event.number for event in driver.events] == list(range(1, 10))
    times = [UNIX.minutes(event.at.time) for event in driver.events[1:4]]
    assert times == pytest.approx([stopped_min, stopped_min + 2, left_min], abs=0.05)
    home, ready = (event.at for event in driver.events[-2:])
    assert (home.range_km, ready.range_km) == (pytest.approx(100 - 6 - 18**0.5, abs=0.15), 100)
    assert home.range_is_estimated


def test_a_drive_past_and_a_red_light_nearby_are_no_stop():
    assert Driver(stop("A", A)).drive((0, 2.85)).stand(70).drive(A).stand(16).drive(B).story == "<0"


def test_a_van_may_park_some_way_from_the_address():
    assert Driver(stop("A", A)).call((0.15, 3)).drive(B).story == "<0 >1 +1 <1"


@pytest.mark.parametrize(("other", "seconds"), [(A, 40), (A, 300), ((0.12, 3), 130)])
def test_one_stand_serves_two_stops_at_one_place(other, seconds):
    driver = Driver(stop("A", A), stop("A2", other)).drive(A).stand(seconds).drive((0, 2))
    assert driver.story == "<0 >1 +1 <1 >2 +2 <2"


def test_a_short_hop_to_the_next_stop_is_seen():
    driver = Driver(stop("A", A), stop("A2", (0.12, 3))).drive(A).stand(40)
    assert driver.drive((0.12, 3)).stand(40).story == "<0 >1 +1 <1 >2"


def test_loading_at_the_depot_does_not_serve_its_neighbour():
    assert Driver(stop("A", (0.15, 0))).stand(600).story == ""


@pytest.mark.parametrize("way", [[(0.1, 3), (1.5, 3)], [(0, 2), (2.5, 3)], [(0, 4), (2, 3)]])
def test_a_waypoint_is_passed_beside_it_by_a_short_cut_or_after_turning_late(way):
    assert Driver(waypoint(A), stop("B", B)).drive(*way).story == "<0 >1 +1 <1"


def test_a_van_waits_where_it_can_and_may_leave_early():
    driver = Driver(waypoint(A, hold_until=60), stop("B", B)).drive((0, 2.5)).stand(600)
    assert driver.story == "<0 >1 +1"
    assert driver.drive((1.2, 3)).story == "<0 >1 +1 <1"


def test_a_van_may_drive_past_its_waiting_place_to_find_somewhere_to_park():
    driver = Driver(waypoint(A, hold_until=30), stop("B", B)).drive((0, 3.6)).stand(1_500)
    assert driver.story == "<0 >1 +1"
    assert driver.drive((0.3, 3.6)).story == "<0 >1 +1 <1"


def test_a_turn_is_judged_by_where_the_van_is_however_late_it_runs():
    driver = Driver(stop("A", A)).drive((0, 1)).stand(900)

    assert "set out" in driver.offer(trip(waypoint((0, 0.5)), stop("A", A), version=2))
    assert not driver.offer(trip(waypoint((0, 2)), stop("P", B), stop("A", A), version=3))
    assert [van.version for van in driver.routes] == [0, 1, 3]


def test_work_waits_for_the_window_also_if_the_van_goes_away_meanwhile():
    driver = Driver(stop("A", A, earliest=30)).drive(A).stand(300).call((1, 3)).drive(A).stand(900)
    assert driver.story == "<0 >1"
    assert driver.stand(400).story == "<0 >1 +1"


def test_an_order_that_was_left_before_its_window_has_failed():
    driver = Driver(stop("A", A, earliest=300)).call(A).drive(HOME).stand(1_900)
    assert driver.story == "<0 >1 -1 <1 >2 +2"


def test_stops_out_of_turn_all_count():
    driver = Driver(stop("A", A), stop("B", B), stop("C", C)).call(C, B, A, HOME)
    assert driver.story == "<0 >1 +1 <1 >2 +2 <2 >3 +3 <3 >4 +4"


def test_a_skipped_order_fails_once_the_driver_is_two_stops_on():
    driver = Driver(stop("A", A), stop("B", B), stop("C", C)).call(B)
    assert driver.story == "<0"
    assert driver.call(C).story == "<0 >1 -1 <1 >2 +2 <2 >3 +3"


def test_coming_back_for_a_parcel_does_not_end_the_trip():
    assert Driver(stop("A", A)).drive((0, 1), HOME).stand(600).call(A).story == "<0 >1 +1"


def test_a_van_on_its_way_to_work_has_not_set_out():
    driver = Driver(stop("A", A), place=C, hold_until=60).call(HOME)
    assert driver.story == ""
    assert driver.drive((0, 1)).story == "<0"


def test_a_van_that_is_taken_home_sets_out_when_it_leaves_the_depot_in_the_morning():
    driver = Driver(stop("A", A), hold_until=900).stand(60).drive(C)
    driver.seconds += 910 * 60  # Switched off, and late for work.
    assert driver.stand(60).drive(HOME).stand(2_000).story == ""

    left_min = driver.now_min
    assert driver.call(A).story == "<0 >1 +1"
    assert UNIX.minutes(driver.events[0].at.time) == pytest.approx(left_min, abs=0.1)


def test_a_van_may_go_from_its_drivers_home_straight_to_the_first_stop():
    driver = Driver(stop("A", (1.5, 0)), hold_until=900).stand(60).drive(C)
    driver.seconds += 880 * 60
    assert driver.stand(60).call((1.5, 0)).story == "<0 >1 +1"


def test_a_unit_that_wakes_on_the_road_sets_out_by_driving_away_from_the_depot():
    assert Driver(stop("A", A), place=(0, 0.5)).drive((0, 1.6)).story == "<0"


def test_an_errand_before_the_start_does_not_give_up_the_trip():
    driver = Driver(stop("A", A), hold_until=90).drive((1, 0), HOME).stand(4_000)
    assert driver.call(A).story == "<0 >1 +1"


@pytest.mark.parametrize(("reading", "km"), [(None, 100), (40, 37)])
def test_a_day_without_a_trip_fills_an_estimate_but_not_a_reading(reading, km):
    driver, at = Driver(stop("A", A), hold_until=900), position(*HOME, EARTH)
    if reading:
        driver.take(Range(reading))
    known = {"position": at, "range_km": driver.drive(C).report().range_km}

    driver.hear(
        welcome=wire.Welcome(day_id="next", vehicle={"full_range_km": 100}, last_known=known)
    )

    assert driver.stand(2).report().range_km == pytest.approx(km, abs=0.2)
    assert driver.routes[-1].assignment is None


@pytest.mark.parametrize(("dark_s", "story"), [(300, "<0 >1 +1 <1"), (30, "<0")])
def test_a_gap_in_the_fixes_is_a_stop_only_if_the_drive_cannot_explain_it(dark_s, story):
    driver = Driver(stop("A", A)).drive(A)
    driver.report()
    driver.seconds, driver.place = driver.seconds + dark_s, (0.4, 3)
    assert driver.real.telemetry(driver.van, driver.now_min) is None
    assert driver.drive((1, 3)).story == story


@pytest.mark.parametrize("jump_s", [ROLLOVER_S, -ROLLOVER_S, 3_600, 200])
def test_a_jump_of_the_units_clock_before_a_stop_does_not_serve_it(jump_s):
    driver = Driver(stop("A", A)).drive((0, 2.86))
    driver.clock_error_s = jump_s
    assert driver.drive(A, (1, 3)).story == "<0"
    assert driver.call(A).story == "<0 >1 +1"


@pytest.mark.parametrize("jump_s", [ROLLOVER_S, -ROLLOVER_S])
def test_a_jump_of_the_units_clock_does_not_fill_the_battery(jump_s):
    driver = Driver(station(A), range_km=50).drive(A).stand(200)
    driver.clock_error_s = jump_s
    assert driver.stand(220).drive((1, 3)).events[-1].at.range_km == pytest.approx(72, abs=0.5)


@pytest.mark.parametrize("jump_s", [ROLLOVER_S, -ROLLOVER_S])
def test_a_stop_counts_if_the_unit_wakes_from_it_with_another_date(jump_s):
    driver = Driver(stop("A", A)).drive(A)
    driver.seconds, driver.clock_error_s = driver.seconds + 300, jump_s
    assert driver.drive((1, 3)).story == "<0 >1 +1 <1"


def test_fixes_that_a_link_has_held_back_still_show_a_stop():
    driver, held = Driver(stop("A", A)).drive((0, 2)), []
    driver.take = held.append
    driver.call(A).drive((1, 3))
    del driver.take

    for fix in held:
        driver.take(fix)

    assert driver.story == "<0 >1 +1 <1"


def test_a_wild_fix_is_no_departure_and_standing_uses_no_range():
    driver = Driver(stop("A", A))
    driver.fix(C)
    assert (driver.stand(600).story, driver.report().range_km) == ("", 100)


@pytest.mark.parametrize(("minutes", "km"), [(7, 72), (14, 100)])
def test_without_readings_a_charge_is_reckoned_from_its_time(minutes, km):
    driver = Driver(station(A), range_km=50).drive(A).stand(60 * minutes).drive((1, 3))
    assert driver.story == "<0 >1 +1 <1"
    assert driver.events[-1].at.range_km == pytest.approx(km, abs=0.5)


@pytest.mark.parametrize(("km", "story"), [(100, "<0 >1 +1 <1"), (40, "<0 >1 -1 <1")])
def test_readings_show_whether_a_station_works(km, story):
    driver = Driver(station(A))
    driver.take(Range(43))
    driver.drive(A).stand(400).take(Range(km))
    assert driver.stand(10).drive((1, 3)).story == story
    assert (driver.events[-1].at.range_km, driver.events[-1].at.range_is_estimated) == (km, False)


def test_a_wait_for_a_plug_is_no_charge_and_no_failure_of_the_station():
    unread, read = (Driver(station(A, earliest=60), range_km=50).drive(A) for _ in range(2))
    read.take(Range(47))

    for driver in (unread, read):
        assert driver.stand(900).drive((1, 3)).story == "<0 >1 +1 <1"
        assert driver.events[-1].at.range_km < 50


def test_percent_becomes_km_once_the_centre_has_told_the_full_range():
    driver = Driver(stop("A", A))
    driver.van = Van("van-1")
    driver.take(Percent(40))
    assert driver.real.hello(driver.van).hello.battery_percent == 40

    known = {"position": position(*HOME, EARTH), "range_km": 250}
    vehicle = {"id": "van-1", "full_range_km": 250}
    driver.hear(welcome=wire.Welcome(vehicle=vehicle, day_id="next", last_known=known))

    assert driver.stand(10).report().range_km == 100


def test_a_skipped_station_is_not_closed_and_gives_no_range():
    driver = Driver(station(A), stop("B", B), range_km=50).call(B)
    assert driver.story == "<0 >1 +1 <1 >2 +2"
    assert driver.events[2].at.range_km < 46 and driver.events[2].at.range_is_estimated


def test_a_reading_gives_way_to_an_estimate_and_an_impossible_one_is_ignored():
    driver = Driver(stop("A", A))
    driver.take(Range(80))
    driver.take(Range(8_000))
    near, far = driver.drive((0, 1)).report(), driver.drive(A).report()
    assert (near.range_km, near.range_is_estimated) == (80, False)
    assert (far.range_km, far.range_is_estimated) == (pytest.approx(77, abs=0.1), True)


def test_only_a_read_range_strands_a_van():
    driver = Driver(stop("A", A), range_km=0.5).drive((0, 1)).stand(700)
    assert driver.story == "<0"
    driver.take(Range(0))
    assert driver.stand(2).story == "<0 !1"


@pytest.mark.parametrize("seconds", [0, 60, 200])
def test_a_restarted_bridge_carries_on_from_what_the_centre_knows(seconds):
    driver = Driver(stop("A", A), stop("B", B)).drive(A).stand(seconds)
    last, known = driver.events[-1], driver.report()

    driver.restart(
        assignment=driver.van.assignment,
        assignment_version=1,
        last_event=last,
        last_event_number=last.number,
        last_known=known,
    )

    assert driver.stand(0 if seconds else 60).call(B, HOME).story == "<0 >1 +1 <1 >2 +2 <2 >3 +3"
    assert [event.number for event in driver.events] == list(range(1, 10))
    assert driver.events[-2].at.range_km == pytest.approx(100 - 6 - 18**0.5, abs=0.2)
    assert len(driver.routes) == 1


def test_unacked_events_follow_the_next_welcome():
    driver = Driver(stop("A", A)).call(A)
    again = driver.hear(welcome=wire.Welcome(day_id="day", last_event_number=1))
    assert [message.event for message in again] == driver.events[1:] != []


def test_a_planar_scenario_is_refused():
    with pytest.raises(InputError, match="lat and lon"):
        Driver().restart(last_known={"position": position(1, 2)})


def test_without_readings_the_range_follows_the_turns_at_the_depot_and_not_a_refill():
    driver = Driver(stop("A", A), range_km=50)
    span = {"plug_at": UNIX.stamp(START_MIN + 1), "unplug_at": UNIX.stamp(START_MIN + 6)}
    turn = {"charger_id": "wall", "plug": 1, "charge": {"to_range_km": 90, "min_per_km": 0.5}}

    driver.hear(depot_charging={"turns": [turn | span]})

    assert driver.stand(600).report().range_km == pytest.approx(60, abs=0.2)
    assert driver.call(A, HOME).report().range_km == pytest.approx(54, abs=0.3)


def test_without_readings_the_range_follows_the_hills():
    driver, hilly = Driver(stop("A", A)), trip(stop("A", A), version=2)
    driver.van.vehicle.mass_kg, driver.van.vehicle.battery_kwh = 2000, 25
    set_heights(hilly.stops[1].leg, [(0, 500), (3, 800)])
    driver.offer(hilly)

    assert driver.call(A).report().range_km == pytest.approx(100 - 3 - 7.7, abs=0.3)
