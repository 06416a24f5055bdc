"""What the bedside and the watcher say when the source, the server or a proxy fails."""

import fcntl
import logging
import os
import signal
import socket
import subprocess
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc
import pytest

from ictal.cli.follower import Follower
from ictal.client import Client, ServerError, Tls
from ictal.client._endpoints import Endpoints
from ictal.eeg.simulation import simulate, write_edf
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, VERDICT_DISMISSED, Event, EventFilter, WatchEventsResponse
from support.certificates import Authority
from support.cli import ictal
from support.forwarder import Forwarder
from support.programs import program
from support.server import COMMAND, Server, free_port, issue_token, wait_for
from support.streams import open_bed, part
from support.terminal import Terminal


@contextmanager
def scripted_server(respond):
    """Answers each DetectStream with what `respond` yields, and reads no samples."""
    handler = grpc.stream_stream_rpc_method_handler(
        lambda _, context: respond(context), response_serializer=DetectStreamResponse.SerializeToString
    )
    server = grpc.server(ThreadPoolExecutor(4))
    service = grpc.method_handlers_generic_handler("ictal.v1.DetectionService", {"DetectStream": handler})
    server.add_generic_rpc_handlers([service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        yield f"127.0.0.1:{port}"
    finally:
        server.stop(0)


@pytest.fixture(scope="module")
def proxies(tmp_path_factory):
    """By HTTP status, the address of a real proxy that gives only that answer."""
    ports, path = {status: free_port() for status in (401, 403, 404, 502)}, tmp_path_factory.mktemp("proxy")
    sections = [
        f"frontend s{status}\n mode http\n timeout client 9s\n bind 127.0.0.1:{port} proto h2\n"
        f" http-request return status {status}\n"
        for status, port in ports.items()
    ]
    (path / "haproxy.cfg").write_text("global\n maxconn 100\n" + "".join(sections))

    def listens(port):
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    with subprocess.Popen([program("haproxy"), "-f", path / "haproxy.cfg"]) as process:
        try:
            wait_for(lambda: all(map(listens, ports.values())))
            yield {status: f"127.0.0.1:{port}" for status, port in ports.items()}
        finally:
            process.kill()


def test_the_bedside_and_a_follower_ring_when_the_server_freezes_dies_or_is_cut_off(tmp_path, night):
    with (
        Server(tmp_path, model="default") as server,
        Forwarder(server.address) as network,
        Terminal("events", "follow", "--server", network.address) as follower,
        Terminal("stream", night, "--speed=1", "--server", network.address) as bedside,
    ):
        follower.expect("Following events")
        bedside.expect("No alarm")
        for begin, end in [
            (
                lambda: server.process.send_signal(signal.SIGSTOP),
                lambda: server.process.send_signal(signal.SIGCONT),
            ),
            (lambda: setattr(network, "is_partitioned", True), lambda: network.point_at(server.address)),
            (server.kill, server.start),
        ]:
            begin()
            follower.expect("Warning: no server answers", "\a")
            bedside.expect("Warning: no server answers", "\a", "NO FRESH RESULT")
            assert "No alarm" not in bedside.unread
            end()
            follower.expect("The server is back")
            bedside.expect("Results are fresh again", "No alarm")

        assert ictal("stream", night, "--speed=0", "--bed=9", "--server", server.address).status == 0
        follower.expect("bed 9: ", "\a")


def test_a_follower_rings_once_for_each_alarm_that_is_news():
    class Output:
        problem, rings = None, 0
        stdout = type("Writer", (), {"error": None, "backlog": 0})
        say = note = staticmethod(lambda line: None)

        def ring(self):
            self.rings += 1

    follower = Follower(output := Output(), as_json=False)
    for fields, rings in [
        ({"id": "a"}, 1),
        ({"id": "a", "stored": True}, 1),
        ({"id": "a", "ended": True}, 1),
        ({"id": "a", "ended": True, "verdict": VERDICT_DISMISSED}, 1),
        ({"id": "missed while it lasted", "ended": True}, 2),
    ]:
        follower.show(WatchEventsResponse(events=[Event(kind=EVENT_KIND_SEIZURE, **fields)]))
        assert output.rings == rings, fields


def test_the_monitor_rings_when_the_source_stalls_or_only_heartbeats_come(server, night, tmp_path):
    def stops_scoring(_):
        yield DetectStreamResponse(opened={"setup": {"channels": ["C3-P3"]}})
        yield DetectStreamResponse(position=1, times=[4], probabilities=[0.01], quality=[1])
        for _ in range(600):
            time.sleep(0.1)
            yield DetectStreamResponse(position=1)

    write_edf(tmp_path / "stalled.edf", simulate(20, rate=128))
    with (
        scripted_server(stops_scoring) as address,
        Terminal("stream", night, "--server", address) as unscored,
        Terminal("stream", tmp_path / "stalled.edf", "--follow", "--server", server.address) as stalled,
    ):
        for terminal, cause in [(unscored, "has stopped assessing"), (stalled, "no EEG is coming")]:
            terminal.expect("No alarm", cause, "\a", "NO FRESH RESULT", "unknown")
            assert "No alarm" not in terminal.unread
            assert "channels good" not in terminal.unread


def test_warnings_on_a_resume_are_shown_and_logged(night, caplog):
    def respond(_):
        if next(attempts) % 2 == 0:
            yield DetectStreamResponse(opened={"setup": {"model": {"name": "own", "digest": "aa"}}})
        else:
            setup = {"model": {"name": "default", "digest": "bb"}, "warnings": ["The database is away."]}
            yield DetectStreamResponse(opened={"setup": setup}, summary={})

    attempts = iter(range(4))
    with scripted_server(respond) as address, Client(address) as client:
        open_bed(client).wait(60)
        wait_for(lambda: "another model" in caplog.text and "The database is away." in caplog.text)
        shown = ictal("stream", night, "--server", address).stderr

    assert "Warning: The database is away." in shown
    assert "another model: default" in shown


@pytest.mark.parametrize("status", [401, 403, 404, 502])
def test_a_proxy_that_refuses_for_a_while_ends_neither_a_bed_nor_a_watch(server, proxies, status, caplog):
    told = []
    with Forwarder(server.address) as network, Client(network.address) as client:
        stream, watch = open_bed(client), client.watch_events(on_problem=told.append)
        next(watch)
        threading.Thread(target=list, args=(watch,), daemon=True).start()
        network.point_at(proxies[status])
        stream.send(part(0, 10))
        wait_for(lambda: "no server answers" in (stream.problem or "") and told, 30)
        wait_for(lambda: "no server answers" in caplog.text)
        network.point_at(server.address)
        wait_for(lambda: told[-1] is None)
        stream.finish()
        assert (stream.wait(60).assessed, stream.problem) == (10, None)


@pytest.mark.parametrize("code", ["UNIMPLEMENTED", "PERMISSION_DENIED", "UNAUTHENTICATED"])
def test_a_refusal_ends_a_first_connection_at_once_but_not_a_bed_that_was_running(server, code):
    def refuse(context):
        context.abort(grpc.StatusCode[code], "no route")

    with scripted_server(refuse) as proxy, Forwarder(server.address) as network:
        with Client(proxy, timeout=3600) as client, pytest.raises(ServerError, match=f"{proxy}.*no route"):
            open_bed(client)
        with Client(network.address) as client:
            stream = open_bed(client)
            network.point_at(proxy)
            wait_for(lambda: "no route" in (stream.problem or ""))
            network.point_at(server.address)
            stream.finish()
            assert stream.wait(60).duration == 0


def test_a_stream_whose_patience_ends_at_a_proxy_raises(server, proxies):
    with Forwarder(server.address) as network, Client(network.address) as client:
        stream = open_bed(client, patience=1)
        network.point_at(proxies[404])

        with pytest.raises(ServerError, match=network.address):
            list(stream)


def test_a_released_watcher_gets_no_false_heartbeat_and_the_loss_is_logged(server, proxies, caplog):
    with Forwarder(server.address) as network, Client(network.address) as client:
        heard, watch = [], client.watch_events()
        threading.Thread(target=heard.extend, args=(watch,), daemon=True).start()
        wait_for(lambda: heard)
        network.point_at(proxies[502])
        wait_for(lambda: "no alarm can be shown" in caplog.text)
        before = len(heard)
        time.sleep(1.5)
        assert len(heard) == before
        network.point_at(server.address)
        wait_for(lambda: "answers again" in caplog.text)


def test_a_bed_takes_up_an_authority_that_is_renewed_on_disk(tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new", "new")
    certificate, key = new.issue("server")
    server = Server(tmp_path, model="default", tls_certificate=certificate, tls_key=key)
    issue_token(server.database, "north")
    with server:
        endpoints = Endpoints(server.address, None, Tls(old.ca))
        old.ca.write_bytes(new.ca.read_bytes())
        for _ in ("renewed", "missing for a moment"):
            with endpoints.connect(server.address) as channel:
                grpc.channel_ready_future(channel).result(30)
            old.ca.unlink(missing_ok=True)


def test_a_log_that_blocks_does_not_stop_the_sending(server, proxies):
    class Stuck(logging.Handler):
        def emit(self, record):
            is_stuck.set()
            release.wait(120)

    is_stuck, release, log = threading.Event(), threading.Event(), logging.getLogger("ictal.client")
    log.addHandler(handler := Stuck())
    try:
        with Forwarder(server.address) as network, Client(network.address) as client:
            stream = open_bed(client)
            network.point_at(proxies[502])
            assert is_stuck.wait(60)
            network.point_at(server.address)
            stream.send(part(0, 10))
            stream.finish()
            assert stream.wait(60).assessed == 10
    finally:
        release.set()
        log.removeHandler(handler)


def test_full_pipes_do_not_stop_the_sending(server, tmp_path):
    # A blank unit gives a warning before anything is sent.
    write_edf(path := tmp_path / "night.edf", simulate(60, [(20, 25)], rate=128))
    path.write_bytes(path.read_bytes().replace(b"uV      ", b" " * 8, 19))
    reader, writer = os.pipe()
    os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    bed = uuid.uuid4().hex
    command = [*COMMAND, "stream", path, "--speed=0", "--bed", bed, "--server", server.address]

    with subprocess.Popen(command, stdout=writer, stderr=writer) as process, server.client() as client:
        os.close(writer)
        try:
            wait_for(lambda: any(event.ended for event in client.list_events(EventFilter(bed=bed))))
            with os.fdopen(reader) as pipe:
                shown = pipe.read()
        finally:
            process.kill()

    assert "Microvolts are assumed" in shown
    assert "1 suspected seizure" in shown
