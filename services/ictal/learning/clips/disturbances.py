"""Vary a clip as another patient, ward or amplifier would: simulated patterns, filters, gain and sign."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.training_plan import TrainingPlan
from ictal.dsp import SosFilter, butterworth
from ictal.learning.augmentation.synthesis.artefacts import ARTEFACTS, blinks, patting
from ictal.learning.augmentation.synthesis.discharges import discharge
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal
from ictal.learning.augmentation.synthesis.sleep import alpha, sleep

Samples = NDArray[np.float32]
Pattern = Callable[[ScalpSimulator], Signal]

# Simulating costs more than all else in a clip, so this many patterns of each kind are reused.
_KEPT_PATTERNS = 240
_PATTERN_SECONDS = 128
# The background, as `mean_change` measures it, that the simulated patterns' microvolts suit.
_USUAL_SIZE = 22.0
_SLEEP = (*[sleep] * 5, alpha)
# Simulated patting is left out: it looks like a seizure of steady delta, which then goes unrecognised.
_ARTEFACTS = (*(one for one in ARTEFACTS if one is not patting), blinks)
_TILT = 0.3


def mean_change(samples: Samples, rate: float) -> float:
    """The typical channel's mean change in a twelfth of a second, which ignores offsets and drift."""
    lag = max(round(rate / 12), 1)
    return float(np.median(np.abs(samples[:, lag::5] - samples[:, :-lag:5]).mean(axis=1))) + 1e-3


class Disturbances:
    """Simulates patterns on the channels `montage`, at `rate`."""

    def __init__(
        self, montage: tuple[str, ...], rate: float, plan: TrainingPlan, random: np.random.Generator
    ) -> None:
        self._montage, self._rate, self._plan, self._random = montage, rate, plan, random
        self._kept: dict[tuple[Sequence[Pattern], int], Samples] = {}

    def add_seizure(self, samples: Samples) -> None:
        """Add a simulated seizure throughout, so that every kind of background is also seen with one."""
        scalp = ScalpSimulator(self._montage, samples.shape[1], self._rate, self._random)
        seizure = discharge(scalp, mean_change(samples, self._rate))
        rows = self._rows(len(samples))
        if (strongest := seizure.std(axis=1).argmax()) not in rows:
            rows[self._random.integers(len(rows))] = strongest
        samples += seizure[rows]

    def add_sleep_and_artefacts(
        self, samples: Samples, background: float, lead: float, seizure: tuple[float, float] | None
    ) -> None:
        """Each may be there all along, or begin at any time."""
        random, plan = self._random, self._plan.clips
        for patterns, share, slowest in ((_SLEEP, plan.sleep, 60), (_ARTEFACTS, plan.artefacts, 20)):
            if random.random() >= share:
                continue
            times = np.arange(samples.shape[1], dtype=np.float32) / np.float32(self._rate)
            level = np.clip((times - lead - random.uniform(-50, 20)) / self._between(0.5, slowest), 0, 1)
            # They mostly fade during a seizure. One that hid a seizure would itself be learnt as a seizure.
            if seizure and patterns is _ARTEFACTS and random.random() < 0.25:
                level *= 0.5
            elif seizure:
                level *= np.clip(np.maximum(seizure[0] - times, times - seizure[1]) / 2, 0, 1)
            level *= background / _USUAL_SIZE * self._between(0.7, 1.8)
            samples += self._pattern(patterns, samples.shape) * level

    def amplified(self, samples: Samples) -> Samples:
        """As through another amplifier: its own spectral tilt, low cut, gain and sign."""
        random = self._random
        samples[:, 1:] += random.uniform(-_TILT, _TILT) * samples[:, :-1]
        if random.random() < 0.4:
            low_cut = butterworth(1, self._rate, low=min(self._between(0.2, 1.6), self._rate / 4))
            samples = SosFilter(low_cut, len(samples)).push(samples)
        signs = random.choice((-1, 1), (len(samples) if self._plan.clips.channels else 1, 1))
        samples *= (signs * self._between(min(self._plan.gain), max(self._plan.gain))).astype(np.float32)
        return samples

    def _pattern(self, patterns: Sequence[Pattern], shape: tuple[int, ...]) -> Samples:
        number = int(self._random.integers(_KEPT_PATTERNS))
        if (patterns, number) not in self._kept:
            scalp = ScalpSimulator(
                self._montage, round(_PATTERN_SECONDS * self._rate), self._rate, self._random
            )
            self._kept[patterns, number] = patterns[number % len(patterns)](scalp).astype(np.float32)
        whole = self._kept[patterns, number][self._rows(shape[0])]
        whole = np.pad(whole, ((0, 0), (0, max(shape[1] - whole.shape[1], 0))), "symmetric")
        start = self._random.integers(whole.shape[1] - shape[1] + 1)
        return whole[:, start : start + shape[1]]

    def _rows(self, count: int) -> NDArray[np.intp]:
        order = np.arange(len(self._montage))
        return np.resize(self._random.permutation(order) if self._plan.clips.channels else order, count)

    def _between(self, low: float, high: float) -> float:
        return math.exp(self._random.uniform(math.log(low), math.log(high)))
