from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import load_recipe
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.recording import ArrayRecording
from ictal.learning.augmentation.mixup import MixupSources, size_of
from ictal.learning.evaluation import evaluate as evaluation
from ictal.learning.training import examples
from ictal.parallel import Workers
from support.models import write_dataset

RATE = 64
TINY = ["training.copies=1", "training.scenes.blends=2", "classifier.steps=4", "classifier.members=2"]


def tone(hertz, seconds):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * RATE, dtype=np.float32) / RATE)[None]


@dataclass(frozen=True)
class Partner:
    path: Path = Path("host")

    def open(self):
        return ArrayRecording(500 * tone(12, 100), ["C3-P3"], RATE)


def partners(seed):
    return MixupSources([Partner()], derive_montage, RATE, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    seizing = write_dataset(tmp_path_factory.mktemp("seizing"), patients=2)
    return load_datasets([seizing, write_dataset(tmp_path_factory.mktemp("calm"), patients=4, seizures=())])


def test_a_partner_is_scaled_to_the_patient_who_may_be_faint_until_the_join():
    own, faded = 10 * tone(4, 40), set()
    for seed in range(12):
        mixture = partners(seed).blend(own, ("C3-P3",), size_of(own, RATE), join=20)[0]
        early, late = (np.abs(np.fft.rfft(part)) for part in (mixture[: 10 * RATE], mixture[-10 * RATE :]))
        assert 0.55 < late[120] / late[40] < 1.65
        assert mixture[-10 * RATE :].std() == pytest.approx(own.std(), rel=0.05)
        faded.add(bool(early[40] < 0.41 * late[40]))
    assert faded == {True, False}


def test_a_partner_with_other_channels_is_not_used():
    assert partners(0).blend(tone(4, 10), ("C4-P4",), 1, join=0) is None


def test_patients_with_seizures_are_blended_both_in_and_out_of_them(recordings):
    training_rows = examples.collect_labelled_rows(
        recordings, Pipeline(load_recipe("ictal-1", TINY)), 0, Workers()
    )
    for labelled in training_rows:
        assert set(labelled.labels[labelled.blended]) == (
            {True, False} if labelled.source.seizures else set()
        )
        assert not labelled.blended.all()


def test_nothing_is_learnt_from_just_after_a_seizure(recordings):
    def learnt_after_it(guard):
        recipe = load_recipe(
            "ictal-1", [*TINY, f"training.scenes.guard={guard}", "training.scenes.windows=1"]
        )
        (labelled,) = examples.collect_labelled_rows([seizing], Pipeline(recipe), 0, Workers())
        return int(((labelled.ends > 94) & (labelled.ends < 99)).sum())

    seizing = next(one for one in recordings if one.seizures)
    assert learnt_after_it(10) == 0 < learnt_after_it(0)


def test_no_model_is_trained_on_a_mixup_partner_from_its_test_fold(recordings, monkeypatch):
    jobs, make = [], examples._label_recording
    monkeypatch.setattr(examples, "_label_recording", lambda *given: jobs.append(given[-1]) or make(*given))
    recipe = load_recipe("ictal-1", [*TINY, "evaluation.folds=2"])
    models_by_path = evaluation.CrossValidation(recordings, recipe, ["patient"], Workers()).models_by_path[
        "patient"
    ]
    blending = [job for job in jobs if job.source.seizures]
    assert len(blending) == 2
    for job in blending:
        assert [models_by_path[partner.path].assignment for partner in job.partners] == [
            models_by_path[job.source.path].assignment
        ] * 2
