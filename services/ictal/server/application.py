"""Run a server until SIGTERM or SIGINT, and then drain it."""

import asyncio
import gc
import logging
import warnings
from contextlib import AsyncExitStack

import grpc
import uvloop
from grpc_health.v1.health_pb2_grpc import add_HealthServicer_to_server
from grpc_reflection.v1alpha import reflection

from ictal import __version__
from ictal.errors import IctalError, InputError
from ictal.server import jobs
from ictal.server.observability import metrics
from ictal.server.observability.health import Health, declare_unrecoverable
from ictal.server.observability.logs import ProcessLog
from ictal.server.observability.monitoring import MonitoringServer
from ictal.server.replica import Replica, every
from ictal.server.rpc import listeners, transport
from ictal.server.rpc.renewal import RenewingTls
from ictal.server.settings import Settings
from ictal.server.shutdown import Shutdown
from ictal.server.store.migration import open_database

_log = logging.getLogger(__name__)
# Calls are cancelled only after the drain has timed out, or it would take them for finished.
_CANCEL_MARGIN = 0.5
# Once all calls have ended, gRPC would wait much longer for a connection that says nothing.
_CLOSE_SECONDS = 2.0


def serve(settings: Settings) -> None:
    """Exits with status 1 if the server could not drain."""
    log = ProcessLog(settings.log_level)
    metrics.start_at_zero()
    warnings.showwarning = jobs.collect_warning
    try:
        status = uvloop.run(_run(settings, log))
    finally:
        log.stop()
    if status:
        raise SystemExit(status)


async def _run(settings: Settings, log: ProcessLog) -> int:
    shutdown = Shutdown(settings.drain_delay + settings.drain_timeout, log.stop)
    async with AsyncExitStack() as stack:
        try:
            return await _serve(settings, shutdown, stack)
        finally:
            shutdown.close()


async def _serve(settings: Settings, shutdown: Shutdown, stack: AsyncExitStack) -> int:
    tls = None
    if settings.tls_certificate and settings.tls_key:
        tls = RenewingTls(settings.tls_certificate, settings.tls_key, settings.tls_client_ca)
    if database := open_database(settings.database) if settings.needs_store else None:
        stack.callback(database.close)
    replica = Replica(settings, database)
    stack.callback(replica.close)
    await replica.prepare()

    names = [service.descriptor.full_name for service in replica.services]
    health, calls = Health(names), transport.RunningCalls()
    server = _with_health(settings, health, stack)
    for service in replica.services:
        transport.register(server, service, replica.authenticator, calls)
    reflection.enable_server_reflection([*names, "grpc.health.v1.Health", reflection.SERVICE_NAME], server)
    addresses = {"listen": listeners.bind(server, settings.listen, tls.credentials if tls else None)}
    addresses["metrics"] = _start_monitoring(settings, health)
    if settings.health:
        probed = _with_health(settings, health, stack)
        addresses["health"] = listeners.bind(probed, settings.health)
        await probed.start()

    def publish() -> None:
        replica.allow_handover(can_connect := not tls or tls.is_valid)
        health.update(ready=can_connect and not shutdown.is_requested, full=replica.is_full)

    publish()
    for work in (*replica.background_tasks(), every(0.1, publish)):
        task = asyncio.create_task(work)
        task.add_done_callback(_report_failure)
        stack.callback(task.cancel)
    if tls:
        tls.start()
    await server.start()
    # Keep what is loaded so far out of garbage collection, whose passes would pause every bed.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 20)
    _log.info("serving", extra={**addresses, "roles": sorted(settings.roles), "version": __version__})
    await shutdown.requested()

    publish()
    _log.info("draining")
    # Balancers need a moment to see that this replica is not ready.
    await asyncio.sleep(settings.drain_delay)
    health.end_watches()
    stopped = asyncio.create_task(server.stop(settings.drain_timeout + _CANCEL_MARGIN))
    status = 0 if await _drain(settings, replica, calls) else 1
    shutdown.set_status(status)
    await asyncio.wait([stopped], timeout=_CLOSE_SECONDS)
    _log.info("stopped")
    return status


def _report_failure(task: asyncio.Task[None]) -> None:
    """Without its background tasks, a replica would pass its probes and store or deliver nothing."""
    if not task.cancelled() and (error := task.exception()):
        _log.error("a background task failed", exc_info=error)
        declare_unrecoverable("a background task ended")


def _with_health(settings: Settings, health: Health, stack: AsyncExitStack) -> grpc.aio.Server:
    server = listeners.new_server(settings)
    add_HealthServicer_to_server(health, server)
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


async def _drain(settings: Settings, replica: Replica, calls: transport.RunningCalls) -> bool:
    """Whether all was stored, and every call ended."""
    problem = "stopping before all was stored. Clients that resume will raise those events again"
    try:
        async with asyncio.timeout(settings.drain_timeout):
            await replica.drain()
            problem = "stopping before all calls ended. Their callers must try again"
            await calls.ended()
    except IctalError as error:
        _log.error(problem, extra={"cause": str(error)})
        return False
    except Exception as error:
        _log.error(problem, exc_info=not isinstance(error, TimeoutError))
        return False
    return True
