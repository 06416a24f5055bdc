"""Make clips without end. Those with and without a seizure are joined and varied alike."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.windows.cutter import Cut
from ictal.detection.windows.inputs import recipe_channels
from ictal.detection.windows.reading import cut_signal
from ictal.dsp import Resampler
from ictal.learning.clips.corpus import Signal, Stretch
from ictal.learning.clips.disturbances import Disturbances, Samples, mean_change
from ictal.learning.clips.sampling import Rows, StretchSampler
from ictal.plugin import Clip, Windows

# Seconds of the background whose windows count, before the stretch that was drawn.
_COUNTED_LEAD = (2, 14)
# Labels this near a seizure's marks are uncertain.
_ONSET_DOUBT = (-2.0, 1.5)
_END_DOUBT = (1.0, 10.0)
# A short seizure's windows count for more, up to the weight of this many seconds in all.
_SEIZURE_SECONDS = 25
_MOST_WEIGHT = 2.5
_SIMULATED_SECONDS = (14, 40)


class _Layout(NamedTuple):
    """Joined signal, the size of its background, and the seconds at which its seizure starts and stops."""

    signal: Signal
    background: float
    seizure: tuple[float, float] | None


def reading_rate(pipeline: Pipeline) -> int:
    """The rate at which stretches are held. It leaves room to slow a clip down and keep its top band."""
    return math.ceil(1.5 * pipeline.windowings[0].rate)


def clips(stretches: Sequence[Stretch], pipeline: Pipeline, seed: int) -> Iterator[Clip]:
    maker = _ClipMaker(stretches, pipeline, np.random.default_rng(seed))
    return iter(maker.clip, None)


class _ClipMaker:
    def __init__(self, stretches: Sequence[Stretch], pipeline: Pipeline, random: np.random.Generator) -> None:
        recipe = pipeline.recipe
        self._pipeline, self._plan, self._random = pipeline, recipe.training.clips, random
        self._rate, self._read_rate = pipeline.windowings[0].rate, reading_rate(pipeline)
        self._sampler = StretchSampler(stretches, recipe.training, random)
        self._disturbances = Disturbances(recipe_channels(recipe), self._rate, recipe.training, random)
        self._resampler = cache(lambda rate, channels: Resampler(rate, self._rate, channels))

    def clip(self) -> Clip:
        random, plan = self._random, self._plan
        stretch = self._sampler.seizure() if self._chance(plan.seizures) else self._sampler.seizure_free()
        rows = self._sampler.rows(stretch)
        # Even rates keep the resamplers few, and their tables small.
        played_rate = max(2 * round(self._read_rate * plan.speed ** random.uniform(-1, 1) / 2), 1)
        speed = played_rate / self._read_rate
        lead = 0 if self._chance(plan.cold) else round(random.uniform(0, plan.background) * speed)
        counted_from = max(lead / speed - random.uniform(*_COUNTED_LEAD), self._pipeline.window)
        seconds = math.ceil((counted_from + plan.seconds) * speed) + 1
        layout = self._layout(stretch, rows, lead, max(seconds - lead, 1))
        samples = self._resampled(layout.signal, played_rate)
        seizure = layout.seizure and (layout.seizure[0] / speed, layout.seizure[1] / speed)
        if not seizure and self._chance(plan.discharges):
            seizure = self._simulate_seizure(samples, lead / speed)
        if self._chance(plan.mixup):
            other = self._other(stretch, len(rows), math.ceil(samples.shape[1] / self._rate) + 1)
            loudness = layout.background * math.exp(random.uniform(-1.2, 0.2))
            samples += loudness * self._resampled(other, self._read_rate)[:, : samples.shape[1]]
        self._disturbances.add_sleep_and_artefacts(samples, layout.background, lead / speed, seizure)
        samples = self._disturbances.amplified(samples)
        if not layout.signal.usable.all():
            second = _second_at(np.arange(samples.shape[1]) / self._rate, speed, layout.signal)
            samples[~layout.signal.usable[:, second]] = np.nan
        windows, ends = self._cut(samples, tuple(stretch.channels[row] for row in rows))
        labels, weights = _labels(ends, seizure)
        weights *= (ends >= counted_from) & layout.signal.counted[
            _second_at(ends - 0.5, speed, layout.signal)
        ]
        return Clip(windows, labels, weights)

    def _layout(self, stretch: Stretch, rows: Rows, lead: int, seconds: int) -> _Layout:
        """`lead` seconds of background, then part of the stretch, and background again up to `seconds`."""
        random, sampler = self._random, self._sampler
        is_alone = len(stretch.channels) == 1
        can_stack = not stretch.is_seizure and (is_alone or self._chance(0.5))
        likeness = math.cos(random.uniform(0.3, 1.5)) if can_stack else 1.0
        start, length, has_run_up = self._place(stretch, lead, seconds)
        main = sampler.read(stretch, rows, start, length, likeness)
        own = sampler.same_patient(stretch)
        if own:
            background = mean_change(
                (sampler.fill(own, rows, 15) if stretch.is_seizure else main).flat, self._read_rate
            )
        else:
            background = mean_change(main.flat, self._read_rate) * random.uniform(0.5, 1)

        def calm(seconds: int) -> Signal:
            if own:
                return sampler.fill(own, rows, seconds, likeness)
            return self._other(stretch, len(rows), seconds, background)

        onset, end, parts = float(lead), float(lead + length), [main]
        if lead and has_run_up:
            parts.insert(0, sampler.read(stretch, rows, start - lead, lead, likeness))
        elif lead and self._chance(self._plan.changes):
            quieter = background * math.exp(random.uniform(-1.1, 0.3))
            parts.insert(0, self._other(stretch, len(rows), lead, quieter))
        elif lead and stretch.is_seizure and self._chance(self._plan.ongoing) and stretch.seconds > 25:
            parts.insert(0, sampler.fill([stretch], rows, lead))
            onset = -math.inf
        elif lead:
            parts.insert(0, calm(lead))
        if length < seconds and stretch.is_seizure and not own and stretch.seconds > 20:
            parts.append(sampler.fill([stretch], rows, seconds - length))
            end = math.inf
        elif length < seconds:
            parts.append(calm(seconds - length))
        return _Layout(Signal.joined(parts), background, (onset, end) if stretch.is_seizure else None)

    def _place(self, stretch: Stretch, lead: int, seconds: int) -> tuple[int, int, bool]:
        """Where to start reading, for how long, and whether what really came before can be the background."""
        random = self._random
        if stretch.is_seizure:
            later = int(random.integers(max(stretch.seconds - 15, 0) + 1)) * self._chance(0.3)
            return (
                stretch.start + later,
                min(seconds, stretch.seconds - later),
                not later and stretch.run_up >= lead,
            )
        if stretch.seconds >= lead + seconds and self._chance(self._plan.unbroken):
            earliest, latest = stretch.start + lead, stretch.stop - seconds
            if self._chance(self._plan.eventful):
                return self._sampler.eventful_start(stretch, earliest, latest), seconds, True
            return int(random.integers(earliest, latest + 1)), seconds, True
        # Many seizures end before their clip does, so other signal is sometimes cut short too.
        length = min(seconds, stretch.seconds, int(random.uniform(8, 40)) if self._chance(0.3) else seconds)
        return int(random.integers(stretch.start, stretch.stop - length + 1)), length, False

    def _other(self, unlike: Stretch, channels: int, seconds: int, size: float = 1.0) -> Signal:
        """Seizure-free EEG of another data set, scaled to `size`."""
        stretch = self._sampler.seizure_free(unlike)
        is_same = self._plan.channels is None and stretch.channels == unlike.channels
        rows = self._sampler.rows(stretch, None if is_same else channels)
        signal = self._sampler.fill([stretch], rows, seconds, likeness=0.5)
        signal.samples[~signal.usable] = 0
        signal.samples[:] *= size / mean_change(signal.flat, self._read_rate)
        return signal

    def _simulate_seizure(self, samples: Samples, lead: float) -> tuple[float, float]:
        """It often starts right at the join, as the real ones do."""
        seconds = samples.shape[1] / self._rate
        onset = min(lead + max(self._random.uniform(-10, 12), 0), seconds - 5)
        end = min(onset + self._random.uniform(*_SIMULATED_SECONDS), seconds)
        self._disturbances.add_seizure(samples[:, round(onset * self._rate) : round(end * self._rate)])
        return onset, end

    def _resampled(self, signal: Signal, played_rate: int) -> Samples:
        resampler = self._resampler(played_rate, len(signal.samples))
        return np.concatenate((resampler.push(signal.flat), resampler.flush()), axis=1)

    def _cut(self, samples: Samples, channels: tuple[str, ...]) -> tuple[Windows, NDArray[np.float64]]:
        """The windows that the engine would give the network, and when they end."""
        pipeline = self._pipeline
        items = cut_signal(samples, channels, self._rate, pipeline.windowings, pipeline.recipe.step)
        whole = Cut.joined([item for item in items if isinstance(item, Cut)])
        return pipeline.network_windows(whole, channels), np.array(whole.ends)

    def _chance(self, share: float) -> bool:
        return bool(self._random.random() < share)


def _second_at(times: NDArray[np.float64], speed: float, signal: Signal) -> NDArray[np.intp]:
    return np.minimum((times * speed).astype(np.intp), signal.seconds - 1)


def _labels(
    ends: NDArray[np.float64], seizure: tuple[float, float] | None
) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    weights = np.ones(len(ends), np.float32)
    if seizure is None:
        return np.zeros(len(ends), np.bool_), weights
    since_onset, since_end = ends - seizure[0], ends - seizure[1]
    labels = (since_onset > 0) & (since_end <= _END_DOUBT[0])
    weights[labels] = np.clip(_SEIZURE_SECONDS / max(labels.sum(), 1), 1, _MOST_WEIGHT)
    weights[labels & (since_onset < _ONSET_DOUBT[1] + 2)] *= 0.4
    weights[(_ONSET_DOUBT[0] < since_onset) & (since_onset < _ONSET_DOUBT[1])] = 0
    weights[(_END_DOUBT[0] < since_end) & (since_end < _END_DOUBT[1])] = 0
    return labels, weights
