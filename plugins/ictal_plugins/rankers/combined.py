"""The ranker `combined`."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictal.plugin import Ranker, Windows
from ictal_plugins.rankers.eegnet import EegNetRanker
from ictal_plugins.rankers.forest import ForestRanker
from ictal_plugins.rankers.samples import ONE_SECOND


@dataclass(frozen=True)
class CombinedRanker(Ranker):
    """The weighted mean of what `forest` and `eegnet` say of each channel."""

    merge: Literal["places", "scores"] = "places"
    forest_weight: Annotated[float, Field(ge=0, le=1)] = 0.5

    windowing = ONE_SECOND

    def rank(self, windows: Windows, labels: NDArray[np.bool_], seed: int) -> NDArray[np.float64]:
        # EEGNet goes first, so that a missing JAX is reported before the forest is trained.
        accuracy = EegNetRanker().rank(windows, labels, seed)
        return self.merged(ForestRanker().rank(windows, labels, seed), accuracy)

    def merged(self, importance: NDArray[np.float64], accuracy: NDArray[np.float64]) -> NDArray[np.float64]:
        """One score from the two rankers' scores."""
        forest, eegnet = self._comparable(importance), self._comparable(accuracy)
        return self.forest_weight * forest + (1 - self.forest_weight) * eegnet

    def _comparable(self, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        """From 0 for the worst channel to 1 for the best."""
        if self.merge == "places":
            scores = (scores[:, None] > scores).sum(axis=1, dtype=np.float64)
        scaled: NDArray[np.float64] = (scores - scores.min()) / (np.ptp(scores) or 1)
        return scaled
