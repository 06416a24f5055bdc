"""Record in `goldens/` what release 0.1.0 (commit 3901a03) finds and stores, on simulated EEG.

Run it with the Python of an install of that commit. It leaves existing files alone: they stand for what users
have, so a test that fails on them has found a change in Ictal.
"""

import json
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import golden_streams as streams
from support.cli import ictal
from support.golden import (
    GOLDENS,
    RATES,
    chunks,
    clean_eeg,
    feature_statistics,
    new_detector,
    results,
    write_archive,
    write_edf,
)
from support.server import Server, wait_for

# That release knows its model and its recipe only as "default".
RELEASED_NAMES = {"ictal-1": "default"}
RECIPES = {
    "band-forest": ["classifier.trees=40", "training.interictal=[0, 0]"],
    "baseline": ["classifier.trees=40"],
    "envelope": [],
    "ictal-1": [
        *("classifier.members=2", "classifier.width=8", "classifier.steps=300"),
        *("training.copies=2", "training.scenes.blends=1", "montage=picu4"),
    ],
    "ncse": ["classifier.trees=20"],
    "synchrony": ["classifier.trees=20"],
    "synchrony-ca": ["classifier.trees=20"],
    "synchrony-ps": ["classifier.trees=20"],
}
SHIPPED_OPTIONS = {
    "": {},
    "-primed": {"primed": True},
    "-picu4": {"montage": "picu4"},
    "-wearable2": {"montage": "wearable2"},
}
# Between them these hold a resampler, both kinds of filter, and every context that remembers.
SNAPSHOTS = {
    "ictal-1": {"model": "ictal-1", "rate": 200, "montage": "picu4"},
    "small-baseline": {"model": "small-baseline.ictal", "rate": 200, "montage": "picu4"},
    "small-envelope": {"model": "small-envelope.ictal", "rate": 200, "montage": "hairline8"},
    "small-synchrony": {"model": "small-synchrony.ictal", "rate": 256},
}
SNAPSHOT_AT = 90


def write_json(path, table):
    """One key a line."""
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in table.items()
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def released_detector(model, **options):
    return new_detector(RELEASED_NAMES.get(model, model), **options)


def write_dataset(folder):
    """Three patients with seizures of several sizes, and one without."""
    for number, sizes in enumerate([(150, 25), (90, 12), (45, 120), ()], 1):
        seizures = [(onset, 40, size) for onset, size in zip((60, 170), sizes, strict=False)]
        stem = folder / f"sub-{number}/ses-1/eeg/sub-{number}_ses-1_task-szMonitoring_run-1"
        write_edf(Path(f"{stem}_eeg.edf"), clean_eeg(256, 260, seizures, seed=100 + number), 256)
        rows = [f"{onset}\t{length}\tsz\n" for onset, length, _ in seizures] or ["0\t260\tbckg\n"]
        Path(f"{stem}_events.tsv").write_text("onset\tduration\teventType\n" + "".join(rows))
    ages = "".join(f"sub-{number}\t5\n" for number in range(1, 5))
    (folder / "participants.tsv").write_text(f"participant_id\tage\n{ages}")
    return folder


def make_model(path, recipe, dataset):
    overrides = [f"--set={override}" for override in RECIPES[recipe]]
    name = RELEASED_NAMES.get(recipe, recipe)
    result = ictal("train", dataset, "--recipe", name, *overrides, "--out", path, "--jobs=1")
    assert result.status == 0, result.stderr


def make_results(path, options):
    write_json(path, {"options": options} | results(released_detector(**options), options["rate"]))


def make_features(path, recipe, folder):
    name = RELEASED_NAMES.get(recipe, recipe)
    write_json(path, {str(rate): feature_statistics(name, rate, folder) for rate in RATES})


def make_snapshot(path, options):
    detector = released_detector(**options)
    for chunk in chunks(options["rate"], 0, SNAPSHOT_AT):
        detector.push(*chunk)
    # Snapshots have no public API.
    path.write_bytes(detector._engine.snapshot())
    rest = results(detector, options["rate"], SNAPSHOT_AT)
    write_json(path.with_suffix(".json"), {"options": options, "start": SNAPSHOT_AT} | rest)


def make_database(path, folder):
    """A patient assigned to "default", and unfinished streams, beside the results of an unbroken one."""
    with (
        Server(folder / "unbroken", model="default", **streams.SETTINGS) as server,
        server.client() as client,
    ):
        unbroken = streams.finish(client, streams.open_stream(client, "unbroken"), 0)
    with Server(folder, model="default", **streams.SETTINGS) as server, server.client() as client:
        client.assign_model("default", streams.PATIENT)
        opened = {streams.open_stream(client, name): pause for name, pause in streams.PAUSES.items()}
        for stream, pause in opened.items():
            streams.send(stream, 0, pause)
        wait_for(lambda: all(stream.processed == pause * streams.RATE for stream, pause in opened.items()))
        assert server.stop() == 0
    with closing(sqlite3.connect(folder / "ictal.db")) as database:
        database.execute("VACUUM INTO ?", [str(path)])
    write_json(path.with_suffix(".json"), unbroken)


def make_finished_list(path, folder):
    result = ictal("detect", write_archive(folder / "eeg"), "--out", folder / "out", "--jobs=1")
    assert result.status == 0, result.stderr
    shutil.copy(folder / "out/.ictal-finished", path)


def make_all(folder):
    dataset = write_dataset(folder / "training")
    for recipe in RECIPES:
        yield (model := f"small-{recipe}.ictal"), make_model, recipe, dataset
        yield f"features/{recipe}.json", make_features, recipe, folder
        for rate in RATES:
            yield f"results/small-{recipe}-{rate}.json", make_results, {"model": model, "rate": rate}
    for rate in RATES:
        for suffix, more in SHIPPED_OPTIONS.items():
            options = {"model": "ictal-1", "rate": rate, **more}
            yield f"results/ictal-1{suffix}-{rate}.json", make_results, options
    for name, options in SNAPSHOTS.items():
        yield f"snapshots-1/{name}.snapshot", make_snapshot, options
    yield "server-1.sqlite", make_database, folder
    yield "finished-1.jsonl", make_finished_list, folder


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        for name, make, *arguments in make_all(Path(temporary)):
            if not (path := GOLDENS / name).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                make(path, *arguments)
                print(name)
