"""The scorer of a model that is a network on the waveform."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Model
from ictal.detection.scoring.scorer import Scored, Scorer, ScorerState
from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError
from ictal.plugin import Arrays

FoldOf = Callable[[NDArray[np.float64]], NDArray[np.intp]]
"""Maps the ends of windows to their folds."""


class NetworkScorer(Scorer):
    """Runs a network for one stream. Its state has one entry for each of `models`, in their order.

    With `fold_of`, each window is scored by the model of its fold. A network's state suits only its
    own weights, so every model reads the whole stream.
    """

    def __init__(
        self,
        models: Mapping[int, Model],
        channels: tuple[str, ...],
        state: ScorerState | None = None,
        fold_of: FoldOf | None = None,
    ) -> None:
        self.models = models
        self.channels = channels
        self.state = deepcopy(state) if state else [{} for _ in models]
        self._fold_of = fold_of

    @classmethod
    def score_batch(cls, items: Sequence[tuple[Self, Cut | Break]]) -> list[Scored]:
        # A network may overwrite the samples, so only the last scorer to read a cut gets the original.
        readers = Counter(item for _, item in items)
        results = []
        for scorer, item in items:
            readers[item] -= 1
            results.append(scorer._attempt(item.copy() if readers[item] and isinstance(item, Cut) else item))
        return results

    def _attempt(self, item: Cut | Break) -> Scored:
        try:
            if isinstance(item, Break):
                if not item.is_brief:
                    for model, state in zip(self.models.values(), self.state, strict=True):
                        model.pipeline.resume_network(state)
                return Scored.unassessed(item)
            if self._fold_of:
                return self._score_by_fold(item, self._fold_of(np.array(item.ends)))
            (model,), (state,) = self.models.values(), self.state
            return self._score(model, item, state)
        except PluginError as error:
            # A network that failed half-way may have left its state inconsistent.
            self.state = [{} for _ in self.models]
            return Scored.unassessed(item, error)

    def _score_by_fold(self, cut: Cut, folds: NDArray[np.intp]) -> Scored:
        result = Scored.unassessed(cut)
        for (fold, model), state in zip(self.models.items(), self.state, strict=True):
            scored, own = (
                self._score(model, cut.copy() if len(self.models) > 1 else cut, state),
                folds == fold,
            )
            result.probability[own], result.involvement[own] = (
                scored.probability[own],
                scored.involvement[own],
            )
        return result

    def _score(self, model: Model, cut: Cut, state: Arrays) -> Scored:
        windows = model.pipeline.network_windows(cut, self.channels)
        # Taken before the call, so that a network cannot change which windows count as assessed.
        involvement = windows.usable.astype(np.float32)
        unassessed = None if windows.usable.all() else ~windows.usable.any(axis=1)
        scores = model.score_windows(windows, state)
        probability = scores.probability.astype(np.float64)
        if unassessed is not None:
            probability[unassessed] = np.nan
        # Unless the network can tell where a seizure is, every channel that it saw is involved.
        if scores.channels is not None:
            involvement *= scores.channels
        return Scored(probability, involvement)
