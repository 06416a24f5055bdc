"""What each split keeps out of training."""

from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.sources import source_folds, sources_of
from ictal.learning.evaluation.splits import assign_folds, patient_folds
from ictal.learning.training.epoching import Epoching
from ictal.learning.training.selection import eligible

ENDS = np.arange(4.0, 400)


def recording(patient, run, *onsets, age=5):
    seizures = tuple(Span(onset, 20) for onset in onsets)
    return AnnotatedRecording(Path(f"{patient}/{run}.edf"), "set", patient, age, seizures)


def people(dataset, names, *onsets):
    seizures = tuple(Span(onset, 20) for onset in onsets)
    return [AnnotatedRecording(Path(dataset, name), dataset, name, 5, seizures) for name in names]


@pytest.mark.parametrize("seed", range(5))
def test_a_name_has_one_fold_in_all_data_sets_and_each_data_set_is_spread(seed):
    recordings = people("main", "abcdefgh", 50) + people("onsets", "aceg", 50) + people("sleep", "bstu")
    recordings += [one for name in "wxyz" for one in people(f"only-{name}", name)]
    folds = patient_folds(recordings, 4, seed)
    assert all(folds[f"main/{name}"] == folds[f"onsets/{name}"] for name in "aceg")
    assert folds["main/b"] == folds["sleep/b"]
    for start, counts in {"main": [2] * 4, "onsets": [1] * 4, "only": [1] * 4}.items():
        assert np.bincount([fold for key, fold in folds.items() if key.startswith(start)]).tolist() == counts
    assert len({folds[f"sleep/{name}"] for name in "bstu"}) >= 3


def test_without_shared_names_people_are_dealt_in_turn():
    recordings = people("x", "abc", 50) + people("x", "de") + people("y", "fg", 50) + people("y", "hij")
    order = np.random.default_rng(3).permutation([f"{one.dataset}/{one.patient}" for one in recordings])
    order = sorted(order, key=lambda key: (key[-1] not in "abcfg", key[0]))
    assert patient_folds(recordings, 4, 3) == {key: index % 4 for index, key in enumerate(order)}


def test_data_sets_linked_by_a_name_are_one_source():
    recordings = people("w", "a") + people("x", "b") + people("y", "ab") + people("z", "c")
    assert sources_of(recordings) == [("w", "x", "y"), ("z",)]


def test_if_names_link_everything_each_folder_is_a_source_with_a_warning():
    with pytest.warns(IctalWarning, match="each folder is taken as a source"):
        assert sources_of(people("x", "12") + people("y", "12")) == [("x",), ("y",)]


@pytest.mark.parametrize("seed", range(5))
def test_sources_with_seizures_are_spread_over_the_folds(seed):
    recordings = [one for name in "abcdefg" for one in people(name, name, *[50] * (name < "d"))]
    folds = source_folds(recordings, 3, seed, {})
    assert sorted(fold[0] for fold in folds) == [("a",), ("b",), ("c",)]
    assert sorted(map(len, folds)) == [2, 2, 3]


@pytest.mark.parametrize(
    ("others", "weights", "message"),
    [
        ([], {}, "needs two sources, and this data has 1"),
        (people("y", "c"), {}, "nothing to learn from"),
        (people("y", "c", 50), {"y": 0}, "nothing to learn from"),
    ],
)
def test_a_split_by_data_set_needs_two_sources_to_learn_from(others, weights, message):
    with pytest.raises(InputError, match=message):
        source_folds(people("x", "ab", 50) + others, 4, 0, weights)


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
