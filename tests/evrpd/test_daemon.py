"""The daemon as a real process, over real gRPC."""

import json
import os
import queue
import signal

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from evrp_model.check import check
from evrp_model.examples.generate import generate, read_layout
from evrp_model.io.files import read_plan, write_json
from evrp_proto.channel import open_channel
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrp_solver import solve
from tests.support.processes import (
    assert_one_line,
    daemon_for,
    eventually,
    is_running,
    kept_address,
    logged,
    run,
    started,
)
from tests.support.towns import called, delivery, pickup, village

HELLO = wire.VehicleMessage(hello=wire.Hello(vehicle_id="van-2"))
REPORT = wire.VehicleMessage(telemetry={})


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """A daemon on the wall clock, with nothing to do."""
    scenario = village(day={"start": 0, "orders_close": "47:00"})
    with daemon_for(tmp_path_factory.mktemp("idle"), scenario) as (daemon, address):
        logged(daemon, "morning plan")
        yield address


@pytest.fixture
def channel(address):
    with open_channel(address) as channel:
        yield channel


@pytest.fixture
def connect():
    """Opens a stream that stays open after the given messages."""
    outboxes = []

    def connect(channel, *messages):
        outboxes.append(outbox := queue.SimpleQueue())
        for message in messages:
            outbox.put(message)
        return VehicleServiceStub(channel).Connect(iter(outbox.get, None))

    yield connect
    for outbox in outboxes:
        outbox.put(None)


def ending(stream):
    with pytest.raises(grpc.RpcError) as error:
        list(stream)
    return error.value.code().name, error.value.details()


def test_it_is_healthy_and_describes_its_services(channel):
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    services = ProtoReflectionDescriptorDatabase(channel).get_services()

    assert health.status == health_pb2.HealthCheckResponse.SERVING
    assert {"evrp_proto.v1.VehicleService", "evrp_proto.v1.DispatchService"} <= set(services)


def test_without_a_speed_it_runs_on_the_wall_clock(channel):
    state = DispatchServiceStub(channel).GetState(dispatch.GetStateRequest())

    assert (state.clock.speed, state.phase) == (1, dispatch.DAY_PHASE_RUNNING)


def test_a_new_stream_replaces_the_old_one_and_the_van_stays_connected(channel, connect):
    old = connect(channel, HELLO)
    next(old)

    new = connect(channel, HELLO)

    assert next(new).welcome.vehicle.id == "van-2"
    assert ending(old)[0] == "ABORTED"
    state = DispatchServiceStub(channel).GetState(dispatch.GetStateRequest())
    assert [vehicle.connected for vehicle in state.vehicles] == [False, True]


@pytest.mark.parametrize(
    ("messages", "code", "words"),
    [
        ([REPORT], "INVALID_ARGUMENT", "no hello"),
        ([HELLO, HELLO], "INVALID_ARGUMENT", "second hello"),
        ([wire.VehicleMessage(hello={"vehicle_id": "bus"})], "NOT_FOUND", "'bus'"),
        ([HELLO, wire.VehicleMessage(event={"number": 7})], "INVALID_ARGUMENT", "event 7"),
        ([HELLO, *[REPORT] * 3000], "RESOURCE_EXHAUSTED", "50 messages a second"),
    ],
)
def test_a_stream_that_breaks_a_rule_is_ended_with_the_rule(
    channel, connect, messages, code, words
):
    ended_with, details = ending(connect(channel, *messages))

    assert (ended_with, words in details) == (code, True), details


def test_bytes_that_are_no_message_end_the_stream(channel):
    connect = channel.stream_stream("/evrp_proto.v1.VehicleService/Connect")

    assert ending(connect(iter([b"\xff\xff"])))[0] == "INVALID_ARGUMENT"


def test_a_malformed_order_and_an_early_report_get_their_status(channel):
    centre = DispatchServiceStub(channel)

    with pytest.raises(grpc.RpcError) as malformed:
        centre.AddOrder(dispatch.AddOrderRequest(order=called("P", 1, 2, weight_kg=-3)))
    with pytest.raises(grpc.RpcError) as early:
        centre.GetDayReport(dispatch.GetDayReportRequest())

    assert malformed.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert early.value.code() == grpc.StatusCode.FAILED_PRECONDITION


def test_a_second_daemon_on_the_port_says_so_in_one_line(address):
    assert_one_line(run("evrpd", "--listen", address), 1, address, "in use")


def test_a_van_that_is_not_in_the_fleet_says_so_in_one_line(address):
    assert_one_line(run("evrp-vehicle", "sim", "--server", address, "--van", "bus"), 1, "'bus'")


@pytest.mark.parametrize(
    "flags", [("--policy", "magic"), ("--speed", "0"), ("--interval", "nan"), ("--listen", "x")]
)
def test_a_bad_flag_gets_one_line_that_names_it(flags):
    assert_one_line(run("evrpd", "--listen", "127.0.0.1:0", *flags), 2, flags[0])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_streams_and_stops_it_cleanly(tmp_path, connect, number):
    with daemon_for(tmp_path, village()) as (daemon, address), open_channel(address) as channel:
        next(stream := connect(channel, HELLO))

        daemon.send_signal(number)

        assert ending(stream) == ("UNAVAILABLE", "evrpd is stopping.")
        assert logged(daemon, "stopped")
        assert (daemon.wait(), daemon.stderr.read()) == (0, "")


def test_a_dead_worker_is_replaced_and_the_new_one_dies_with_the_daemon(tmp_path, connect):
    scenario = village(day={"start": 0, "orders_close": "47:00"})
    with (
        daemon_for(tmp_path, scenario, "--speed", 600, "--interval", 1) as (daemon, address),
        open_channel(address) as channel,
    ):
        first = logged(daemon, "solver ready")["pid"]
        logged(daemon, "clock started")
        os.kill(first, signal.SIGKILL)
        next(stream := connect(channel, HELLO))
        DispatchServiceStub(channel).AddOrder(dispatch.AddOrderRequest(order=called("P", 1, 2)))
        second = logged(daemon, "solver ready")["pid"]
        assert [stop.id for stop in next(stream).assignment.stops] == ["depot", "P", "depot"]

        daemon.kill()

        assert eventually(lambda: not is_running(second))


def test_a_day_from_a_given_plan_with_a_call_and_a_restart_of_the_vans(tmp_path):
    orders = delivery("A", 40, 0, service_min=100), pickup("P", 60, 10, "08:20")
    scenario = village(*orders, day={"start": "08:00", "orders_close": "09:00"})
    write_json(tmp_path / "plan.json", plan := solve(scenario, iterations=10))
    flags = "--speed", 3000, "--plan", tmp_path / "plan.json", "--out", tmp_path / "day.json"
    with daemon_for(tmp_path, scenario, *flags) as (daemon, address):
        with open_channel(address) as channel:  # A command might start after orders have closed.
            call = dispatch.AddOrderRequest(order=called("Q", 5, 5, weight_kg=1))
            DispatchServiceStub(channel).AddOrder(call)
        with started("evrp-vehicle", "sim", "--server", address, "--count", 2):
            logged(daemon, "update")
        with open_channel(address) as channel:
            states = DispatchServiceStub(channel).WatchState(dispatch.WatchStateRequest())
            next(state for state in states if not any(v.connected for v in state.vehicles))

        vans = run("evrp-vehicle", "sim", "--server", address, "--count", 2)

        status = json.loads(run("evrp", "status", "--server", address, "--json").stdout)
    report = read_plan(tmp_path / "day.json")
    assert (vans.returncode, status["phase"]) == (0, "ended")
    assert {order["id"]: order["state"] for order in status["orders"]} == dict.fromkeys(
        "APQ", "done"
    )
    assert (check(scenario, report), report.morning_cost) == ([], plan.cost)


@pytest.mark.slow
def test_vans_outlast_their_daemon_and_join_the_next_one(tmp_path):
    scenario = village(delivery("A", 0, 20))
    with (
        kept_address() as address,
        daemon_for(tmp_path, scenario, "--speed", 1, "--listen", address) as (first, _),
        started("evrp-vehicle", "sim", "--server", address, "--count", 2) as vans,
    ):
        logged(first, "clock started")
        first.terminate()
        first.wait()

        with daemon_for(tmp_path, scenario, "--speed", 9000, "--listen", address) as (second, _):
            assert logged(second, "day ended")["cost"] == 90
            assert vans.wait() == 0


@pytest.mark.slow
def test_real_streams_drive_a_day_from_c101(tmp_path, data, second_opinion):
    scenario = generate(read_layout(data / "benchmarks/solomon/C101.txt"), seed=4)
    flags = "--speed", 6000, "--out", tmp_path / "day.json"
    with (
        daemon_for(tmp_path, scenario, *flags) as (daemon, address),
        started("evrp-vehicle", "sim", "--server", address, "--count", 25) as vans,
    ):
        logged(daemon, "day ended")
        assert vans.wait() == 0

    assert second_opinion(tmp_path / "scenario.json", tmp_path / "day.json")["unserved"] == 0
    assert check(scenario, read_plan(tmp_path / "day.json")) == []


@pytest.mark.slow
def test_a_connection_that_its_client_has_forgotten_is_closed(tmp_path):
    with daemon_for(tmp_path, village()) as (daemon, address), open_channel(address) as channel:
        centre, sockets = DispatchServiceStub(channel), psutil.Process(daemon.pid).net_connections
        centre.GetState(dispatch.GetStateRequest())
        assert len(sockets()) == 2

        eventually(lambda: len(sockets()) == 1)

        assert centre.GetState(dispatch.GetStateRequest()).vehicles
