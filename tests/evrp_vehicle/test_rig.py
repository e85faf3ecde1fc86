"""The rig: its driver, its receiver, and whole days in a closed loop with the bridge."""

import json
import os
import random
import shutil
import socket
import subprocess
from contextlib import ExitStack
from copy import deepcopy

import pytest

from evrp_proto.v1.assignment_pb2 import STOP_KIND_WAYPOINT
from evrp_proto.values import UNIX, position
from evrp_vehicle.nmea.decoder import Decoder
from evrp_vehicle.nmea.readings import Fix
from evrp_vehicle.rig.conditions import Conditions
from evrp_vehicle.rig.drive import Drive
from evrp_vehicle.rig.receiver import Receiver
from evrp_vehicle.rules import Phase
from tests.support.processes import (
    assert_one_line,
    daemon_for,
    eventually,
    kept_address,
    run,
    started,
)
from tests.support.rig_drive import VADUZ, at, drive_round, on_earth, welcome_to


def order(name, east_km, north_km, kind="delivery", **more):
    return {"id": name, "kind": kind, "weight_kg": 5, **at(east_km, north_km), **more}


class Ride:
    def __init__(self, scenario, **conditions):
        self.welcome = welcome_to(scenario)
        self.drive = Drive(self.welcome, Conditions(**conditions), random.Random(1))
        self.receiver, self.decoder = (
            Receiver(Conditions(**conditions), random.Random(1)),
            Decoder(),
        )
        self.began_s = self.second = round(60 * UNIX.minutes(self.welcome.clock.now))
        self.fixes = []

    def go_on(self, until):
        while not until(self.drive):
            self.second += 1
            assert self.second < self.began_s + 20_000
            self.drive.advance(self.second / 60, 1)
            readings = self.decoder.feed(self.receiver.sentences(self.drive, self.second, 1))
            self.fixes += [reading for reading in readings if isinstance(reading, Fix)]
        return self

    def to_the_end(self):
        return self.go_on(lambda drive: drive.phase in (Phase.PARKED, Phase.STRANDED))

    @property
    def seconds(self):
        return self.second - self.began_s


THERE_AND_BACK = on_earth(order("A", 0, 5, service_min=2))


@pytest.mark.slow
def test_each_condition_shows_in_the_drive():
    plain = Ride(THERE_AND_BACK).to_the_end()
    noisy, dark, jammed, lost, cold = (
        Ride(THERE_AND_BACK, **{name: 20}).to_the_end()
        for name in ("noise_m", "tunnels", "jams", "wrong_turns", "cold_start_s")
    )

    def widest_km(ride):
        return max(abs(VADUZ.inward(fix.lat, fix.lon)[0]) for fix in ride.fixes)

    assert (len(plain.fixes), widest_km(plain) < 0.001) == (plain.seconds, True)
    assert 0.02 < widest_km(noisy) < 0.1 < widest_km(lost)
    assert dark.seconds == plain.seconds > len(dark.fixes) + 60
    assert min(jammed.seconds, lost.seconds) > plain.seconds + 60
    assert len(cold.fixes) == plain.seconds - 20


def test_the_battery_runs_down_charges_and_can_run_out():
    van = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 10}
    fields = {"fleet": [van], "stations": [{"id": "S", **at(0, 4)}]}
    scenario = on_earth(order("A", 0, 5), **fields, charging={"stop_min": 1, "min_per_km": 1})

    home = Ride(scenario).go_on(lambda drive: drive.made and drive.place[1] < 0.01)
    thirsty = Ride(scenario, consumption=3).to_the_end()

    assert 0 < home.drive.range_km < 5
    assert (thirsty.drive.phase, thirsty.drive.made) == (Phase.STRANDED, {})


def test_the_driver_turns_for_a_stop_that_the_unit_accepted_too_late_to_know_better():
    ride = Ride(THERE_AND_BACK).go_on(lambda drive: drive.place[1] > 0.15)
    other = welcome_to(on_earth(order("B", 2, 0), order("A", 0, 5)))
    (welcome := deepcopy(ride.welcome)).assignment.CopyFrom(other.assignment)
    welcome.assignment.version = 2

    ride.drive.follow(welcome)

    assert list(ride.to_the_end().drive.made) == ["B", "A"]


def test_the_driver_does_not_go_back_for_a_stop_before_an_order_that_was_skipped():
    ride = Ride(on_earth(order("A", 0, 2), order("B", 0, 5)), skip_share=1)
    ride.go_on(lambda drive: drive.place[1] > 3)
    (welcome := deepcopy(ride.welcome)).assignment.version = 2
    turn = deepcopy(welcome.assignment.stops[1])
    turn.kind, turn.id = STOP_KIND_WAYPOINT, ""
    welcome.assignment.stops.insert(1, turn)

    ride.drive.follow(welcome)

    assert ride.go_on(lambda drive: not 2.9 < drive.place[1] < 4).drive.place[1] >= 4


def test_a_rig_that_is_started_again_goes_on_from_the_last_report():
    welcome = welcome_to(THERE_AND_BACK)
    welcome.last_event.kind, welcome.last_event_number = 3, 1  # It has departed.
    welcome.last_event.at.CopyFrom(welcome.last_known)
    welcome.last_known.position.CopyFrom(position(0, 3, VADUZ))

    drive = Drive(welcome, Conditions(), random.Random(1))
    drive.advance(UNIX.minutes(welcome.clock.now), 60)

    assert drive.projection.outward(drive.place)[0] > at(0, 3.3)["lat"]


@pytest.mark.parametrize("seed", range(1, 3))
def test_the_bridge_finds_the_stops_of_a_rough_drive(seed):
    conditions = Conditions(noise_m=10, tunnels=6, wrong_turns=6)

    tally = drive_round(seed, conditions)

    assert (tally.recognised, tally.invented) == (tally.made, 0)


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_stop_that_the_driver_drives_past_is_not_done_and_hides_no_later_one(seed):
    tally = drive_round(seed, Conditions(noise_m=10, skip_share=0.4))

    assert tally.skipped > tally.invented == 0
    assert tally.recognised == tally.made


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--nmea-out", "gpsd"), "gpsd takes no sentences"),
        (("--nmea-out", "pty://"), "pty://PATH"),
        (("--nmea-out", "-", "--noise-m", "nan"), "--noise-m"),
        (("--nmea-out", "-", "--range-file", "no/such/folder"), "--range-file"),
    ],
)
def test_bad_flags_get_one_line(flags, words):
    assert_one_line(run("evrp-vehicle", "rig", "--van", "van-1", *flags), 2, words)


def test_a_pseudo_terminal_takes_no_file_of_the_users(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with kept_address() as address:
        flags = "--van", "van-1", "--server", address, "--nmea-out", f"pty://{path}"
        result = run("evrp-vehicle", "rig", *flags)

    assert (result.returncode, path.read_text()) == (1, "mine")
    assert "File exists" in result.stderr


def answers(address):
    host, _, port = address.partition(":")
    with socket.socket() as probe:
        return probe.connect_ex((host, int(port))) == 0


def day_with_a_call(folder, rig_flags, start_unit):
    """Run a day on which a call comes while the van is on its way, and return the stops made."""
    orders = order("A", 0.5, 3, service_min=2), order("B", 2, 2, service_min=2)
    call = order("P", 1.2, 1, "pickup", service_min=2, release=484)
    scenario = on_earth(*orders, call, vans=1, day={"start": "08:00", "orders_close": "08:10"})
    report = folder / "day.json"
    with ExitStack() as stack:
        flags = "--speed", 60, "--out", report, "--wait-price", 1
        _, address = stack.enter_context(daemon_for(folder, scenario, *flags))
        common = "--van", "van-1", "--server", address
        rig = stack.enter_context(started("evrp-vehicle", "rig", *common, *rig_flags))
        bridge_flags = start_unit(stack)
        bridge = stack.enter_context(started("evrp-vehicle", "bridge", *common, *bridge_flags))

        assert (bridge.wait(), rig.wait()) == (0, 0), bridge.stderr.read()

    day = json.loads(report.read_text())
    assert (day["unserved"], day["alerts"], len(day["routes"])) == ([], [], 1)
    return [stop for stop in day["routes"][0]["stops"] if stop["kind"] in ("pickup", "delivery")]


@pytest.mark.slow
def test_a_day_with_a_call_over_a_pseudo_terminal(tmp_path):
    link = tmp_path / "unit"
    flags = "--nmea-out", f"pty://{link}", "--noise-m", 5, "--tunnels", 3

    stops = day_with_a_call(tmp_path, flags, lambda _: eventually(link.exists) and ("--nmea", link))

    assert sorted(stop["id"] for stop in stops) == ["A", "B", "P"]
    assert not link.is_symlink()


@pytest.mark.slow
def test_a_day_with_a_call_through_gpsd(tmp_path, needs):
    gpsd = shutil.which("gpsd", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    needs(gpsd, "gpsd")
    range_flags = "--range-file", tmp_path / "range.txt"

    def start_gpsd(stack):
        eventually(lambda: answers(feed))
        address = stack.enter_context(kept_address())
        command = [gpsd, "-Nnb", "-S", address.partition(":")[2], f"tcp://{feed}"]
        stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        return "--nmea", f"gpsd://{address}", *range_flags

    with kept_address() as feed:
        stops = day_with_a_call(
            tmp_path, ("--nmea-out", f"listen://{feed}", *range_flags), start_gpsd
        )

    assert sorted(stop["id"] for stop in stops) == ["A", "B", "P"]
    assert not any(stop.get("range_is_estimated") for stop in stops)
