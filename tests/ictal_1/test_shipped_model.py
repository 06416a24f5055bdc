"""How the model ictal-1 behaves. These guard against regressions: benchmarks/accuracy/run.py measures it."""

import numpy as np
import pytest
from scipy.special import logit

import ictal
from ictal.detection.engine import Engine
from ictal.detection.model.fitted import SENSITIVITIES
from ictal.detection.model_file import load_model
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.pairing import NAMED_MONTAGES
from ictal.eeg.datasets.load import load_datasets
from ictal.eeg.simulation import simulate
from ictal.learning.augmentation.synthesis.artefacts import chewing, heartbeat, mains, pops, saturation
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
    return ictal.detect(samples, labels=eeg.labels, sampling_frequency=RATE, model="ictal-1", **options)


@pytest.mark.parametrize("montage", NAMED_MONTAGES)
def test_it_finds_a_real_seizure_that_it_never_saw(montage, spike_wave):
    (event,) = ictal.detect(spike_wave.path, model="ictal-1", montage=montage).events
    assert learnt_from(load_model("ictal-1"), [spike_wave]) == 0
    assert (event.onset, event.onset + event.duration) == pytest.approx((21, 46), abs=4)


@pytest.mark.parametrize("start", [0, 21])
def test_half_an_hour_of_seizure_is_one_alarm_with_or_without_a_background(start, spike_wave):
    recording = spike_wave.open()
    rows = [index for index, label in enumerate(recording.labels) if label]
    samples = np.hstack([chunk.samples for chunk in recording.chunks(rows)])
    long = np.hstack((samples[:, start * 200 : 23 * 200], np.tile(samples[:, 23 * 200 : 43 * 200], 90)))
    found = ictal.detect(
        long, labels=[recording.labels[row] for row in rows], sampling_frequency=200, model="ictal-1"
    )
    (event,) = found.events
    assert event.duration >= 1795
    assert found.status_alerts


@pytest.mark.parametrize("gain", [0.5, 1, 2])
def test_it_finds_a_seizure_at_any_gain_and_names_its_side(gain, eeg):
    (event,) = detect(gain * eeg.samples, eeg).events
    assert event.onset == pytest.approx(ONSET, abs=4)
    assert event.alarm_time < ONSET + 10
    assert "T7" in event.channels[0]
    assert not [channel for channel in event.channels if "T8" in channel]


def test_it_finds_a_seizure_that_is_under_way_at_the_start(eeg):
    (event,) = detect(eeg.samples[:, (ONSET + 10) * RATE :], eeg).events
    assert event.alarm_time < 10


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


@pytest.mark.parametrize("pattern", [sleep, chewing, heartbeat, mains, pops, saturation])
def test_it_stays_quiet_through_simulated_sleep_and_artefacts(pattern, eeg):
    for seed in range(3):
        samples = eeg.samples[:, : ONSET * RATE].copy()
        samples[:, 30 * RATE :] += pattern(
            ScalpSimulator(eeg.labels, 30 * RATE, RATE, np.random.default_rng(seed))
        )
        assert not detect(samples, eeg).events


@pytest.mark.parametrize("wanted", [*NAMED_MONTAGES, "T7-P7,T8-P8,Fz-Cz"])
def test_each_montage_has_three_measured_thresholds_in_order(wanted, eeg):
    model = load_model("ictal-1")
    montage = montage_for_model(model, eeg.labels, wanted)
    low, balanced, high = thresholds = [model.threshold(montage, level) for level in SENSITIVITIES]
    assert low > balanced > high
    own = [point for point in model.manifest.operating_points if point.montage == montage.name]
    assert set(thresholds) <= {point.threshold for point in own if point.measured["seizures"]}


def test_a_stream_remembers_under_200_kilobytes(eeg):
    model = load_model("ictal-1")
    engine = Engine(model, montage_for_model(model, eeg.labels), RATE)
    engine.push(eeg.samples[list(engine.montage.inputs)])
    assert len(engine.snapshot()) < 200_000
