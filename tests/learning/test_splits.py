"""What each split keeps out of training."""

from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.splits import assign_folds, patient_folds
from ictal.learning.training.epoching import Epoching
from ictal.learning.training.fit import eligible

ENDS = np.arange(4.0, 400)


def recording(patient, run, *onsets, age=5):
    seizures = tuple(Span(onset, 20) for onset in onsets)
    return AnnotatedRecording(Path(f"{patient}/{run}.edf"), "set", patient, age, seizures)


def test_a_patient_lies_in_one_fold_and_those_with_seizures_are_spread():
    recordings = [recording(f"p{n}", run, *[50] * (n < 4)) for n in range(12) for run in range(2)]
    assignments = assign_folds(recordings, "patient", 4, 1.0, 0)
    folds = [{assignments[r.path].folds for r in recordings if r.patient == f"p{n}"} for n in range(12)]
    assert all(len(own) == 1 for own in folds)
    assert set().union(*folds[:4]) == {(0,), (1,), (2,), (3,)}


def test_the_folds_follow_the_seed_and_not_the_order_of_files():
    recordings = [recording(f"p{n}", 0, 50) for n in range(12)]
    assert (
        patient_folds(recordings, 4, 0)
        == patient_folds(recordings[::-1], 4, 0)
        != patient_folds(recordings, 4, 1)
    )


def test_by_seizure_no_training_window_shares_signal_with_a_scored_one():
    source = recording("p", 0, 50, 150, 300)
    assignment = assign_folds([source], "seizure", 3, 1.0, 0)[source.path]
    for fold in range(3):
        scored, trained = ENDS[assignment.fold_of(ENDS, 4) == fold], ENDS[assignment.may_train(fold, ENDS, 4)]
        assert np.abs(scored[:, None] - trained).min() >= 4
        assert sorted(np.isin([s.onset + 2, s.end + 1], scored).sum() for s in source.seizures) == [0, 0, 2]


def test_by_seizure_the_clip_after_a_seizure_stays_with_it():
    recordings = [recording("p", 0, 0), recording("p", 1), recording("p", 2, 0), recording("p", 3)]
    first, after_first, second, after_second = assign_folds(recordings, "seizure", 5, 1.0, 0).values()
    assert first == after_first != second == after_second


def test_a_shuffled_window_keeps_its_fold_however_it_is_batched_and_is_never_trained_on():
    (assignment,) = assign_folds([recording("p", 0, 50)], "windows", 5, 1.0, 0).values()
    folds = assignment.fold_of(ENDS, 4)
    np.testing.assert_array_equal(
        np.concatenate([assignment.fold_of(part, 4) for part in np.array_split(ENDS, 7)]), folds
    )
    np.testing.assert_array_equal(assignment.may_train(2, ENDS, 4), folds != 2)
    assert np.bincount(folds).min() > 50


@pytest.mark.parametrize("split", ["patient", "seizure"])
def test_one_seizure_cannot_be_split(split):
    with pytest.raises(InputError, match="needs two"):
        assign_folds([recording("a", 0, 50), recording("b", 0)], split, 4, 1.0, 0)


def test_band_forest_takes_the_seizure_and_from_ten_to_two_minutes_before_it():
    source, ends = recording("p", 0, 900), np.arange(10.0, 1200, 10)
    wanted = Epoching([source], Pipeline(load_recipe("band-forest"))).wanted(source, ends)
    assert ends[wanted].tolist() == [*range(310, 790, 10), 910, 920]


def test_without_that_stretch_all_other_signal_stands_in_with_a_warning():
    source = recording("p", 0, 10)
    with pytest.warns(IctalWarning, match="not recorded 120 s before"):
        epoching = Epoching([source], Pipeline(load_recipe("band-forest")))
    assert epoching.wanted(source, ENDS).all()


def test_band_forest_takes_only_those_known_to_be_16_or_under():
    recordings = [recording(f"p{age}", 0, 50, age=age) for age in (2, 16, 18, None)]
    assert [kept.age for kept in eligible(recordings, load_recipe("band-forest"))] == [2, 16]
