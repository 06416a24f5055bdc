"""Train EEGNet with Adam, and predict with it."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ictal_plugins.rankers.network import Array, Weights, constrained, dropout_masks, forward, initial_weights

# Every batch has this size, so that JAX compiles each function once.
_BATCH = 16
_CALIBRATION_BATCHES = 8
_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.999, 1e-7


class _Batch(NamedTuple):
    windows: NDArray[np.intp]
    targets: NDArray[np.float32]
    masks: tuple[Array, Array]


class Trainer:
    """One start, order of batches and dropout for all electrodes, so that only their signal differs."""

    def __init__(
        self, labels: NDArray[np.bool_], samples: int, *, epochs: int, dropout: float, rate: float, seed: int
    ) -> None:
        random = np.random.default_rng(seed)
        self._rate = rate
        self._start = initial_weights(samples, random)
        # Both classes weigh the same in the loss.
        targets = np.stack([~labels, labels], axis=1)
        weighted = (targets / (2 * targets.mean(axis=0))).astype(np.float32)
        self._batches = [
            _Batch(windows, weighted[windows], dropout_masks(_BATCH, samples, dropout, random))
            for _ in range(epochs)
            for windows in _in_batches(random.permutation(len(labels)))
        ]

    def predict(self, training: NDArray[np.float32], validation: NDArray[np.float32]) -> NDArray[np.float32]:
        """Train a network on one electrode, and give each validation window's probability of a seizure."""
        weights = self._start
        means = squares = {name: np.zeros_like(array) for name, array in weights.items()}
        for number, batch in enumerate(self._batches, start=1):
            rate = self._rate * (1 - _SQUARE_DECAY**number) ** 0.5 / (1 - _MEAN_DECAY**number)
            weights, means, squares = _step(
                weights, means, squares, rate, training[batch.windows], batch.targets, batch.masks
            )
        # Running averages would still be near their start after one epoch, so the moments are measured.
        seen = [forward(weights, training[b.windows])[1] for b in self._batches[:_CALIBRATION_BATCHES]]
        moments = jax.tree.map(lambda *parts: np.mean(parts, axis=0), *seen)
        outputs = [
            forward(weights, validation[b], moments)[0] for b in _in_batches(np.arange(len(validation)))
        ]
        probability: NDArray[np.float32] = np.exp(np.concatenate(outputs)[: len(validation), 1])
        return probability


def _in_batches(order: NDArray[np.intp]) -> Sequence[NDArray[np.intp]]:
    """The last batch is filled up from the first."""
    return list(np.resize(order, (-(-len(order) // _BATCH), _BATCH)))


def _loss(weights: Weights, batch: Array, targets: Array, masks: tuple[Array, Array]) -> Array:
    return -(forward(weights, batch, None, masks)[0] * targets).sum(axis=1).mean()


@jax.jit  # type: ignore[untyped-decorator]
def _step(
    weights: Weights, means: Weights, squares: Weights, rate: float, *batch: Array
) -> tuple[Weights, Weights, Weights]:
    slopes = jax.grad(_loss)(weights, *batch)
    means = {name: _MEAN_DECAY * means[name] + (1 - _MEAN_DECAY) * slopes[name] for name in slopes}
    squares = {
        name: _SQUARE_DECAY * squares[name] + (1 - _SQUARE_DECAY) * slopes[name] ** 2 for name in slopes
    }
    moved = {
        name: weights[name] - rate * means[name] / (jnp.sqrt(squares[name]) + _EPSILON) for name in slopes
    }
    return constrained(moved), means, squares
