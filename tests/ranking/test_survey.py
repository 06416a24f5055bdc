"""What the ranking reads, and that the curve never ranks on what it scores."""

from functools import partial

import numpy as np
import pytest

from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.load import load_datasets
from ictal.learning.ranking import excerpt
from ictal.learning.ranking.patient import RankerSpec
from ictal.learning.ranking.published import auc_by_electrodes
from ictal.learning.ranking.survey import Plan, survey
from ictal.parallel import Workers
from ictal.plugin import Windowing
from support.planted import alternating, background, plant, write_planted, write_recording

SMALL_FOREST = RankerSpec("forest", {"trees": 20}, "auto", 0)
CHAINS = "F7,T7,P7,F8,T8,P8"


def surveyed(dataset, top=2, **plan):
    return survey(load_datasets([dataset]), SMALL_FOREST, Plan(top, folds=2, counts=(2,), **plan), Workers())


def curve(result):
    return {point["electrodes"]: point["auc"] for point in result["validation"]["curve"]}


def write_left_then_right(shared, dataset, patients):
    """Two recordings of one seizure each: the first under F7 and T7, the second under F8 and T8."""
    names, samples = background(shared, 2, CHAINS)
    for run, (patient, half, foci) in enumerate(
        zip(patients, np.array_split(samples, 2, axis=1), (("F7", "T7"), ("F8", "T8")), strict=True)
    ):
        for sign, focus in zip((1, -1), foci, strict=True):
            half[names.index(focus)] *= sign
            plant(half[names.index(focus)], [(25, 45)])
            half[names.index(focus)] *= sign
        write_recording(dataset, patient, names, half, [(25, 45)], run)


@pytest.mark.parametrize(("split", "patients"), [("patient", "ab"), ("seizure", "aa")])
def test_each_fold_chooses_from_its_training_signal_alone(shared, tmp_path, monkeypatch, split, patients):
    write_left_then_right(shared, tmp_path, patients)
    seen = []

    def record(patients, allotments, folds, *_):
        held_out = {allotment.folds[0]: path.name for path, allotment in allotments.items()}
        seen.extend(("run-00" in held_out[fold.number], fold.choices[0]) for fold in folds)
        return []

    monkeypatch.setattr("ictal.learning.ranking.survey.measure_choices", record)
    with pytest.warns(UserWarning, match="no AUC"):
        surveyed(tmp_path, split=split)
    assert sorted(seen) == [(False, ["F7-T7"]), (True, ["F8-T8"])]


def test_the_classifier_is_scored_on_patients_it_did_not_see(shared, tmp_path):
    write_left_then_right(shared, tmp_path, "ab")
    assert max(curve(surveyed(tmp_path)).values()) < 0.75


def test_two_electrodes_are_enough_for_a_focus_that_patients_share(shared, tmp_path):
    for person in (0, 1):
        write_planted(shared, tmp_path, person, "T7", montage="F7,T7,P7,O1")
    result = surveyed(tmp_path)
    assert result["validation"]["split"] == "patient"
    assert list(curve(result)) == [2, 4]
    assert min(*curve(result).values(), result["validation"]["pairs"]["auc"]) > 0.85


def test_each_patient_can_be_scored_on_their_own_electrodes(shared, tmp_path):
    for person, focus in ((0, "F7"), (1, "P8")):
        write_planted(shared, tmp_path, person, focus, montage=CHAINS)
    own, common = (surveyed(tmp_path, top=1, split="seizure", per_patient=flag) for flag in (True, False))
    assert [patient["top"] for patient in own["patients"].values()] == [["F7"], ["P8"]]
    assert own["validation"]["pairs"]["auc"] > common["validation"]["pairs"]["auc"] + 0.1


def test_the_row_for_the_table_of_methods_has_no_figure_for_absent_electrodes(shared, tmp_path):
    for person in (0, 1):
        write_planted(shared, tmp_path, person, "T7", montage=CHAINS)
    row = auc_by_electrodes(load_datasets([tmp_path]), "patient", Workers(), 0)
    assert (row[19], row[10]) == (None, None)
    assert row[6] > 0.85


def test_a_seizure_under_the_reference_electrode_is_found_there(shared, tmp_path):
    names, samples = background(shared, 0)
    plant(samples[names.index("Cz")], alternating(samples))
    write_recording(tmp_path, "a", names, samples - samples[names.index("Cz")], alternating(samples))
    scores, _ = SMALL_FOREST.score({}, 0, load_datasets([tmp_path]))
    assert max(scores, key=scores.get) == "Cz"


def test_a_dead_electrode_is_not_ranked_and_one_missing_from_a_recording_is(shared, tmp_path):
    names, samples = background(shared, 0, CHAINS)
    samples[0] = 0
    write_recording(tmp_path, "a", names, samples, alternating(samples))
    write_recording(tmp_path, "a", names[:-1], samples[:-1, ::-1], [], run=2)
    scores, _ = SMALL_FOREST.score({}, 0, load_datasets([tmp_path]))
    assert set(scores) == set(names[1:])


def test_a_long_recording_is_thinned_evenly_and_keeps_its_seizure(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpt, "WINDOWS_PER_CLASS", 50)
    seconds = np.arange(600 * 128) / 128
    samples = seconds + np.random.default_rng(0).normal(0, 10, (2, len(seconds)))
    write_recording(tmp_path, "a", ["C3", "C4"], samples, [(300, 20)])
    wire = partial(derive_montage, signals="electrodes")
    taken = excerpt.read_excerpt(load_datasets([tmp_path]), wire, Windowing(128, 1), {}, 0)
    times = taken.windows.samples.mean(axis=(1, 2))
    assert times[taken.labels] == pytest.approx(np.arange(300.5, 320), abs=3)
    assert np.histogram(times[~taken.labels], 3, (0, 606))[0] == pytest.approx([17, 16, 17], abs=2)
