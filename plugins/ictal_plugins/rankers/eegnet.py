"""The ranker `eegnet`."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictal.errors import InputError
from ictal.plugin import Ranker, Windows
from ictal_plugins.rankers.samples import ONE_SECOND, patched_samples

# Small enough that the mean probability only settles ties in accuracy.
_TIE_BREAK = 1e-6
_QUIETEST_MICROVOLTS = 1e-3


@dataclass(frozen=True)
class EegNetRanker(Ranker):
    """The validation accuracy of an EEGNet trained on each channel alone."""

    epochs: Annotated[int, Field(ge=1, le=100)] = 1
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.001
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.5
    validation_share: Annotated[float, Field(gt=0, le=0.5)] = 0.25

    windowing = ONE_SECOND

    def rank(self, windows: Windows, labels: NDArray[np.bool_], seed: int) -> NDArray[np.float64]:
        try:
            from ictal_plugins.rankers.training import Trainer
        except ImportError as error:
            raise InputError(
                "EEGNet needs JAX, which is missing. Run `pip install jax`, or use --ranker forest."
            ) from error

        held = self._held_out(labels)
        trainer = Trainer(
            labels[~held],
            self.windowing.size,
            epochs=self.epochs,
            dropout=self.dropout,
            rate=self.learning_rate,
            seed=seed,
        )
        scores = []
        for raw in patched_samples(windows, seed).transpose(1, 0, 2):
            signal = raw - raw.mean(axis=1, keepdims=True)
            signal /= max(signal[~held].std(), _QUIETEST_MICROVOLTS)
            scores.append(_balanced_accuracy(trainer.predict(signal[~held], signal[held]), labels[held]))
        return np.array(scores)

    def _held_out(self, labels: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The latest windows of each class. A random choice would leak, through neighbours in training."""
        held = np.zeros(len(labels), np.bool_)
        for own in (np.flatnonzero(labels), np.flatnonzero(~labels)):
            if len(own) < 2:
                raise InputError("EEGNet needs two windows with a seizure and two without. Add recordings.")
            held[own[-max(int(len(own) * self.validation_share), 1) :]] = True
        return held


def _balanced_accuracy(probability: NDArray[np.float32], labels: NDArray[np.bool_]) -> float:
    of_truth = np.where(labels, probability, 1 - probability).astype(np.float64)
    credit = ((probability > 0.5) == labels) + _TIE_BREAK * (of_truth - 1)
    return float(credit[labels].mean() + credit[~labels].mean()) / 2
