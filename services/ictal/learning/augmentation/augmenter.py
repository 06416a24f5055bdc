"""Cut a recording into short scenes to learn from, each varied as another ward might have recorded it.

Seizures and other signal are cut and joined in the same way, so that a model cannot learn from the joins.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.training_plan import Staging
from ictal.dsp import SosFilter, butterworth
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Recording, Span
from ictal.learning.augmentation.mixup import MixupSources, size_of
from ictal.learning.augmentation.patient_signals import PatientSignals
from ictal.learning.augmentation.synthesis.artefacts import ARTEFACTS, blinks, muscle, patting
from ictal.learning.augmentation.synthesis.discharges import discharge
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal
from ictal.learning.augmentation.synthesis.sleep import alpha, sleep

_EXCERPT_SECONDS = (30.0, 120.0)
_BACKGROUND_SECONDS = (20.0, 120.0)
_LONGEST_RUN_UP = 120.0
_SHORTEST_EXCERPT = 5.0
_SIZING_SECONDS = 30.0
# The artefacts most like a seizure are drawn twice as often.
_DRAWN = (*ARTEFACTS, blinks, muscle, patting)


@dataclass(frozen=True, eq=False)
class Scene:
    """One augmented example: `lead` seconds that only warm up the contexts, then the excerpt at `speed`.

    `seizures` are in the scene's own time, and include any simulated one.
    """

    samples: NDArray[np.float32]
    rate: float
    lead: float
    seizures: tuple[Span, ...]
    speed: float
    blended: bool


def excerpts(recording: Recording, random: np.random.Generator) -> Iterator[Span]:
    """Spans of random length that cover the recording, and cross no gap."""
    for segment in recording.segments:
        onset = segment.onset
        while (left := segment.end - onset) >= _SHORTEST_EXCERPT:
            length = random.uniform(*_EXCERPT_SECONDS)
            length = left if left - length < _EXCERPT_SECONDS[0] / 2 else length
            yield Span(onset, length)
            onset += length


class Augmenter:
    """Makes the scenes of one recording, at `rate`."""

    def __init__(
        self,
        source: AnnotatedRecording,
        signals: PatientSignals,
        plan: Staging,
        rate: float,
        random: np.random.Generator,
    ) -> None:
        self._source = source
        self._signals = signals
        self._plan = plan
        self._rate = rate
        self._random = random
        self._recording, montage = signals.open(source)
        self._channels = montage.channels

    def scene(self, excerpt: Span, gain: float, partners: MixupSources | None = None) -> Scene:
        """With `partners`, the scene is mixed with the EEG of one of them."""
        random, plan = self._random, self._plan
        # Whole hertz keep the resampler's table small.
        read_rate = round(self._rate * plan.speed ** random.uniform(-1, 1))
        speed = self._rate / read_rate
        is_cold = random.random() < plan.cold
        run_up = 0.0 if is_cold or random.random() < 0.5 else self._run_up(excerpt)
        shown = Span(excerpt.onset - run_up, excerpt.duration + run_up)
        parts = [self._signals.read(self._source, shown, read_rate)]
        if not is_cold:
            seconds = random.uniform(*_BACKGROUND_SECONDS)
            parts.insert(0, self._signals.background(self._source, shown, seconds, read_rate, random))
        samples = np.concatenate(parts, axis=1)
        join = (samples.shape[1] - parts[-1].shape[1]) / self._rate
        mixture = self._blended(samples, shown, join, partners) if partners else None
        samples = samples if mixture is None else mixture
        seizures = tuple(
            Span(join + (onset - shown.onset) / speed, (seizure.end - onset) / speed)
            for seizure in self._source.seizures
            if (onset := max(seizure.onset, shown.onset)) < min(seizure.end, shown.end)
        )
        lead = join + run_up / speed
        simulated = () if seizures or random.random() >= plan.discharges else (self._place(samples, lead),)
        self._add_sleep_and_artefacts(samples, lead, seizures or simulated)
        for span in simulated:
            self._add_seizure(samples, span)
        signal = self._amplified(samples, gain)
        return Scene(signal, self._rate, lead, seizures or simulated, speed, blended=mixture is not None)

    def _blended(
        self, samples: NDArray[np.float32], shown: Span, join: float, partners: MixupSources
    ) -> NDArray[np.float32] | None:
        calm = self._signals.background(self._source, shown, _SIZING_SECONDS, self._rate, self._random)
        return partners.blend(samples, self._channels, size_of(calm, self._rate), join) if calm.size else None

    def _run_up(self, excerpt: Span) -> float:
        """How many seconds of the real signal before the excerpt to include."""
        start = max(s.onset for s in self._recording.segments if s.onset <= excerpt.onset)
        return min(excerpt.onset - start, _LONGEST_RUN_UP)

    def _scalp(self, samples: NDArray[np.float32]) -> ScalpSimulator:
        return ScalpSimulator(self._channels, samples.shape[1], self._rate, self._random)

    def _add_sleep_and_artefacts(
        self, samples: NDArray[np.float32], lead: float, seizures: tuple[Span, ...]
    ) -> None:
        """Add sleep and artefacts, which may be there all along or begin at any time."""
        random, plan = self._random, self._plan
        scalp = self._scalp(samples)
        # They mostly fade out during a seizure. One that hid it would be learnt as a seizure itself.
        room = np.ones_like(scalp.times)
        for seizure in seizures:
            room *= np.clip(np.maximum(seizure.onset - scalp.times, scalp.times - seizure.end) / 2, 0, 1)

        def from_some_time(slowest: float) -> Signal:
            onset = lead + random.uniform(-60, 20)
            return np.clip((scalp.times - onset) / scalp.between(0.5, slowest), 0, 1)

        if random.random() < plan.sleep:
            samples += (sleep if scalp.chance(0.85) else alpha)(scalp) * (from_some_time(90) * room)
        if random.random() < plan.artefacts:
            for index in random.integers(len(_DRAWN), size=random.integers(1, 3)):
                spells = scalp.bursts(scalp.between(4, 30), 10) if scalp.chance(0.4) else from_some_time(20)
                samples += _DRAWN[index](scalp) * (spells * (0.5 if scalp.chance(0.2) else room))

    def _place(self, samples: NDArray[np.float32], lead: float) -> Span:
        """When a simulated seizure happens: often right at the join or the start, as the real ones do."""
        room = samples.shape[1] / self._rate - lead
        length = min(self._random.uniform(12, 40), room)
        return Span(lead + max(self._random.uniform(-0.5, 1), 0) * (room - length), length)

    def _add_seizure(self, samples: NDArray[np.float32], span: Span) -> None:
        """Add a simulated seizure, so that every kind of background is also seen with one."""
        part = samples[:, round(span.onset * self._rate) : round(span.end * self._rate)]
        part += discharge(self._scalp(part), size_of(part, self._rate))

    def _amplified(self, samples: NDArray[np.float32], gain: float) -> NDArray[np.float32]:
        """Simulate another amplifier, with its own gain, high-pass filter and high-frequency response."""
        random, missing = self._random, np.isnan(samples)
        low_cut = SosFilter(butterworth(1, self._rate, low=0.1 * 16 ** random.random()), len(samples))
        signal = low_cut.push(np.where(missing, 0, samples))
        signal[:, 1:-1] += random.uniform(-0.1, 0.1) * np.diff(signal, 2)
        signal *= (gain * np.exp(random.normal(0, 0.1, (len(samples), 1)))).astype(np.float32)
        signal[missing] = np.nan
        return signal
