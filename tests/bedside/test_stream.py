import json
import os
import pty
import signal
import subprocess
import threading
from contextlib import suppress
from threading import Event

import pytest

from ictal.client.bridges.files import Replay
from ictal.eeg.readers.open import open_recording
from ictal.eeg.simulation import simulate, write_edf
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, EventFilter
from support.cli import ictal
from support.server import COMMAND, wait_for


def detected(path):
    return ictal("detect", path, "--status-minutes", 0.5, "--json").json()


def stream(server, path, *options):
    return ictal("stream", path, "--server", server.address, "--speed", 0, *options)


def test_a_real_seizure_ends_with_the_line_of_detect(server, shared):
    (path,) = (shared / "data/other-seizures").rglob("*.edf")

    line = stream(server, path, "--json").json()

    assert len(line["events"]) == 1
    assert line == detected(path)


def test_gaps_keep_their_place(server, night, tmp_path):
    content = night.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in reversed(range(130, 150)):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 600))
    (tmp_path / "paused.edf").write_bytes(content)

    line = stream(server, tmp_path / "paused.edf", "--json").json()

    assert {"onset": 130, "duration": 600, "reason": "gap"} in line["not_assessed"]
    assert line == detected(tmp_path / "paused.edf")


def test_alarms_are_printed_as_they_start_and_end(server, night):
    lines = stream(server, night).stdout.splitlines()

    assert [line.partition(" from ")[0] for line in lines[:2]] == [
        "SUSPECTED SEIZURE",
        "SUSPECTED STATUS EPILEPTICUS",
    ]
    assert all("ended after" in line for line in lines[2:4])
    assert "1 suspected seizure in 2 min 30 s" in lines[4]


def test_a_replay_sends_no_second_before_it_would_have_been_recorded(night, monkeypatch):
    class Stop(Event):
        def wait(self, timeout):
            waits.append(timeout)

    waits = []
    monkeypatch.setattr("ictal.client.bridges.files.time.monotonic", lambda: 0.0)

    positions = [piece.position for piece in Replay(open_recording(night), 4).pieces(147 * 128, Stop())]

    assert (positions, waits) == ([147 * 128, 148 * 128, 149 * 128], [0.25, 0.5, 0.75])


def test_a_growing_file_is_followed_through_half_written_records(server, night, tmp_path):
    content, path = night.read_bytes(), tmp_path / "night.edf"
    content = content[:236] + b"-1      " + content[244:]
    path.write_bytes(content[: len(content) // 5 + 1])
    command = [*COMMAND, "stream", path, "--follow", "--json", "--server", server.address]

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            before = server.metric("ictal_signal_seconds_total")
            wait_for(lambda: server.metric("ictal_signal_seconds_total") > before + 20)
            with path.open("ab") as file:
                file.write(content[len(content) // 5 + 1 :])
            wait_for(lambda: server.metric("ictal_signal_seconds_total") > before + 147)
            process.send_signal(signal.SIGINT)
            output, warnings = process.communicate(timeout=60)
        finally:
            process.kill()

    assert (process.returncode, warnings) == (0, "")
    assert json.loads(output.splitlines()[-1]) == detected(path)


def test_following_ends_by_itself_once_the_file_is_idle(server, night):
    assert stream(server, night, "--follow", "--idle", 0, "--json").json() == detected(night)


def test_a_file_replaced_by_another_stops_the_stream_and_the_signal_is_reported_lost(server, night, tmp_path):
    path = tmp_path / "bed.edf"
    path.write_bytes(night.read_bytes())
    before = server.metric("ictal_signal_seconds_total")

    def admit_the_next_patient():
        wait_for(lambda: server.metric("ictal_signal_seconds_total") > before + 147)
        write_edf(path, simulate(20, rate=128))

    threading.Thread(target=admit_the_next_patient).start()
    result = stream(server, path, "--follow", "--idle", 60, "--stream-id", "replaced")

    assert result.status == 2
    assert "replaced by another recording" in result.stderr
    with server.client() as client:
        lost = EventFilter(stream_id="replaced", kinds=[EVENT_KIND_SIGNAL_LOST])
        assert len(wait_for(lambda: list(client.list_events(lost)))) == 1


def test_a_terminal_shows_probability_electrodes_and_alarms(server, tmp_path):
    eeg = simulate(100, [(50, 40)], rate=128)
    eeg.samples[eeg.labels.index("O2")] = 0
    write_edf(tmp_path / "loose.edf", eeg)
    command = [
        *COMMAND,
        "stream",
        tmp_path / "loose.edf",
        "--speed=50",
        "--bed=[red]4",
        "--server",
        server.address,
    ]
    ours, theirs = pty.openpty()
    shown = b""

    with subprocess.Popen(command, stdout=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}):
        os.close(theirs)
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while piece := terminal.read(65536):
                shown += piece

    for text in (
        "Bed [red]4",
        "Probability",
        "█",
        "16 of 18 channels good",
        "P4-O2 flat",
        "SUSPECTED SEIZURE",
        "\a",
    ):
        assert text in shown.decode()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--speed=-1"], "--speed must be"),
        (["--montage=C3-X9"], "C3-X9"),
        (["--model=absent"], "model"),
        (["--server=nowhere"], "HOST:PORT"),
    ],
)
def test_bad_input_is_refused(server, night, options, cause):
    result = stream(server, night, *options)

    assert (result.status, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize("model", ["ictal-1", "ictal-2"])
def test_a_built_in_model_has_the_name_that_detect_gives_it(server, tmp_path, model):
    write_edf(path := tmp_path / "short.edf", simulate(10, rate=128))

    streamed = stream(server, path, "--model", model, "--json").json()

    assert streamed["model"] == ictal("detect", path, "--model", model, "--json").json()["model"]
