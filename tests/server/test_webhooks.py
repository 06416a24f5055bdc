"""Delivery to a real HTTPS receiver on loopback, which checks the signatures with another library."""

import asyncio
import base64
import time
from email.utils import formatdate

import grpc
import numpy as np
import pytest
from standardwebhooks import Webhook

from ictal import InputError
from ictal.eeg.simulation import simulate
from ictal.server.events import webhook_request
from ictal.server.events.webhook_request import retry_delay
from ictal.server.events.webhooks import WebhookSender
from ictal.server.settings import load_settings
from ictal.server.store import outbox, schema
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.streams import StreamKey
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, VERDICT_CONFIRMED, Event
from support.certificates import Authority
from support.faults import LEFT, rows, simulated
from support.server import Server, wait_for
from support.streams import RATE, RawStream, stream_all
from support.webhooks import SECRET, Receiver


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "tls")


@pytest.fixture
def receiver(authority):
    with Receiver(authority) as running:
        yield running


def server_for(receiver, authority, folder, database=None):
    return Server(folder, database, receiver.environment(ca=str(authority.ca)))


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


def test_technical_events_are_delivered_under_their_own_types(receiver, authority, tmp_path):
    lost, seconds = simulated(240), np.arange(240 * RATE) / RATE
    lost[rows(*LEFT)] = 0
    wanted = {"ictal.electrodes_lost", "ictal.mostly_not_assessed"}

    def delivered():
        return [message for _, message in receiver.answered(204) if message["type"] in wanted]

    with server_for(receiver, authority, tmp_path) as server, server.client() as client:
        stream_all(client, lost, bed="lost")
        stream_all(client, np.where(seconds % 30 >= 6, 0, simulated(240)), bed="mostly")
        wait_for(lambda: len(delivered()) == 4)

    messages = sorted(delivered(), key=lambda message: message["type"])
    assert [(m["type"], m["data"]["bed"], m["data"]["ended"]) for m in messages] == [
        ("ictal.electrodes_lost", "lost", False),
        ("ictal.electrodes_lost", "lost", True),
        ("ictal.mostly_not_assessed", "mostly", False),
        ("ictal.mostly_not_assessed", "mostly", True),
    ]
    assert set(messages[0]["data"]["channels"]) == set(LEFT)


def test_nothing_is_sent_to_a_receiver_that_is_not_trusted(receiver, tmp_path):
    with server_for(receiver, Authority(tmp_path / "other", "other"), tmp_path) as server:
        with server.client() as client:
            seize(client)
        wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in server.log())

    assert receiver.requests == []


def test_a_renewed_authority_is_trusted_without_a_restart(receiver, tmp_path):
    other = Authority(tmp_path / "other", "other")
    with server_for(receiver, other, tmp_path) as server:
        with server.client() as client:
            seize(client)
        wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in server.log())
        other.ca.write_bytes(receiver._ca.read_bytes())

        wait_for(lambda: len(receiver.answered(204)) == 2)


def test_a_lease_keeps_to_one_hospital_and_one_taker_and_a_failure_blocks_no_other_event(database):
    def save(connection, hospital, name, ended):
        event = Event(id=name, kind=EVENT_KIND_SEIZURE, ended=ended, duration=1)
        save_changes(connection, [Change(StreamKey(hospital, "s"), 1, 0, event)], {"north", "south"})

    def lease():
        taken = database.transact(outbox.lease, "north", 10, 600)
        return {(e.id, e.ended): each for each in taken for e in [Event.FromString(each.payload)]}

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
    database.transact(outbox.settle, {first["b", False]: None, first["a", False]: 600})
    assert lease().keys() == {("b", True)}


def test_events_are_delivered_whichever_replica_stored_them(receiver, authority, database_url, tmp_path):
    with server_for(receiver, authority, tmp_path, database_url) as sender:
        assert sender.stop() == 0
        with Server(tmp_path, database_url, signal_timeout=0.5) as plain, plain.client() as client:
            event = seize(client)
            client.review_event(event.id, VERDICT_CONFIRMED)
            with grpc.insecure_channel(plain.address) as channel:
                lost = RawStream(channel)
                lost.opened()
                lost.call.cancel()
            wait_for(lambda: plain.metric("ictal_webhook_wait_seconds") > 0)
            sender.start()
            wait_for(lambda: {e["stream_id"] for e in receiver.events()} == {event.stream_id, lost.id})
            wait_for(lambda: sum(e["id"] == event.id for e in receiver.events()) == 3)


def test_a_hospital_without_a_webhook_queues_nothing(database):
    database.transact(outbox.subscribe, ["south"])
    queue(database, "a")

    assert database.transact(lambda connection: connection.execute(schema.outbox.select()).all()) == []


def queue(database, name, bed="", with_webhook=()):
    event = Event(id=name, kind=EVENT_KIND_SEIZURE, bed=bed)
    database.transact(save_changes, [Change(StreamKey("local", "s"), 1, 0, event)], with_webhook)


def deliver(database, receiver, monkeypatch, *steps, **settings):
    """Run a sender while each step is called in turn, until it returns a true value."""

    async def scenario():
        sender = WebhookSender(database, load_settings({}).webhooks)
        async with asyncio.timeout(60):
            for step in steps:
                while not step():
                    await sender.dispatch()
                    await asyncio.sleep(0.05)
        sender.close()

    monkeypatch.setenv("ICTAL_WEBHOOKS", receiver.environment(**settings)["ICTAL_WEBHOOKS"])
    asyncio.run(scenario())


@pytest.mark.parametrize("hanging", [1, 70])
def test_deliveries_that_hang_hold_up_no_other_bed(database, receiver, monkeypatch, hanging):
    monkeypatch.setattr(webhook_request, "_ANSWER_SECONDS", 600)
    receiver.hanging_beds = {"1"}
    for number in range(hanging):
        queue(database, str(number), "1", {"local"})

    steps = [
        lambda: len(set(receiver.hanging)) == hanging,
        lambda: queue(database, "other", "2", {"local"}) is None,
        receiver.events,
    ]
    deliver(database, receiver, monkeypatch, *steps)

    assert [event["id"] for event in receiver.events()] == ["other"]


def test_both_secrets_sign_during_a_rotation_and_retry_after_is_obeyed(database, receiver, monkeypatch):
    new = "whsec_" + base64.b64encode(bytes(range(1, 33))).decode()
    receiver.status, receiver.headers = 429, {"Retry-After": "2"}
    queue(database, "a", with_webhook={"local"})

    deliver(
        database, receiver, monkeypatch, lambda: len(receiver.raw) > 1, secret=new, previous_secret=SECRET
    )

    (first, body, headers), (second, *_) = receiver.raw[:2]
    assert Webhook(new).verify(body, headers) == Webhook(SECRET).verify(body, headers)
    assert second - first >= 2


def test_retries_are_spread_out_and_follow_any_form_of_retry_after():
    delays = [retry_delay(20) for _ in range(200)]

    assert 15 <= min(delays) < 20 < 25 < max(delays) <= 30
    assert 90 < retry_delay(1, formatdate(time.time() + 100, usegmt=True)) <= 110
    assert 600 <= retry_delay(1, "9" * 5000) <= 660
    for useless in ("soon", "-5", "nan", "Thu, 01 Jan 1970 00:00:00 GMT", "1 Jan 99999999999999999999 0:0"):
        assert 0.5 <= retry_delay(1, useless) <= 1


def test_settling_spares_another_row_that_an_older_copy_gave_the_same_id(database):
    queue(database, "a", with_webhook={"local"})
    (delivery,) = database.transact(outbox.lease, "local", 10, 0)
    database.transact(lambda c: c.execute(schema.outbox.update().values(create_time=schema.now())))
    database.transact(outbox.settle, {delivery: None})

    assert len(database.transact(outbox.lease, "local", 10, 0)) == 1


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
