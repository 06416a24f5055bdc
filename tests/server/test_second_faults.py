"""A second fault neither restarts the count towards a notice, nor costs a stream its checkpoint."""

import signal
import threading
import time
from contextlib import ExitStack
from datetime import timedelta

import grpc
import numpy as np
import psycopg
import pytest

from ictal.client import Client, _stream
from ictal.server.live import overdue
from ictal.server.settings import load_settings
from ictal.server.store import streams
from ictal.server.store.schema import now
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SIGNAL_LOST
from ictal.v1.signal_pb2 import Samples
from support.beds import Watcher
from support.faulty_process import FaultyServer
from support.forwarder import Forwarder
from support.server import Server, wait_for
from support.streams import RATE, RawStream, of_kind, open_bed, part

SLOW_SCORING = """
from ictal.server.live import batcher
run_round, batcher._SIGNAL_A_ROUND = batcher.run_round, 1
batcher.run_round = lambda steps: time.sleep(1) or run_round(steps)
"""


def test_a_stalled_source_is_told_on_time_though_its_replica_dies_meanwhile(postgres, tmp_path):
    # A long timeout, so that a count that started again would be late by more than a loaded machine is.
    url, timeout, killed_after = postgres.new_database(), 14, 10
    with ExitStack() as stack:
        servers = [
            stack.push(Server(tmp_path, url, signal_timeout=timeout, checkpoint_interval=1)) for _ in "ab"
        ]
        killed, other = [server.wait_until_serving() for server in [each.start(False) for each in servers]]
        watcher = Watcher(stack.enter_context(other.client()))
        stack.callback(watcher.close)
        routes = [killed.address], [killed.address, other.address]
        beds = [open_bed(stack.enter_context(Client(route, timeout=60))) for route in routes]
        # The other replica first gives its peers time to show that they are alive.
        for second in range(6):
            time.sleep(1)
            for bed in beds:
                bed.send(part(3 * second, 3 * second + 3))
        stalled_at = time.time()
        time.sleep(killed_after)
        killed.kill()
        notices = [wait_for(lambda: watcher.of(bed))[0] for bed in beds]  # noqa: B023

    assert [(each.kind, each.reason) for each in notices] == [
        (EVENT_KIND_SIGNAL_LOST, "replica lost"),
        (EVENT_KIND_SIGNAL_LOST, "silent"),
    ]
    for notice in notices:
        assert notice.create_time.ToMicroseconds() / 1e6 - stalled_at < timeout + killed_after - 3


def test_a_stream_whose_results_return_is_no_longer_due_soon(postgres, tmp_path):
    def seconds_left():
        with psycopg.connect(url) as connection:
            return connection.execute("SELECT due_time FROM streams").fetchone()[0].timestamp() - time.time()

    url = postgres.new_database()
    with Server(tmp_path, url, checkpoint_interval=300) as server, server.client() as client:
        bed = open_bed(client)
        bed.send(part(0, 15))
        wait_for(lambda: seconds_left() < 10)
        wait_for(lambda: bed.send(part(0, 1)[:, :16]) or seconds_left() > 100)


def test_a_replay_does_not_end_the_notice_of_a_source_that_is_still_stalled(postgres, tmp_path):
    url, settings = postgres.new_database(), {"signal_timeout": 1, "checkpoint_interval": 300}
    with (
        Server(tmp_path, url, **settings) as first,
        Server(tmp_path, url, **settings) as second,
        Client([first.address, second.address], timeout=60) as client,
    ):
        bed = open_bed(client)
        bed.send(part(0, 15))
        wait_for(lambda: bed.processed == 15 * RATE)
        (notice,) = wait_for(lambda: [event for event in bed.events if event.stored and not event.ended])
        first.kill()
        wait_for(lambda: second.metric("ictal_signal_seconds_total") >= 15)
        time.sleep(1)
        assert not client.get_event(notice.id).ended

        bed.send(part(15, 16))
        wait_for(lambda: client.get_event(notice.id).ended)


def test_after_an_outage_a_bed_passes_over_a_replica_that_lacks_its_database(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(_stream, "_REQUIRE_CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(_stream, "_REQUIRE_CHECKPOINT_AFTER_REFUSAL", 60, raising=False)
    url = postgres.new_database()
    host = url.partition("@")[2].partition("/")[0]
    with (
        Forwarder(host) as to_database,
        Server(tmp_path, url) as healthy,
        Server(tmp_path, url.replace(host, to_database.address)) as cut_off,
        Forwarder(healthy.address) as network,
        Client([network.address, cut_off.address], timeout=60) as client,
    ):
        bed = open_bed(client)
        bed.send(part(0, 15))
        to_database.is_partitioned = True
        wait_for(lambda: not cut_off.metric("ictal_store_up"))
        network.is_partitioned = True
        wait_for(lambda: not bed.connected or bed.reconnections)
        network.point_at(healthy.address)
        wait_for(lambda: bed.reconnections)

        assert (bed.address, list(bed.setup.warnings)) == (network.address, [])


def test_a_notice_ends_though_its_replica_was_taken_for_dead_before_it_could_store_it(postgres, tmp_path):
    def latest(events):
        return {event.id: event for event in events}

    url = postgres.new_database()
    host = url.partition("@")[2].partition("/")[0]
    with (
        Forwarder(host) as to_database,
        Server(tmp_path, url) as healthy,
        Server(tmp_path, url.replace(host, to_database.address)) as cut_off,
        cut_off.client() as client,
        healthy.client() as other,
    ):
        watcher, bed = Watcher(client), open_bed(client)
        bed.send(part(0, 15))
        wait_for(lambda: bed.processed)
        to_database.is_partitioned = True
        (notice,) = wait_for(lambda: watcher.of(bed))
        assert [event.reason for event in wait_for(lambda: list(other.list_events()))] == ["replica lost"]
        to_database.point_at(host)

        wait_for(lambda: latest(watcher.of(bed))[notice.id].ended and latest(bed.events)[notice.id].ended, 30)
        watcher.close()


def test_a_seizure_that_a_replay_finds_with_another_onset_stays_one_event(postgres, tmp_path):
    with (
        Server(tmp_path, postgres.new_database(), checkpoint_interval=300, signal_timeout=600) as server,
        ExitStack() as stack,
    ):
        first = RawStream(stack.enter_context(grpc.insecure_channel(server.address))).send(0, 45)
        first.reach(45)
        (alarm,) = of_kind(first.events)
        wait_for(lambda: any(event.stored for event in stack.enter_context(server.client()).list_events()))
        server.kill()
        client = stack.enter_context(server.start().client())
        channel = stack.enter_context(
            grpc.insecure_channel(server.address, [("grpc.use_local_subchannel_pool", 1)])
        )
        # As when a plugin fails during the replay, the seizure's first seconds are not assessed this time.
        second = RawStream(channel, stream_id=first.id, received_position=45 * RATE).send(0, 28).send(36, 55)
        second.reach(55)
        second.half_close()
        assert list(second.call)
        RawStream(channel, stream_id=first.id, received_position=55 * RATE).send(55, 100).finish()
        (stored,) = of_kind(client.list_events())

    assert (stored.id, stored.onset, stored.ended, stored.end_reason) == (alarm.id, alarm.onset, True, "")
    assert stored.onset + stored.duration == pytest.approx(70, abs=5)


def test_the_time_for_which_a_replica_was_frozen_counts_towards_the_notice(postgres, tmp_path):
    url, timeout, frozen_for = postgres.new_database(), 14, 10
    with (
        Server(tmp_path, url, signal_timeout=timeout) as frozen,
        Server(tmp_path, url, signal_timeout=timeout) as other,
        grpc.insecure_channel(frozen.address) as to_frozen,
        grpc.insecure_channel(other.address) as to_other,
    ):
        first = RawStream(to_frozen).send(0, 15)
        first.reach(15)
        frozen.process.send_signal(signal.SIGSTOP)
        time.sleep(frozen_for)
        second = RawStream(to_other, stream_id=first.id, received_position=15 * RATE).send(0, 15)
        second.opened()
        resumed_at = time.time()
        notice = (second.events or second.until(lambda response: response.events).events)[0]

    assert notice.kind == EVENT_KIND_SIGNAL_LOST
    assert notice.create_time.ToMicroseconds() / 1e6 - resumed_at < timeout - 3


def test_an_ended_event_that_a_replay_raises_again_does_not_stand_for_a_notice(postgres, tmp_path):
    def flat(start, stop):
        return Samples(position=start * RATE, data=np.zeros_like(part(start, stop)).tobytes())

    url = postgres.new_database()
    with (
        Server(tmp_path, url, checkpoint_interval=300) as killed,
        Server(tmp_path, url, checkpoint_interval=300) as other,
        grpc.insecure_channel(killed.address) as to_killed,
        grpc.insecure_channel(other.address) as to_other,
        other.client() as client,
    ):
        first = RawStream(to_killed).send(0, 5).put(samples=flat(5, 20)).send(20, 28)
        first.reach(28)
        wait_for(lambda: [event.ended for event in client.list_events()] == [True])
        killed.kill()
        # As when a plugin hangs during the replay, the time that was not assessed does not end this time.
        second = RawStream(to_other, stream_id=first.id, received_position=28 * RATE)
        second.send(0, 5).put(samples=flat(5, 28))
        seconds = iter(range(28, 180))

        def open_notices():
            time.sleep(0.5)
            second.put(samples=flat(start := next(seconds), start + 1))
            return [e for e in of_kind(client.list_events(), EVENT_KIND_NOT_ASSESSED) if not e.ended]

        wait_for(open_notices, 25)


def test_an_end_that_only_a_replay_found_is_sent_again_after_the_next_resume(channel):
    first = RawStream(channel, received_position=100 * RATE).send(0, 60).send(75, 90)
    first.reach(90)
    (_, end) = of_kind(first.events)
    second = RawStream(channel, stream_id=first.id, received_position=100 * RATE)
    second.opened()

    assert [(event.id, event.ended) for event in of_kind(second.events)] == [(end.id, True)]
    second.finish()


def test_a_watcher_is_told_of_a_silent_server_before_it_tries_the_next(server):
    problems = []

    def follow(responses):
        for _ in responses:
            if None in problems:
                return

    with Forwarder(server.address) as network, Client([network.address, server.address]) as client:
        next(responses := client.watch_events(on_problem=problems.append))
        network.is_partitioned = True
        threading.Thread(target=follow, args=(responses,), daemon=True).start()
        wait_for(lambda: None in problems, 30)

    assert "no answer for 3 s" in problems[0]


def test_results_that_come_ever_later_are_told_as_server_behind(tmp_path):
    with FaultyServer(tmp_path, signal_timeout=7) as server, grpc.insecure_channel(server.address) as channel:
        stream = RawStream(channel)
        stream.send(0, 10).reach(10)
        server.run(SLOW_SCORING)
        for second in range(10, 25):
            stream.send(second, second + 1)
        stream.until(lambda response: of_kind(response.events, EVENT_KIND_NOT_ASSESSED))
        server.run("batcher.run_round = run_round")
        stream.send(25, 26).until(lambda response: any(event.ended for event in response.events))

    start, end = of_kind(stream.events, EVENT_KIND_NOT_ASSESSED)
    assert (start.reason, start.ended, end.id, end.ended) == ("server behind", False, start.id, True)
    assert start.duration == pytest.approx(8.5, abs=1.5)


def test_a_replica_that_has_just_started_reports_what_is_due_on_one_whose_heartbeat_is_late(database):
    for name, heartbeat_age in (("alive", -60), ("frozen", 3)):
        due = streams.Checkpoint("local", name, 1, b"", due_time=now() - timedelta(seconds=1), replica=name)
        database.transact(streams.save, [due])
        database.transact(streams.heartbeat, name, now() + timedelta(seconds=7 - heartbeat_age), [])

    assert {each.stream_id for each in database.transact(overdue._late, 10, load_settings({}))} == {"frozen"}
