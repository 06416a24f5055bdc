"""What users stored with any release opens whole. `make_fixtures.py` adds the fixtures of a new version."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from ictal.detection.model_file import FORMAT_VERSION
from ictal.server.store.schema import REVISION
from ictal.v1.event_pb2 import EVENT_KIND_SEIZURE, EventFilter
from support.cli import ictal
from support.server import Server
from support.stored import FIXTURES, PAUSE_AT, contents, findings, monitored_eeg, open_stream


def stored(pattern):
    return pytest.mark.parametrize("path", sorted(FIXTURES.glob(pattern)), ids=lambda path: path.stem)


def expected_of(path):
    return json.loads(path.with_suffix(".json").read_text())


def test_todays_formats_have_their_fixtures():
    assert (FIXTURES / f"model-{FORMAT_VERSION}.ictal").exists()
    assert (FIXTURES / f"database-{REVISION}.sqlite").exists()


@stored("model-*.ictal")
@pytest.mark.usefixtures("tiny_network")
def test_a_model_keeps_its_name_and_its_results(path):
    found, expected = findings(path), expected_of(path)

    assert (found["model"], found["events"]) == (expected["model"], expected["events"])
    assert found["probability"] == pytest.approx(expected["probability"], abs=2e-3)
    assert len(found["events"]) == 2


@stored("database-*.sqlite")
def test_a_database_keeps_its_contents_and_its_stream_resumes(path, tmp_path):
    expected, eeg = expected_of(path), monitored_eeg()
    url = f"sqlite:///{shutil.copy(path, tmp_path / 'ictal.db')}"

    assert ictal("migrate", "--database", url).status == 0
    with closing(sqlite3.connect(tmp_path / "ictal.db")) as database, database:
        # A server forgets the signal of a stream that has been silent for a week.
        database.execute("UPDATE streams SET update_time = datetime('now')")
    actions = {record["action"] for record in ictal("token", "audit", "--database", url, "--json").json()}
    with Server(tmp_path, url, model="default") as server, server.client(token=expected["token"]) as client:
        held = contents(client)
        stream = open_stream(client, eeg)
        resumed_at = stream.position
        stream.send(eeg.samples, 0)
        stream.finish()
        stream.wait(60)
        seizures = [
            [e.onset, e.duration] for e in client.list_events(EventFilter(kinds=[EVENT_KIND_SEIZURE]))
        ]

    assert {"upload_model", "assign_model", "review_event"} <= actions
    for name, messages in expected["contents"].items():
        assert messages
        assert all(any(old.items() <= new.items() for new in held[name]) for old in messages), name
    assert resumed_at == PAUSE_AT * eeg.rate
    assert seizures[::-1] == expected_of(FIXTURES / "model-1.ictal")["events"]
