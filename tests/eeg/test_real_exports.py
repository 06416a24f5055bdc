"""Public test files from real systems give the values that were recorded for them."""

import json
import re
from datetime import datetime

import numpy as np
import pytest

from ictal.eeg.readers.open import find_recordings, open_recording
from support.cli import ictal
from support.edf import samples_of

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning")


@pytest.fixture(scope="module")
def exports(shared):
    expected = json.loads((shared / "formats/expected.json").read_text(encoding="utf-8"))
    return {shared / "formats/recordings" / name: values for name, values in expected.items()}


def test_the_folder_holds_one_recording_for_each_entry(exports, shared):
    assert find_recordings(shared / "formats/recordings") == sorted(exports)


def test_info_gives_the_expected_channels_and_times(exports):
    for path, expected in exports.items():
        info = ictal("info", path, "--json").json()
        channels = info["channels"]
        assert [channel["label"] for channel in channels] == expected["labels"], path
        assert [channel["sampling_frequency"] for channel in channels] == expected["sample_rates_hz"], path
        if path.suffix in {".edf", ".bdf"}:
            assert [channel["declared_unit"] for channel in channels] == expected["units"], path
        assert info["recorded"] == pytest.approx(expected["duration_s"]), path
        assert info["duration"] == pytest.approx(expected.get("span_s", expected["duration_s"])), path
        assert info["start"] == expected["start_time"], path
        gaps = [{"onset": gap["start_s"], "duration": gap["length_s"]} for gap in expected["gaps"]]
        assert info["gaps"] == gaps, path
        assert len(info["annotations"]) == expected["annotation_count"], path
        for found, noted in zip(info["annotations"], expected["first_annotations"], strict=False):
            assert list(found.values()) == pytest.approx(noted, abs=1e-6), path
        if first := expected["first_eeg"]:
            assert channels[first["index"]]["std_uv"] == pytest.approx(first["std_uv"], rel=1e-4), path


def test_samples_are_the_expected_microvolts(exports):
    for path, expected in exports.items():
        if first := expected["first_eeg"]:
            (samples,) = samples_of(open_recording(path), [first["index"]], seconds=7)
            beginning = first.get("first_samples_uv", [])
            assert len(samples) == first["n_samples"], path
            assert samples.mean(dtype=float) == pytest.approx(first["mean_uv"], rel=1e-5, abs=1e-4), path
            np.testing.assert_allclose(samples[: len(beginning)], beginning, rtol=1e-6, atol=1e-4)


def test_detect_runs_or_says_why_it_cannot(exports):
    refused = {}
    for path in exports:
        result = ictal("detect", path)
        assert result.status in {0, 2}, result.stderr
        if result.status:
            refused[path.name] = result.stderr
    assert "amplifier sockets" in refused["biosemi_a1_to_a16_labels.bdf"]
    assert "no signals" in refused["annotations_only_hypnogram.edf"]
    assert all("no scalp EEG" in message for message in refused.values()), refused


def test_info_shows_how_each_label_was_understood(shared):
    shown = ictal("info", shared / "formats/recordings/siena_pn16_labels_noise.edf").stdout
    assert re.search(r"EEG T3 +T7 +REF +512 +uV", shown)
    assert re.search(r"SPO2 +- .*not scalp EEG", shown)
    assert f"from {datetime(2017, 1, 1, 20, 45, 21)}" in shown
    assert "Montage full" in shown


@pytest.mark.parametrize(
    ("name", "count", "example"),
    [
        ("chb06-summary.txt", 10, ("chb06_01.edf", 1724, 14)),
        ("chb09-summary.txt", 4, ("chb09_08.edf", 9196, 71)),
        ("chb12-summary.txt", 40, ("chb12_06.edf", 1665, 61)),
        ("chb17-summary.txt", 3, ("chb17a_03.edf", 2282, 90)),
        ("chb24-summary.txt", 16, ("chb24_01.edf", 2451, 25)),
        ("siena_Seizures-list-PN16.txt", 2, ("PN16-2.edf", 8574, 107)),
        ("szcore_events.tsv", 3, ("szcore_events.tsv", 36.89, 200.32)),
    ],
)
def test_each_sample_list_gives_its_seizures(shared, name, count, example):
    result = ictal("info", "--seizures", "--json", shared / "formats/annotations" / name)
    found = [(one["name"], *span.values()) for one in result.json()["recordings"] for span in one["seizures"]]
    assert len(found) == count
    assert example in found
    assert not result.stderr


def test_the_siena_seizure_that_ends_after_its_recording_is_reported(shared):
    path = shared / "formats/annotations/siena_Seizures-list-PN00.txt"
    result = ictal("info", "--seizures", path)
    line = int(re.search(r"PN00.txt, line (\d+): .* ends 1936 s after its recording", result.stderr)[1])
    assert "19.29.29" in path.read_text().splitlines()[line - 1]
    assert result.status == 2
    assert re.findall(r"(PN00-\d).edf +(\d+)", result.stdout) == [
        ("PN00-1", "1143"), ("PN00-2", "1220"), ("PN00-4", "1006"), ("PN00-5", "904")
    ]  # fmt: skip
