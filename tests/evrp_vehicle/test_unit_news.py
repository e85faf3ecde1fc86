"""What the bridge passes on to the cab: the centre's notices, and each next stop."""

from dataclasses import replace

from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.values import UNIX
from evrp_vehicle.rules import Phase, Van, after_welcome
from evrp_vehicle.unit.battery import Battery
from evrp_vehicle.unit.navigator import destination
from evrp_vehicle.unit.real_van import RealVan
from evrp_vehicle.unit.routes import as_gpx
from evrp_vehicle.unit.stop_proximity import ArrivalThresholds
from tests.support.processes import assert_one_line, run
from tests.support.rig_drive import at, on_earth, welcome_to

ORDER = {"id": "A", "kind": "delivery", "weight_kg": 5, **at(0, 2)}


def test_a_notice_is_shown_once_in_its_day():
    shown, van = [], Van("van-1", day_id="today")
    unit = RealVan(ArrivalThresholds(), Battery(None, 1.0), shown.append, lambda van: None)

    for day_id, number in (("today", 4), ("today", 4), ("today", 6), ("tomorrow", 1)):
        message = wire.CentreMessage(notice=wire.Notice(number=number, text=str(number)))
        unit.receive(replace(van, day_id=day_id), message, 0)

    assert shown == ["4", "6", "1"]


def test_navigation_gets_a_stop_only_once_the_van_may_leave():
    van = after_welcome(Van(), welcome_to(on_earth(ORDER)))
    hold_min = UNIX.minutes(van.stop.hold_until)

    assert destination(van, hold_min - 1) is None
    assert destination(van, hold_min) == (ORDER["lat"], ORDER["lon"], "01A")
    assert destination(replace(van, phase=Phase.WORKING, stop_index=1), hold_min + 9) is None


def test_the_gpx_route_has_the_arrival_and_the_window():
    welcome = welcome_to(on_earth(ORDER | {"earliest": 500, "latest": 560}))

    text = as_gpx(welcome.assignment, 0, "van-1")

    assert all(words in text for words in ("expected", "window from", "window until"))


def test_a_navigator_that_is_no_program_is_refused_at_once():
    flags = "--van", "van-1", "--nmea", "-", "--navigate", "./no-such-program --go"

    assert_one_line(run("evrp-vehicle", "bridge", *flags), 2, "--navigate", "no program")
