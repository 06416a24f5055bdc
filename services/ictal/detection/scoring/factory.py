"""Make the scorer that a model needs."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Model
from ictal.detection.scoring.feature_scorer import FeatureScorer
from ictal.detection.scoring.network_scorer import FoldOf, NetworkScorer
from ictal.detection.scoring.scorer import Scorer, ScorerState
from ictal.plugin import Rows, Scores


def new_scorer(model: Model, channels: tuple[str, ...], state: ScorerState | None = None) -> Scorer:
    """A scorer for one stream of these channels. It starts from a copy of `state`, if that is given."""
    if model.recipe.network:
        return NetworkScorer({0: model}, channels, state)
    return FeatureScorer(model, channels, state)


def held_out_scorer(
    models: Mapping[int, Model],
    fold_of: FoldOf,
    channels: tuple[str, ...],
    state: ScorerState | None = None,
) -> Scorer:
    """A scorer that gives each window to the model of its fold. The models must share one recipe.

    `fold_of` maps the ends of windows to folds. A window whose fold has no model is not assessed.
    """
    first = next(iter(models.values()))
    if first.recipe.network:
        return NetworkScorer(models, channels, state, fold_of)

    def classify(rows: Rows, ends: NDArray[np.float64]) -> Scores:
        folds, probability = fold_of(ends), np.full(len(rows), np.nan)
        for fold, model in models.items():
            if (own := folds == fold).any():
                probability[own] = model.score(rows[own]).probability
        return Scores(probability)

    return FeatureScorer(first, channels, state, classify)
