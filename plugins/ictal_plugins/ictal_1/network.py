"""A small network that scores each channel in the light of the others, whatever their number and order."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_NEVER = np.float32(-60)


class Weights(NamedTuple):
    """`first` reads a channel's columns. `own` takes the result on, and `head` its mean over all channels.

    The last row of `head` reads the reciprocal of the number of channels.
    """

    first: Floats
    first_bias: Floats
    own: Floats
    head: Floats
    second_bias: Floats
    last: Floats
    last_bias: Floats


class Pass(NamedTuple):
    """The log-odds of each window, and the steps that led there."""

    log_odds: Floats
    attention: Floats
    shares: Floats
    hidden: Floats
    whole_head: Floats
    second: Floats


def shapes(columns: int, width: int) -> list[tuple[int, ...]]:
    """The shape of each of `Weights`."""
    half = width // 2
    return [(columns, width), (width,), (width, half), (width + 1, half), (half,), (half,), (1,)]


def pooled(channels: Floats, usable: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Each window's log-odds, from the mean of its usable channels' odds, and each channel's part in that."""
    highest = channels.max(axis=1, keepdims=True)
    odds = np.exp(channels - highest) * (usable / usable.sum(axis=1, keepdims=True, dtype=channels.dtype))
    total = odds.sum(axis=1, keepdims=True)
    return (highest + np.log(total))[:, 0], odds / total


def forward(weights: Weights, inputs: Floats, usable: NDArray[np.bool_]) -> Pass:
    """Score finite (windows, channels, columns) for training. In use, `ictal.dsp.ChannelScorer` does it."""
    count = usable.sum(axis=1, keepdims=True, dtype=inputs.dtype)
    shares = usable / count
    hidden = _product(inputs, weights.first)
    hidden += weights.first_bias
    np.maximum(hidden, 0, out=hidden)
    whole_head = np.concatenate((shares[:, None] @ hidden, 1 / count[:, None]), axis=2)
    second = _product(hidden, weights.own)
    second += _product(whole_head, weights.head) + weights.second_bias
    np.maximum(second, 0, out=second)
    channels = np.where(usable, second @ weights.last + weights.last_bias, _NEVER)
    return Pass(*pooled(channels, usable), shares, hidden, whole_head, second)


def backward(weights: Weights, inputs: Floats, done: Pass, error: Floats) -> Weights:
    """The gradient of a loss, given its derivative `error` by each window's log-odds."""
    by_channel = done.attention * error[:, None]
    by_second = by_channel[:, :, None] * weights.last * (done.second > 0)
    by_head = by_second.sum(axis=1)
    by_hidden = _product(by_second, weights.own.T)
    by_hidden += done.shares[:, :, None] * (by_head @ weights.head[:-1].T)[:, None]
    by_hidden *= done.hidden > 0
    return Weights(
        first=_flat(inputs).T @ _flat(by_hidden),
        first_bias=_flat(by_hidden).sum(axis=0),
        own=_flat(done.hidden).T @ _flat(by_second),
        head=_flat(done.whole_head).T @ by_head,
        second_bias=by_head.sum(axis=0),
        last=by_channel.ravel() @ _flat(done.second),
        last_bias=error.sum(keepdims=True),
    )


def _product(values: Floats, matrix: Floats) -> Floats:
    return (_flat(values) @ matrix).reshape(*values.shape[:-1], -1)


def _flat(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])
