"""What the client keeps, drops and refuses, without a server."""

import socket

import numpy as np
import pytest

from ictal.client import Client, ServerError, Tls, _resend_buffer
from ictal.client._endpoints import Endpoints
from ictal.client._received import ReceivedResponses
from ictal.client._resend_buffer import Piece, ResendBuffer
from ictal.errors import InputError
from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EVENT_KIND_SIGNAL_LOST


def full_buffer():
    buffer = ResendBuffer(30)
    for start in (0, 10, 20):
        buffer.add(Piece(start, start + 10, b""))
    return buffer


def test_samples_are_kept_until_a_checkpoint_covers_them():
    buffer = full_buffer()
    buffer.processed = 30
    assert not buffer.has_room(10)
    buffer.release(15)
    assert buffer.has_room(10)
    assert [piece.position for piece in buffer.after(0)] == [10, 20]


def test_with_no_checkpoint_coming_only_assessed_samples_make_room(monkeypatch):
    monkeypatch.setattr(_resend_buffer, "_CHECKPOINT_TIMEOUT", -1)
    buffer = full_buffer()
    buffer.processed = 10
    assert (buffer.has_room(10), buffer.has_room(11)) == (True, False)
    buffer.add(Piece(30, 50, b""))
    assert [piece.position for piece in buffer.after(0)] == [20, 30]


def test_an_unstored_notice_ends_if_the_next_replica_does_not_know_it():
    received, lost = ReceivedResponses(), {"kind": EVENT_KIND_SIGNAL_LOST}
    kept = [{"id": "known", **lost}, {"id": "stored", "stored": True, **lost}]
    alarm = {"id": "alarm", "kind": EVENT_KIND_SEIZURE}
    received.add(DetectStreamResponse(events=[{"id": "forgotten", **lost}, *kept, alarm]))
    received.add(first := DetectStreamResponse(opened={}, events=kept[:1]))

    assert [(e.id, e.ended, e.end_reason) for e in first.events] == [("forgotten", True, "interrupted")]


def test_a_replay_adds_only_what_is_new():
    received = ReceivedResponses()
    received.add(
        DetectStreamResponse(times=[4, 5], not_assessed=[{"onset": 0, "duration": 5}], events=[{"id": "a"}])
    )
    replay = DetectStreamResponse(
        times=[5, 6],
        probabilities=[np.nan, 0.5],
        not_assessed=[{"onset": 4, "duration": 2}],
        events=[{"id": "a", "stored": True}, {"id": "a", "ended": True, "stored": True}],
    )
    received.add(replay)
    assert replay == DetectStreamResponse(
        times=[6],
        probabilities=[0.5],
        not_assessed=[{"onset": 5, "duration": 1}],
        events=[{"id": "a", "ended": True, "stored": True}],
        stored_event_ids=["a"],
    )


def test_responses_that_nobody_reads_are_bounded_but_keep_their_events():
    received = ReceivedResponses()
    received.add(DetectStreamResponse(events=[{"id": "a"}]))
    for _ in range(10_100):
        received.add(DetectStreamResponse())
    assert len(received.unread) == 10_000
    assert [event.id for event in received.unread[0].events] == ["a"]


def test_retries_pause_only_between_rounds_and_never_for_long():
    endpoints = Endpoints("127.0.0.1:1,127.0.0.1:2", None, None)
    assert [endpoints.pause(failures) for failures in (0, 1, 3)] == [0, 0, 0]
    assert 0 < endpoints.pause(2) < endpoints.pause(8) <= 1
    assert endpoints.pause(10**6) <= 1


@pytest.mark.parametrize(
    "arguments",
    [
        {"servers": "ward"},
        {"servers": []},
        {"token": "two\nlines"},
        {"tls": Tls("absent.pem")},
        {"tls": Tls(key="k")},
    ],
)
def test_bad_arguments_are_refused_at_once(arguments):
    with pytest.raises(InputError):
        Client(**{"servers": "127.0.0.1:1", **arguments})


def test_with_no_server_each_call_gives_up_and_names_the_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with Client(address, timeout=0.5) as client:
            for attempt in (
                client.list_events,
                client.watch_events,
                lambda: client.open_stream(["C3", "P3"], 256),
            ):
                with pytest.raises(ServerError, match=address):
                    list(attempt())
