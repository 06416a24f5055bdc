"""A faulty signal gives the same result on a live stream as in a file, and its sender is told."""

import numpy as np
import pytest

from ictal.eeg.simulation import Simulation, write_edf
from ictal.report.fhir import observation
from ictal.v1.event_pb2 import (
    EVENT_KIND_ELECTRODES_LOST,
    EVENT_KIND_MOSTLY_NOT_ASSESSED,
    EVENT_KIND_NOT_ASSESSED,
    EventFilter,
)
from ictal.v1.signal_pb2 import Samples
from support.cli import ictal
from support.faults import LEFT, rows, simulated, without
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
    assert stream.summary.bridged == pytest.approx(45 / RATE, abs=0.01)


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


def test_the_bridged_total_survives_a_resume(channel):
    def send_with_losses(stream, start, stop):
        for second in range(start, stop):
            data = part(second, second + 1)[:, :-4].tobytes()
            stream.put(samples=Samples(position=second * RATE, data=data))
        return stream

    unbroken = send_with_losses(RawStream(channel), 0, 40).finish()
    send_with_losses(first := RawStream(channel), 0, 20).half_close()
    assert list(first.call)

    assert send_with_losses(RawStream(channel, stream_id=first.id), 20, 40).finish() == unbroken
    assert unbroken.bridged > 1


@pytest.mark.parametrize("kind", [EVENT_KIND_ELECTRODES_LOST, EVENT_KIND_MOSTLY_NOT_ASSESSED])
def test_a_technical_event_is_the_same_in_a_stream_a_clip_and_a_file(server, client, channel, tmp_path, kind):
    samples = simulated(240)
    if kind == EVENT_KIND_ELECTRODES_LOST:
        samples[rows(*LEFT), 20 * RATE :] = 0
    else:
        samples[:, np.arange(240 * RATE) % (30 * RATE) >= 6 * RATE] = 0
    first = RawStream(channel).put(samples=Samples(data=samples[:, : 200 * RATE].tobytes()))
    first.half_close()
    assert of_kind([event for response in first.call for event in response.events], kind)
    second = RawStream(channel, stream_id=first.id)
    second.put(samples=Samples(position=200 * RATE, data=samples[:, 200 * RATE :].tobytes())).finish()

    (live,) = client.list_events(EventFilter(stream_id=first.id, kinds=[kind]))
    findings = client.detect_clip(samples, eeg().labels, RATE).findings
    (clip,) = findings.technical_events
    for name in ("kind", "onset", "duration", "ended", "channels", "reason"):
        assert getattr(live, name) == getattr(clip, name)
    assert set(live.channels) == (set(LEFT) if kind == EVENT_KIND_ELECTRODES_LOST else set())
    assert not of_kind(findings.events, kind)
    assert observation(live).keys() & {"dataAbsentReason", "valueCodeableConcept"} == {"dataAbsentReason"}
    listed = ictal("events", "list", "--stream-id", first.id, "--server", server.address).stdout
    assert ("electrodes lost" if live.channels else "mostly not assessed") in listed
    assert all(electrode in listed for electrode in live.channels)

    write_edf(path := tmp_path / "faulty.edf", Simulation(samples, eeg().labels, RATE, ()))
    streamed = ictal("stream", path, "--speed=0", "--json", "--server", server.address).json()
    detected = ictal("detect", path, "--json", "--model", server.settings["model"]).json()
    assert streamed["technical_events"] == detected["technical_events"] != []


@pytest.mark.parametrize("fault", ["interleaved", "implausibly small"])
def test_samples_in_the_wrong_order_or_unit_draw_a_warning(client, caplog, fault):
    stream = open_bed(client)
    for second in range(20):
        chunk = part(second, second + 1)
        stream.send(chunk.T.reshape(chunk.shape) if fault == "interleaved" else chunk / 1000)
    stream.finish()

    assert [fault in warning for response in stream for warning in response.warnings] == [True]
    wait_for(lambda: fault in caplog.text)


def test_the_bedside_prints_a_warning_that_comes_in_mid_stream(server, tmp_path):
    frames = np.hstack([part(s, s + 10).T.reshape(len(eeg().labels), -1) for s in (0, 10)])
    write_edf(path := tmp_path / "frames.edf", Simulation(frames, eeg().labels, RATE, ()))

    assert "interleaved" in ictal("stream", path, "--speed=0", "--server", server.address).stderr
