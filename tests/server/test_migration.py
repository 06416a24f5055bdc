"""The released database is upgraded whole, on SQLite and on PostgreSQL."""

import json
import shutil
from contextlib import closing
from datetime import timedelta

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from google.protobuf.json_format import MessageToDict
from sqlalchemy import MetaData, insert, select, text, update

from ictal.server.store import events, reviews, schema
from ictal.server.store.database import Database
from ictal.server.store.migration import SCRIPTS
from ictal.v1.event_pb2 import VERDICT_CONFIRMED, VERDICT_DISMISSED, EventFilter, ReviewEventRequest
from support.cli import ictal
from support.stored import FIXTURES

(EVENT,) = json.loads((FIXTURES / "database-0001.json").read_text())["contents"]["events"]


def released_tables(connection):
    """As a replica of the release knows them."""
    reflected = MetaData()
    reflected.reflect(connection, only=lambda name, _: name != "alembic_version")
    for table in reflected.tables.values():
        for column in table.c:
            column.type = schema.metadata.tables[table.name].c[column.name].type
    return reflected.tables


def contents(connection, tables):
    return {
        name: [row._asdict() for row in connection.execute(select(table).order_by(*table.primary_key))]
        for name, table in tables.items()
    }


def load(connection, tables, rows):
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(SCRIPTS))
    command.upgrade(config, "0001")
    for name, table in tables.items():
        if rows[name]:
            connection.execute(insert(table), rows[name])
    connection.execute(text("SELECT setval('audit_id_seq', (SELECT max(id) FROM audit))"))


def review_as_released(connection, tables, verdict, note):
    time, values = schema.now(), {"verdict": verdict, "reviewer": "nurse", "note": note}
    record = {
        "hospital": "north",
        "actor": "a",
        "action": "review_event",
        "time": time - timedelta(seconds=0.001),
    }
    connection.execute(insert(tables["audit"]), record | {"details": {"event": EVENT["id"], **values}})
    connection.execute(update(tables["events"]).values(review_time=time, **values))


@pytest.fixture
def released(database_url, tmp_path):
    """The fixture in the database of `database_url`, and its tables."""
    shutil.copy(FIXTURES / "database-0001.sqlite", tmp_path / "ictal.db")
    with closing(Database(f"sqlite:///{tmp_path / 'ictal.db'}")) as source:
        tables = source.transact(released_tables)
        rows = source.transact(contents, tables)
    with closing(Database(database_url)) as database:
        if not database.is_sqlite:
            database.transact(load, tables, rows)
        yield database, tables


def test_nothing_that_was_stored_changes(released, database_url):
    database, tables = released
    before = database.transact(contents, tables)

    assert "now has" in ictal("migrate", "--database", database_url).stdout
    assert database.transact(contents, tables) == before
    assert database.transact(lambda c: compare_metadata(MigrationContext.configure(c), schema.metadata)) == []
    (event,) = database.transact(events.newest, "north", EventFilter(), None, 10).events
    assert MessageToDict(event) == EVENT | {"reviews": [EVENT["review"] | {"verdict": EVENT["verdict"]}]}


def test_overwritten_reviews_are_recovered_and_a_released_replica_can_still_write(released, database_url):
    database, tables = released
    database.transact(review_as_released, tables, "VERDICT_DISMISSED", "before the upgrade")
    assert ictal("migrate", "--database", database_url).status == 0
    assert database.transact(events.get, "north", EVENT["id"]).amended
    database.transact(
        reviews.add, "north", "me", ReviewEventRequest(id=EVENT["id"], verdict=2, note="new"), ()
    )
    database.transact(review_as_released, tables, "VERDICT_DISMISSED", "during the upgrade")
    (row,) = database.transact(contents, tables)["events"]
    other = row | {"id": "b", "sequence": 1000, "first_sequence": 1000}
    database.transact(lambda connection: connection.execute(insert(tables["events"]), other))

    event = database.transact(events.get, "north", EVENT["id"])
    assert [(review.verdict, review.note) for review in event.reviews] == [
        (VERDICT_CONFIRMED, "Simulated"),
        (VERDICT_DISMISSED, "before the upgrade"),
        (VERDICT_CONFIRMED, "new"),
        (VERDICT_DISMISSED, "during the upgrade"),
    ]
    assert database.transact(events.get, "north", "b").continues == ""
