"""A server carries on the streams and assignments that release 0.1.0 stored, after `default` has moved."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import distribution

import grpc
import pytest

from ictal.detection.model_file import load_model
from ictal.server.live import event_state
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST
from support.distributions import write_metadata
from support.golden import DURATION, GOLDENS, LABELS, clean_eeg
from support.golden_streams import PATIENT, PAUSES, RATE, SETTINGS, finish, open_stream
from support.server import Server
from support.streams import RawStream

UNBROKEN = json.loads((GOLDENS / "server-1.json").read_text())
OLD_DIGEST = UNBROKEN["events"][0]["model"]["digest"]
NEW_MODEL = GOLDENS / "small-baseline.ictal"


def move_the_alias(site):
    """The environment of a later Ictal: this one's entry points, except that `default` is another model."""
    installed, points = distribution("ictal"), {}
    for point in installed.entry_points:
        points.setdefault(point.group, {})[point.name] = point.value
    points["ictal.models"]["default"] = "later_models:DEFAULT"
    write_metadata(site, "ictal", installed.version, points)
    (site / "later_models.py").write_text(f"from pathlib import Path\nDEFAULT = Path({str(NEW_MODEL)!r})\n")
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))}


def copy_database(path):
    """Beside the release's streams are copies of one, as a later format of event state would leave them."""
    shutil.copy(GOLDENS / "server-1.sqlite", path)
    with closing(sqlite3.connect(path)) as database, database:
        # A server forgets the signal of a stream that has been silent for a week.
        database.execute("UPDATE streams SET update_time = datetime('now'), due_time = NULL")
        database.execute("CREATE TEMP TABLE later AS SELECT * FROM streams WHERE stream_id = 'seizing'")
        database.execute("UPDATE later SET stream_id = 'later', ledger = json_set(ledger, '$.version', 99)")
        database.execute("INSERT INTO streams SELECT * FROM later")
        database.execute("INSERT INTO assignments VALUES ('local', 'removed', 'default', 0, 'abc')")
    return f"sqlite:///{path}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("later")
    database, environment = copy_database(folder / "ictal.db"), move_the_alias(folder / "site")
    with Server(folder, database, environment, model="default", **SETTINGS) as running:
        yield running
        assert '"level": "error"' not in running.log()


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


@pytest.fixture(scope="module")
def new_digest():
    return load_model(NEW_MODEL).digest


def test_todays_event_state_has_its_fixture():
    assert (GOLDENS / f"server-{event_state.FORMAT_VERSION}.sqlite").exists()


def test_the_event_state_is_written_as_the_release_wrote_it():
    with closing(sqlite3.connect(f"file:{GOLDENS / 'server-1.sqlite'}?immutable=1", uri=True)) as database:
        states = [json.loads(text) for (text,) in database.execute("SELECT ledger FROM streams")]

    assert sorted(len(state["open"]) for state in states) == [1, 2]
    assert [event_state.pack(event_state.unpack(state)) for state in states] == states


@pytest.mark.parametrize("name", PAUSES)
def test_a_stream_resumes_with_its_own_model_and_ends_as_an_unbroken_one(client, name):
    stream = open_stream(client, name)

    assert (stream.position, stream.setup.model.digest) == (PAUSES[name] * RATE, OLD_DIGEST)
    assert not stream.setup.warnings
    found = finish(client, stream, PAUSES[name])
    assert found["summary"] == UNBROKEN["summary"]
    assert found["events"] == [
        event | {key: pytest.approx(event[key], abs=5e-4) for key in event.keys() & {"confidence"}}
        for event in UNBROKEN["events"]
    ]


def test_an_assigned_patient_keeps_the_model_and_others_follow_the_alias(client, new_digest):
    def digests(**options):
        clip = client.detect_clip(clean_eeg(RATE, 10), LABELS, RATE, **options).findings
        return {clip.setup.model.digest, client.open_stream(LABELS, RATE, **options).setup.model.digest}

    assert digests(patient_id=PATIENT) == digests(model="ictal-1") == {OLD_DIGEST}
    assert digests(patient_id="another") == digests(patient_id=PATIENT, model="default") == {new_digest}
    client.assign_model("default", "another")
    assert digests(patient_id="another") == {new_digest}


def test_the_listing_shows_what_each_name_means_now(client, new_digest):
    listed = {model.reference.name: model.reference.digest for model in client.list_models()}

    assert (listed["default"], listed["ictal-1"]) == (new_digest, OLD_DIGEST)


def test_only_a_reconnecting_client_can_ask_for_a_model_by_digest(server, new_digest):
    """Its stream has no checkpoint if it began while the database was away."""
    options = {"model": {"name": "default", "digest": OLD_DIGEST}}
    with grpc.insecure_channel(server.address) as channel:
        opened = [RawStream(channel, options=options, attempt=attempt).opened() for attempt in (0, 1)]

    assert [each.setup.model.digest for each in opened] == [new_digest, OLD_DIGEST]


def test_a_patient_whose_model_is_gone_is_monitored_with_a_warning(client, new_digest):
    setup = client.open_stream(LABELS, RATE, patient_id="removed").setup

    assert setup.model.digest == new_digest
    assert "no longer installed" in setup.warnings[0]


def test_event_state_of_a_later_version_is_not_read_and_the_bed_is_not_dropped(client):
    stream, pause = open_stream(client, "later"), PAUSES["seizing"]

    assert stream.position == pause * RATE
    assert "newer Ictal" in stream.setup.warnings[0]
    assert [event for event in stream.events if event.kind != EVENT_KIND_SIGNAL_LOST] == []
    found = finish(client, stream, pause)
    assert found["summary"]["duration"] == DURATION
    assert found["summary"]["assessed"] == UNBROKEN["summary"]["assessed"] - pause
    assert found["events"][-1]["onset"] > pause
