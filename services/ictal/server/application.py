"""Run a server until SIGTERM or SIGINT, and then drain it."""

import asyncio
import gc
import logging
import signal
import warnings
from contextlib import AsyncExitStack

import grpc
import uvloop
from grpc_health.v1.health_pb2_grpc import add_HealthServicer_to_server
from grpc_reflection.v1alpha import reflection

from ictal import __version__
from ictal.errors import InputError
from ictal.server import jobs
from ictal.server.observability import metrics
from ictal.server.observability.health import Health, MonitoringServer
from ictal.server.observability.logs import start_logging
from ictal.server.replica import Replica, every
from ictal.server.rpc import listeners, transport
from ictal.server.settings import Settings
from ictal.server.store.migration import open_database

_log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    start_logging(settings.log_level)
    metrics.start_at_zero()
    warnings.showwarning = jobs.collect_warning
    uvloop.run(_serve(settings))


async def _serve(settings: Settings) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    async with AsyncExitStack() as stack:
        credentials = listeners.tls_credentials(settings)
        if database := open_database(settings.database) if settings.needs_store else None:
            stack.callback(database.close)
        replica = Replica(settings, database)
        stack.callback(replica.close)
        await replica.prepare()

        names = [service.descriptor.full_name for service in replica.services]
        health = Health(names)
        server = _with_health(settings, health, stack)
        for service in replica.services:
            transport.register(server, service, replica.authenticator)
        reflection.enable_server_reflection(
            [*names, "grpc.health.v1.Health", reflection.SERVICE_NAME], server
        )
        addresses = {"listen": listeners.bind(server, settings.listen, credentials)}
        addresses["metrics"] = _start_monitoring(settings, health)
        if settings.health:
            probed = _with_health(settings, health, stack)
            addresses["health"] = listeners.bind(probed, settings.health)
            await probed.start()

        async def publish() -> None:
            await health.set(ready=not stopping.is_set(), full=replica.is_full)

        await publish()
        for task in (*replica.background_tasks(), every(0.1, publish)):
            stack.callback(asyncio.create_task(task).cancel)
        await server.start()
        # Keep what is loaded so far out of garbage collection, whose passes would pause every bed.
        gc.collect()
        gc.freeze()
        gc.set_threshold(20_000, 10, 20)
        _log.info("serving", extra={**addresses, "roles": sorted(settings.roles), "version": __version__})
        await stopping.wait()
        await publish()
        await _drain(settings, replica, server)


def _with_health(settings: Settings, health: Health, stack: AsyncExitStack) -> grpc.aio.Server:
    server = listeners.new_server(settings)
    add_HealthServicer_to_server(health.servicer, server)
    stack.push_async_callback(server.stop, None)
    return server


def _start_monitoring(settings: Settings, health: Health) -> str:
    try:
        monitoring = MonitoringServer(settings.metrics, health)
    except OSError as error:
        if "metrics" in settings.model_fields_set:
            raise InputError(
                f"cannot serve metrics on {settings.metrics} ({error.strerror}). Change --metrics."
            ) from None
        _log.warning("the usual metrics port is taken, so another is used")
        monitoring = MonitoringServer(listeners.with_port(settings.metrics, 0), health)
    return listeners.with_port(settings.metrics, monitoring.server_address[1])


async def _drain(settings: Settings, replica: Replica, server: grpc.aio.Server) -> None:
    _log.info("draining")
    # Balancers need a moment to see that this replica is not ready.
    await asyncio.sleep(settings.drain_delay)
    stopped = asyncio.create_task(server.stop(settings.drain_timeout))
    try:
        async with asyncio.timeout(settings.drain_timeout):
            await replica.drain()
    except TimeoutError:
        _log.error("stopping before all was stored. Clients that resume will raise those events again")
    await stopped
    _log.info("stopped")
