"""Serve the probes over HTTP, and the metrics for Prometheus."""

import logging
import socket
import sys
import threading
import traceback
from contextlib import suppress
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

from prometheus_client import MetricsHandler

from ictal.addresses import split_address
from ictal.server.observability import metrics
from ictal.server.observability.health import Health

MAX_CONNECTIONS = 64

_log = logging.getLogger(__name__)


class MonitoringServer(ThreadingHTTPServer):
    """Serves /metrics, /healthz, /readyz and /accepting from its own threads."""

    request_queue_size = 128

    def __init__(self, address: str, health: Health) -> None:
        host, port = split_address(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        self._connections: list[socket.socket] = []
        self._lock = threading.Lock()
        self._was_stuck = False
        super().__init__((host, port), _Handler)
        metrics.ALIVE.set_function(lambda: health.alive)
        threading.Thread(target=self.serve_forever, name="monitoring", daemon=True).start()

    def server_bind(self) -> None:
        # HTTPServer would look its own name up, which stalls where DNS is slow.
        TCPServer.server_bind(self)

    def process_request(self, request: Any, client_address: Any) -> None:
        """The oldest connection makes room, so that stuck ones neither use up threads nor lock probes out."""
        with self._lock:
            self._connections.append(request)
            if len(self._connections) > MAX_CONNECTIONS:
                with suppress(OSError):
                    self._connections.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        with self._lock, suppress(ValueError):
            self._connections.remove(request)
        super().shutdown_request(request)

    def handle_error(self, request: object, client_address: object) -> None:
        """Balancers reset their checks as soon as they have read the status line."""

    def service_actions(self) -> None:
        """Say where the event loop is stuck, since the restart that follows would leave no trace."""
        is_stuck = self.health.is_stuck
        if is_stuck and not self._was_stuck:
            frame = sys._current_frames().get(threading.main_thread().ident or 0)
            _log.warning("the event loop is stuck", extra={"stack": "".join(traceback.format_stack(frame))})
        self._was_stuck = is_stuck


class _Handler(MetricsHandler):
    server: MonitoringServer
    timeout = 10

    def do_GET(self) -> None:  # noqa: N802
        health = self.server.health
        probes = {"/healthz": health.alive, "/readyz": health.ready, "/accepting": health.accepting}
        path = self.path.partition("?")[0]
        if path in ("/", "/metrics"):
            super().do_GET()
        elif path in probes:
            self.send_response(HTTPStatus.OK if probes[path] else HTTPStatus.SERVICE_UNAVAILABLE)
            self.send_header("Content-Length", "0")
            self.end_headers()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)
