"""Whose stream it is, and how the events of one that never comes back are ended."""

import time
import uuid
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from ictal.client import RequestError
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import simulate, write_edf
from ictal.report.fhir import observation
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, VERDICT_DISMISSED, EventFilter
from support.cli import ictal
from support.forwarder import Forwarder
from support.server import Server, wait_for
from support.streams import RATE, RawStream, eeg, of_kind, open_bed, part, signal_format


@pytest.fixture(scope="module")
def pair(postgres, tmp_path_factory):
    folder, url = tmp_path_factory.mktemp("pair"), postgres.new_database()
    with ExitStack() as stack:
        replicas = [stack.push(Server(folder, url, signal_timeout=2).start(wait=False)) for _ in range(2)]
        yield [replica.wait_until_serving() for replica in replicas]
        assert all('"level": "error"' not in replica.log() for replica in replicas)


@pytest.fixture
def channels(pair):
    with ExitStack() as stack:
        yield [stack.enter_context(grpc.insecure_channel(replica.address)) for replica in pair]


def ago(seconds):
    return datetime.now(UTC) - timedelta(seconds=seconds)


def as_released(channel, start_time=None, **opening):
    """Opens as the Python client of release 0.1.0 does."""
    return RawStream(channel, client_id=uuid.uuid4().hex, start_time=start_time or ago(0), **opening)


def leave(stream, seconds):
    stream.send(0, seconds).half_close()
    stream.responses += stream.call
    return stream


def stored(client, stream):
    return list(client.list_events(EventFilter(stream_id=stream.id)))


@pytest.mark.parametrize("second", [0, 1], ids=["same replica", "other replica"])
def test_another_recording_is_refused_and_the_first_goes_on(channels, second):
    own = {"bed": f"4-{second}", "start_time": ago(36 * 3600), "options": {"patient_id": "p"}}
    first = as_released(channels[0], **own)
    first.opened()
    for field, change in [
        ("start_time", {"start_time": ago(3600)}),
        ("start_time", {"start_time": ago(0)}),
        ("bed", {"bed": "5"}),
        ("bed", {"bed": ""}),
        ("options.patient_id", {"options": {"patient_id": "q"}}),
        ("format.channels", {"format": signal_format(channels=eeg().labels[::-1])}),
        ("format.sampling_frequency", {"format": signal_format(sampling_frequency=256)}),
    ]:
        code, message = as_released(channels[second], stream_id=first.id, **own | change).refusal()
        assert (code, message.partition(":")[0]) == ("INVALID_ARGUMENT", f"open.{field}")
    assert first.send(0, 10).finish().assessed == 10


def test_a_file_that_began_a_moment_ago_is_not_taken_for_a_restart(channels):
    first = leave(as_released(channels[0], ago(60)), 10)
    second = as_released(channels[1], ago(0).replace(microsecond=0), stream_id=first.id)

    assert "open.start_time" in second.refusal()[1]


def test_another_days_file_is_refused_though_the_stream_has_no_event(server, client, tmp_path):
    write_edf(path := tmp_path / "night.edf", simulate(30, rate=RATE))
    recording = open_recording(path)
    with client.open_stream(recording.labels, RATE, start_time=recording.start - timedelta(1)) as stream:
        stream.send(part(0, 20))
        wait_for(lambda: stream.processed == 20 * RATE)

    result = ictal(
        "stream", path, "--follow", "--idle=0", "--stream-id", stream.id, "--server", server.address
    )

    assert (result.status, stored(client, stream)) == (2, [])
    assert "open.start_time" in result.stderr


def test_a_start_that_the_caller_names_must_be_the_same_even_if_it_is_now(client):
    first = open_bed(client, start_time=(start := ago(20)), bed="named")
    with pytest.raises(RequestError, match=r"open\.start_time"):
        open_bed(client, stream_id=first.id, start_time=ago(0), bed="named")

    opened = open_bed(client, stream_id=first.id, bed="named").receive().opened
    assert (opened.start_time.ToDatetime(UTC), opened.bed) == (start, "named")


@pytest.mark.parametrize(
    ("sent", "names_start", "has_gap"),
    [(1, False, True), (1, True, False), (170, False, False)],
    ids=["live", "a file that can be read again", "a fast replay"],
)
def test_a_released_client_that_restarts_is_sent_past_the_outage(channels, sent, names_start, has_gap):
    first = leave(as_released(channels[0], start := ago(1)), sent)
    time.sleep(2.5)

    second = as_released(channels[1], start if names_start else None, stream_id=first.id)
    opened = second.opened()

    resumed_at, clock = opened.resume_position / RATE, time.time() - start.timestamp()
    assert 3.4 < resumed_at < clock + 0.01 if has_gap else resumed_at == sent
    assert ("left as a gap" in str(opened.setup.warnings)) == has_gap
    assert opened.start_time.ToDatetime(UTC) == start


@pytest.mark.parametrize("second", [0, 1], ids=["same replica", "other replica"])
def test_two_clients_that_cannot_be_told_apart_are_both_told(channels, second):
    older = as_released(channels[0])
    older.opened()

    assert "has been cut off" in as_released(channels[second], stream_id=older.id).opened().setup.warnings[0]
    assert older.refusal()[0] == "ABORTED"


def test_a_bed_that_took_a_live_id_while_the_database_was_away_does_not_displace_its_owner(
    postgres, tmp_path
):
    url = postgres.new_database()
    host = url.partition("@")[2].partition("/")[0]
    with (
        Forwarder(host) as network,
        Server(tmp_path, url, signal_timeout=600) as owner,
        Server(
            tmp_path, url.replace(host, network.address), signal_timeout=600, checkpoint_interval=0.5
        ) as cut,
        owner.client() as one,
        cut.client() as other,
    ):
        first = open_bed(one, bed="4")
        network.point_at(cut.metrics_address)
        wait_for(lambda: not cut.metric("ictal_store_up"))
        second = open_bed(other, stream_id=first.id, bed="5")
        network.point_at(host)

        with pytest.raises(RequestError, match=r"open\.bed"):
            second.wait(60)
        first.send(part(0, 10))
        first.finish()
        assert (first.wait(60).assessed, first.reconnections) == (10, 0)


def test_two_patients_on_one_bed_are_both_warned(client, caplog):
    first, same = (open_bed(client, bed="shared", patient_id="p") for _ in range(2))
    elsewhere = open_bed(client, bed="apart", patient_id="r")
    assert not any(stream.setup.warnings for stream in (first, same, elsewhere))

    second = open_bed(client, bed="shared", patient_id="q")

    assert "same bed" in second.setup.warnings[0]
    assert "same bed" in wait_for(lambda: first.receive(5).warnings)[0]
    wait_for(lambda: any(r.stream_id == first.id for r in caplog.records if "same bed" in r.message))


@pytest.mark.parametrize("place", [{"bed": "7"}, {"patient_id": "no bed"}], ids=["bed", "patient"])
def test_open_events_end_when_the_bed_is_monitored_again(pair, place):
    with pair[0].client() as client, pair[1].client() as other:
        with open_bed(client, **place) as dead, open_bed(client, bed="8") as neighbour:
            for stream in (dead, neighbour):
                stream.send(part(0, 55))
                wait_for(lambda: stream.processed == 55 * RATE)  # noqa: B023
        wait_for(lambda: len(stored(client, dead)) == len(stored(client, neighbour)) == 2)
        assert not any(event.ended for event in stored(client, dead))

        assert not open_bed(other, **place).setup.warnings

        wait_for(lambda: all(event.ended for event in stored(client, dead)))
        assert {event.end_reason for event in stored(client, dead)} == {"bed monitored again"}
        (seizure,) = of_kind(stored(client, dead))
        assert seizure.onset + seizure.duration == pytest.approx(55)
        assert "bed monitored again" in str(observation(seizure)["component"])
        assert not any(event.ended for event in stored(client, neighbour))


def test_a_stream_that_was_there_all_along_does_not_end_its_neighbours_notice(pair):
    with pair[0].client() as client:
        dying, staying = open_bed(client, bed="9", patient_id="p"), open_bed(client, bed="9", patient_id="q")
        for second in range(8):
            time.sleep(0.5)
            for stream in (dying, staying):
                stream.send(part(second, second + 1))
        dying.close()
        wait_for(lambda: stored(client, dying))
        time.sleep(2)

        assert not stored(client, dying)[0].ended


def test_open_events_end_after_the_stated_time_and_a_late_resume_gives_the_true_end(tmp_path):
    with Server(tmp_path, signal_timeout=1, abandoned_timeout=2) as server, server.client() as client:
        with open_bed(client) as dead:
            dead.send(part(0, 55))
            wait_for(lambda: dead.processed == 55 * RATE)
        connected = open_bed(client)
        connected.send(part(0, 55))

        wait_for(lambda: [event.end_reason for event in stored(client, dead)] == ["stream abandoned"] * 2)
        wait_for(
            lambda: (
                [event.kind for event in stored(client, connected) if not event.ended]
                == [EVENT_KIND_SIGNAL_LOST]
            )
        )
        (seizure,) = of_kind(stored(client, dead))
        for note in ("first look", "second look"):
            client.review_event(seizure.id, VERDICT_DISMISSED, note=note)
        listed = ictal("events", "list", "--server", server.address).stdout
        assert all(text in listed for text in ("or more: stream abandoned", "first look", "second look"))

        resumed = open_bed(client, stream_id=dead.id)
        resumed.send(part(0, 100), 0)
        resumed.finish()
        resumed.wait(60)
        true = client.get_event(seizure.id)
        assert (true.end_reason, true.duration > seizure.duration) == ("", True)
