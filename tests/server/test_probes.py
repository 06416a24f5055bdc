"""Probes fail when the server cannot work, and no prober or scraper can harm it."""

import socket
from contextlib import ExitStack

import grpc
import psutil
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from ictal.addresses import split_address
from ictal.server.observability.monitoring import MAX_CONNECTIONS
from support.faulty_process import FaultyServer
from support.server import wait_for
from support.streams import refusal

PATHS, SERVICES = ("/healthz", "/readyz", "/accepting"), ("liveness", "", "accepting")
DECLARE = """
from ictal.server.observability.health import declare_unrecoverable
for _ in range(2):
    declare_unrecoverable("a plugin hangs")
"""
FAIL_A_TASK = """
def fail():
    loop = asyncio.get_running_loop()
    task = next(task for task in asyncio.all_tasks(loop) if task.get_coro().__name__ == "every")
    task._fut_waiter.set_exception(RuntimeError("a defect"))
on_loop(lambda: asyncio.get_running_loop().call_soon(fail))
"""


@pytest.fixture
def host(tmp_path):
    with FaultyServer(tmp_path, roles="features", drain_timeout=600) as running:
        yield running


def statuses(server):
    return {server.status(path) for path in PATHS}


def test_every_probe_fails_while_the_event_loop_is_stuck(host):
    host.run("released = threading.Event(); on_loop(released.wait)")
    wait_for(lambda: statuses(host) == {503})
    assert not any(host.probe(service, timeout=0.3) for service in SERVICES)
    assert host.metric("ictal_alive") == 0
    wait_for(lambda: "the event loop is stuck" in host.log())

    host.run("released.set()")
    wait_for(lambda: statuses(host) == {200} and all(map(host.probe, SERVICES)))
    assert host.metric("ictal_alive") == 1


def test_a_part_that_cannot_recover_fails_every_probe(host):
    with grpc.insecure_channel(host.address) as channel:
        assert refusal(HealthStub(channel).Check, HealthCheckRequest(service="other"))[0] == "NOT_FOUND"
        watch = HealthStub(channel).Watch(HealthCheckRequest(service="liveness"), timeout=60)
        assert next(watch).status == HealthCheckResponse.SERVING
        host.run(DECLARE)
        assert next(watch).status == HealthCheckResponse.NOT_SERVING
    assert statuses(host) == {503}
    assert not any(map(host.probe, SERVICES))
    assert host.stop() == 0
    assert host.log().count("a plugin hangs") == 1


def test_a_background_task_that_dies_fails_liveness(host):
    host.run(FAIL_A_TASK)
    wait_for(lambda: "a defect" in host.log() and "cannot recover" in host.log())
    assert host.status("/healthz") == 503


def test_stuck_connections_delay_neither_probes_nor_shutdown(host):
    process = psutil.Process(host.process.pid)
    threads = process.num_threads()
    with ExitStack() as stack:

        def connect(address):
            return stack.enter_context(socket.create_connection(split_address(address), 60))

        for _ in range(4 * MAX_CONNECTIONS):
            connect(host.metrics_address).sendall(b"GET /metrics HTTP/1.1\r\n")
        assert statuses(host) == {200}
        assert process.num_threads() < threads + 3 * MAX_CONNECTIONS

        for address in (host.address, host.settings["health"]):
            connect(address)
            channel = stack.enter_context(grpc.insecure_channel(address))
            watch = HealthStub(channel).Watch(HealthCheckRequest())
            stack.callback(watch.cancel)
            next(watch)
        assert all(map(host.probe, SERVICES))
        assert host.stop() == 0
        assert '"level": "error"' not in host.log()
