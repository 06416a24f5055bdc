"""Serve health checks, over HTTP and gRPC, and the metrics for Prometheus."""

import socket
import threading
from collections.abc import Sequence
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from socketserver import TCPServer

from grpc_health.v1.health import aio as grpc_health
from grpc_health.v1.health_pb2 import HealthCheckResponse
from prometheus_client import MetricsHandler

from ictal.addresses import split_address


class Health:
    """Alive until the process ends, ready until it drains, and accepting while it is ready and has room."""

    def __init__(self, services: Sequence[str]) -> None:
        self.servicer = grpc_health.HealthServicer()
        self.ready = self.accepting = False
        self._services = ["", *services]

    async def set(self, *, ready: bool, full: bool) -> None:
        self.ready, self.accepting = ready, ready and not full
        states = {"liveness": True, "accepting": self.accepting, **dict.fromkeys(self._services, ready)}
        for name, is_good in states.items():
            status = HealthCheckResponse.SERVING if is_good else HealthCheckResponse.NOT_SERVING
            await self.servicer.set(name, status)


class MonitoringServer(ThreadingHTTPServer):
    """Serves /metrics, /healthz, /readyz and /accepting from its own thread."""

    def __init__(self, address: str, health: Health) -> None:
        host, port = split_address(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.health = health
        super().__init__((host, port), _Handler)
        threading.Thread(target=self.serve_forever, name="monitoring", daemon=True).start()

    def server_bind(self) -> None:
        # HTTPServer would look its own name up, which stalls where DNS is slow.
        TCPServer.server_bind(self)

    def handle_error(self, request: object, client_address: object) -> None:
        """Balancers reset their checks as soon as they have read the status line."""


class _Handler(MetricsHandler):
    server: MonitoringServer
    timeout = 10

    def do_GET(self) -> None:  # noqa: N802
        health = self.server.health
        probes = {"/healthz": True, "/readyz": health.ready, "/accepting": health.accepting}
        path = self.path.partition("?")[0]
        if path in ("/", "/metrics"):
            super().do_GET()
        elif path in probes:
            self.send_response(HTTPStatus.OK if probes[path] else HTTPStatus.SERVICE_UNAVAILABLE)
            self.send_header("Content-Length", "0")
            self.end_headers()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)
