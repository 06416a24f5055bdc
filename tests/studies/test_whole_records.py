"""The whole-record consensus, its zones and its calibration. Simulated signal shows no prediction."""

from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.eeg.simulation import Simulation, write_edf
from ictal.learning.studies.calibration import score_records
from ictal.learning.studies.records import Record
from ictal.learning.studies.zones import NO_ZONE, zones_at
from support.cli import ictal
from support.models import EVENTS_HEADER

ELECTRODES = ("F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2")
RULE = ("--montage", "hairline8", "--sigma", "70%", "--jobs", 1)
ONSET = 330


def write_record(folder, run, swell_at, *, seizure):
    """Noise in which, from `swell_at`, each electrode has 10 s of a beta rhythm that swells every second."""
    samples = np.random.default_rng(run).normal(0, 10, (len(ELECTRODES), 360 * 128))
    seconds = np.arange(10 * 128) / 128
    for index, (row, start) in enumerate(
        zip(samples, np.broadcast_to(swell_at, len(ELECTRODES)), strict=True)
    ):
        rhythm = (30 + 20 * np.sin(2 * np.pi * seconds)) * np.sin(2 * np.pi * 20 * seconds)
        row[start * 128 : (start + 10) * 128] += (2 + index) * rhythm
    stem = folder / f"sub-01/eeg/sub-01_run-{run}"
    write_edf(Path(f"{stem}_eeg.edf"), Simulation(samples, ELECTRODES, 128, ()))
    event = f"{ONSET}\t25\tsz" if seizure else "0\t360\tbckg"
    Path(f"{stem}_events.tsv").write_text(f"{EVENTS_HEADER}{event}\tn/a\tn/a\tn/a\t360\n")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    write_record(folder, 1, ONSET + 5, seizure=True)
    write_record(folder, 2, ONSET - 90, seizure=True)
    write_record(folder, 3, 20 + 40 * np.arange(8), seizure=False)
    return folder


def test_the_zones_are_the_seizure_five_single_minutes_and_1000_s():
    before = np.array([-30, -29, 0, 1, 60, 61, 120, 121, 181, 241, 300, 301, 1300, 1301])
    assert zones_at(2000.0 - before, [Span(2000, 30)]).tolist() == [
        NO_ZONE,
        1,
        1,
        2,
        2,
        3,
        3,
        4,
        5,
        6,
        6,
        7,
        7,
        NO_ZONE,
    ]


def test_a_seizure_is_not_part_of_the_next_ones_zones():
    assert zones_at(np.array([90.0, 110, 150]), [Span(100, 20), Span(200, 20)]).tolist() == [2, 1, 2]


def test_a_planted_consensus_is_credited_to_its_zone_and_calibrated(data, tmp_path):
    result = ictal("study", "envelope", data, *RULE, "--plot", tmp_path / "maps.svg", "--json").json()
    assert [record["abnormal"] for record in result["records"]] == [True, True, False]
    assert [zone["sensitivity"] for zone in result["zones"]] == [0.5, 0, 0.5, 0, 0, 0, 0]
    assert (result["zones"][0]["specificity"], result["zones"][0]["accuracy"]) == (1, pytest.approx(2 / 3))
    (patient,) = result["patients"].values()
    assert np.shape(patient["accuracy"]) == (10, 10)
    assert (patient["tuned"]["figures"]["accuracy"], patient["by_patient"]) == (1, None)
    assert "sub-01" in (tmp_path / "maps.svg").read_text()


def test_a_single_file_gets_a_verdict(data):
    line = ictal("study", "envelope", next(data.rglob("*run-2_eeg.edf")), *RULE).stdout.splitlines()[1]
    assert line.split()[1:] == ["0:04:05", "6", "of", "6", "abnormal"]


def test_by_patient_the_pair_is_chosen_on_the_others_alone():
    def record(patient, spread, seizures):
        source = AnnotatedRecording(Path(f"{patient}{spread}"), "set", patient, None, seizures)
        return Record(source, 1000 + spread * np.array([-1.0, -1, 0, 1, 1]), np.arange(5.0, 2000, 5))

    seizure = (Span(990, 30),)
    records = [
        record("a", 50, seizure),
        record("a", 150, ()),
        record("b", 450, seizure),
        record("b", 550, ()),
    ]
    result = score_records(records, load_recipe("envelope"), 8, "3")
    assert [(own["tuned"]["rho"], own["by_patient"]["rho"]) for own in result["patients"].values()] == [
        (10, 50),
        (50, 10),
    ]
    assert (result["tuned"]["accuracy"], result["by_patient"]["accuracy"]) == (1, 0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--sigma", "most"), "sigma must be"),
        (("--plot", "maps.png"), "Give a data set"),
        ((), "no such file"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    result = ictal("study", "envelope", "absent.edf", *arguments)
    assert result.status == 2
    assert message in result.stderr
