"""Lists read little, and cannot delay an alarm however slow they are."""

import asyncio
import random
import threading
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import insert, text

from ictal.server.auth import ANONYMOUS
from ictal.server.errors import RefusalError, Status
from ictal.server.events.feed import ChangeFeed
from ictal.server.events.handlers import EventHandlers
from ictal.server.settings import Settings
from ictal.server.store import events, hospitals, schema
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.event_rows import matches, to_row
from ictal.server.store.streams import StreamKey
from ictal.v1.event_pb2 import Event, EventFilter, Verdict

START, COUNT = datetime(2026, 1, 1, tzinfo=UTC), 8000
RARE = [
    {"bed": "rare"},
    {"patient_id": "rare"},
    {"stream_id": "rare"},
    {"bed": "rare", "kinds": [1], "verdicts": [1]},
    {"bed": "0", "since": START},
    {"kinds": [2, 4]},
    {"kinds": [2], "verdicts": [1]},
    {"verdicts": [2, 3]},
    {"since": START + timedelta(minutes=3), "until": START + timedelta(minutes=40)},
    {"since": START},
]


@pytest.fixture
def stored(database, monkeypatch):
    """Oldest first. Only the oldest have rare values, so that a scan from the newest reads everything."""
    monkeypatch.setattr(events, "_ROWS_SCANNED", 100)
    choose, found = random.Random(0), []
    for number in range(COUNT):
        names = {name: str(choose.randrange(3)) for name in ("bed", "patient_id", "stream_id")}
        each = Event(id=str(number), kind=1, verdict=1, onset_time=START + timedelta(minutes=number), **names)
        if number < 40:
            each.MergeFrom(Event(**{choose.choice([*names]): "rare"}))
            each.kind, each.verdict = choose.choice([1, 2, 4]), choose.choice([1, 2, 3])
        found.append(each)
    rest = {"hospital": "north", "position": 0, "create_time": START}
    rows = [
        to_row(each) | rest | {"verdict": Verdict.Name(each.verdict), "sequence": n, "first_sequence": n}
        for n, each in enumerate(found, 1)
    ]
    database.transact(lambda connection: connection.execute(insert(schema.events), rows))
    database.transact(hospitals.lock, "north", 1)
    if not database.is_sqlite:
        database.transact(lambda connection: connection.execute(text("ANALYZE")))
    return found


def rows_read(connection, query, *arguments):
    """The query's result, and about how many rows the database went through for it."""
    if connection.dialect.name == "sqlite":
        steps, driver = [], connection.connection.driver_connection
        driver.set_progress_handler(lambda: steps.append(1), 10)
        result = query(connection, *arguments)
        driver.set_progress_handler(None, 0)
        return result, len(steps)
    read = text("SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'events'")
    before = connection.scalar(read)
    return query(connection, *arguments), connection.scalar(read) - before


def test_each_filter_finds_its_events_without_reading_the_table(database, stored):
    for fields in RARE:
        wanted, before = EventFilter(**fields), None
        expected = [each.id for each in reversed(stored) if matches(each, wanted)]
        for start in (0, 4):
            page, read = database.transact(rows_read, events.newest, "north", wanted, before, 4, writes=False)
            assert [each.id for each in page.events] == expected[start : start + 4], fields
            assert read < COUNT / 10, fields
            if not (before := page.rest):
                assert len(expected) <= start + 4
                break


def test_a_watcher_far_behind_reads_a_bounded_part_at_a_time(database, stored):
    wanted, after, seen = EventFilter(bed="rare"), 0, []
    while after is not None:
        page, read = database.transact(rows_read, events.changed, "north", wanted, after, 200, writes=False)
        assert read < COUNT / 10
        after, seen = page.rest, seen + [each.id for each in page.events]

    assert seen == [each.id for each in stored if each.bed == "rare"] != []


def test_lists_that_never_end_delay_no_alarm_and_leave_the_database_up(database, monkeypatch):
    async def scenario():
        handlers = EventHandlers(Settings(), database, ChangeFeed(database))
        lists = [asyncio.create_task(handlers.list_page(ANONYMOUS, EventFilter())) for _ in range(40)]
        await asyncio.sleep(0)
        alarm = Change(StreamKey("north", "s"), 1, 0, Event(id="a", kind=1))
        await database.write(save_changes, [alarm], (), urgent=True)
        page = await database.read(events.changed, "north", EventFilter(), 0, 10)
        assert [each.id for each in page.events] == ["a"]
        with pytest.raises(RefusalError) as caught:
            await database.bulk(hospitals.heads, timeout=0.1)
        assert (caught.value.code, database.is_up) == (Status.RESOURCE_EXHAUSTED, True)
        assert not any(each.done() for each in lists)
        released.set()
        await asyncio.gather(*lists)

    released = threading.Event()
    monkeypatch.setattr(events, "newest", lambda *_: released.wait(60) and events.Page([], 0, None))
    try:
        asyncio.run(scenario())
    finally:
        released.set()
