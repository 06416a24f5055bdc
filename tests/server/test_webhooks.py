"""Delivery to a real HTTPS receiver on loopback, which checks the signatures with another library."""

import base64
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from ictal import InputError
from ictal.eeg.simulation import simulate
from ictal.server.settings import load_settings
from ictal.server.store import outbox
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.streams import StreamKey
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, VERDICT_CONFIRMED, Event
from support.certificates import Authority
from support.server import Server, wait_for

SECRET = "whsec_" + base64.b64encode(bytes(range(32))).decode()


class Receiver(ThreadingHTTPServer):
    """Answers with `status`, or hangs up if that is None."""

    def __init__(self, authority):
        super().__init__(("127.0.0.1", 0), Handler)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*authority.issue("receiver"))
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}/alarms?key=hush"
        self.status, self.requests = 204, []

    def answered(self, status):
        return [(name, message) for answer, name, message in self.requests if answer == status]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["content-length"])), self.server.status
        message = Webhook(SECRET).verify(body, dict(self.headers))
        self.server.requests.append((status, self.headers["webhook-id"], message))
        if status:
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "tls")


@pytest.fixture
def receiver(authority):
    with Receiver(authority) as running:
        threading.Thread(target=running.serve_forever).start()
        yield running
        running.shutdown()


def server_for(receiver, authority, folder, database=None):
    webhooks = {"local": {"url": receiver.url, "secret": SECRET, "ca": str(authority.ca)}}
    return Server(folder, database, {"ICTAL_WEBHOOKS": json.dumps(webhooks)})


def seize(client):
    eeg = simulate(100, [(40, 30)], rate=128)
    with client.open_stream(eeg.labels, eeg.rate, patient_id="patient-7") as stream:
        stream.send(eeg.samples)
        stream.finish()
        stream.wait(60)
        return stream.events[0]


def test_alarms_outlast_a_failing_receiver_and_a_killed_server(receiver, authority, database_url, tmp_path):
    receiver.status = 503
    with server_for(receiver, authority, tmp_path, database_url) as server:
        with server.client() as client:
            event = seize(client)
        for failure in (503, None, 307):
            receiver.status = failure
            wait_for(lambda: receiver.answered(receiver.status))
        wait_for(lambda: server.metric("ictal_webhook_attempts_total", outcome="failed") >= 3)
        assert server.metric("ictal_webhook_wait_seconds") > 0
        log = server.log()
        server.kill()
        receiver.status = 204
        with server.start().client() as client:
            client.review_event(event.id, VERDICT_CONFIRMED)
        wait_for(lambda: len(receiver.answered(204)) == 3 and not server.metric("ictal_webhook_wait_seconds"))

    names, messages = zip(*receiver.answered(204), strict=True)
    assert [(m["type"], m["data"]["id"], m["data"]["ended"], m["data"]["verdict"]) for m in messages] == [
        ("ictal.seizure", event.id, False, "VERDICT_SUSPECTED"),
        ("ictal.seizure", event.id, True, "VERDICT_SUSPECTED"),
        ("ictal.seizure", event.id, True, "VERDICT_CONFIRMED"),
    ]
    assert len(set(names)) == 3
    assert {name for status, name, _ in receiver.requests if status != 204} == {names[0]}
    assert "status 503" in log
    assert not any(private in log for private in ("hush", "patient-7", SECRET))


def test_nothing_is_sent_to_a_receiver_that_is_not_trusted(receiver, tmp_path):
    with server_for(receiver, Authority(tmp_path / "other", "other"), tmp_path) as server:
        with server.client() as client:
            seize(client)
        wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in server.log())

    assert receiver.requests == []


def test_a_lease_keeps_to_one_hospital_and_one_taker_and_a_failure_blocks_no_other_event(database):
    def save(connection, hospital, name, ended):
        event = Event(id=name, kind=EVENT_KIND_SEIZURE, ended=ended, duration=1)
        save_changes(connection, [Change(StreamKey(hospital, "s"), 1, 0, event)], {"north", "south"})

    def lease():
        taken = database.transact(outbox.lease, "north", 10, 600)
        return {(e.id, e.ended): each.id for each in taken for e in [Event.FromString(each.payload)]}

    for change in [
        ("north", "a", False),
        ("north", "a", True),
        ("north", "b", False),
        ("north", "b", True),
        ("south", "c", False),
    ]:
        database.transact(save, *change)

    first = lease()
    assert (first.keys(), lease()) == ({("a", False), ("b", False)}, {})
    database.transact(outbox.settle, [first["b", False]], {first["a", False]: 600})
    assert lease().keys() == {("b", True)}


@pytest.mark.parametrize(
    ("url", "secret", "cause"),
    [
        ("http://127.0.0.1/alarms", SECRET, "https://"),
        ("https://127.0.0.1/alarms", "hunter2", "24 random bytes"),
        ("https://127.0.0.1/alarms", "c2hvcnQ=", "24 random bytes"),
    ],
)
def test_an_unsafe_webhook_is_refused_without_showing_its_secret(url, secret, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_settings({"webhooks": {"north": {"url": url, "secret": secret}}})

    assert secret not in str(refusal.value)
