import csv
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import edfio
import numpy as np
import pytest

from ictal.eeg.simulation import simulate, write_edf
from support.cli import ictal

PROGRAM = Path(sys.executable).with_name("ictal")


@pytest.fixture(scope="module")
def seizure(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "night.edf"
    write_edf(path, simulate(150, [(90, 40)]))
    return path


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def assert_refused(result, *words):
    assert (result.status, result.stdout) == (2, "")
    assert len(result.stderr.splitlines()) == 1
    assert all(word in result.stderr for word in words), result.stderr


def test_the_shipped_model_finds_a_real_seizure_that_it_never_saw(shared):
    (event,) = ictal("detect", shared / "data/other-seizures", "--json").json()["events"]

    assert 15 <= event["onset"] < event["alarm_time"] < 46


def test_the_table_gives_clock_times(seizure):
    result = ictal("detect", seizure)

    assert (result.status, result.stderr) == (0, "")
    assert "1 suspected seizure" in result.stdout
    assert "03:01:" in result.stdout


def test_json_and_the_events_file_tell_the_same(seizure, tmp_path):
    line = ictal("detect", seizure, "--json", "--out", tmp_path / "new/night.tsv").json()
    (event,), (row,) = line["events"], rows_of(tmp_path / "new/night.tsv")

    assert (line["path"], line["duration"], line["assessed"]) == (str(seizure), 150, 150)
    assert event.keys() == {"onset", "duration", "alarm_time", "confidence", "channels"}
    assert row == {
        "onset": f"{event['onset']:.2f}",
        "duration": f"{event['duration']:.2f}",
        "eventType": "sz",
        "confidence": f"{event['confidence']:.2f}",
        "channels": ",".join(event["channels"]),
        "dateTime": "2026-01-01 03:00:00",
        "recordingDuration": "150.00",
    }
    assert os.listdir(tmp_path / "new") == ["night.tsv"]  # noqa: PTH208


def test_a_file_shorter_than_a_window_says_that_nothing_was_assessed(tmp_path):
    write_edf(tmp_path / "short.edf", simulate(1))

    result = ictal("detect", tmp_path / "short.edf", "--out", tmp_path / "short.tsv")

    assert result.status == 0
    assert "nothing was assessed" in result.stdout
    assert [row["eventType"] for row in rows_of(tmp_path / "short.tsv")] == ["bckg"]


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "No such file"), (b"", "empty"), (b"Dear colleague\n" * 99, "not an EEG")]
)
def test_a_file_that_is_no_recording_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "night.edf").write_bytes(content)

    result = ictal("detect", tmp_path / "night.edf")

    assert_refused(result, "night.edf")
    assert cause.lower() in result.stderr.lower()


def test_missing_electrodes_are_named_with_a_remedy(tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, (3, 2560))
    signals = [
        edfio.EdfSignal(row, 256, label=label, physical_dimension="uV")
        for row, label in zip(noise, ("C3", "P3", "Cz"), strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "ward3.edf")

    assert_refused(
        ictal("detect", tmp_path / "ward3.edf", "--montage", "picu4"), "C4", "P4", "--montage auto"
    )


def test_a_damaged_model_is_refused(seizure, tmp_path):
    (tmp_path / "ward.ictal").write_bytes(b"PK\x03\x04 cut short")

    assert_refused(ictal("detect", seizure, "--model", tmp_path / "ward.ictal"), "ward.ictal", "damaged")


def test_a_review_page_is_not_passed_off_as_a_pdf(seizure, tmp_path):
    assert_refused(ictal("detect", seizure, "--report", tmp_path / "page.PDF"), "HTML")
    assert not (tmp_path / "page.PDF").exists()


def test_an_output_never_replaces_the_recording(seizure):
    before = seizure.read_bytes()

    assert_refused(ictal("detect", seizure, "--out", seizure), "cannot write")
    assert seizure.read_bytes() == before


def test_a_long_seizure_raises_the_status_alert(seizure):
    line = ictal("detect", seizure, "--status-minutes", "0.4", "--json").json()

    assert [alert["reason"] for alert in line["status_alerts"]] == ["continuous"]
    assert "STATUS EPILEPTICUS" in ictal("detect", seizure, "--status-minutes", "0.4").stdout


def test_progress_shows_in_a_terminal_and_stays_out_of_the_result(seizure):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [PROGRAM, "detect", seizure, "--json"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123
            while piece := terminal.read(4096):
                shown += piece
        line = json.loads(process.stdout.read())

    assert b"Detecting" in shown
    assert len(line["events"]) == 1


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [(["--help"], {"numpy", "rich"}), (["detect"], {"scipy", "lightgbm", "sklearn", "grpc", "matplotlib"})],
)
def test_start_up_leaves_the_heavy_libraries_alone(seizure, command, unwanted):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", PROGRAM, *command, seizure], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}

    assert run.returncode == 0
    assert "typer" in imported
    assert not imported & unwanted


def test_the_demo_finds_its_seizure_and_says_that_it_is_simulated(tmp_path):
    result = ictal("demo", "--out", tmp_path)

    assert (result.status, result.stderr) == (0, "")
    assert "simulated" in result.stdout.splitlines()[0]
    assert [float(row["onset"]) for row in rows_of(tmp_path / "simulated_events.tsv")] == [
        pytest.approx(420, abs=8)
    ]
    assert (tmp_path / "simulated.html").exists()
