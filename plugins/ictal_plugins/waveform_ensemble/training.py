"""Train the members with JAX and optax. Detection never imports this module."""

import math
import os
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

# With one thread, rounding does not depend on the number of cores. Folds have their own processes.
os.environ.setdefault("PJRT_NPROC", "1")

import jax
import jax.numpy as jnp
import optax

from ictal_plugins.waveform_ensemble.clip_buffer import BURN_IN, CHANNELS, Batch, ClipBuffer
from ictal_plugins.waveform_ensemble.inputs import Floats
from ictal_plugins.waveform_ensemble.members import LEAST_SHARE, MEMORIES, STRIDES, Weights, reads_waveform

Array = Any

_CLIPS_A_STEP = 8
_WINDOWS_A_STEP = 192
_WARM_UP = 40
_NOISE = 0.15
# Marks are not exact, so no window is taught as certain.
_SUREST = 0.99
# A clip is scored whole, and in pairs and single channels, each with its share of the loss.
_GROUPS = ((CHANNELS, 0.5), (2, 0.25), (1, 0.25))


class _Regime(NamedTuple):
    """How one kind of member learns: at one step in `every`, at `pace` times the rate, with weight `decay`.

    Some marked windows show nothing on their channels. One that scores under `invisible` counts for little.
    """

    every: int
    pace: float
    decay: float
    invisible: float


_WAVEFORM = _Regime(every=1, pace=1.0, decay=0.03, invisible=0.03)
_DESCRIPTORS = _Regime(every=2, pace=0.5, decay=0.1, invisible=0.1)


class Schedule(NamedTuple):
    """`steps` updates, at a `rate` that falls to nothing, each after `fresh` new clips."""

    steps: int
    rate: float
    fresh: int


def train(
    members: Sequence[Weights],
    buffer: ClipBuffer,
    centre: Floats,
    scale: Floats,
    schedule: Schedule,
    random: np.random.Generator,
) -> list[Weights]:
    """The members after learning side by side from the same clips."""
    regimes = [_WAVEFORM if reads_waveform(weights) else _DESCRIPTORS for weights in members]
    learners = [
        (one, _optimiser(regime).init(_as_matrices(one)))
        for one, regime in zip(members, regimes, strict=True)
    ]
    for step in range(schedule.steps):
        buffer.add(schedule.fresh)
        progress = step / schedule.steps
        rate = schedule.rate * min((step + 1) / _WARM_UP, 1) * (1 + math.cos(math.pi * progress)) / 2
        for number, regime in enumerate(regimes):
            if (step + number) % regime.every:
                continue
            if regime is _WAVEFORM:
                batch = buffer.whole_clips(_CLIPS_A_STEP)
            else:
                batch = _standardised(buffer.single_windows(_WINDOWS_A_STEP), centre, scale, random)
            updated = _updater(regime)(*learners[number], batch, rate * regime.pace, min(3 * progress, 1.0))
            learners[number] = jax.block_until_ready(updated)
    return [{name: np.asarray(array) for name, array in weights.items()} for weights, _ in learners]


def _standardised(batch: Batch, centre: Floats, scale: Floats, random: np.random.Generator) -> Batch:
    noise = random.standard_normal(batch.inputs.shape, np.float32)
    noise *= np.float32(_NOISE) * (scale > 0)
    return batch._replace(inputs=(batch.inputs - centre) * scale + noise)


def channel_log_odds(weights: Array, inputs: Array, usable: Array, group: int) -> Array:
    """What `members.Member` computes, from a patch or standardised columns, in groups of `group` channels."""
    return _head(weights, _trunk(weights, inputs, usable)[0], usable, group)


def _trunk(
    weights: Array, inputs: Array, usable: Array, start: Sequence[Array] = ()
) -> tuple[Array, list[Array]]:
    """Each channel's hidden units, and the memories after the last window. They begin at `start`, or 0."""
    if not reads_waveform(weights):
        return jax.nn.relu(_dense(weights, "first", inputs)), []
    frames = inputs[..., None]
    for number, stride in enumerate(STRIDES):
        frames = _convolution(weights, f"convolution{number}", frames, stride)
    hidden = jax.nn.relu(_dense(weights, "first", frames.mean(axis=-2)))
    ends = []
    for number in range(MEMORIES):
        value, gate = jnp.split(_dense(weights, f"gated{number}", hidden), 2, axis=-1)
        share = (LEAST_SHARE + (1 - LEAST_SHARE) * (0.5 + 0.5 * jax.nn.soft_sign(gate))) * usable[..., None]
        first = start[number] if start else jnp.zeros_like(value[0])
        last, memories = jax.lax.scan(_remember, first, (1 - share, share * value))
        hidden = jax.nn.relu(hidden + _dense(weights, f"mixed{number}", jax.nn.relu(memories)))
        ends.append(last)
    return hidden, ends


def _remember(memory: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
    kept, added = step
    memory = kept * memory + added
    return memory, memory


def _head(weights: Array, hidden: Array, usable: Array, group: int) -> Array:
    shape = (*usable.shape[:-1], -1, group)
    own = _dense(weights, "own", hidden).reshape(*shape, weights["own"].shape[1])
    hidden, usable = hidden.reshape(*shape, hidden.shape[-1]), usable.reshape(shape)
    count = jnp.maximum(usable.sum(axis=-1, keepdims=True), 1)
    pooled = jnp.concatenate(((hidden * usable[..., None]).sum(axis=-2) / count, 1 / count), axis=-1)
    return _dense(weights, "last", jax.nn.relu(own + (pooled @ weights["shared"])[..., None, :]))[..., 0]


def _dense(weights: Array, name: str, values: Array) -> Array:
    matrix = weights[name].reshape(values.shape[-1], -1)
    product = values.reshape(-1, len(matrix)) @ matrix
    return product.reshape(*values.shape[:-1], -1) + weights[f"{name}_bias"]


def _convolution(weights: Array, name: str, frames: Array, stride: int) -> Array:
    """As one matrix product over the frames that each step covers, which is how the Rust core runs it."""
    kernel, features, _ = weights[name].shape
    steps = (frames.shape[-2] - kernel) // stride + 1
    spare = -frames.shape[-2] % stride
    frames = jnp.pad(frames, [(0, 0)] * (frames.ndim - 2) + [(0, spare), (0, 0)])
    blocks = frames.reshape(*frames.shape[:-2], -1, stride * features)
    parts = [
        blocks[..., block : block + steps, : min(stride, kernel - block * stride) * features]
        for block in range(-(-kernel // stride))
    ]
    return jax.nn.relu(_dense(weights, name, jnp.concatenate(parts, axis=-1)))


def _loss(weights: Array, batch: Batch, invisible: Array) -> Array:
    start: list[Array] = []
    if reads_waveform(weights):
        lead = jax.tree.map(lambda array: array[:BURN_IN], batch)
        batch = jax.tree.map(lambda array: array[BURN_IN:], batch)
        _, start = _trunk(jax.lax.stop_gradient(weights), lead.inputs, lead.usable)
    hidden, _ = _trunk(weights, batch.inputs, batch.usable, start)
    labels, total = batch.labels[..., None], 0.0
    for group, share in _GROUPS:
        channels = _head(weights, hidden, batch.usable, group)
        usable = batch.usable.reshape(channels.shape)
        count = usable.sum(axis=-1)
        log_odds = jax.nn.logsumexp(jnp.where(usable, channels, -30), axis=-1) - jnp.log(
            jnp.maximum(count, 1)
        )
        probability = jax.lax.stop_gradient(jax.nn.sigmoid(log_odds))
        # A few channels are likelier to miss the seizure than many.
        floor = invisible * (1 if group == CHANNELS else 2.5) + 1e-9
        # False alarms come from the few worst normal windows, so those count for up to double.
        emphasis = jnp.where(labels, probability / (probability + floor), 1 + probability)
        errors = optax.sigmoid_binary_cross_entropy(log_odds, labels * _SUREST)
        total += share * (errors * emphasis * batch.weights[..., None] * (count > 0)).mean()
    return total


def _as_matrices(weights: Array) -> Array:
    return {
        name: array.reshape(-1, array.shape[-1]) if array.ndim == 3 else array
        for name, array in weights.items()
    }


def _optimiser(regime: _Regime) -> Any:
    """Muon, at a rate of 1. The real rate is applied afterwards, so that one compilation serves all."""
    muon = optax.contrib.muon(1.0, weight_decay=regime.decay, consistent_rms=0.2)
    return optax.chain(optax.clip_by_global_norm(1.0), muon)


@cache
def _updater(regime: _Regime) -> Callable[..., tuple[Array, Array]]:
    """Compiled once for all the fits of a process."""
    optimiser = _optimiser(regime)

    def update(weights: Array, state: Array, batch: Batch, rate: float, trust: float) -> tuple[Array, Array]:
        gradients = jax.grad(_loss)(weights, batch, trust * regime.invisible)
        steps, state = optimiser.update(_as_matrices(gradients), state, _as_matrices(weights))
        return {name: old + rate * steps[name].reshape(old.shape) for name, old in weights.items()}, state

    compiled: Callable[..., tuple[Array, Array]] = jax.jit(update)
    return compiled
