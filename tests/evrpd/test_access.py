"""TLS and tokens, against a real daemon on loopback."""

import json
import queue
import signal
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import grpc
import pytest
from google.protobuf.message_factory import GetMessageClass
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from evrp_cli.commands.access import init_access
from evrp_cli.commands.token import revoke_token
from evrp_model.errors import InputError
from evrp_model.io.files import write_json
from evrp_proto.channel import open_channel
from evrp_proto.endpoint import Endpoint
from evrp_proto.refusals import refusal_in
from evrp_proto.v1 import dispatch_pb2 as dispatch
from evrp_proto.v1 import vehicle_pb2 as wire
from evrp_proto.v1.dispatch_pb2_grpc import DispatchServiceStub
from evrp_proto.v1.refusal_pb2 import Refusal
from evrp_proto.v1.vehicle_pb2_grpc import VehicleServiceStub
from evrpd.access.listener import configure_listener
from evrpd.access.tokens import editing, new_token
from tests.support.processes import assert_one_line, dead_address, eventually, logged, run, started
from tests.support.towns import called, village

STATE = dispatch.GetStateRequest()


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    """Run a daemon with TLS and tokens, and check at the end that no token reached its log."""
    home = tmp_path_factory.mktemp("guarded")
    folder, tokens = home / "access", []
    init_access(folder, ["127.0.0.1"], 100, None, None)
    write_json(home / "day.json", village(vans=8))

    def grant(role, name):
        token, entry = new_token(role, name)
        with editing(folder) as grants:
            grants.append(entry)
        tokens.append(token)
        return token

    vans = {f"van-{n}": grant("van", f"van-{n}") for n in range(1, 5)}
    boss = grant("dispatcher", "boss")
    flags = "--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0", "--speed", 1, "--verbose"
    with started("evrpd", home / "day.json", "--access", folder, *flags) as daemon:
        listening = logged(daemon, "listening")
        yield SimpleNamespace(
            **listening, home=home, folder=folder, grant=grant, vans=vans, boss=boss
        )
        daemon.send_signal(signal.SIGTERM)
        log = daemon.stderr.read()
        assert daemon.wait() == 0
    assert [json.loads(line)["event"] for line in log.splitlines()][-1] == "stopped"
    assert not any(token[5:] in log for token in tokens)


@pytest.fixture
def client(centre):
    with ExitStack() as stack:

        def channel(token):
            ca = (centre.folder / "ca.pem").read_bytes()
            return stack.enter_context(open_channel(Endpoint(centre.address, ca, token)))

        def connect(token, name=""):
            """Open a van's stream. With None for a name, the hello is left to the test."""
            outbox = queue.SimpleQueue()
            stack.callback(outbox.put, None)
            if name is not None:
                outbox.put(wire.VehicleMessage(hello=wire.Hello(vehicle_id=name)))
            return VehicleServiceStub(channel(token)).Connect(iter(outbox.get, None))

        yield SimpleNamespace(
            channel=channel, connect=connect, desk=lambda token: DispatchServiceStub(channel(token))
        )


def code_of(call, *arguments):
    try:
        call(*arguments)
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


def connected(centre, client):
    return {v.vehicle.id for v in client.desk(centre.boss).GetState(STATE).vehicles if v.connected}


def flags_for(centre, tmp_path, text):
    (path := tmp_path / "token").write_text(text)
    return "--server", centre.address, "--ca", centre.folder / "ca.pem", "--token-file", path


def test_beyond_loopback_the_daemon_refuses_before_it_touches_anything(tmp_path):
    # An address for documentation, which no machine has: even a broken guard could not bind it.
    result = run("evrpd", "--listen", "192.0.2.1:50051", "--state", tmp_path / "state")

    assert_one_line(result, 2, "TLS and tokens", "evrp access init", "evrp token add", "--access")
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "localhost.example:1"])
def test_only_loopback_goes_without_tokens(address, tmp_path):
    init_access(tmp_path, ["depot"], 100, None, None)
    for arguments, words in [
        ((address, None, None), "evrp access init"),
        ((address, tmp_path, None), "no valid token"),
        (("127.0.0.1:1", tmp_path, address), "stay on loopback"),
    ]:
        with pytest.raises(InputError, match=words):
            configure_listener(*arguments)


def test_a_refused_token_comes_with_the_kind_of_its_fault(centre, client):
    def kind_of(call, argument):
        with pytest.raises(grpc.RpcError) as failed:
            call(argument)
        return refusal_in(failed.value).kind

    stranger, van = new_token("van", "van-1")[0], centre.vans["van-1"]

    assert kind_of(client.desk(None).GetState, STATE) == Refusal.TOKEN_MISSING
    assert kind_of(client.desk(stranger).GetState, STATE) == Refusal.TOKEN_UNKNOWN
    assert kind_of(client.desk(van).GetState, STATE) == Refusal.TOKEN_OF_OTHER_ROLE
    assert kind_of(list, client.connect(stranger)) == Refusal.TOKEN_UNKNOWN


def test_a_new_van_says_that_the_token_file_is_damaged_and_waits_for_its_repair(centre, tmp_path):
    flags = flags_for(centre, tmp_path, centre.grant("van", "van-8"))
    path = centre.folder / "tokens.json"
    sound = path.read_bytes()
    try:
        path.write_bytes(sound[:-9])
        eventually(lambda: "token file" in run("evrp", "status", *flags).stderr)
        with started("evrp-vehicle", "sim", "--van", "van-8", *flags) as van:
            assert van.stderr.readline().startswith("Still trying: evrpd cannot read its token")
            path.write_bytes(sound)
            assert van.stderr.readline() == "van-8 is connected\n"
    finally:
        path.write_bytes(sound)


@pytest.mark.parametrize("token", [None, new_token("van", "van-1")[0]], ids=["missing", "wrong"])
def test_a_stranger_is_refused_by_every_call(client, token):
    desk = client.desk(token)
    codes = {code_of(list, client.connect(token, "van-1"))}
    for method in dispatch.DESCRIPTOR.services_by_name["DispatchService"].methods:
        call, request = getattr(desk, method.name), GetMessageClass(method.input_type)()
        is_stream = method.server_streaming
        codes.add(code_of(next, call(request)) if is_stream else code_of(call, request))
    codes.add(code_of(ProtoReflectionDescriptorDatabase(client.channel(token)).get_services))

    assert codes == {StatusCode.UNAUTHENTICATED}


def test_a_token_opens_its_own_service_and_no_other(centre, client):
    van, boss = centre.vans["van-1"], centre.boss
    unlisted = client.channel(boss).unary_unary("/evrp_proto.v1.Later/Call")

    assert code_of(client.desk(boss).GetState, STATE) is StatusCode.OK
    assert code_of(client.desk(van).GetState, STATE) is StatusCode.PERMISSION_DENIED
    assert code_of(next, client.connect(boss, "van-1")) is StatusCode.PERMISSION_DENIED
    assert code_of(unlisted, b"") is StatusCode.PERMISSION_DENIED
    assert ProtoReflectionDescriptorDatabase(client.channel(van)).get_services()


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_answers_under_both_names_and_only_to_a_token(centre, client, version):
    def ask(token, **request):
        call = client.channel(token).stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            reflection_pb2.ServerReflectionRequest.SerializeToString,
            reflection_pb2.ServerReflectionResponse.FromString,
        )
        (answer,) = call(iter([reflection_pb2.ServerReflectionRequest(**request)]))
        return answer

    names = [s.name for s in ask(centre.boss, list_services="").list_services_response.service]

    assert {"evrp_proto.v1.DispatchService", "evrp_proto.v1.VehicleService"} < set(names)
    for name in names:  # As `grpcurl describe` does.
        answer = ask(centre.vans["van-1"], file_containing_symbol=name)
        assert answer.file_descriptor_response.file_descriptor_proto
    assert code_of(lambda: ask(None, list_services="")) is StatusCode.UNAUTHENTICATED


def test_a_refusal_that_quotes_a_long_text_fits_in_a_grpc_status(centre, client):
    desk, order = client.desk(centre.boss), called("long", 1, 2)
    order.details.notes = "📦" * 1_000
    desk.AddOrder(dispatch.AddOrderRequest(order=order))
    order.details.notes = "other"

    error = desk.AddOrder.future(dispatch.AddOrderRequest(order=order)).exception()

    assert error.code() is StatusCode.ALREADY_EXISTS
    assert "'long'" in error.details() and len(quote(error.details())) < 8_000


def test_a_van_is_who_its_token_says_and_cannot_unseat_another(centre, client):
    own = client.connect(centre.vans["van-2"])
    assert next(own).welcome.vehicle.id == "van-2"

    other = client.connect(centre.vans["van-1"], "van-2")

    assert code_of(next, other) is StatusCode.PERMISSION_DENIED
    assert "van-2" in connected(centre, client) and own.is_active()
    page = build_opener(ProxyHandler({})).open(f"http://{centre.metrics}/metrics").read().decode()
    assert 'evrpd_tokens_refused_total{reason="other_van"} 1.0' in page


def test_tokens_come_and_go_while_the_daemon_runs(centre, client):
    van, clerk = centre.grant("van", "van-5"), centre.grant("dispatcher", "clerk")
    eventually(lambda: code_of(client.desk(clerk).GetState, STATE) is StatusCode.OK)
    stream = client.connect(van)
    bystander = client.connect(centre.vans["van-1"])
    watch = client.desk(clerk).WatchState(dispatch.WatchStateRequest())
    next(stream), next(watch), next(bystander)

    for whose in (("--van", "van-5"), ("--dispatcher", "clerk")):
        assert run("evrp", "token", "revoke", "--dir", centre.folder, *whose).returncode == 0

    for call in (stream, watch):
        assert code_of(list, call) is StatusCode.UNAUTHENTICATED
        assert "revoked" in call.details()
    assert code_of(next, client.connect(van)) is StatusCode.UNAUTHENTICATED
    assert connected(centre, client) & {"van-1", "van-5"} == {"van-1"}


def test_revoking_ends_a_stream_that_has_sent_no_hello(centre, client):
    van = centre.grant("van", "van-6")
    eventually(lambda: code_of(client.desk(van).GetState, STATE) is StatusCode.PERMISSION_DENIED)
    mute = client.connect(van, None)

    # Not by the command, whose start could outlast the centre's wait for a hello.
    revoke_token(centre.folder, ["van-6"], None, None)

    assert code_of(list, mute) is StatusCode.UNAUTHENTICATED
    assert "revoked" in mute.details()


def test_a_damaged_token_file_shuts_everyone_out_until_it_is_mended(centre, client, tmp_path):
    path, desk = centre.folder / "tokens.json", client.desk(centre.boss)
    checks = health_pb2_grpc.HealthStub(client.channel(None))

    def is_serving():
        answer = checks.Check(health_pb2.HealthCheckRequest())
        return answer.status == answer.SERVING

    eventually(is_serving)
    next(stream := client.connect(centre.vans["van-1"]))
    sound = path.read_bytes()
    try:
        path.write_bytes(sound[:-9])
        assert code_of(list, stream) is StatusCode.UNAVAILABLE
        result = run("evrp", "status", *flags_for(centre, tmp_path, centre.boss))
        assert_one_line(result, 1, "token file")
        eventually(lambda: not is_serving())
        with pytest.raises(InputError, match="is damaged"):
            configure_listener("127.0.0.1:0", centre.folder, None)
    finally:
        path.write_bytes(sound)
    eventually(is_serving)
    assert code_of(desk.GetState, STATE) is StatusCode.OK


def test_simulated_vans_take_a_token_each_and_clients_read_the_environment(
    centre, client, tmp_path, monkeypatch
):
    lines = "".join(f"{centre.vans[name]} {name}\n" for name in ("van-3", "van-4"))
    flags = flags_for(centre, tmp_path, lines)
    assert_one_line(run("evrp-vehicle", "sim", "--count", 3, *flags), 2, "tokens for 2")

    with started("evrp-vehicle", "sim", "--count", 2, *flags):
        eventually(lambda: connected(centre, client) == {"van-3", "van-4"})
        (tmp_path / "boss").write_text(centre.boss)
        monkeypatch.setenv("EVRP_CA", str(centre.folder / "ca.pem"))
        monkeypatch.setenv("EVRP_TOKEN_FILE", str(tmp_path / "boss"))
        assert "2 of 8 connected" in run("evrp", "status", "--server", centre.address).stdout


def test_a_van_that_is_refused_stops_and_says_why(centre, tmp_path):
    flags = flags_for(centre, tmp_path, new_token("van", "van-1")[0])

    assert_one_line(run("evrp-vehicle", "sim", *flags), 1, "token is unknown")
    assert_one_line(run("evrp-vehicle", "sim", *flags[:2]), 1, "uses TLS", "--ca")


def test_a_failed_handshake_names_its_cause(centre, tmp_path):
    init_access(tmp_path, ["127.0.0.1"], 100, None, None)
    by_name = centre.address.replace("127.0.0.1", "localhost")
    for flags, words in [
        ((centre.address,), "uses TLS"),
        ((centre.address, "--ca", tmp_path / "ca.pem"), "not signed by the CA"),
        ((by_name, "--ca", centre.folder / "ca.pem"), "not for the name localhost"),
    ]:
        assert_one_line(run("evrp", "status", "--server", *flags), 1, words)


def test_a_token_is_neither_sent_without_tls_nor_repeated(centre, tmp_path):
    (tmp_path / "token").write_text(centre.boss)
    stray = new_token("van", "van-1")[0]
    with dead_address() as address:
        plain = run("evrp", "status", "--server", address, "--token-file", tmp_path / "token")
        misplaced = run("evrp", "status", "--server", address, "--token-file", stray)

    assert_one_line(plain, 2, "never sent without TLS")
    assert_one_line(misplaced, 2, "--token-file", "(a token)")
    assert stray not in misplaced.stderr
