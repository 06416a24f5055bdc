"""Each published recipe trains, saves, detects and streams. The EEG is simulated: this tests no accuracy."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import ictal
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import save_model
from ictal.eeg.channels.montage import derive_montage
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.simulation import simulate
from ictal.learning.training.fit import train
from support.models import write_dataset

pytestmark = pytest.mark.filterwarnings("ignore::ictal.errors.IctalWarning")

RECIPES = ["synchrony", "synchrony-ps", "synchrony-ca", "ncse", "envelope", "band-forest"]
EEG = simulate(80, [(45, 30)], seed=7, rate=128)
_PAIRS = derive_montage(EEG.labels, "full")
INPUTS = {
    "referential": (EEG.samples, EEG.labels),
    "bipolar": (_PAIRS.weights @ EEG.samples[list(_PAIRS.inputs)], _PAIRS.channels),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    recordings = load_datasets([write_dataset(folder / "data", patients=1, duration=100)])

    @cache
    def model_file(recipe, *overrides):
        path = folder / f"{recipe}{model_file.cache_info().currsize}.ictal"
        save_model(train(recordings, load_recipe(recipe, overrides)), path)
        return path

    return model_file


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_stream_in_any_chunks_gives_what_the_file_gives(saved, recipe, kind):
    samples, labels = INPUTS[kind]
    whole = ictal.detect(samples, labels, EEG.rate, model=saved(recipe))
    detector = ictal.Detector(labels, EEG.rate, model=saved(recipe))
    cuts = [0, 1, 2, *sorted(np.random.default_rng(0).integers(2, samples.shape[1], 25)), None]
    updates = [*(detector.push(samples[:, start:stop]) for start, stop in pairwise(cuts)), detector.finish()]
    np.testing.assert_array_equal(
        np.concatenate([update.probability for update in updates]), whole.probability
    )
    assert tuple(event for update in updates for event in update.ended) == whole.events
    assert np.nanmax(whole.probability) > np.nanmin(whole.probability)


@pytest.mark.parametrize(
    ("recipe", "montage"),
    [("synchrony", "hairline8"), ("synchrony", "picu4"), ("ncse", "full"), ("band-forest", "full")],
)
def test_a_plain_seizure_scores_higher_than_the_background(saved, recipe, montage):
    model = saved(recipe) if montage != "picu4" else saved(recipe, "montage=picu4")
    for samples, labels in INPUTS.values():
        found = ictal.detect(samples, labels, EEG.rate, model=model)
        during, before = (
            found.probability[(found.times > 55) & (found.times < 72)],
            found.probability[found.times < 42],
        )
        assert during.mean() > 0.5 > before.mean()


def test_synchrony_looks_only_a_few_seconds_ahead(saved):
    assert ictal.Detector(EEG.labels, EEG.rate, model=saved("synchrony")).lookahead < 4


@pytest.mark.parametrize("recipe", ["baseline", "band-forest", "synchrony", "envelope"])
def test_the_sqi_selector_works_in_any_recipe(saved, recipe):
    found = ictal.detect(*INPUTS["bipolar"], EEG.rate, model=saved(recipe, "selector.plugin=sqi"))
    plain = ictal.detect(*INPUTS["bipolar"], EEG.rate, model=saved(recipe))
    assert found.assessed > 20
    assert not np.array_equal(found.probability, plain.probability, equal_nan=True)
