"""A clip, a file and a stream give what the library gives."""

import numpy as np
import pytest

from ictal import detect
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import write_edf
from ictal.v1.detection_pb2 import QUALITY_FLAT, QUALITY_GOOD, QUALITY_MISSING, DetectClipRequest
from ictal.v1.detection_pb2_grpc import DetectionServiceStub
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_STATUS_EPILEPTICUS, EventFilter
from ictal.v1.signal_pb2 import ENCODING_INT16
from support.cli import ictal
from support.server import wait_for
from support.streams import RATE, RawStream, eeg, findings, of_kind, open_bed, part, signal_format, stream_all


@pytest.fixture(scope="module")
def expected(server):
    detection = detect(eeg().samples, eeg().labels, RATE, model=server.settings["model"])
    assert len(detection.events) == 2
    return detection


def test_a_real_seizure_streamed_or_uploaded_gives_the_events_of_detect(client, shared):
    path = next((shared / "data/chbmit/sub-chb01").rglob("*run-00_eeg.edf"))
    printed = ictal("detect", path, "--json").json()
    recording = open_recording(path)
    rows = range(len(recording.labels))
    stream = client.open_stream(recording.labels, recording.rate_of(rows), model="default")
    for chunk in recording.chunks(rows, seconds=1):
        stream.send(chunk.samples)
    stream.finish()
    summary = stream.wait(120)
    wanted = [
        (*(e[k] for k in ("onset", "duration", "alarm_time", "confidence")), tuple(e["channels"]))
        for e in printed["events"]
    ]
    assert findings(of_kind(stream.events)) == wanted != []
    assert (summary.duration, summary.assessed) == (printed["duration"], printed["assessed"])
    assert findings(of_kind(client.detect_file(path, model="default").events)) == wanted


def test_a_clip_gives_the_events_and_probabilities_of_the_library(client, expected):
    response = client.detect_clip(eeg().samples, eeg().labels, RATE)
    assert findings(of_kind(response.findings.events)) == findings(expected.events)
    assert list(response.times) == expected.times.tolist()
    assert list(response.probabilities) == expected.probability.tolist()


def test_int16_with_gains_means_the_same_as_float32(client, channel):
    gains = np.linspace(0.05, 0.2, len(eeg().labels))
    counts = np.round(eeg().samples / gains[:, None]).astype("<i2")
    request = DetectClipRequest(
        format=signal_format(encoding=ENCODING_INT16, gains=gains), data=counts.tobytes()
    )
    packed = DetectionServiceStub(channel).DetectClip(request)
    assert packed == client.detect_clip(counts * gains[:, None], eeg().labels, RATE)
    assert packed.findings.events


def test_a_file_in_the_wrong_unit_draws_a_warning_without_the_servers_path(client, tmp_path):
    write_edf(tmp_path / "a.edf", eeg()._replace(samples=part(0, 20)))
    for _ in range(2):
        (warning,) = client.detect_file(tmp_path / "a.edf", unit="mV").setup.warnings
        assert warning.startswith("the amplitude is about")
        assert warning.endswith("use header.unit uV.")


def test_streams_that_share_rounds_each_get_their_own_events_whatever_their_chunks(client, expected):
    sizes = (37, RATE, 1000, 50 * RATE)
    streams = [open_bed(client) for _ in sizes]
    quiet = open_bed(client)
    for start in range(0, 180 * RATE, 30 * RATE):
        for stream, size in zip(streams, sizes, strict=True):
            block = eeg().samples[:, start : start + 30 * RATE]
            for offset in range(0, block.shape[1], size):
                stream.send(block[:, offset : offset + size])
        quiet.send(part(0, 25))
    for stream in (*streams, quiet):
        stream.finish()
    for stream in streams:
        responses = list(stream)
        assert [p for response in responses for p in response.probabilities] == expected.probability.tolist()
        assert findings(of_kind(stream.events)) == findings(expected.events)
        status = of_kind(stream.events, EVENT_KIND_STATUS_EPILEPTICUS)
        assert findings(status) == findings(of_kind(streams[0].events, EVENT_KIND_STATUS_EPILEPTICUS)) != []
    assert quiet.wait(60).assessed == 150
    assert not quiet.events


def test_an_alarm_comes_while_the_seizure_goes_on_and_is_already_stored(client, channel, expected):
    stream = RawStream(channel, bed="7", options={"patient_id": "p1"}, start_time={"seconds": 1000})
    (alarm,) = stream.send(0, 50).until(lambda response: response.events).events
    assert (alarm.ended, alarm.stored, alarm.bed, alarm.patient_id) == (False, True, "7", "p1")
    assert alarm.alarm_time == expected.events[0].alarm_time
    assert alarm.onset_time.ToMilliseconds() == 1000 * (1000 + alarm.onset)
    assert alarm.model == stream.responses[0].opened.setup.model
    assert client.get_event(alarm.id) == alarm


def test_repeats_are_ignored_and_a_jump_is_a_gap(channel):
    stream = RawStream(channel).send(0, 10).send(0, 10).send(5, 15).send(2, 3).send(20, 29)
    summary = stream.finish()
    spans = [(s.onset, s.duration, s.reason) for response in stream.responses for s in response.not_assessed]
    assert spans == [(15, 5, "gap")]
    assert (summary.duration, summary.assessed) == (29, 24)


def test_bad_electrodes_are_named_and_long_blindness_is_an_event(server, client):
    samples = part(0, 28).copy()
    samples[:, 6 * RATE : 20 * RATE] = np.nan
    samples[eeg().labels.index("Fz")] = 0
    before = server.metric("ictal_unassessed_seconds_total", reason="missing")
    stream = open_bed(client)
    stream.send(samples[:, : 15 * RATE])
    wait_for(lambda: stream.processed == 15 * RATE)
    stream.send(samples[:, 15 * RATE :])
    stream.finish()
    qualities = [dict(zip(stream.setup.channels, r.quality, strict=True)) for r in stream if r.quality]
    assert QUALITY_MISSING in {quality["Cz-Pz"] for quality in qualities}
    assert (qualities[-1]["Fz-Cz"], qualities[-1]["Cz-Pz"]) == (QUALITY_FLAT, QUALITY_GOOD)
    (notice,) = of_kind(stream.events, EVENT_KIND_NOT_ASSESSED)
    blind = stream.summary.duration - stream.summary.assessed
    assert (notice.onset, notice.alarm_time, notice.duration, notice.reason) == (6, 16, blind, "missing")
    assert server.metric("ictal_unassessed_seconds_total", reason="missing") - before == blind >= 14


def test_status_epilepticus_and_burden_reach_the_stream_the_store_and_the_metrics(server, client, channel):
    before = server.metric("ictal_alarms_total", kind="status_epilepticus")
    stream = RawStream(channel)
    latest = stream.send(0, 68).reach(68)
    assert latest.status_epilepticus
    assert latest.burden.last_5_minutes == pytest.approx(35 / 300, abs=0.02)
    wait_for(lambda: server.metric("ictal_streams_in_status_epilepticus"))
    assert server.metric("ictal_highest_burden_ratio", window="5_minutes") >= latest.burden.last_5_minutes
    assert not stream.send(68, 100).reach(100).status_epilepticus
    stream.finish()
    status, seizure = client.list_events(EventFilter(stream_id=stream.id))
    assert (status.kind, status.reason, status.ended) == (EVENT_KIND_STATUS_EPILEPTICUS, "continuous", True)
    assert 30 <= status.onset - seizure.onset < 35
    assert seizure.burden.last_60_minutes == pytest.approx(seizure.duration / 3600, abs=1e-4)
    assert server.metric("ictal_alarms_total", kind="status_epilepticus") == before + 1


def test_a_client_that_reads_late_holds_up_no_alarm_and_misses_nothing(client, channel, expected):
    stream = RawStream(channel)
    for second in range(180):
        stream.send(second, second + 1)
    wait_for(lambda: sum(e.ended for e in of_kind(client.list_events(EventFilter(stream_id=stream.id)))) == 2)
    stream.finish()
    assert [time for response in stream.responses for time in response.times] == expected.times.tolist()


def test_no_identifier_reaches_the_log_or_the_metrics(server, client):
    stream_all(client, stream_id="secret-stream", patient_id="secret-patient", bed="secret-bed")
    assert "secret" not in server.log() + server.get("/metrics")
    assert server.metric("ictal_plugin_duration_seconds_count", kind="feature", plugin="spectrum")
    assert server.metric("ictal_chunk_latency_seconds_count")
    assert 'ictal_model_streams{digest="' in server.get("/metrics")
    wait_for(lambda: server.metric("ictal_rpcs_total", method="DetectStream", code="OK"))
