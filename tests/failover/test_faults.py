"""Whatever fails, the bedside, the watchers and the database end up with the events of an unbroken stream."""

import signal
import subprocess
from contextlib import suppress

import grpc
import pytest

from ictal.client import Client, ServerError
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SEIZURE
from support.beds import (
    BEFORE_SEIZURES,
    BETWEEN_SEIZURES,
    IN_FIRST_SEIZURE,
    IN_SECOND_SEIZURE,
    comparable,
    recording,
)
from support.programs import program
from support.server import Server, wait_for
from support.third_party import install_example, train_example


@pytest.fixture
def assert_unharmed(cluster, unbroken):
    """Plays a bed to its end, and compares."""
    ended = unbroken.events[1::2]

    def check(bed, *watchers):
        assert bed.finish() == unbroken
        wait_for(lambda: all(event.stored for event in bed.stream.events))
        assert bed.stored(cluster.client()) == ended
        for watcher in watchers:
            wait_for(lambda: sum(event.ended for event in watcher.of(bed.stream)) >= len(ended))  # noqa: B023
            seen = [comparable(event) for event in watcher.of(bed.stream) if event.stored]
            # A watcher that is behind may miss a start, but never an end, and nothing comes twice.
            assert seen == [event for event in unbroken.events if event in seen or event in ended]

    return check


def play_past_a_checkpoint(bed):
    bed.play_until(IN_FIRST_SEIZURE)
    bed.listen_until(lambda response: response.checkpoint_position)
    assert [event.ended for event in bed.announced] == [False]


def test_kill_9_in_the_middle_of_each_seizure(cluster, open_bed, open_watcher, assert_unharmed):
    bed, watcher = open_bed(), open_watcher()
    play_past_a_checkpoint(bed)
    cluster.holder().kill()
    bed.play_until(IN_SECOND_SEIZURE)
    cluster.holder().kill()

    assert_unharmed(bed, watcher)
    resumed_at = [response.opened.resume_position for response in bed.heard if response.HasField("opened")]
    assert len([position for position in resumed_at if position > 0]) >= 2


def test_a_rolling_restart(cluster, open_bed, open_watcher, assert_unharmed):
    beds, watcher = [open_bed(), open_bed(), open_bed()], open_watcher()
    for replica, second in zip(
        cluster.replicas, (BEFORE_SEIZURES, IN_FIRST_SEIZURE, IN_SECOND_SEIZURE), strict=True
    ):
        for bed in beds:
            bed.play_until(second - 20)
        for bed in beds:
            bed.send_until(second)
        assert replica.stop() == 0
        cluster.heal()

    for bed in beds:
        assert_unharmed(bed, watcher)
        assert bed.stream.reconnections >= 1


def test_alarms_go_out_while_the_database_restarts(cluster, open_bed, open_watcher, assert_unharmed):
    bed, watcher = open_bed(cluster.replicas[0]), open_watcher(cluster.replicas[1])
    bed.play_until(BEFORE_SEIZURES)
    cluster.postgres.stop("immediate")
    try:
        wait_for(lambda: cluster.replicas[0].metric("ictal_store_up") == 0)
        bed.play_until(IN_SECOND_SEIZURE)
        assert [event.stored for event in bed.announced] == [False] * 3
        wait_for(lambda: cluster.accepting() == cluster.replicas)
    finally:
        cluster.postgres.start()

    wait_for(lambda: all(event.stored for event in bed.stream.events))
    assert_unharmed(bed, watcher)


def test_events_that_died_unstored_with_their_replica_are_found_again(cluster, open_bed, assert_unharmed):
    first = cluster.replicas[0]
    bed = open_bed(first)
    play_past_a_checkpoint(bed)
    cluster.postgres.stop()
    try:
        wait_for(lambda: first.metric("ictal_store_up") == 0)
        bed.play_until(IN_SECOND_SEIZURE)
        assert [event.stored for event in bed.announced] == [True, False, False]
        first.kill()
    finally:
        cluster.postgres.start()
    first.start()

    assert_unharmed(bed)


def test_losing_a_replica_and_the_database_at_once_costs_the_background_but_no_alarm(cluster, open_bed):
    first, second, _ = cluster.replicas
    bed = open_bed(Pair(first, second))
    play_past_a_checkpoint(bed)
    cluster.postgres.stop()
    try:
        wait_for(lambda: second.metric("ictal_store_up") == 0)
        first.kill()
        bed.play_until(IN_SECOND_SEIZURE)
        assert "without any checkpoint" in " ".join(bed.stream.setup.warnings)
        assert [e.ended for e in bed.announced if e.onset > BETWEEN_SEIZURES] == [False]
    finally:
        cluster.postgres.start()

    bed.finish()
    wait_for(lambda: second.metric("ictal_unstored_events") == 0)
    wait_for(lambda: {ended for _, ended, *_ in bed.stored(second.client())} == {True})
    assert len(bed.stored(second.client())) == len(bed.stream.events)


def test_an_old_connection_moves_on_by_itself(cluster, open_bed, assert_unharmed, tmp_path):
    settings = {**cluster.replicas[0].settings, "max_stream_age": 1}
    with Server(tmp_path, cluster.database, **settings) as restless:
        bed = open_bed(Pair(restless, cluster.replicas[0]))
        bed.send_until(IN_FIRST_SEIZURE)
        wait_for(lambda: bed.stream.connected and bed.stream.address != restless.address)
        assert_unharmed(bed)
    assert bed.stream.reconnections >= 1


def test_a_frozen_replica_is_left_and_does_no_harm_when_it_thaws(
    cluster, open_bed, open_watcher, assert_unharmed
):
    bed, watcher = open_bed(), open_watcher()
    play_past_a_checkpoint(bed)
    frozen = cluster.holder()
    frozen.process.send_signal(signal.SIGSTOP)
    bed.play_until(IN_SECOND_SEIZURE)
    wait_for(lambda: frozen not in cluster.accepting())

    frozen.process.send_signal(signal.SIGCONT)
    wait_for(lambda: frozen.metric("ictal_active_streams") == 0)
    assert_unharmed(bed, watcher)


def test_a_watcher_on_any_replica_sees_the_events_of_all(cluster, open_bed, open_watcher, assert_unharmed):
    watchers = [open_watcher(replica) for replica in cluster.replicas]
    beds = [open_bed(replica) for replica in cluster.replicas]
    for bed in beds:
        bed.play_until(IN_FIRST_SEIZURE)
    wait_for(lambda: all(watcher.of(bed.stream) for watcher in watchers for bed in beds))

    for bed in beds:
        assert_unharmed(bed, *watchers)


def test_a_watcher_whose_replica_dies_misses_nothing(cluster, open_bed, open_watcher, assert_unharmed):
    first, second, third = cluster.replicas
    bed, watcher = open_bed(third), open_watcher(Pair(first, second))
    bed.play_until(IN_FIRST_SEIZURE)
    wait_for(lambda: watcher.of(bed.stream))
    first.process.send_signal(signal.SIGSTOP)
    bed.play_until(IN_SECOND_SEIZURE)
    first.kill()

    assert_unharmed(bed, watcher)


def test_a_full_replica_turns_streams_away_and_serves_its_own(cluster, open_bed, assert_unharmed):
    full, other, _ = cluster.replicas
    wait_for(lambda: not any(replica.metric("ictal_active_streams") for replica in cluster.replicas))
    own = [open_bed(full) for _ in range(3)]
    for bed in own:
        bed.send_until(IN_FIRST_SEIZURE)

    refused = full.metric("ictal_streams_refused_total", reason="full")
    turned_away = open_bed(Pair(full, other))
    assert turned_away.stream.address == other.address
    assert full.metric("ictal_streams_refused_total", reason="full") > refused
    wait_for(lambda: cluster.accepting() == cluster.replicas[1:])
    balanced = [open_bed(), open_bed()]

    wait_for(
        lambda: (
            [r.metric("ictal_active_streams") for r in cluster.replicas] in ([3, 2, 1], [3, 1, 2], [3, 3, 0])
        )
    )
    for bed in (*own, turned_away, *balanced):
        assert_unharmed(bed)


def test_of_two_connections_to_one_stream_the_newer_wins(cluster, open_bed, unbroken):
    older = open_bed(cluster.replicas[0])
    play_past_a_checkpoint(older)

    newer = open_bed(cluster.replicas[1], stream_id=older.stream.id)

    with pytest.raises(ServerError) as refusal:
        older.stream.wait(60)
    assert refusal.value.code == grpc.StatusCode.ABORTED
    assert newer.finish().events == unbroken.events
    assert newer.stored(cluster.client()) == unbroken.events[1::2]


def can_run(replica, model):
    eeg = recording()
    with suppress(ServerError):
        return replica.client().detect_clip(eeg.samples[:, :2560], eeg.labels, eeg.rate, model=model).times


def test_a_dead_plugin_host_is_loud_and_stops_only_its_own_beds(
    cluster, open_bed, assert_unharmed, plugin_host_address, tmp_path
):
    python_path, replica = install_example(tmp_path / "site"), cluster.replicas[0]
    environment = {"PYTHONPATH": python_path}
    with Server(
        tmp_path, None, environment, listen=plugin_host_address, roles="features", model="default"
    ) as host:
        cluster.client().upload_model("theirs", train_example(tmp_path, python_path))
        dependent, neighbour = open_bed(replica, model="theirs"), open_bed(replica)
        dependent.play_until(BEFORE_SEIZURES)
        host.kill()
        dependent.play_until(BETWEEN_SEIZURES)
        neighbour.play_until(IN_FIRST_SEIZURE)

        assert [(event.kind, event.ended) for event in dependent.announced] == [
            (EVENT_KIND_NOT_ASSESSED, False)
        ]
        assert [event.kind for event in neighbour.announced] == [EVENT_KIND_SEIZURE]
        assert replica.metric("ictal_plugin_errors_total", plugin="line-length") > 0
        host.start()
        wait_for(lambda: can_run(replica, "theirs"))
        story = dependent.finish()

    assert [(event.kind, event.ended) for event in dependent.stream.events] == [
        (EVENT_KIND_NOT_ASSESSED, True),
        (EVENT_KIND_SEIZURE, True),
    ]
    assert story.not_assessed >= BETWEEN_SEIZURES - BEFORE_SEIZURES
    assert_unharmed(neighbour)


def test_a_stream_resumes_from_a_backup_restored_as_the_runbook_says(cluster, open_bed, unbroken, tmp_path):
    before = open_bed()
    play_past_a_checkpoint(before)
    dump, restored = tmp_path / "ictal.dump", cluster.postgres.new_database()

    subprocess.run([program("pg_dump"), "--format", "custom", "--file", dump, cluster.database], check=True)
    subprocess.run(
        [program("pg_restore"), "--no-owner", "--exit-on-error", "--dbname", restored, dump], check=True
    )

    with Server(tmp_path, restored, model="default", signal_timeout=600) as server:
        after = open_bed(server, stream_id=before.stream.id)
        assert after.stream.position > 0
        assert after.finish().events == unbroken.events
        assert after.stored(server.client()) == unbroken.events[1::2]


class Pair:
    """Two replicas that a client knows by address, without the balancer."""

    def __init__(self, *replicas):
        self._addresses = [replica.address for replica in replicas]

    def client(self):
        return Client(self._addresses, timeout=60)
