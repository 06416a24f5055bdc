"""The two kinds of member: their weights, and how the Rust core runs them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Layers
from ictal_plugins.waveform_ensemble.inputs import COLUMNS, PATCH, SIZES, Floats

Weights = dict[str, Floats]

STRIDES = (4, 2, 2)
MEMORIES = 2
# A memory that outlasted a training clip would reach states at the bedside that training never saw.
LEAST_SHARE = 0.08
_CONVOLUTIONS = ((16, 1, 16), (4, 16, 32), (3, 32, 48))
_WAVEFORM_WIDTH = 48
_DESCRIPTOR_WIDTH = 64
_HEAD_WIDTH = 32
# How far the gates are open at first, which gives memories of about 9 windows down to 2.
_GATE_SHARES = (0.04, 0.6)


def shapes(*, waveform: bool) -> dict[str, tuple[int, ...]]:
    """The shape of each matrix, and of its bias."""
    matrices: dict[str, tuple[int, ...]]
    if waveform:
        width = _WAVEFORM_WIDTH
        matrices = {f"convolution{number}": shape for number, shape in enumerate(_CONVOLUTIONS)}
        matrices["first"] = (_CONVOLUTIONS[-1][-1], width)
        for number in range(MEMORIES):
            matrices |= {f"gated{number}": (width, 2 * width), f"mixed{number}": (width, width)}
    else:
        width = _DESCRIPTOR_WIDTH
        matrices = {"first": (COLUMNS, width)}
    matrices |= {"own": (width, _HEAD_WIDTH), "last": (_HEAD_WIDTH, 1)}
    biases = {f"{name}_bias": shape[-1:] for name, shape in matrices.items()}
    return matrices | biases | {"shared": (width + 1, _HEAD_WIDTH)}


def untrained(random: np.random.Generator, *, waveform: bool) -> Weights:
    weights = {}
    for name, shape in shapes(waveform=waveform).items():
        spread = 0.0 if len(shape) == 1 else 1.3 if len(shape) == 3 else 0.7
        weights[name] = random.normal(0, spread / math.prod(shape[:-1]) ** 0.5, shape).astype(np.float32)
    centred = 2 * np.geomspace(*_GATE_SHARES, _WAVEFORM_WIDTH) - 1
    for number in range(MEMORIES if waveform else 0):
        weights[f"gated{number}_bias"][_WAVEFORM_WIDTH:] = centred / (1 - np.abs(centred))
    return weights


def reads_waveform(weights: Mapping[str, Floats]) -> bool:
    return "convolution0" in weights


class Member:
    """A trained member. It gives each channel's log-odds, in the light of the other channels."""

    def __init__(self, weights: Mapping[str, Floats], centre: Floats, scale: Floats) -> None:
        self._reads_waveform = reads_waveform(weights)
        layers = (
            _waveform_trunk(weights) if self._reads_waveform else _descriptor_trunk(weights, centre, scale)
        )
        layers = layers.across_channels(weights["own"], weights["shared"], weights["own_bias"])
        self._layers = layers.dense(weights["last"], weights["last_bias"], relu=False)
        self.new_state = self._layers.new_state

    def score(self, columns: Floats, patch: Floats, usable: NDArray[np.bool_], state: Floats) -> Floats:
        return self._layers.run(patch if self._reads_waveform else columns, usable, state)[:, :, 0]


def _waveform_trunk(weights: Mapping[str, Floats]) -> Layers:
    layers = Layers(PATCH)
    for number, stride in enumerate(STRIDES):
        name = f"convolution{number}"
        layers = layers.convolution(weights[name], weights[f"{name}_bias"], stride=stride)
    layers = layers.mean(_CONVOLUTIONS[-1][-1]).dense(weights["first"], weights["first_bias"])
    for number in range(MEMORIES):
        names = (f"gated{number}", f"gated{number}_bias", f"mixed{number}", f"mixed{number}_bias")
        layers = layers.recurrent(*(weights[name] for name in names), least_share=LEAST_SHARE)
    return layers


def _descriptor_trunk(weights: Mapping[str, Floats], centre: Floats, scale: Floats) -> Layers:
    """Standardising is worked into the first layer."""
    first = weights["first"] * scale[:, None]
    shift = (centre[:, None].astype(np.float64) * first).sum(axis=0)
    return Layers(COLUMNS).dense(first, weights["first_bias"] - shift)


def standardising(rows: NDArray[Any]) -> tuple[Floats, Floats]:
    """The centre of each column, and the factor that gives it unit spread, or hides it."""
    scale = 1 / (rows.std(axis=0, dtype=np.float64) + 0.01)
    scale[SIZES] = 0
    return rows.mean(axis=0, dtype=np.float64).astype(np.float32), scale.astype(np.float32)
