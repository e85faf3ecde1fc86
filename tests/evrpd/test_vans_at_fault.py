"""What the live centre notices of a van's software, and what it tells a unit and its driver."""

import json
from copy import deepcopy

import pytest

import evrp
from evrp_cli.status_text import vehicle_lines
from evrp_client.json_view import to_json
from evrp_proto.likely_causes import KM_PER_MILE
from evrp_proto.trace import TraceWriter, parse_entry
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_vehicle.rules import marked
from evrp_vehicle.unit.routes import as_gpx
from evrpd.core.model.alerts import AlertKind
from evrpd.core.model.commands import Send
from evrpd.core.model.events import Disconnected, DispatcherAction, OrderCalled
from evrpd.core.views.status import fleet_state
from tests.support.processes import assert_one_line, daemon_for, eventually, run, started
from tests.support.towns import called, delivery, pickup, village
from tests.support.virtual_day import Day

SHORT_DAY = {"start": "08:00", "orders_close": "08:05"}
ROUND = village(delivery("A", 20, 4), delivery("B", 25, -9), vans=1)


class Misreporting(Day):
    def __init__(self, scenario, spoil, **more):
        self._spoil = spoil
        super().__init__(scenario, **more)

    def say(self, name, message):
        message = deepcopy(message)
        if message.HasField("telemetry") or message.event.HasField("at"):
            self._spoil(message.telemetry if message.HasField("telemetry") else message.event.at)
        super().say(name, message)


def swap(report):
    point = report.position.planar
    point.x_km, point.y_km = point.y_km, point.x_km


def in_miles(report):
    report.range_km /= KM_PER_MILE


def alerts(day, kind):
    return [alert.text for alert in day.state.alerts if alert.kind == kind]


def notices(day):
    sends = (command for command in day.commands if isinstance(command, Send))
    return [send.message.notice for send in sends if send.message.HasField("notice")]


def test_a_van_that_swaps_x_and_y_raises_one_alert_that_says_so():
    (day := Misreporting(ROUND, swap)).finish()

    (text,) = alerts(day, AlertKind.EVENT_FAR_FROM_STOP)

    assert "km from there. x and y seem to be swapped." in text


@pytest.mark.parametrize("consumption", [1.0, 1.4])
def test_a_van_that_reports_miles_raises_one_alert_that_says_so(consumption):
    scenario = village(delivery("A", 12, 4), vans=1)
    (day := Misreporting(scenario, in_miles, consumption=consumption)).finish()

    (text,) = alerts(day, AlertKind.RANGE_IN_MILES)

    assert "seems to be in miles" in text


@pytest.mark.parametrize("consumption", [0.62, 1.0])
def test_a_van_that_is_only_frugal_raises_none(consumption):
    assert not Day(ROUND, consumption=consumption).finish().alerts


def test_nor_does_one_that_also_leaves_half_full():
    van = {"id": "van", "count": 1, "capacity_kg": 100, "range_km": 200}
    day = Day(evrp.build(ROUND, fleet=[van | {"start_range_km": 120}]), consumption=0.7)

    assert not day.finish().alerts


def shift_time(report):
    report.time.seconds += 7200


def in_metres(report):
    report.range_km *= 1000


def far_away(report):
    report.position.planar.x_km *= 1000
    report.position.planar.y_km *= 1000


@pytest.mark.parametrize(
    ("spoil", "cause", "words"),
    [
        (shift_time, "from the future", "+2 h off, which looks like local time"),
        (in_metres, "impossible range", "between 0 and 120 km"),
        (far_away, "far off", "x and y seem to be in metres"),
        (lambda report: report.ClearField("time"), "no time or place", "at no time"),
    ],
)
def test_the_status_explains_why_reports_were_set_aside(spoil, cause, words):
    day = Day(ROUND).run_until(490)
    for _ in range(2):
        report = day.state.vehicles["van-1"].fix.to_wire(day.state.time, day.state.ground)
        spoil(report)
        day.say("van-1", wire.VehicleMessage(telemetry=report))

    (van,) = to_json(fleet_state(day.state))["vehicles"]

    *_, title, text = vehicle_lines(van, [])
    assert title == f"Set aside, {cause}: 2, the last at 08:10" and words in text


def test_a_stop_has_its_expected_arrival_and_its_window():
    day = Day(village(delivery("A", 20, 0, earliest=510, latest=560), vans=1))

    assignment = day.assignments("van-1")[0]

    times = (getattr(assignment.stops[1], n) for n in ("expected_arrival", "window_opens"))
    arrival_min, opens_min = map(day.state.time.minutes, times)
    assert (opens_min, day.state.time.minutes(assignment.stops[1].window_closes)) == (510, 560)
    assert arrival_min == pytest.approx(day.finish().routes[0].stops[1].arrive_min)
    assert not assignment.stops[1].is_fetch


def test_a_fetch_is_marked_as_one():
    scenario = village(delivery("A", 30, 0, 60), delivery("B", 0, 30, 60))
    day = Day(scenario, morning_plan=evrp.charge(scenario, ["A"], ["B"])).run_until(490)
    day.feed(DispatcherAction(dispatch.ReportBreakdownRequest(vehicle_id="van-1")))
    day.run_until(520)
    request = dispatch.HandOverParcelsRequest(vehicle_id="van-1", to_vehicle_id="van-2")
    day.feed(DispatcherAction(request))

    assignment = day.run_until(522).assignments("van-2")[-1]

    assert sum(stop.is_fetch for stop in assignment.stops) == 1
    assert "Fetch another van" in as_gpx(assignment, 0, "van-2")


def test_a_driver_hears_of_a_refused_mark_and_again_after_a_lost_link():
    day = Day(ROUND).run_until(490)
    day._take("van-1", marked(day.vans["van-1"], "Z", wire.OUTCOME_DONE))
    day.disconnect("van-1")
    day.connect("van-1")

    first, again = notices(day)

    assert first == again and first.kind == wire.Notice.MARK_REFUSED and "'Z'" in first.text


def test_a_driver_hears_that_a_pickup_must_be_left():
    scenario = village(pickup("P", 10, 0, None, service_min=10), delivery("A", 20, 0, 60))
    day = Day(scenario, morning_plan=evrp.charge(scenario, ["P", "A"])).run_until(492)

    day._take("van-1", marked(day.vans["van-1"], "P", wire.OUTCOME_UNSPECIFIED, weight_kg=70))

    assert [(n.kind, n.order_id) for n in notices(day)] == [(wire.Notice.LEAVE_PICKUP, "P")]


def test_a_trace_keeps_a_message_that_json_has_no_form_for(tmp_path):
    message = wire.VehicleMessage()
    message.telemetry.time.seconds, message.telemetry.range_km = 2**60, 5
    TraceWriter(path := tmp_path / "trace.jsonl").add(0, message)

    assert parse_entry(path.read_text()).what == message
    assert f"second {2**60}" in run("evrp", "trace", path).stdout


@pytest.mark.parametrize(
    ("text", "words"), [("", "no message"), ("{}\n", "line 1"), ("[", "line 1")]
)
def test_what_is_no_trace_gets_one_line(tmp_path, text, words):
    (path := tmp_path / "trace.jsonl").write_text(text)

    assert_one_line(run("evrp", "trace", path), 2, words)


@pytest.mark.slow
def test_a_daemon_traces_one_van_and_tells_its_status(tmp_path):
    scenario = village(delivery("A", 3, 0, 100), delivery("B", 0, 3, 100), day=SHORT_DAY)
    path = tmp_path / "trace.jsonl"
    flags = "--speed", 600, "--trace", "van-2", "--trace-file", path
    with daemon_for(tmp_path, scenario, *flags) as (_, address):
        assert run("evrp-vehicle", "sim", "--count", 2, "--server", address).returncode == 0
        eventually(lambda: '"ended"' in path.read_text())
        status = run("evrp", "status", "--server", address, "--vehicle", "van-2")
        unknown = run("evrp", "status", "--server", address, "--vehicle", "van-9")

    entries = [json.loads(line) for line in path.read_text().splitlines()]
    timeline = run("evrp", "trace", path).stdout
    assert [next(iter(entry["message"])) for entry in entries[:2]] == ["hello", "welcome"]
    assert entries[1]["message"]["welcome"]["vehicle"]["id"] == "van-2"
    assert timeline.count("FINISHED") == 2 and timeline.endswith("The stream ends: OK\n")
    assert path.stat().st_mode & 0o077 == 0 and status.stdout.startswith("van-2: ")
    assert_one_line(unknown, 2, "no vehicle 'van-9'")


def test_a_daemon_refuses_to_trace_a_van_that_it_lacks(tmp_path):
    flags = "--listen", "127.0.0.1:0", "--trace", "lorry", "--trace-file", tmp_path / "t"
    with started("evrpd", *flags) as daemon:
        assert daemon.wait() == 2 and "no van 'lorry'" in daemon.stderr.read()


def test_a_pickup_is_free_again_if_its_van_drives_past_the_turn_and_then_refuses():
    scenario = village(*(delivery(name, 10 * n, 0) for n, name in enumerate("ABCD", 1)), vans=1)
    day = Day(scenario, morning_plan=evrp.charge(scenario, list("ABCD"))).run_until(481)
    call = called("P", 15, 1)
    call.latest.CopyFrom(day.state.time.stamp(510))
    day.transit_takes_min = 0.1
    day.feed(OrderCalled(call))
    day.state.call_for_update()
    while not day.state.vehicles["van-1"].offer:
        day.run_until(day.now_min + 0.01)
    assert day.routes_sent("van-1")[-1] == "A P B C D"
    del day.streams["van-1"]
    day.feed(Disconnected("van-1"))

    day.run_until(505).connect("van-1")

    assert day.run_until(506).order("P")[1] == ""
