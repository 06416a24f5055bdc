"""How the default model behaves. These guard against regressions: benchmarks/accuracy/run.py measures it."""

import numpy as np
import pytest
from scipy.special import logit

import ictal
from ictal.detection.engine import Engine
from ictal.detection.model.fitted import SENSITIVITIES
from ictal.detection.model.recipe import load_recipe
from ictal.detection.model_file import load_model
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.pairing import NAMED_MONTAGES
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.simulation import simulate
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator
from ictal.learning.augmentation.synthesis.sleep import sleep
from ictal.learning.training.fingerprints import learnt_from

RATE, ONSET = 128, 60


@pytest.fixture(scope="module")
def eeg():
    return simulate(120, [(ONSET, 40)], rate=RATE)


@pytest.fixture(scope="module")
def spike_wave(shared):
    """A real seizure from 21 to 46 s, of which the model learnt nothing."""
    (source,) = load_datasets([shared / "data/other-seizures"])
    return source


def detect(samples, eeg, **options):
    return ictal.detect(samples, labels=eeg.labels, sampling_frequency=RATE, **options)


def test_it_is_what_its_recipe_says():
    model, recipe = load_model(), load_recipe("default")
    network = model.recipe.network.model_dump()

    assert model.digest == load_model("ictal-2").digest
    assert (model.recipe.alarm, model.recipe.training.clips) == (recipe.alarm, recipe.training.clips)
    assert network == {"plugin": "waveform-ensemble"} | vars(type(model.pipeline.network)())


@pytest.mark.parametrize("montage", NAMED_MONTAGES)
def test_it_finds_a_real_seizure_that_it_never_saw(montage, spike_wave):
    (event,) = ictal.detect(spike_wave.path, montage=montage).events
    assert learnt_from(load_model(), [spike_wave]) == 0
    assert (event.onset, event.onset + event.duration) == pytest.approx((21, 46), abs=5)


@pytest.mark.parametrize("start", [0, 21])
def test_half_an_hour_of_seizure_is_one_alarm_with_or_without_a_background(start, spike_wave):
    recording = spike_wave.open()
    rows = [index for index, label in enumerate(recording.labels) if label]
    samples = np.hstack([chunk.samples for chunk in recording.chunks(rows)])
    long = np.hstack((samples[:, start * 200 : 23 * 200], np.tile(samples[:, 23 * 200 : 43 * 200], 90)))
    found = ictal.detect(long, labels=[recording.labels[row] for row in rows], sampling_frequency=200)
    (event,) = found.events
    assert event.duration >= 1790
    assert found.status_alerts


def test_it_finds_a_seizure_and_names_its_side(eeg):
    (event,) = detect(eeg.samples, eeg).events
    assert event.onset == pytest.approx(ONSET, abs=4)
    assert event.alarm_time < ONSET + 10
    assert not [channel for channel in event.channels if "T8" in channel]


@pytest.mark.parametrize("gain", [0.25, 4])
def test_the_gain_changes_no_probability(gain, eeg):
    scaled, plain = (detect(factor * eeg.samples, eeg).probability for factor in (gain, 1))
    np.testing.assert_allclose(logit(scaled), logit(plain), atol=0.02)


def test_a_seizure_scores_the_same_after_minutes_as_after_an_hour():
    """Training sees clips of under two minutes, so no memory may go on filling for longer."""
    eeg = simulate(640, [(600, 30)], rate=RATE)
    hour = np.tile(eeg.samples[:, : 600 * RATE], 6)
    early, late = (detect(x, eeg).probability[-60:] for x in (eeg.samples, np.hstack((hour, eeg.samples))))
    np.testing.assert_allclose(logit(late), logit(early), atol=0.3)


def test_an_electrode_that_falls_off_raises_no_alarm_and_hides_no_seizure(eeg):
    samples = eeg.samples.copy()
    samples[eeg.labels.index("T7"), 30 * RATE :] = 0
    found = detect(samples, eeg)
    assert [event.onset for event in found.events] == [pytest.approx(ONSET, abs=5)]
    assert found.assessed == 120


def test_an_earlier_recording_stands_in_for_the_signal_that_came_before(eeg):
    earlier, later = np.split(eeg.samples, [(ONSET - 10) * RATE], axis=1)
    whole = logit(detect(eeg.samples, eeg).probability[ONSET : ONSET + 20])
    primed, cold = (logit(detect(later, eeg, background=one).probability[10:30]) for one in (earlier, None))
    assert np.abs(primed - whole).mean() < np.abs(cold - whole).mean() / 2


@pytest.mark.parametrize("seed", range(3))
def test_falling_abruptly_into_simulated_sleep_is_no_lasting_alarm(seed):
    eeg = simulate(900, rate=RATE, seed=seed)
    scalp = ScalpSimulator(eeg.labels, 780 * RATE, RATE, np.random.default_rng(seed))
    eeg.samples[:, 120 * RATE :] += sleep(scalp)
    found = detect(eeg.samples, eeg)
    assert sum(event.duration for event in found.events) < 30
    assert found.assessed == 900


def test_it_has_three_measured_thresholds_in_order(eeg):
    model = load_model()
    low, balanced, high = (model.threshold(montage_for_model(model, eeg.labels), x) for x in SENSITIVITIES)
    assert low > balanced > high
    assert [point.threshold for point in model.manifest.operating_points] == [low, balanced, high]


def test_a_stream_remembers_under_100_kilobytes(eeg):
    model = load_model()
    engine = Engine(model, montage_for_model(model, eeg.labels), RATE)
    engine.push(eeg.samples[list(engine.montage.inputs)])
    assert len(engine.snapshot()) < 100_000
