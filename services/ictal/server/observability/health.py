"""Decide whether the process is alive and ready, and answer gRPC's health checks."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Sequence
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthServicer

STUCK_SECONDS = 5.0

_log = logging.getLogger(__name__)
_unrecoverable: set[str] = set()


def declare_unrecoverable(cause: str) -> None:
    """Fail every probe from now on, so that the process is restarted. Any thread may call this.

    Running streams go on until then. The cause is logged once, so it must name no patient, bed or stream.
    """
    if cause not in _unrecoverable:
        _unrecoverable.add(cause)
        _log.error("the server cannot recover, and must be restarted", extra={"cause": cause})


class Health(HealthServicer):
    """Alive while the event loop keeps calling `update`. Its properties can be read from any thread."""

    def __init__(self, services: Sequence[str]) -> None:
        self._services = ["", *services]
        self._ready = self._full = self._is_closed = False
        self._updated = time.monotonic()
        self._statuses = self._current_statuses()
        self._changed = asyncio.Event()

    @property
    def is_stuck(self) -> bool:
        return time.monotonic() > self._updated + STUCK_SECONDS

    @property
    def alive(self) -> bool:
        return not (_unrecoverable or self.is_stuck)

    @property
    def ready(self) -> bool:
        return self.alive and self._ready

    @property
    def accepting(self) -> bool:
        return self.ready and not self._full

    def update(self, *, ready: bool, full: bool) -> None:
        self._ready, self._full, self._updated = ready, full, time.monotonic()
        if (statuses := self._current_statuses()) != self._statuses:
            self._statuses = statuses
            self._changed.set()
            self._changed = asyncio.Event()

    def end_watches(self) -> None:
        """A stopping server would wait for them."""
        self._is_closed = True
        self._changed.set()

    # These run on the event loop, so a stuck loop fails them by their deadline. gRPC's own servicer is not
    # used, because one watcher that does not read would block every change of status.
    async def Check(self, request: HealthCheckRequest, context: Any) -> HealthCheckResponse:  # noqa: N802
        if request.service not in self._statuses:
            context.set_code(grpc.StatusCode.NOT_FOUND)
        return self._response(request.service)

    async def Watch(self, request: HealthCheckRequest, _: Any) -> AsyncIterator[HealthCheckResponse]:  # noqa: N802
        sent = None
        while True:
            if (response := self._response(request.service)) != sent:
                yield (sent := response)
            elif self._is_closed:
                return
            else:
                await self._changed.wait()

    def _current_statuses(self) -> dict[str, bool]:
        return {
            "liveness": self.alive,
            "accepting": self.accepting,
            **dict.fromkeys(self._services, self.ready),
        }

    def _response(self, service: str) -> HealthCheckResponse:
        if service not in self._statuses:
            return HealthCheckResponse(status="SERVICE_UNKNOWN")
        return HealthCheckResponse(status="SERVING" if self._statuses[service] else "NOT_SERVING")
