"""A bedside that starts again with the same stream id."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from ictal.client._resumption import Resumption
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import simulate, write_edf
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, EventFilter
from support.cli import ictal
from support.server import Server, wait_for
from support.streams import RATE, eeg, open_bed, part


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), model="default", signal_timeout=1) as running:
        yield running


def abandoned(server, seconds, labels=None, **options):
    """The id of a stream whose bedside died after this much signal."""
    with server.client() as client:
        with client.open_stream(labels or eeg().labels, RATE, **options) as stream:
            stream.send(part(0, seconds))
            wait_for(lambda: stream.processed == seconds * RATE)
        lost = EventFilter(stream_id=stream.id, kinds=[EVENT_KIND_SIGNAL_LOST])
        wait_for(lambda: any(not event.ended for event in client.list_events(lost)))
    return stream.id


def test_a_live_program_that_gives_no_position_leaves_a_gap_for_the_outage(server):
    start = datetime.now(UTC) - timedelta(seconds=10 + 21)
    stream_id = abandoned(server, 10, start_time=start)

    with server.client() as client:
        stream = open_bed(client, stream_id=stream_id, start_time=start)
        before = time.time() - start.timestamp()
        stream.send(part(10, 11))
        after = time.time() - start.timestamp()
        stream.send(part(11, 20))
        stream.finish()
        gaps = [span for response in stream for span in response.not_assessed if span.reason == "gap"]

    assert before - 0.1 < stream.summary.duration - 9 < after + 0.1
    assert sum(gap.duration for gap in gaps) == pytest.approx(stream.summary.duration - 20, abs=0.1)


def test_the_gap_is_left_even_if_the_program_never_gives_a_start_time(server):
    began = time.time()
    stream_id = abandoned(server, 1)
    time.sleep(3)

    with server.client() as client:
        stream = open_bed(client, stream_id=stream_id)
        stream.send(part(1, 2))

        assert 4 <= stream.position / RATE <= time.time() - began


@pytest.mark.parametrize("way", ["reads the position", "resends all", "replays another day"])
def test_a_replay_goes_on_without_a_gap(server, way, caplog):
    start = datetime.now(UTC) - timedelta(days=way == "replays another day", seconds=31)
    stream_id = abandoned(server, 10, start_time=start)

    with server.client() as client:
        stream = open_bed(client, stream_id=stream_id, start_time=start)
        if way == "reads the position":
            stream.send(part(stream.position // RATE, 20))
        elif way == "resends all":
            stream.send(part(0, 15), 0)
            stream.send(part(15, 20))
        else:
            stream.send(part(10, 20))
            wait_for(lambda: "length of the outage is unknown" in caplog.text)
        stream.finish()

        assert (stream.wait(60).duration, stream.summary.assessed) == (20, 20)


@pytest.mark.parametrize(("asked_start", "position"), [(1000, 105), (1105, None)])
def test_with_no_event_to_tell_the_start_only_the_callers_own_can(asked_start, position):
    resumption = Resumption(100, 1, asked_start, None, frozenset(), None)

    assert resumption.position_by_clock(1105) == position


@pytest.mark.parametrize(
    ("days_later", "bed", "seconds", "refusal"),
    [
        (1, "4", 30, "open.start_time"),
        (0, "5", 30, "open.bed"),
        (0, "4", 10, "shorter than the stream"),
        (0, "4", 30, None),
    ],
)
def test_only_the_same_recording_resumes_a_followed_file(server, tmp_path, days_later, bed, seconds, refusal):
    write_edf(path := tmp_path / "night.edf", simulate(seconds, rate=RATE))
    start = open_recording(path).start - timedelta(days_later)
    stream_id = abandoned(server, 20, open_recording(path).labels, start_time=start, bed="4")

    options = "--stream-id", stream_id, "--bed", bed, "--server", server.address
    result = ictal("stream", path, "--follow", "--idle=0", "--json", *options)

    if refusal:
        assert (result.status, result.stdout) == (2, "")
        assert refusal in result.stderr
    else:
        assert (result.json()["assessed"], result.stderr) == (30, "")
