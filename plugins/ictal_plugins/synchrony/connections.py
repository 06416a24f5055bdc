"""Count the connected pairs, against a fixed threshold or the patient's own."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ictal.plugin import Arrays, Context, Rows
from ictal_plugins.synchrony.pairs import PhaseLocking, WaveletCoherence


@dataclass(frozen=True)
class Connections(Context):
    """Turns the pairs of phase-locking and wavelet-coherence into a count and a complexity each.

    A pair is connected where its phase locking reaches `locking`, or its coherence exceeds `factor`
    times the patient's mean over about the last `memory` seconds: that pair's, or that of all pairs.
    """

    locking: Annotated[float, Field(gt=0, le=1)] = 0.9
    factor: Annotated[float, Field(gt=0, le=100)] = 1.0
    mean_of: Literal["pair", "all"] = "pair"
    memory: Annotated[float, Field(ge=1, le=1e7)] = 3600.0

    def apply(self, rows: Rows, state: Arrays) -> Rows:
        names, values, usable = list(rows.names), rows.values, rows.usable
        for prefix in (PhaseLocking.prefix, WaveletCoherence.prefix):
            is_pair = np.array([name.startswith(prefix) for name in names])
            if not is_pair.any():
                continue
            # Beside a feature of single channels, every usable channel holds a copy of the pairs.
            pairs = np.fmax.reduce(values[:, :, is_pair], axis=1)
            measured = pairs >= 0
            if prefix == PhaseLocking.prefix:
                connected = pairs >= self.locking
            else:
                connected = pairs > self.factor * self._patient_mean(pairs, measured, rows.step, state)
            summary = _count_and_complexity(connected & measured, measured)
            summary = summary[:, None].repeat(len(rows.channels), axis=1)
            values = np.concatenate((values[:, :, ~is_pair], summary), axis=2, dtype=np.float32)
            names = [name for name in names if not name.startswith(prefix)]
            names += [prefix.replace(":", f"_{column}") for column in ("count", "complexity")]
            usable = usable & measured.any(axis=1, keepdims=True)
        values = np.where(usable[:, :, None], values, np.float32(np.nan))
        return replace(rows, values=values, names=tuple(names), usable=usable)

    def resume(self, state: Arrays) -> None:
        """It is the same patient after a gap, so the mean still holds."""

    def _patient_mean(
        self, pairs: NDArray[Any], measured: NDArray[np.bool_], step: float, state: Arrays
    ) -> NDArray[np.float64]:
        mean = state.get("mean", np.zeros(pairs.shape[1]))
        weight = state.get("weight", np.zeros(pairs.shape[1]))
        means = np.empty(pairs.shape)
        for index, (row, present) in enumerate(zip(pairs, measured, strict=True)):
            weight = np.minimum(weight + present, max(self.memory / step, 1))
            means[index] = mean = np.where(present, mean + (row - mean) / np.maximum(weight, 1), mean)
        state.update(mean=mean, weight=weight)
        if self.mean_of == "pair":
            return means
        pooled = (means * measured).sum(axis=1) / np.maximum(measured.sum(axis=1), 1)
        return np.asarray(pooled[:, None])


def _count_and_complexity(connected: NDArray[np.bool_], measured: NDArray[np.bool_]) -> NDArray[np.float64]:
    """p and ln C(N, p). With pairs missing, p is scaled up, so that a lost electrode does not lower it."""
    total = connected.shape[1]
    counts = np.rint(connected.sum(axis=1) * total / np.maximum(measured.sum(axis=1), 1)).astype(int)
    complexity = [math.log(math.comb(total, count)) for count in counts.tolist()]
    return np.column_stack((counts, complexity))
