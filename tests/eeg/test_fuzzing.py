"""Seeded mutations of valid files give a result or a clear error, and nothing else."""

import io
import math
import os
import random

import openpyxl
import pytest

from ictal.eeg.annotations import read_seizures
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.readers.open import open_recording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.readers.spread import standard_deviations
from ictal.errors import InputError
from support.edf import edf_bytes, note, save, stamp, traces

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning", "error::RuntimeWarning")
ROUNDS = int(os.environ.get("ICTAL_FUZZ_ROUNDS", "200"))
TOKENS = [
    *b"0 -1 99999999 1e308 1e-308 nan inf 0.00001 - + , . : ; \" ' # n/a 24:00 31/02/99 0001-01-01".split(),
    *(b" ", b"\0", b"\t", b"\n", b"\x14", b"\x15", b"\x1b", b"\xff", "\u00b2\u0663".encode(), b"9" * 400),
]
LISTS = {
    "szcore": "onset\tduration\teventType\tdateTime\trecordingDuration\n3.5\t20\tsz\t"
    "2024-03-30 23:59:00\t90\n",
    "typed": "Bed 4\n\nFile;Date;Start;End;Duration (s);Type\n"
    "night;30.03.2024;23:59:50;00:00:10;20,0;focal\n",
    "marks": "Time,Event\n0:05,Seizure start\n1 min 3 s,Seizure end\n",
    "tusz": "# duration = 90.00 secs\nchannel,start_time,stop_time,label\nTERM,12.5000,71.2500,seiz\n",
    "tse": "version = tse_v1.0.0\n0.0 12.5 bckg 1.0\n12.5 90.0 seiz 1.0\n",
    "chbmit": "File Name: night.edf\nFile Start Time: 23:59:00\nFile End Time: 24:00:30\n"
    "Number of Seizures in File: 1\nSeizure 1 Start Time: 26 seconds\nSeizure 1 End Time: 41 seconds\n",
    "siena": "Seizure n 1\nFile name: night.edf\nRegistration start time: 23.59.00\n"
    "Registration end time: 00.00.30\nSeizure start time: 23.59.50\nSeizure end time: 00.00.10\n",
    "json": '{"path": "night.edf", "duration": 90, "events": [{"onset": 5, "duration": 9, "alarm_time": 8}]}',
}


def mutations(original, keep_length=False):
    generator = random.Random(len(original))
    for _ in range(ROUNDS):
        data = bytearray(original)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(data) + 1)
            token = generator.choice(TOKENS) if generator.random() < 0.7 else generator.randbytes(1)
            if keep_length and generator.random() < 0.6:
                # Most of a header's numbers are fields of eight bytes.
                at, token = at // 8 * 8, token[:8].ljust(8)
            data[at : at + (len(token) if keep_length else generator.randint(0, 4))] = token
        yield bytes(data[: generator.randrange(len(data) + 1)] if generator.random() < 0.1 else data)


def outcomes(path, contents, read):
    """Whether each was read. Any error must name the file, in printable characters."""
    results = []
    for content in contents:
        path.write_bytes(content)
        try:
            read(path)
            results.append(None)
        except InputError as error:
            results.append(str(error))
    assert all(path.name in message and message.isprintable() for message in filter(None, results))
    return {message is None for message in results}


def read_recording(path):
    recording = open_recording(path)
    check_signals(recording)
    assert all(deviation is None or math.isfinite(deviation) for deviation in standard_deviations(recording))
    assert all(math.isfinite(annotation.onset) for annotation in recording.annotations)
    read_seizures(path)
    if sum(bool(channel.name) for channel in recording.channels) > 1:
        for _ in recording.chunks(derive_montage(recording.labels).inputs):
            pass


@pytest.mark.parametrize("bdf", [False, True])
def test_mutated_recordings_are_read_or_refused(tmp_path, bdf):
    entries = [stamp(0) + note(0.5, "Seizure", 1), stamp(1), stamp(5.5)]
    original = edf_bytes(traces(["C3"], 3, 16) + traces(["P3"], 3, 24), entries, bdf=bdf)
    assert outcomes(tmp_path / "fuzzed.edf", mutations(original, True), read_recording) == {True, False}


@pytest.mark.parametrize("kind", [*LISTS, "workbook"])
def test_mutated_lists_are_read_or_refused(tmp_path, kind):
    night = open_recording(save(tmp_path / "night.edf", traces(seconds=90)))

    def read(path):
        for seizure in read_seizures(path, night).seizures:
            assert 0 <= seizure.onset <= seizure.end <= 90.001
        read_seizures(path)

    original = LISTS[kind].encode() if kind in LISTS else workbook()
    contents = [original, *mutations(original, kind == "workbook")]
    assert False in outcomes(tmp_path / "fuzzed.txt", contents, read)


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Onset", "End"])
    book.active.append([5, 9.5])
    book.save(content)
    return content.getvalue()
