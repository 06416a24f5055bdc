"""Combine the members' log-odds for each channel into one probability for each window."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Scores, Windows
from ictal_plugins.boosting import logistic

_PROMINENCE = 3.0
_NEVER = -60.0
# With fewer channels besides an electrode's own, nothing can tell its artefact from a focal seizure.
_FEWEST_OTHERS = 6


class Pooling(NamedTuple):
    """The parameters are those of `WaveformEnsemble`. The waveform members come first."""

    waveform_members: int
    waveform_share: float
    ceiling: float
    caution: float
    field_share: float

    def scores(self, each: NDArray[np.float64], windows: Windows) -> Scores:
        """`each` is (members, windows, channels). A member's log-odds are of its channels' mean odds."""
        usable, subsets = windows.usable, _subsets(windows.channels)
        each = np.where(usable, np.minimum(np.maximum(each, _NEVER), -_NEVER), _NEVER)
        counts = usable @ subsets.T
        # Unlike a matrix product, this adds in one order, however many windows there are.
        odds = np.einsum("mwc,sc->mws", np.exp(each), subsets)
        by_subset = self._combined(np.log(odds / np.maximum(counts, 1)))
        whole = by_subset[:, 0]
        weakest = np.where(counts >= _FEWEST_OTHERS, by_subset, whole[:, None]).min(axis=1)
        log_odds = whole + self.field_share * (weakest - whole) - self.caution / np.maximum(counts[:, 0], 1)
        by_channel = np.add.reduce(each) / len(each)
        # In a clear seizure most channels are sure of it, so each is also set against the surest.
        prominence = np.exp((by_channel - by_channel.max(axis=1, keepdims=True)) / _PROMINENCE)
        return Scores(logistic(log_odds), logistic(by_channel) * prominence)

    def _combined(self, by_member: NDArray[np.float64]) -> NDArray[np.float64]:
        first, share = self.waveform_members, self.waveform_share
        # Python's sum keeps its order too.
        waveform = sum(by_member[:first]) / first
        descriptors = sum(by_member[first:]) / (len(by_member) - first)
        return np.asarray(share * waveform + (1 - share) * np.minimum(descriptors, self.ceiling))


@lru_cache(64)
def _subsets(channels: tuple[str, ...]) -> NDArray[np.float64]:
    """Rows of 1 and 0: all the channels, and then for each electrode those that do not use it."""
    pairs = [name.split("-") for name in channels]
    electrodes = dict.fromkeys(electrode for pair in pairs for electrode in pair)
    others = ([electrode not in pair for pair in pairs] for electrode in electrodes)
    return np.array([[True] * len(pairs), *(row for row in others if sum(row) >= _FEWEST_OTHERS)], np.float64)
