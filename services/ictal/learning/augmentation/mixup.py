"""Mix one person's scene with another's seizure-free EEG, to put each seizure on many backgrounds.

Scenes with and without a seizure are mixed in the same way, so that mixing does not give away the label.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.channels.montage import Montage, derive_montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.errors import InputError
from ictal.learning.augmentation.patient_signals import PatientSignals

# The partner's amplitude, relative to the patient's own background.
_RELATIVE_SIZE = (0.6, 1.6)
# In most scenes the patient is faint until the join, so the partner's EEG is learnt as background.
_FADING = 0.6
_FAINT = (0.0, 0.4)
_FADE_SECONDS = 3.0


def size_of(samples: NDArray[np.float32], rate: float) -> float:
    """About the typical channel's standard deviation, without offsets and drift."""
    lag = round(rate / 8)
    return float(np.median(np.nan_to_num(samples[:, lag:] - samples[:, :-lag]).std(axis=1))) / 1.2


def partner_montage(recipe: Recipe, channels: tuple[str, ...], labels: Sequence[str]) -> Montage:
    """The patient's `channels` from a partner with these labels, or failing that the partner's own."""
    own = montage_for_recipe(recipe, labels)
    if own.channels != channels:
        with suppress(InputError):
            return derive_montage(labels, channels, signals=recipe.signals)
    return own


class MixupSources:
    """Recordings of people without seizures, read at `rate` in the montage that `montage_for` gives."""

    def __init__(
        self,
        recordings: Sequence[AnnotatedRecording],
        montage_for: Callable[[Sequence[str]], Montage],
        rate: float,
        random: np.random.Generator,
    ) -> None:
        self._recordings = recordings
        self._signals = PatientSignals(recordings, montage_for)
        self._rate = rate
        self._random = random

    def blend(
        self, samples: NDArray[np.float32], channels: tuple[str, ...], size: float, join: float
    ) -> NDArray[np.float32] | None:
        """The mixture, scaled to a background of `size`, or None if the partner drawn is unsuitable."""
        random, partner = self._random, self._signal(channels, samples.shape[1])
        if partner is None or not (partner_size := size_of(partner, self._rate)) > 0:
            return None
        relative_size = random.uniform(*_RELATIVE_SIZE)
        presence = np.ones(samples.shape[1])
        if join > 0 and random.random() < _FADING:
            fade = (join - random.uniform(0.1, _FADE_SECONDS), join)
            presence = np.interp(np.arange(len(presence)) / self._rate, fade, (random.uniform(*_FAINT), 1))
        mixture = (samples * presence + partner * (relative_size * size / partner_size)) / np.hypot(
            1, relative_size
        )
        return np.asarray(mixture, np.float32)

    def _signal(self, channels: tuple[str, ...], count: int) -> NDArray[np.float32] | None:
        source = self._recordings[int(self._random.integers(len(self._recordings)))]
        recording, montage = self._signals.open(source)
        whole = max(recording.segments, key=lambda segment: segment.duration)
        if montage.channels != channels or whole.duration < 1:
            return None
        seconds = min(count / self._rate + 1, whole.duration)
        onset = whole.onset + self._random.random() * (whole.duration - seconds)
        signal = self._signals.read(source, Span(onset, seconds), self._rate)[:, :count]
        return np.pad(signal, ((0, 0), (0, count - signal.shape[1])), "symmetric")
