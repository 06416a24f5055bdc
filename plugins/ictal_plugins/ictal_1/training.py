"""Train the network by gradient descent (AdamW), on ever-changing subsets of the channels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ictal_plugins.boosting import logistic
from ictal_plugins.ictal_1.network import Floats, Weights, backward, forward, shapes

_BATCH = 96
# The share of the channels that each batch in turn may see: from a whole head down to a wearable.
_SEEN = (1, 1, 2 / 3, 1 / 3, 1 / 3, 1 / 6, 1 / 9, 1 / 9)
_WHOLE_HEAD = 18
_WARM_UP = 50
# Some marked seizure windows show nothing on the scalp. One that scores well under this is down-weighted.
_LABEL_NOISE_LEVEL = 0.1


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Rows, the probability to give each, how likely each is to be drawn, and how to standardise them.

    `places` is (channels, 2), and follows the columns of `values`. Only the columns `shown` are read.
    """

    values: NDArray[np.float32]
    usable: NDArray[np.bool_]
    targets: NDArray[np.float32]
    chances: NDArray[np.float64]
    places: NDArray[np.float32]
    centre: NDArray[np.float32]
    scale: NDArray[np.float32]
    shown: NDArray[np.bool_]

    def batches(
        self, count: int, noise: float, random: np.random.Generator
    ) -> Iterator[tuple[Floats, NDArray[np.bool_], Floats]]:
        """Standardised inputs with `noise` added, which channels of them are usable, and the targets."""
        _, channels, columns = self.values.shape
        most = _BATCH * channels
        # A mix of montages has more channels between them than any one head.
        head = min(channels, max(int(self.usable.sum(axis=1).max()), _WHOLE_HEAD))
        # Drawing fresh noise for each batch would cost as much as learning from it.
        shifts = random.standard_normal((4 * most, columns + 2), np.float32) * np.float32(noise)
        shifts[:, :columns] -= self.centre / self.scale
        shifts[:, :columns] *= self.shown
        factors = self.shown / self.scale
        for number, drawn in enumerate(random.choice(len(self.targets), (count, _BATCH), p=self.chances)):
            seen = max(round(head * _SEEN[number % len(_SEEN)]), 1)
            chosen = np.argsort(random.random((_BATCH, channels)) + ~self.usable[drawn])[:, :seen]
            usable = self.usable[drawn[:, None], chosen]
            values = self.values[drawn[:, None], chosen]
            values[~usable] = 0
            values *= factors
            inputs = np.concatenate((values, self.places[chosen]), axis=2)
            inputs += shifts[random.integers(3 * most) :][: chosen.size].reshape(inputs.shape)
            yield inputs, usable, self.targets[drawn]


def untrained(columns: int, width: int, random: np.random.Generator) -> Weights:
    """Small random weights, and no biases."""
    drawn = Weights(
        *(
            (0.7 * random.standard_normal(shape) / shape[0] ** 0.5).astype(np.float32)
            for shape in shapes(columns, width)
        )
    )
    return drawn._replace(
        first_bias=0 * drawn.first_bias, second_bias=0 * drawn.second_bias, last_bias=0 * drawn.last_bias
    )


def train(
    start: Weights,
    training_sets: Sequence[TrainingSet],
    random: np.random.Generator,
    *,
    steps: int,
    rate: float,
    noise: float,
    decay: float,
) -> Weights:
    """Lower the cross-entropy, at a `rate` that falls to zero by the last of the `steps`.

    Batches alternate between the `training_sets`.
    """
    weights = Weights(*(array.copy() for array in start))
    # A hidden column gets no gradient, so its weights stay at zero.
    weights.first[np.flatnonzero(~training_sets[0].shown)] = 0
    means, squares = ([np.zeros_like(array) for array in start] for _ in range(2))
    turns = zip(
        *(training_set.batches(steps // len(training_sets), noise, random) for training_set in training_sets),
        strict=True,
    )
    for step, (inputs, usable, targets) in enumerate(chain.from_iterable(turns)):
        done = forward(weights, inputs, usable)
        probability = logistic(done.log_odds).astype(np.float32)
        # Alarms depend on the few worst normal windows, so those count for up to double.
        noise_level = _LABEL_NOISE_LEVEL * min(3 * step / steps, 1) + 1e-9
        loss_weight = np.where(targets > 0.5, probability / (probability + noise_level), 1 + probability)
        error = (probability - targets) * loss_weight / len(targets)
        learning_rate = rate * min((step + 1) / _WARM_UP, 1) * (1 - step / steps)
        gradients = backward(weights, inputs, done, error)
        for array, gradient, mean, square in zip(weights, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += max(0.01, 1 / (step + 1)) * (gradient * gradient - square)
            if array.ndim == 2:
                array *= 1 - learning_rate * decay
            array -= learning_rate * mean / (np.sqrt(square) + 1e-8)
    return weights
