"""The gRPC server around a centre, from binding its port to a clean stop."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack

import grpc
import structlog
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from evrp_program.console import CannotListen, Failure
from evrp_proto.channel import SERVER_OPTIONS, split_address
from evrp_proto.v1 import dispatch_pb2, dispatch_pb2_grpc, vehicle_pb2, vehicle_pb2_grpc
from evrpd.access.listener import ListenerConfig
from evrpd.access.reflection import add_reflection
from evrpd.core.model.refusals import stopping
from evrpd.runtime.centre import Centre
from evrpd.runtime.dispatcher import Dispatcher
from evrpd.transport.grpc_dispatch import DispatchService
from evrpd.transport.grpc_vehicle import VehicleService
from evrpd.transport.health import report_health

GRACE_S = 1.0
_SERVICES = (
    vehicle_pb2.DESCRIPTOR.services_by_name["VehicleService"].full_name,
    dispatch_pb2.DESCRIPTOR.services_by_name["DispatchService"].full_name,
)

log = structlog.get_logger()


async def serve(
    centre: Centre, listener: ListenerConfig, stop: asyncio.Event, on_bound: Callable[[str], None]
) -> None:
    """Serve until `stop` is set. Raises Failure if a port, the solver or the journal fails."""
    async with AsyncExitStack() as stack:
        metrics = None
        if listener.metrics is not None:
            # This is slow to load, so only a daemon with metrics imports it.
            from evrpd.transport.metrics_server import serving_metrics

            scrapes = serving_metrics(listener.metrics, centre, listener.access)
            metrics = await stack.enter_async_context(scrapes)
        await _serve_calls(centre, listener, metrics, stop, on_bound)


async def _serve_calls(
    centre: Centre,
    listener: ListenerConfig,
    metrics: str | None,
    stop: asyncio.Event,
    on_bound: Callable[[str], None],
) -> None:
    access = listener.access
    interceptor = access.interceptor if access else None
    server = grpc.aio.server(
        interceptors=[interceptor] if interceptor else None, options=SERVER_OPTIONS
    )
    checks = health.aio.HealthServicer()
    vehicle_pb2_grpc.add_VehicleServiceServicer_to_server(
        VehicleService(centre, interceptor), server
    )
    dispatch = DispatchService(Dispatcher(centre), is_over := asyncio.Event(), interceptor)
    dispatch_pb2_grpc.add_DispatchServiceServicer_to_server(dispatch, server)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    add_reflection(server, (*_SERVICES, health.SERVICE_NAME))
    on_bound(address := _bind(server, listener))

    await checks.set("", health_pb2.HealthCheckResponse.NOT_SERVING)
    for name in _SERVICES:
        await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
    await server.start()
    log.info(
        "listening",
        address=address,
        **centre.log_fields(),
        tls=access is not None,
        metrics=metrics,
    )
    vital = [asyncio.create_task(centre.run()), asyncio.create_task(stop.wait())]
    if access:
        access.warn_of_certificate()
        vital.append(asyncio.create_task(access.interceptor.follow_file()))
    tasks = [*vital, asyncio.create_task(report_health(checks, centre, access))]
    try:
        done, _ = await asyncio.wait(vital, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
    except* Failure as failures:
        raise failures.exceptions[0] from None
    finally:
        is_over.set()
        for task in tasks:
            task.cancel()
        await checks.enter_graceful_shutdown()
        centre.end_streams(stopping())
        await server.stop(GRACE_S)
        await asyncio.wait(tasks)


def _bind(server: grpc.aio.Server, listener: ListenerConfig) -> str:
    """Bind the server's port, and return the address with the port that was really taken."""
    listen, access = listener.listen, listener.access
    host, _ = split_address(listen)
    try:
        if access:
            port = server.add_secure_port(listen, access.credentials)
        else:
            port = server.add_insecure_port(listen)
    except RuntimeError:
        raise CannotListen(listen) from None
    return f"{host}:{port}"


async def warn_if_taken(listen: str) -> None:
    """Try a standby's address without listening. Its leader may have it, so this only warns."""
    host, port = split_address(listen)
    try:
        bind = asyncio.get_running_loop().create_server
        (await bind(asyncio.Protocol, host.strip("[]"), port, start_serving=False)).close()
    except OSError:
        note = "Unless the leader has this port, a takeover will fail."
        log.warning("cannot listen now", address=listen, note=note)
