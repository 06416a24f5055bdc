"""A faulty signal gives the same result on a live stream as in a file, and its sender is told."""

import numpy as np
import pytest

from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED
from ictal.v1.signal_pb2 import Samples
from support.faults import without
from support.server import wait_for
from support.streams import RATE, RawStream, eeg, of_kind, open_bed, part, stream_all


def lossy_stream(client, lost):
    stream = open_bed(client)
    for samples, position in without(eeg().samples[:, : len(lost)], lost):
        stream.send(samples, position)
    stream.finish()
    stream.wait(120)
    return stream


def test_a_lost_sample_every_four_seconds_hides_no_seizure(client):
    stream = lossy_stream(client, np.arange(180 * RATE) % (4 * RATE) == 100)

    clean = [event.onset for event in of_kind(stream_all(client).events)]
    assert [event.onset for event in of_kind(stream.events)] == pytest.approx(clean, abs=1)
    assert (len(clean), stream.summary.assessed) == (2, 180)


def test_fifty_gaps_a_second_are_not_assessed_and_turn_no_bed_away(server, client):
    refused = server.metric("ictal_streams_refused_total")
    noisy = client.open_stream(eeg().labels, 999.9)
    for position in range(0, 15_000, 20):
        noisy.send(eeg().samples[:, position : position + 10], position)
    noisy.finish()

    assert len(of_kind(stream_all(client).events)) == 2
    assert noisy.wait(120).assessed == 0
    assert server.metric("ictal_streams_refused_total") == refused


def test_pure_hum_is_not_assessed_and_the_event_says_why(client):
    amplitudes = np.linspace(50, 300, len(eeg().labels))[:, None]
    stream = stream_all(client, amplitudes * np.sin(2 * np.pi * 50 * np.arange(40 * RATE) / RATE))

    assert stream.summary.assessed == 0
    assert [event.reason for event in of_kind(stream.events, EVENT_KIND_NOT_ASSESSED)] == ["mains"]


@pytest.mark.parametrize("position", [0, 5 * RATE], ids=["left out", "stuck"])
def test_a_position_that_does_not_advance_ends_the_call(channel, position):
    stream = RawStream(channel)
    for second in range(10):
        stream.put(samples=Samples(position=position, data=part(second, second + 1).tobytes()))

    code, message = stream.refusal()
    assert (code, message.partition(":")[0]) == ("INVALID_ARGUMENT", "samples.position")


def test_the_same_samples_may_be_sent_again_and_again(channel):
    stream = RawStream(channel)
    for _ in range(5):
        stream.send(0, 10)

    assert stream.finish().assessed == 10


def test_the_python_client_warns_of_a_position_that_does_not_advance(client, caplog):
    stream = open_bed(client)
    for second in range(10):
        stream.send(part(second, second + 1), 0)
    stream.finish()

    assert ["at one position" in warning for response in stream for warning in response.warnings] == [True]
    wait_for(lambda: "at one position" in caplog.text)
