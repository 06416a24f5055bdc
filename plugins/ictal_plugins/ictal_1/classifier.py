"""The classifier `channel-network`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import cycle, islice

import numpy as np
from numpy.typing import NDArray

from ictal.dsp import ChannelScorer
from ictal.errors import InputError
from ictal.plugin import Arrays, Classifier, Examples, Rows, Scores, electrode_position
from ictal_plugins.boosting import logistic
from ictal_plugins.ictal_1.history import TRUST
from ictal_plugins.ictal_1.network import Floats, Weights, pooled, shapes
from ictal_plugins.ictal_1.replay_buffer import replay_buffer, replay_set
from ictal_plugins.ictal_1.training import TrainingSet, train, untrained

_PLACES = 2
# Marks are not exact, so a seizure's target is just under 1.
_SEIZURE_TARGET = 0.99
_PROMINENCE = 3.0
_TRUST_STAGES = (0.01, 0.5, 0.95)
_STANDARDISING_ROWS = 3000
_REPLAY_CANDIDATES = 20_000


@dataclass(frozen=True)
class ChannelNetwork(Classifier):
    """Small neural networks that score each channel and pool afterwards, so that any montage will do.

    The log-odds of `members` networks, each `width` units wide, are averaged. Each learns for `steps`
    batches, in which `prior` of the windows are seizures, with `noise` added to the standardised columns.
    The first and every second one learn from blended scenes too, and the rest do without. Where the first
    gives log-odds under `dismissal`, the others are skipped. The columns named in `ignored` have no effect.
    """

    members: int = 4
    width: int = 64
    steps: int = 2500
    rate: float = 0.004
    noise: float = 0.15
    decay: float = 0.1
    prior: float = 0.3
    dismissal: float = -4.0
    ignored: tuple[str, ...] = ()
    adapting_steps: int = 300
    adapting_rate: float = 0.0007

    def __post_init__(self) -> None:
        if not (1 <= self.members <= 32 and 2 <= self.width <= 1024):
            raise ValueError("members must be from 1 to 32, and width from 2 to 1024")
        if min(self.steps, self.adapting_steps, self.rate, self.adapting_rate) <= 0:
            raise ValueError("steps and rates must be above 0")
        if not (0 < self.prior < 1 and self.noise >= 0 and self.decay >= 0):
            raise ValueError("prior must lie between 0 and 1, and noise and decay cannot be negative")

    def fit(self, examples: Examples, seed: int) -> Arrays:
        some = examples.rows[:: len(examples.rows) // _STANDARDISING_ROWS + 1]
        values = some.values[some.usable]
        scaling = {"centre": values.mean(axis=0), "scale": np.maximum(values.std(axis=0), 0.01)}
        random = np.random.default_rng(seed)
        training_set = self._training_set(examples, scaling)
        learn = partial(train, steps=self.steps, rate=self.rate, noise=self.noise, decay=self.decay)
        plain = replace(training_set, chances=draw_chances(examples, self.prior, blended=False))
        members = [
            learn(untrained(values.shape[1] + _PLACES, self.width, random), [training_set], random)
            for training_set in islice(cycle((training_set, plain)), self.members)
        ]
        fitted = scaling | _stacked(members)
        among = np.unique(random.choice(len(examples.labels), _REPLAY_CANDIDATES, p=training_set.chances))
        score = self.load(fitted)
        parts = np.array_split(among, len(among) // 500 + 1)
        probability = np.concatenate([score(examples.rows[part]).probability for part in parts])
        return fitted | replay_buffer(training_set, among, probability, random)

    def adapt(self, fitted: Arrays, examples: Examples, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        own = self._training_set(examples, fitted)
        training_sets = [own, replay_set(fitted, own)]
        learn = partial(train, steps=self.adapting_steps, rate=self.adapting_rate, noise=self.noise, decay=0)
        return fitted | _stacked([learn(start, training_sets, random) for start in self._members(fitted)])

    def load(self, fitted: Arrays) -> Callable[[Rows], Scores]:
        members = self._members(fitted)
        centre, scale = fitted["centre"].astype(np.float32), fitted["scale"].astype(np.float32)

        @lru_cache(maxsize=64)
        def scorers_for(channels: tuple[str, ...]) -> list[ChannelScorer]:
            """The members with the standardising and the channels' places worked into their weights."""
            shift = np.hstack((np.tile(-centre / scale, (len(channels), 1)), _places(channels)))
            return [
                ChannelScorer(
                    first=one.first[:-_PLACES] / scale[:, None],
                    first_bias=one.first_bias + shift @ one.first,
                    own=one.own,
                    head=one.head,
                    second_bias=one.second_bias,
                    last=one.last,
                    last_bias=one.last_bias.item(),
                )
                for one in members
            ]

        def score(rows: Rows) -> Scores:
            if rows.values.shape[2] != len(centre):
                raise ValueError(f"the network needs {len(centre)} columns, not {rows.values.shape[2]}")
            log_odds, channels = _ensemble_log_odds(scorers_for(rows.channels), rows, self.dismissal)
            # In a clear seizure most channels score near 1, so each is also scaled against the highest.
            prominence = np.exp((channels - channels.max(axis=1, keepdims=True)) / _PROMINENCE)
            return Scores(logistic(log_odds), logistic(channels) * prominence)

        return score

    def _members(self, fitted: Arrays) -> list[Weights]:
        columns = np.size(fitted.get("centre", ()))
        expected = {"centre": (columns,), "scale": (columns,)} | {
            name: (self.members, *shape)
            for name, shape in zip(Weights._fields, shapes(columns + _PLACES, self.width), strict=True)
        }
        for name, shape in expected.items():
            if name not in fitted or fitted[name].shape != shape or not np.isfinite(fitted[name]).all():
                raise ValueError(f"the model's array '{name}' must hold finite numbers shaped {shape}")
        if not (fitted["scale"] > 0).all():
            raise ValueError("the model's array 'scale' must be positive")
        stacks = [fitted[name].astype(np.float32) for name in Weights._fields]
        return [Weights(*arrays) for arrays in zip(*stacks, strict=True)]

    def _training_set(self, examples: Examples, scaling: Arrays) -> TrainingSet:
        rows, chances = examples.rows, draw_chances(examples, self.prior)
        if unknown := set(self.ignored) - set(rows.names):
            raise ValueError(f"there is no column '{min(unknown)}' to ignore")
        return TrainingSet(
            rows.values,
            rows.usable,
            examples.labels * np.float32(_SEIZURE_TARGET),
            chances,
            _places(rows.channels),
            scaling["centre"],
            scaling["scale"],
            shown=~np.isin(rows.names, self.ignored),
        )


def _ensemble_log_odds(members: list[ChannelScorer], rows: Rows, dismissal: float) -> tuple[Floats, Floats]:
    """The log-odds of each window, and of each of its channels."""
    channels = members[0].score(rows.values, rows.usable)
    log_odds, _ = pooled(channels, rows.usable)
    if len(doubtful := np.flatnonzero(log_odds >= dismissal)):
        values, usable = rows.values[doubtful], rows.usable[doubtful]
        for member in members[1:]:
            scores = member.score(values, usable)
            log_odds[doubtful] += pooled(scores, usable)[0]
            channels[doubtful] += scores
        log_odds[doubtful] /= len(members)
        channels[doubtful] /= len(members)
    return log_odds, channels


def draw_chances(examples: Examples, prior: float, *, blended: bool = True) -> NDArray[np.float64]:
    """How likely each row is to be learnt from.

    Rows of a patient who has many are drawn less often. Seizures get the same share at every level of
    background trust, since trust reveals the time since the start, which must not predict the label.
    """
    rows, labels = examples.rows, examples.labels
    counts = np.bincount(examples.patients)
    chances: NDArray[np.float64] = np.maximum(counts[examples.patients], 0.03 * len(labels)) ** -0.5
    included = np.ones(len(labels), np.bool_) if blended or examples.blended is None else ~examples.blended
    chances *= included
    stages = np.zeros(len(labels), np.intp)
    if TRUST in rows.names:
        stages = np.digitize(rows.column(TRUST).mean(axis=1, where=rows.usable), _TRUST_STAGES)
    for stage in np.unique(stages):
        total = chances[stages == stage].sum()
        for label, share in ((True, prior), (False, 1 - prior)):
            if (group := included & (stages == stage) & (labels == label)).any():
                chances[group] *= share * total / chances[group].sum()
    chances /= chances.sum()
    return chances


def _places(channels: tuple[str, ...]) -> NDArray[np.float32]:
    """How far forward and to the side each channel lies: blinks are frontal, and muscle is lateral."""
    places = np.zeros((len(channels), _PLACES), np.float32)
    for place, channel in zip(places, channels, strict=True):
        with suppress(InputError):
            right, front, _ = np.mean([electrode_position(name) for name in channel.split("-")], axis=0)
            place[:] = 2 * front, 4 * abs(right) - 2
    return places


def _stacked(members: list[Weights]) -> Arrays:
    return {name: np.stack([getattr(one, name) for one in members]) for name in Weights._fields}
