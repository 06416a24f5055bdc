"""A third party's network, in NumPy. `fixtures/model-2.ictal` holds one, so its numbers must never change."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ictal.plugin import Network, Scores, Windowing

RECIPE = Path(__file__).with_suffix(".toml")


@dataclass(frozen=True)
class Tiny(Network):
    """Each channel's size against its running background."""

    seconds: float = 1.0
    slope: float = 10.0
    localises: bool = True
    most_microvolts: float = 1e9

    @property
    def windowing(self):
        return Windowing(rate=64, length=self.seconds)

    def fit(self, clips, seed):
        rises, labels, weights = np.hstack(
            [(rise(clip.windows, {}).max(axis=1), clip.labels, clip.weights) for clip in islice(clips, 6)]
        )
        means = [np.average(rises, weights=weights * (labels == label)) for label in (0, 1)]
        return {"middle": np.array(np.mean(means))}

    def load(self, fitted):
        def score(windows, state):
            if windows.samples.max() > self.most_microvolts:
                raise ValueError("the signal is too large")
            log_odds = self.slope * (rise(windows, state) - fitted["middle"])
            channels = windows.usable / (1 + np.exp(-log_odds))
            # The contract allows this, so nothing else may rely on the samples.
            windows.samples[:] = 0
            return Scores(channels.max(axis=1), channels if self.localises else None)

        return score

    def resume(self, state):
        """The background holds across a gap."""


def rise(windows, state):
    sizes = np.log1p(windows.samples.std(axis=-1, dtype=np.float64))
    background = state.setdefault("background", np.full(len(windows.channels), np.nan))
    rises = np.zeros_like(sizes)
    for size, usable, row in zip(sizes, windows.usable, rises, strict=True):
        np.copyto(background, size, where=usable & np.isnan(background))
        row[usable] = (size - background)[usable]
        background += row / 200
    return rises
