"""Store a model and a database in today's formats, from simulated EEG. Run it once for each new version.

Existing fixtures stand for what users have stored, so they are never made again.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from ictal.detection.model_file import FORMAT_VERSION, save_model
from ictal.server.store.schema import REVISION
from ictal.v1.event_pb2 import VERDICT_CONFIRMED
from support.networks import tiny_model, tiny_network_installed
from support.server import Server, issue_token, wait_for
from support.stored import FIXTURES, PAUSE_AT, contents, findings, monitored_eeg, open_stream


def make_model(path, folder):
    with tiny_network_installed(folder / "site"):
        save_model(tiny_model(), path)
        path.with_suffix(".json").write_text(json.dumps(findings(path), indent=1) + "\n")


def make_database(path, model, folder):
    """A credential, a model and its assignment, a reviewed event, and a stream that is not finished."""
    server, eeg = Server(folder, model=model), monitored_eeg()
    token = issue_token(server.database, "north")
    with server, server.client(token=token) as client:
        client.upload_model("ward", model, description="Trained on simulated EEG")
        client.assign_model("ward:1", "simulated-1")
        stream = open_stream(client, eeg)
        stream.send(eeg.samples[:, : PAUSE_AT * eeg.rate])
        wait_for(lambda: stream.processed == PAUSE_AT * eeg.rate and stream.events[0].stored)
        client.review_event(stream.events[0].id, VERDICT_CONFIRMED, note="Simulated")
        held = contents(client)
        assert server.stop() == 0
    with closing(sqlite3.connect(folder / "ictal.db")) as database:
        database.execute("UPDATE audit SET actor = 'operator' WHERE actor LIKE 'operator %'")
        database.commit()
        database.execute("VACUUM INTO ?", [str(folder / "compact.db")])
    shutil.copy(folder / "compact.db", path)
    path.with_suffix(".json").write_text(json.dumps({"token": token, "contents": held}, indent=1) + "\n")


if __name__ == "__main__":
    model, database = FIXTURES / f"model-{FORMAT_VERSION}.ictal", FIXTURES / f"database-{REVISION}.sqlite"
    with TemporaryDirectory() as name:
        if not model.exists():
            make_model(model, Path(name))
        if not database.exists():
            make_database(database, FIXTURES / "model-1.ictal", Path(name))
