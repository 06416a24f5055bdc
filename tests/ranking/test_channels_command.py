"""`ictal channels`, as a user runs it."""

import numpy as np
import pytest

from ictal.eeg.channels.electrodes import seen_from_above
from ictal.report.scalp_map import heat
from support.cli import ictal
from support.planted import background, write_planted, write_recording

QUICK = ("--set", "trees=10", "--jobs", 1)


@pytest.fixture(scope="module")
def cohort(shared, tmp_path_factory):
    """A referential and a bipolar patient with seizures under C3, and someone without any."""
    dataset = tmp_path_factory.mktemp("cohort")
    write_planted(shared, dataset, 0, "C3", montage="F3,C3,P3,F4,C4,P4")
    write_planted(shared, dataset, 1, "C3", montage="F3,C3,P3,F4,C4,P4", bipolar=True)
    write_recording(dataset, "well", *background(shared, 3, "picu4"), [])
    return dataset


def test_the_cohort_and_each_patient_are_ranked_and_drawn(cohort, tmp_path):
    picture = tmp_path / "map.svg"
    result = ictal("channels", cohort, "--top", 2, "--folds", 2, "--plot", picture, *QUICK)
    assert result.status == 0, result.stderr
    rows = [line.split() for line in result.stdout.splitlines() if line]
    assert ["1", "C3", "1.00"] in rows
    assert [row[1][:3] for row in rows if "sub-p" in row[0]] == ["C3,", "C3,"]
    assert "Split by patient, 2 folds, 2 patients" in result.stdout
    assert "Left out" in result.stderr
    assert "sub-well" in result.stderr
    assert all(text in picture.read_text() for text in ("<image", "C3", "electrodes worn"))


def test_each_patient_can_have_a_map_of_their_own(cohort, tmp_path):
    ictal("channels", cohort, "--per-patient", "--no-curve", "--plot", tmp_path / "map.svg", *QUICK)
    assert (tmp_path / "map.svg").read_text().count("sub-p") == 2


def test_the_choice_for_a_real_patient_can_be_given_to_detect(shared):
    patient = shared / "data" / "chbmit" / "sub-chb11"
    choice = ictal("channels", patient, "--no-curve", "--top", 4, "--json", *QUICK).json()
    recording = min(patient.rglob("*.edf"))
    for montage in (choice["montage"], ",".join(choice["shortlist"])):
        assert ictal("detect", recording, "--montage", montage, "--json").json()["assessed"] > 0


def test_the_printed_montage_can_be_given_to_detect_on_every_recording(cohort):
    printed = ictal("channels", cohort, "--no-curve", "--top", 3, *QUICK).stdout.split()[-2:]
    assert printed[0] == "--montage"
    for recording in cohort.glob("sub-p*/**/*.edf"):
        assert ictal("detect", recording, *printed, "--json").json()["assessed"] > 0


def test_a_prior_moves_the_choice_and_keeps_an_electrode_out_of_the_pairs(cohort, tmp_path):
    (tmp_path / "mri.csv").write_text("P4,10\nC4,0\n")
    choice = ictal("channels", cohort, "--no-curve", "--prior", tmp_path / "mri.csv", "--json", *QUICK).json()
    assert choice["top"][:2] == ["P4", "C3"]
    assert "C4" not in choice["montage"]


def test_montage_narrows_the_candidates(cohort):
    choice = ictal("channels", cohort, "--no-curve", "--montage", "F4,C4,P4", "--json", *QUICK).json()
    assert sorted(choice["top"]) == ["C4", "F4", "P4"]


def test_one_seizure_gives_a_ranking_and_says_why_there_is_no_auc(shared, tmp_path):
    write_recording(tmp_path, "a", *background(shared, 0, "picu4"), [(20, 30)])
    result = ictal("channels", tmp_path, "--json", *QUICK)
    assert result.json()["validation"] is None
    assert "one seizure" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--ranker", "oak"), "combined, eegnet, forest"),
        (("--set", "trees"), "KEY=VALUE"),
        (("--set", "trees=0"), "trees"),
        (("--set", "leaves=3"), "no parameter 'leaves'"),
        (("--montage", "C3"), "one electrode"),
        (("--montage", "hairline8"), "needs F7"),
        (("--plot", "map.txt"), ".png"),
        (("--prior", "nowhere.csv"), "no such file"),
        (("--per-patient", "--split", "patient"), "--split seizure"),
        (("--exclude", "p0", "--exclude", "p1"), "no recording has an annotated seizure"),
        (("--exclude", "p0", "--split", "patient"), "two patients"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cohort, arguments, message):
    result = ictal("channels", cohort, "--jobs", 1, *arguments)
    assert (result.status, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("rank", [lambda *_: np.full(6, np.nan), lambda *_: np.ones(2), lambda *_: 1 / 0])
def test_a_ranker_that_breaks_its_contract_is_named(cohort, monkeypatch, rank):
    monkeypatch.setattr("ictal_plugins.rankers.forest.ForestRanker.rank", rank)
    result = ictal("channels", cohort, "--jobs", 1)
    assert result.status == 2
    assert "ranker 'forest'" in result.stderr


def test_the_map_has_the_nose_up_and_is_hot_over_the_best_electrode_only():
    assert np.sign([seen_from_above("F3"), seen_from_above("P4")]).tolist() == [[-1, 1], [1, -1]]
    places = np.array([seen_from_above(name) for name in ("T7", "C3", "T8")])
    np.testing.assert_allclose(heat({"T7": 1, "C3": 0.2}, places), [1, 0.2, np.nan], atol=0.05)
