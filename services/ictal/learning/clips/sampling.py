"""Choose stretches of EEG at random, so that no patient or data set dominates."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.training_plan import TrainingPlan
from ictal.errors import InputError
from ictal.learning.clips.corpus import Signal, Stretch
from ictal.learning.training.examples import patient_of

Rows = NDArray[np.intp]

# A patient's or a data set's chance grows with this power of what it holds.
_DAMPING = 0.4
# The share of seizure-free clips that come from the data sets with seizures. Without these, a network
# could tell seizures by their source.
_MATCHED = 0.4
# Channels that stand in for missing ones are taken from at most this many seconds away.
_NEARBY = 200
_CANDIDATES = 12
_BEFORE, _AFTER = 40, 15


class StretchSampler:
    """Draws seizures and seizure-free stretches, and reads a fixed number of channels from them."""

    def __init__(self, stretches: Sequence[Stretch], plan: TrainingPlan, random: np.random.Generator) -> None:
        self._random = random
        self._channels = plan.clips.channels
        self._seizures = [one for one in stretches if one.is_seizure]
        self._free = [one for one in stretches if not one.is_seizure]
        if not (self._seizures and self._free):
            lacking = "outside a seizure" if self._seizures else "in a seizure"
            raise InputError(
                f"no usable window of the training data lies {lacking}. Add recordings with some."
            )
        seizure_chances = self._seizure_chances(plan)
        self._seizure_cdf = np.cumsum(seizure_chances)
        self._free_cdf = np.cumsum(self._free_chances(plan, seizure_chances))
        self._growth: dict[Stretch, NDArray[np.float64]] = {}
        self._own: dict[tuple[str, tuple[str, ...]], list[Stretch]] = {}
        for one in self._free:
            self._own.setdefault((patient_of(one.source), one.channels), []).append(one)

    def seizure(self) -> Stretch:
        return self._drawn(self._seizures, self._seizure_cdf)

    def seizure_free(self, unlike: Stretch | None = None) -> Stretch:
        """If possible, from another data set than `unlike`."""
        for _ in range(8):
            drawn = self._drawn(self._free, self._free_cdf)
            if unlike is None or drawn.source.dataset != unlike.source.dataset:
                break
        return drawn

    def same_patient(self, stretch: Stretch) -> list[Stretch]:
        """The patient's seizure-free stretches that have the same channels."""
        return self._own.get((patient_of(stretch.source), stretch.channels), [])

    def eventful_start(self, stretch: Stretch, earliest: int, latest: int) -> int:
        """Of a few random moments, the one after which the signal grows most, as in a false alarm."""
        if stretch not in self._growth:
            self._growth[stretch] = _growth(stretch.signal.part(stretch.start, stretch.stop))
        moments = self._random.integers(earliest, latest + 1, _CANDIDATES)
        return int(moments[self._growth[stretch][moments - stretch.start].argmax()])

    def rows(self, stretch: Stretch, count: int | None = None) -> Rows:
        """The channels to show, in random order, and repeated if there are too few. All, if none is set."""
        have, count = len(stretch.channels), count or self._channels
        if count is None:
            return np.arange(have)
        return np.concatenate([self._random.permutation(have) for _ in range(-(-count // have))])[:count]

    def read(self, stretch: Stretch, rows: Rows, start: int, seconds: int, likeness: float = 1.0) -> Signal:
        """A repeated channel is mixed with another moment's, so that it correlates by `likeness`."""
        signal, have = stretch.signal.part(start, start + seconds, rows), len(stretch.channels)
        for first in range(have, len(rows), have) if likeness < 1 else ():
            shifted = start + int(self._random.integers(-_NEARBY, _NEARBY))
            at = min(max(shifted, stretch.start), stretch.stop - seconds)
            repeat = slice(first, first + have)
            other = stretch.signal.part(at, at + seconds, rows[repeat])
            signal.samples[repeat] *= likeness
            signal.samples[repeat] += (1 - likeness**2) ** 0.5 * other.samples
            signal.usable[repeat] &= other.usable
        return signal

    def fill(self, stretches: Sequence[Stretch], rows: Rows, seconds: int, likeness: float = 1.0) -> Signal:
        """Random pieces of the stretches, joined until they last `seconds`."""
        parts = []
        while seconds > 0:
            stretch = stretches[int(self._random.integers(len(stretches)))]
            length = min(seconds, stretch.seconds)
            start = int(self._random.integers(stretch.start, stretch.stop - length + 1))
            parts.append(self.read(stretch, rows, start, length, likeness))
            seconds -= length
        return parts[0] if len(parts) == 1 else Signal.joined(parts)

    def _drawn(self, stretches: Sequence[Stretch], cdf: NDArray[np.float64]) -> Stretch:
        return stretches[int(np.searchsorted(cdf, self._random.random() * cdf[-1]))]

    def _seizure_chances(self, plan: TrainingPlan) -> NDArray[np.float64]:
        counts = Counter(patient_of(one.source) for one in self._seizures)
        wanted = self._channels or 1
        chances = np.array(
            [
                plan.weight_of(one.source.dataset)
                * counts[patient_of(one.source)] ** (_DAMPING - 1)
                * min(len(one.channels) / wanted, 1) ** 0.5
                for one in self._seizures
            ]
        )
        return np.asarray(chances / chances.sum())

    def _free_chances(self, plan: TrainingPlan, seizure_chances: NDArray[np.float64]) -> NDArray[np.float64]:
        of_patient: Counter[str] = Counter()
        for one in self._free:
            of_patient[patient_of(one.source)] += one.seconds
        chances = np.array(
            [one.seconds * of_patient[patient_of(one.source)] ** (_DAMPING - 1) for one in self._free]
        )
        seconds = np.array([one.seconds for one in self._free])
        datasets = np.array([one.source.dataset for one in self._free])
        with_seizures = np.array([one.source.dataset for one in self._seizures])
        sizes = {
            name: plan.weight_of(name) * seconds[datasets == name].sum() ** _DAMPING for name in datasets
        }
        for name, size in sizes.items():
            matched = seizure_chances[with_seizures == name].sum()
            share = _MATCHED * matched + (1 - _MATCHED) * size / sum(sizes.values())
            chances[datasets == name] *= share / chances[datasets == name].sum()
        return chances


def _growth(signal: Signal) -> NDArray[np.float64]:
    """For each second, the mean log size of the seconds that follow, less that of those before."""
    sizes = np.log(signal.samples.std(axis=2) + 1)
    sizes = np.where(signal.usable, sizes, np.median(sizes, axis=1, keepdims=True)).mean(axis=0)
    sums = np.cumsum(np.pad(sizes, (_BEFORE + 1, _AFTER), "mean"), dtype=np.float64)
    now = sums[_BEFORE : _BEFORE + signal.seconds]
    return (sums[_BEFORE + _AFTER :][: len(now)] - now) / _AFTER - (now - sums[: len(now)]) / _BEFORE
