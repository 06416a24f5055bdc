"""Which databases a server takes, and how it refuses the others."""

import sqlite3
from contextlib import closing

import pytest

from ictal.errors import InputError
from ictal.server.store import reviews
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.migration import open_database
from ictal.server.store.streams import StreamKey
from ictal.server.store.urls import parse_url
from ictal.v1.event_pb2 import Event, ReviewEventRequest


@pytest.mark.parametrize(
    ("url", "hosts", "ports", "password"),
    [
        ("postgresql://u:p@h1:5432,h2:5433/d?sslmode=require", "h1,h2", "5432,5433", "p"),
        ("postgres://h1,[::1]:6432/d", "h1,::1", "5432,6432", None),
        ("postgresql://u:a,b/c@h1:1,h2:2/d", "h1,h2", "1,2", "a,b/c"),
        ("postgresql://u:a,b/c@h1:1/d", None, None, "a,b/c"),
    ],
)
def test_a_url_may_name_several_hosts(url, hosts, ports, password):
    parsed = parse_url(url)

    assert (parsed.query.get("host"), parsed.query.get("port")) == (hosts, ports)
    assert (parsed.password, parsed.database) == (password, "d")


@pytest.mark.parametrize("rest", ["h1:x,h2/d", "h1,/d", "/d?host=a,b&port=1,2,3"])
def test_a_bad_list_of_hosts_is_refused_without_showing_the_password(rest):
    with pytest.raises(InputError, match="hosts") as refusal:
        open_database(f"postgresql://u:hush@{rest}")

    assert "hush" not in str(refusal.value)


def test_a_sqlite_that_cannot_store_events_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))

    with pytest.raises(InputError, match=r"needs 3\.35"):
        open_database(f"sqlite:///{tmp_path / 'a.db'}")


def test_sql_ascii_keeps_any_text(postgres):
    text = "Zoë 床 🙂"
    with closing(open_database(postgres.new_database("SQL_ASCII"))) as database:
        alarm = Event(id="a", kind=1, bed=text, channels=[text])
        database.transact(save_changes, [Change(StreamKey("north", "s"), 1, 0, alarm)], ())
        event = database.transact(
            reviews.add, "north", text, ReviewEventRequest(id="a", verdict=2, note=text), ()
        )

    assert (event.bed, event.channels[0], event.reviews[0].note) == (text, text, text)


def test_an_encoding_that_would_drop_some_beds_alarms_is_refused(postgres):
    with pytest.raises(InputError, match="encoding is LATIN1"):
        open_database(postgres.new_database("LATIN1"))
