"""The store's queries, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select, text

from ictal.errors import InputError
from ictal.server.store import events, models, retention, reviews, schema, streams
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.event_rows import matches
from ictal.server.store.migration import open_database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.event_pb2 import Event, EventFilter, ReviewEventRequest
from ictal.v1.model_pb2 import Assignment, ModelHeader
from support.cli import ictal

KEY = StreamKey("north", "s")


def change(name, hospital="north", epoch=1, **fields):
    event = Event(**{"id": name, "kind": 1, "stream_id": "s", "verdict": 1, "create_time": now(), **fields})
    return Change(StreamKey(hospital, "s"), epoch, 0, event)


def save(database, *changes, delivered=()):
    return database.transact(save_changes, changes, delivered)


def listed(database, **wanted):
    return [e.id for e in database.transact(events.newest, "north", EventFilter(**wanted), None, 100).events]


def test_migrations_build_the_schema_once_and_a_newer_one_is_refused(database, database_url):
    assert database.transact(lambda c: compare_metadata(MigrationContext.configure(c), schema.metadata)) == []
    assert "already has" in ictal("migrate", "--database", database_url).stdout
    database.transact(lambda c: c.execute(text("UPDATE alembic_version SET version_num = '9999'")))
    with pytest.raises(InputError, match="Upgrade Ictal"):
        open_database(database_url)


def test_a_replay_changes_nothing_and_each_change_is_in_the_outbox_once(database):
    start, end = change("a", duration=3, channels=["C3-P3"]), change("a", duration=9, ended=True)
    save(database, start, start, end, change("a", "south"), delivered={"north"})
    database.transact(reviews.add, "north", "me", ReviewEventRequest(id="a", verdict=2), {"north"})
    for kept in save(database, start, end, delivered={"north"}):
        assert (kept.duration, kept.ended, kept.verdict, kept.stored) == (9, True, 2, True)
    payloads = database.transact(lambda c: c.scalars(select(schema.outbox.c.payload).order_by("id")).all())
    assert [(e.ended, e.verdict) for e in map(Event.FromString, payloads)] == [
        (False, 1),
        (True, 1),
        (True, 2),
    ]


def test_filters_choose_the_same_in_the_database_as_in_memory(database):
    changes = [
        change("a", patient_id="p", bed="1", onset_time={"seconds": 10}),
        change("b", patient_id="q", bed="1", onset_time={"seconds": 20}, kind=2),
        change("c", patient_id="%", bed="2", onset_time={"seconds": 30}),
    ]
    save(database, *changes, change("d", "south", bed="1"))
    for wanted, ids in [
        ({}, "cba"),
        ({"bed": "1"}, "ba"),
        ({"patient_id": "%"}, "c"),
        ({"kinds": [2, 3]}, "b"),
        ({"verdicts": [2]}, ""),
        ({"since": {"seconds": 20}, "until": {"seconds": 30}}, "b"),
    ]:
        assert listed(database, **wanted) == list(ids)
        assert [c.event.id for c in changes[::-1] if matches(c.event, EventFilter(**wanted))] == list(ids)


def test_a_cursor_misses_nothing_while_several_write(database):
    seen, cursor, is_last_page = [], 0, False
    with ThreadPoolExecutor(3) as threads:
        writes = [threads.submit(save, database, change(str(number))) for number in range(40)]
        while not is_last_page:
            is_written = all(write.done() for write in writes)
            page = database.transact(events.changed, "north", EventFilter(), cursor, 7, writes=False)
            seen, cursor = seen + [int(event.id) for event in page.events], page.rest or page.head
            is_last_page = is_written and not page.rest
    assert sorted(seen) == list(range(40))


def test_only_the_latest_claim_saves_checkpoints_or_reports_silence(database):
    first = database.transact(streams.claim, Checkpoint(*KEY, 100, b""), None)
    assert database.transact(streams.save, [replace(first, position=5, snapshot=b"\0state")]) == {KEY}
    assert database.transact(streams.claim, Checkpoint(*KEY, 200, b""), None) is None
    second = database.transact(streams.claim, Checkpoint(*KEY, 50, b""), first)
    assert (second.epoch, second.position, second.snapshot) == (101, 5, b"\0state")
    assert database.transact(streams.claim, Checkpoint(*KEY, 300, b""), first) is None
    assert database.transact(streams.save, [replace(first, position=9)]) == set()
    save(database, change("silence", epoch=100, kind=3), change("seizure", epoch=100))
    assert listed(database) == ["seizure"]


def test_a_patients_model_comes_before_the_hospitals(database):
    for patient in ("", "p"):
        model = database.transact(models.add, "north", "me", ModelHeader(name="m"), f"d{patient}", b"\0")
        database.transact(models.assign, "north", "me", Assignment(patient_id=patient, model=model.reference))
    assert [database.transact(models.assigned, "north", patient).version for patient in "pq"] == [2, 1]
    assert database.transact(models.assigned, "south", "p") is None
    assert database.transact(models.content_of, "south", model.reference) is None


def test_old_signal_always_expires_and_old_events_only_when_asked(database):
    long_ago = now() - timedelta(30)
    save(database, change("old", create_time=long_ago), change("new"))
    database.transact(streams.save, [Checkpoint(*KEY, 1, b"", snapshot=b"eeg", update_time=long_ago)])
    database.transact(retention.expire, 0)
    assert (database.transact(streams.get, KEY).snapshot, listed(database)) == (None, ["new", "old"])
    database.transact(retention.expire, 20)
    assert (database.transact(streams.get, KEY), listed(database)) == (None, ["new"])


def test_a_replay_with_another_model_rewrites_neither_an_events_model_nor_its_end(database):
    own, other = {"name": "own", "digest": "1"}, {"name": "default", "digest": "2"}
    save(database, change("open", model=own), change("over", model=own, ended=True, duration=5))

    kept = save(database, *(change(name, model=other, ended=True, duration=9) for name in ("open", "over")))

    assert [(event.model.name, event.duration) for event in kept] == [("own", 9), ("own", 5)]
