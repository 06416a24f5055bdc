"""What a patient's model and unstored events come to while the database is away or full."""

import resource
from contextlib import ExitStack

import pytest

from ictal.client import Client
from ictal.v1.event_pb2 import EventFilter
from support.postgres import Postgres
from support.server import Server, small_model_bytes, wait_for
from support.streams import RATE, of_kind, open_bed, part, stream_all


@pytest.mark.parametrize("is_cached", [True, False], ids=["cached", "too large to cache"])
def test_a_patient_keeps_the_model_when_a_replica_is_lost_with_the_database(tmp_path, is_cached):
    with ExitStack() as stack:
        postgres = stack.enter_context(Postgres())
        url, settings = postgres.new_database(), {"model": "ictal-1", "signal_timeout": 600}
        first = stack.enter_context(Server(tmp_path, url, **settings))
        (tmp_path / "own.ictal").write_bytes(small_model_bytes())
        with first.client() as client:
            own = client.upload_model("own", tmp_path / "own.ictal").reference
            client.assign_model("own:1", "p")
        name = url.rpartition("/")[2]
        postgres.execute("CREATE TABLE kept AS SELECT content FROM models", name)
        if not is_cached:
            postgres.execute("UPDATE models SET content = repeat('x', 2000000)::bytea", name)
        second = stack.enter_context(Server(tmp_path, url, max_model_mb=1, **settings))
        postgres.execute("UPDATE models SET content = (SELECT content FROM kept)", name)
        client = stack.enter_context(Client([first.address, second.address], timeout=60))
        stream = stack.enter_context(open_bed(client, patient_id="p"))
        stream.send(part(0, 100))
        (before,) = wait_for(
            lambda: [event for event in of_kind(stream.events) if event.ended and event.stored]
        )

        postgres.stop()
        wait_for(lambda: not second.metric("ictal_store_up"))
        first.kill()
        stream.send(part(100, 105))
        wait_for(lambda: stream.processed == 105 * RATE)
        newcomer = stack.enter_context(open_bed(second.client(), patient_id="p"))
        for bed in (stream, newcomer):
            assert (bed.setup.model == own) == is_cached
            assert ("stands in" in " ".join(bed.setup.warnings)) != is_cached
        postgres.start()

        wait_for(
            lambda: stream.setup.model == newcomer.setup.model == own and second.metric("ictal_store_up")
        )
        stream.send(part(105, 180))
        stream.finish()
        stream.wait(60)
        wait_for(lambda: not second.metric("ictal_unstored_events"))
        assert second.client().get_event(before.id) == before
        assert of_kind(second.client().list_events(EventFilter(stream_id=stream.id)))[-1].model == own


@pytest.mark.parametrize("is_freed", [True, False], ids=["space is freed", "it stays full"])
def test_a_stop_on_a_full_disk_loses_nothing_or_fails_loudly(tmp_path, is_freed):
    with Server(tmp_path, drain_timeout=30 if is_freed else 1) as server, server.client() as client:
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        size = (tmp_path / "ictal.db-wal").stat().st_size
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, unlimited[1]))
        alarms = of_kind(stream_all(client, patient_id="patient-7").events)
        assert [alarm.stored for alarm in alarms] == [False, False]
        server.process.terminate()
        wait_for(lambda: "draining" in server.log())
        if is_freed:
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)

        assert server.process.wait(60) == (0 if is_freed else 1)
        assert [alarm.id in server.log() for alarm in alarms] == [not is_freed] * 2
        assert "patient-7" not in server.log()
        if is_freed:
            with server.start().client() as restarted:
                assert [restarted.get_event(alarm.id).ended for alarm in alarms] == [True, True]
