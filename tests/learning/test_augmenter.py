from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from ictal.detection.model.training_plan import Staging
from ictal.eeg.channels.montage import derive_montage, nominal_channels
from ictal.eeg.recording import ArrayRecording, Span
from ictal.learning.augmentation.augmenter import Augmenter, excerpts
from ictal.learning.augmentation.patient_signals import PatientSignals
from ictal.learning.augmentation.synthesis.artefacts import ARTEFACTS
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator
from ictal.learning.augmentation.synthesis.sleep import sleep, slow_waves, spindles

PLAIN = Staging(sleep=0, artefacts=0, discharges=0)


@dataclass(frozen=True)
class Tone:
    """Stands in for an annotated recording: 200 s of a 10 Hz tone, `size` high, and 1000 in a seizure."""

    path: Path
    size: float
    seizures: tuple[Span, ...] = ()

    def open(self):
        times = np.arange(200 * 128) / 128
        sizes = np.full(len(times), float(self.size))
        for seizure in self.seizures:
            sizes[(seizure.onset <= times) & (times < seizure.end)] = 1000
        return ArrayRecording([sizes * np.sin(2 * np.pi * 10 * times)], ["C3-P3"], 128)


SEIZING, OTHER = Tone(Path("a"), 10, (Span(0, 50), Span(120, 30))), Tone(Path("b"), 30, (Span(60, 100),))


def scenes(source, plan):
    random = np.random.default_rng(0)
    augmenter = Augmenter(source, PatientSignals([source, OTHER], derive_montage), plan, 64, random)
    return [augmenter.scene(span, 1) for _ in range(8) for span in excerpts(source.open(), random)]


def sizes_each_second(samples):
    return np.abs(samples[0, : samples.shape[1] // 64 * 64]).reshape(-1, 64).max(axis=1)


def test_excerpts_cover_a_recording_once():
    spans = list(excerpts(SEIZING.open(), np.random.default_rng(0)))
    assert [0, *(span.end for span in spans)] == pytest.approx([*(span.onset for span in spans), 200])


def test_a_background_comes_from_another_recording_and_holds_no_seizure():
    signals = PatientSignals([SEIZING, OTHER], derive_montage)
    lent = signals.background(SEIZING, Span(0, 200), 500, 64, np.random.default_rng(0))
    assert lent.shape == (1, (55 + 35) * 64)
    np.testing.assert_allclose(sizes_each_second(lent), 30, rtol=0.15)


def test_a_lone_recording_lends_only_what_is_not_shown():
    lone = Tone(Path("c"), 10)
    lent = PatientSignals([lone], derive_montage).background(
        lone, Span(20, 150), 500, 64, np.random.default_rng(0)
    )
    assert lent.shape == (1, 50 * 64)


def test_the_labels_follow_the_signal_through_joins_and_changes_of_speed():
    made = scenes(SEIZING, PLAIN)
    assert len({scene.speed for scene in made}) > 5
    for scene in made:
        for second, size in enumerate(sizes_each_second(scene.samples)):
            depth = max((min(second - s.onset, s.end - second - 1) for s in scene.seizures), default=-9)
            if depth >= 0 or depth < -2:
                assert (size > 300) == (depth >= 0)


def test_scenes_with_and_without_a_seizure_both_start_cold_and_after_a_join():
    made = scenes(SEIZING, PLAIN) + scenes(Tone(Path("c"), 10), PLAIN)
    assert len({(bool(scene.seizures), scene.lead > 0) for scene in made}) == 4


def test_a_simulated_seizure_is_labelled_where_it_was_added():
    for scene in scenes(Tone(Path("c"), 30), Staging(cold=0, sleep=0, artefacts=0, discharges=1)):
        (seizure,) = scene.seizures
        before, during, _ = np.split(scene.samples[0], [round(seizure.onset * 64), round(seizure.end * 64)])
        assert scene.lead <= seizure.onset < seizure.end <= scene.samples.shape[1] / 64 + 1e-9
        assert during.std() > 1.3 * before.std()


@pytest.mark.parametrize("pattern", [sleep, *ARTEFACTS])
@pytest.mark.parametrize("channels", [nominal_channels("full"), ("C3-P3",), ("C3", "Cz")])
def test_every_pattern_fits_any_channels_and_repeats_with_its_seed(pattern, channels):
    first, second = (pattern(ScalpSimulator(channels, 700, 100, np.random.default_rng(1))) for _ in range(2))
    assert first.shape == (len(channels), 700)
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("pattern", "low", "high"), [(slow_waves, 0.2, 2.5), (spindles, 10, 16)])
def test_sleep_rhythms_peak_in_their_own_bands(pattern, low, high):
    signal = pattern(ScalpSimulator(nominal_channels("full"), 6400, 64, np.random.default_rng(0)))
    power = (np.abs(np.fft.rfft(signal - signal.mean(axis=1, keepdims=True))) ** 2).sum(axis=0)
    assert low < power.argmax() / 100 < high
