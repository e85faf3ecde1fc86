"""Opens gRPC channels to a centre, and holds the options that both ends must agree on."""

import asyncio
import ipaddress
import queue
import re
from typing import Any

import grpc

from evrp_proto.endpoint import Endpoint

Options = list[tuple[str, int]]

FIND_S = 6.0  # How long a client waits for one of several daemons to serve.


def _keepalive(quiet_ms: int) -> Options:
    """Each end pings a link that has been quiet, so a dead one is noticed within 20 seconds."""
    return [
        ("grpc.keepalive_time_ms", quiet_ms),
        ("grpc.keepalive_timeout_ms", 20_000 - quiet_ms),
        ("grpc.http2.ping_timeout_ms", 20_000 - quiet_ms),
        ("grpc.http2.max_pings_without_data", 0),
    ]


SERVER_OPTIONS: Options = [
    *_keepalive(12_000),  # A client's ping comes sooner, and makes this one needless.
    # gRPC would answer most reports with a ping to size its window, which doubles their cost.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 1 << 20),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    # A Python client keeps the connection of an ended stream until it collects its garbage.
    ("grpc.max_connection_idle_ms", 30_000),
    ("grpc.so_reuseport", 0),  # Or a second daemon would silently share the port.
    ("grpc.server.max_pending_requests", 20_000),  # A whole fleet may connect at once.
    ("grpc.server.max_pending_requests_hard_limit", 20_000),
    # In seconds. By default gRPC cancels a call that a busy daemon has not taken up within 30.
    ("grpc.server_max_unrequested_time_in_server", 3_600),
]

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(\d{1,5})", re.ASCII)


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT into its parts. Raises ValueError with a sentence for the user."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[2]) > 65_535:
        raise ValueError(f"{address!r:.80} is no address. Write HOST:PORT, as in 127.0.0.1:50051.")
    return match[1], int(match[2])


def addresses_in(text: str) -> list[str]:
    """The addresses of the daemons that --server names. Raises ValueError as `split_address`."""
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        split_address(address)
    return addresses


def is_loopback(host: str) -> bool:
    """Whether the host is a loopback address or "localhost". No name is looked up."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def client_options(address: str) -> Options:
    """Return the options for a channel to this address. Loopback never goes through a proxy."""
    host, _ = split_address(address)
    return [
        *_keepalive(10_000),
        ("grpc.enable_http_proxy", int(not is_loopback(host))),
        ("grpc.max_receive_message_length", -1),  # A day's state may be of any size.
        ("grpc.use_local_subchannel_pool", 1),  # A connection for each van, as on the road.
        ("grpc.initial_reconnect_backoff_ms", 200),
        ("grpc.max_reconnect_backoff_ms", 500),
    ]


def open_channel(server: str | Endpoint) -> grpc.Channel:
    """Open a blocking channel to the centre. A bare address is reached without TLS.

    Of several daemons it takes the one that serves, and waits a few seconds for one to do so.
    """
    channels = [
        grpc.secure_channel(target, credentials, options)
        if credentials
        else grpc.insecure_channel(target, options)
        for target, credentials, options in _each_channels_arguments(server)
    ]
    if len(channels) == 1:
        return channels[0]
    calls = [_health_check(c).future(b"", FIND_S, wait_for_ready=True) for c in channels]
    answers = queue.SimpleQueue[Any]()
    for call in calls:
        call.add_done_callback(answers.put)
    served = (calls.index(call) for call in (answers.get() for _ in calls) if not call.exception())
    chosen = channels.pop(next(served, 0))
    for channel in channels:
        channel.close()
    return chosen


def open_async_channel(server: str | Endpoint) -> grpc.aio.Channel:
    """Open a channel for asyncio at once. Of several daemons it takes the first."""
    return _async_channel(*_each_channels_arguments(server)[0])


async def find_async_channel(server: str | Endpoint) -> grpc.aio.Channel:
    """Open a channel like `open_channel`, for asyncio. Find another when its daemon is gone."""
    channels = [_async_channel(*arguments) for arguments in _each_channels_arguments(server)]
    if len(channels) == 1:
        return channels[0]

    async def has_answered(channel: grpc.aio.Channel) -> grpc.aio.Channel | None:
        call = _health_check(channel)(b"", timeout=FIND_S, wait_for_ready=True)
        return channel if await call.code() is grpc.StatusCode.OK else None

    asked, chosen = [asyncio.create_task(has_answered(channel)) for channel in channels], None
    try:
        for answer in asyncio.as_completed(asked):
            if chosen := await answer:
                break
        return (chosen := chosen or channels[0])
    finally:
        for task, channel in zip(asked, channels, strict=True):
            task.cancel()
            if channel is not chosen:
                await channel.close()


def _health_check(channel: Any) -> Any:
    """A standby has its port closed, and a frozen daemon does not answer even this."""
    return channel.unary_unary("/grpc.health.v1.Health/Check")


def _async_channel(
    target: str, credentials: grpc.ChannelCredentials | None, options: Options
) -> grpc.aio.Channel:
    if credentials is None:
        return grpc.aio.insecure_channel(target, options)
    return grpc.aio.secure_channel(target, credentials, options)


def _each_channels_arguments(
    server: str | Endpoint,
) -> list[tuple[str, grpc.ChannelCredentials | None, Options]]:
    server = Endpoint(server) if isinstance(server, str) else server
    credentials = grpc.ssl_channel_credentials(server.ca) if server.ca else None
    if credentials and server.token:  # gRPC sends it once the centre has proved who it is.
        bearer = grpc.access_token_call_credentials(server.token)
        credentials = grpc.composite_channel_credentials(credentials, bearer)
    addresses = addresses_in(server.address)
    return [(f"dns:///{address}", credentials, client_options(address)) for address in addresses]
