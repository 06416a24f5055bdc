"""PostgreSQL fails over, returns from an older copy, or sits behind a pooler. All parts are real."""

import subprocess
import time
from contextlib import ExitStack

import psycopg
import pytest

from ictal.client import ServerError
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EVENT_KIND_SIGNAL_LOST, VERDICT_CONFIRMED, EventFilter
from support.beds import Watcher
from support.certificates import Authority
from support.postgres import Postgres, pgbouncer
from support.server import COMMAND, Server, wait_for
from support.streams import RATE, of_kind, open_bed, part, stream_all
from support.webhooks import Receiver

SEIZURES = "SELECT count(*) FROM events WHERE kind = 'EVENT_KIND_SEIZURE' AND ended"


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


def watch(stack, server):
    watcher = Watcher(stack.enter_context(server.client()))
    stack.callback(watcher.close)
    return watcher


def ends_seen(watcher, stream):
    return len({event.id for event in of_kind(watcher.of(stream)) if event.ended and event.stored})


@pytest.mark.parametrize("fault", ["unreachable", "read-only", "frozen", "not fenced"])
def test_replicas_follow_a_promoted_standby(stack, tmp_path, fault):
    primary = stack.enter_context(Postgres())
    name = primary.new_database().rpartition("/")[2]
    standby = stack.enter_context(Postgres(primary))
    url = f"postgresql://ictal@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/{name}"
    server = stack.enter_context(Server(tmp_path, url, signal_timeout=600))
    watcher, stream = watch(stack, server), open_bed(stack.enter_context(server.client()))
    stack.callback(stream.close)
    stream.send(part(0, 50))
    wait_for(lambda: any(event.stored for event in watcher.of(stream)))
    standby.wait_until_caught_up()

    faults = {"unreachable": primary.stop, "read-only": lambda: primary.set_read_only("on")}
    faults.get(fault, primary.freeze if fault == "frozen" else lambda: None)()
    standby.promote()
    stream.send(part(50, 180))
    stream.finish()
    stream.wait(60)

    wait_for(lambda: standby.execute(SEIZURES, name) == (2,) and ends_seen(watcher, stream) == 2)
    wait_for(lambda: server.metric("ictal_store_up"))
    assert server.stop() == 0
    if fault == "frozen":
        # The old primary comes back writable, and is first in the URL.
        primary.thaw()
        with server.start().client() as client:
            assert len(list(client.list_events(EventFilter(kinds=[EVENT_KIND_SEIZURE])))) == 2


def test_watchers_are_told_of_a_read_only_or_frozen_database_until_it_is_back(stack, tmp_path):
    postgres = stack.enter_context(Postgres())
    server = stack.enter_context(Server(tmp_path, postgres.new_database()))
    client = stack.enter_context(server.client())
    responses = client.watch_events()

    def wait_until(is_away):
        deadline = time.monotonic() + 60
        while next(responses).store_unavailable != is_away:
            assert time.monotonic() < deadline

    postgres.set_read_only("on")
    wait_until(is_away=True)
    assert list(client.list_events()) == []
    postgres.set_read_only("off")
    wait_until(is_away=False)
    postgres.freeze()
    wait_until(is_away=True)
    assert server.stop() == 0


def test_nothing_is_missed_when_the_database_returns_from_an_older_copy(stack, tmp_path):
    postgres = stack.enter_context(Postgres())
    url, receiver = postgres.new_database(), stack.enter_context(Receiver(Authority(tmp_path / "tls")))
    # The server that dies takes along what it had stored, so the restored database stays behind the cursors.
    dying = stack.enter_context(Server(tmp_path, url))
    server = stack.enter_context(Server(tmp_path, url, receiver.environment(), signal_timeout=600))
    client, watcher = stack.enter_context(server.client()), watch(stack, server)
    live, finished = (stack.enter_context(open_bed(client)) for _ in range(2))
    postgres.back_up(backup := postgres.folder / "backup")
    with dying.client() as other:
        gone = [stream_all(other) for _ in range(3)]
    dying.kill()
    finished.send(part(0, 180))
    finished.finish()
    finished.wait(60)
    live.send(part(0, 50))
    wait_for(lambda: all(ends_seen(watcher, each) == 2 for each in (*gone, finished)) and watcher.of(live))
    cursor = next(client.watch_events()).cursor

    postgres.restore(backup)
    wait_for(lambda: server.metric("ictal_store_up"))
    new = stream_all(client)

    wait_for(lambda: ends_seen(watcher, new) == 2)
    resumed = next(r for r in client.watch_events(EventFilter(stream_id=new.id), cursor) if r.events)
    assert [event.id for event in resumed.events] == [event.id for event in new.events]
    name = url.rpartition("/")[2]
    wait_for(lambda: postgres.execute(SEIZURES, name) == (4,))
    wait_for(lambda: postgres.execute("SELECT count(*) FROM streams WHERE finished", name) == (2,))
    wait_for(lambda: [event.ended for event in client.list_events(EventFilter(stream_id=live.id))] == [False])
    live.send(part(50, 180))
    live.finish()
    assert (live.wait(60).assessed, live.processed) == (180, 180 * RATE)
    wanted = {event.id for stream in (live, finished, new) for event in stream.events}
    wait_for(lambda: wanted <= {event["id"] for event in receiver.events() if event["ended"]})
    changes = {(name, m["data"]["id"], m["data"]["ended"]) for name, m in receiver.answered(204)}
    assert len(changes) == len({change[1:] for change in changes})
    assert not of_kind(watcher.events, EVENT_KIND_SIGNAL_LOST)


def test_a_watcher_is_told_to_start_again_if_new_changes_could_fall_behind_its_cursor(stack, tmp_path):
    postgres = stack.enter_context(Postgres())
    url = postgres.new_database()
    client = stack.enter_context(stack.enter_context(Server(tmp_path, url)).client())
    # As if the database's clock had been years ahead.
    postgres.execute(f"INSERT INTO hospitals VALUES ('local', {9 * 10**15})", url.rpartition("/")[2])
    responses = client.watch_events()
    next(responses)
    postgres.execute("UPDATE hospitals SET sequence = 5", url.rpartition("/")[2])

    with pytest.raises(ServerError, match="List the events again"):
        list(zip(responses, range(60), strict=False))


def test_everything_works_through_pgbouncer_in_transaction_mode(stack, tmp_path):
    postgres = stack.enter_context(Postgres())
    port = stack.enter_context(pgbouncer(postgres))
    url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
    migrations = [subprocess.Popen([*COMMAND, "migrate", "--database", url]) for _ in range(2)]
    assert [migration.wait(120) for migration in migrations] == [0, 0]
    first, second = (stack.enter_context(Server(tmp_path, url, store_wait=30)) for _ in range(2))
    client, watcher = stack.enter_context(first.client()), watch(stack, second)

    for stream in [stream_all(client) for _ in range(4)]:
        client.review_event(stream.events[0].id, VERDICT_CONFIRMED)
        wait_for(lambda: ends_seen(watcher, stream) == 2)  # noqa: B023

    assert len(list(client.list_events(EventFilter(verdicts=[VERDICT_CONFIRMED])))) == 4
    assert "already exists" not in (postgres.folder / "log").read_text()
    # No setting of Ictal's is left in a session, for the pooler's other clients to inherit.
    with psycopg.connect(url, autocommit=True) as other:
        assert {other.execute("SHOW lock_timeout").fetchone() for _ in range(4)} == {("0",)}
