"""The data that passes between the engine and its plugins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Arrays: TypeAlias = dict[str, NDArray[Any]]
"""Named numeric arrays: the only form in which plugins keep anything, so it is safe to store."""

_MAX_RATE = 2048.0
_MAX_SECONDS = 120.0
_MAX_SECTIONS = 64
_MAX_TAPS = 16385


@dataclass(frozen=True, eq=False)
class Windowing:
    """The signal that a plugin wants: resampled, then filtered, then cut.

    `rate` is in Hz. `length` is the window, and `before` and `after` are its margins, in seconds.
    `sos` is a causal IIR filter as second-order sections, and `taps` a centred FIR filter. Both run
    on the continuous signal. `after` and half of `taps` delay every alarm by that much.
    """

    rate: float
    length: float
    before: float = 0.0
    after: float = 0.0
    sos: NDArray[np.float64] | None = None
    taps: NDArray[np.float64] | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.rate <= _MAX_RATE:
            raise ValueError(f"rate must be from 1 to {_MAX_RATE:g} Hz, not {self.rate}")
        if not (self.length * self.rate >= 1 and self.before >= 0 and self.after >= 0):
            raise ValueError("length must cover at least one sample, and margins cannot be negative")
        if not self.before + self.length + self.after <= _MAX_SECONDS:
            raise ValueError(f"a window with its margins lasts at most {_MAX_SECONDS:g} s")
        if self.sos is not None and not (np.shape(self.sos)[1:] == (6,) and len(self.sos) <= _MAX_SECTIONS):
            raise ValueError(f"sos must be shaped (sections, 6), with at most {_MAX_SECTIONS} sections")
        if self.taps is not None and not (np.ndim(self.taps) == 1 and len(self.taps) <= _MAX_TAPS):
            raise ValueError(f"taps must be one row of at most {_MAX_TAPS} numbers")

    @property
    def body(self) -> slice:
        """Where the window lies between its margins, in samples."""
        start = round(self.before * self.rate)
        return slice(start, start + round(self.length * self.rate))

    @property
    def size(self) -> int:
        """Samples in a window, margins included."""
        return int(self.body.stop) + round(self.after * self.rate)


@dataclass(frozen=True, eq=False)
class Windows:
    """A batch of windows. Those given to a feature or a selector may come from different patients.

    `samples` is (windows, channels, samples), in microvolts, margins included. It is always finite:
    where `usable` (windows, channels) is false, the channel is all zeros.
    """

    samples: NDArray[np.float32]
    channels: tuple[str, ...]
    usable: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Rows:
    """Features of windows that lie `step` seconds apart.

    `values` is (windows, channels, columns), NaN where `usable` (windows, channels) is false.
    Rows that describe the whole head have the one channel "all".
    """

    values: NDArray[np.float32]
    names: tuple[str, ...]
    channels: tuple[str, ...]
    usable: NDArray[np.bool_]
    step: float

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, windows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        return replace(self, values=self.values[windows], usable=self.usable[windows])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, in order."""
        values = np.concatenate([part.values for part in parts])
        return replace(parts[0], values=values, usable=np.concatenate([part.usable for part in parts]))

    @property
    def assessable(self) -> NDArray[np.bool_]:
        """True for each window that has a usable channel."""
        return np.asarray(self.usable.any(axis=1))

    def column(self, name: str) -> NDArray[np.float32]:
        """One column, as (windows, channels)."""
        if name not in self.names:
            raise ValueError(f"no column '{name}' among {', '.join(self.names)}")
        return self.values[:, :, self.names.index(name)]

    def flat(self) -> NDArray[np.float32]:
        """The channels side by side, as (windows, channels * columns)."""
        return self.values.reshape(len(self), math.prod(self.values.shape[1:]))


@dataclass(frozen=True, eq=False)
class Examples:
    """Rows to learn from. `labels` is true in a seizure, and `patients` numbers each row's patient.

    If the recipe mixes some scenes with another person's EEG, `blended` is true for their rows.
    """

    rows: Rows
    labels: NDArray[np.bool_]
    patients: NDArray[np.intp]
    blended: NDArray[np.bool_] | None = None


@dataclass(frozen=True, eq=False)
class Clip:
    """Consecutive windows of one stream from a cold start, cut as the engine cuts them, to learn from.

    `labels` is (windows,), true in a seizure. `weights` is (windows,), and says how much each should
    count. It is 0 in a lead-in that only warms the state, and where the label is uncertain.
    """

    windows: Windows
    labels: NDArray[np.bool_]
    weights: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Scores:
    """The probability of a seizure in each window.

    `channels` is (windows, channels), from 0 to 1, if the plugin can tell where the seizure is.
    """

    probability: NDArray[np.floating[Any]]
    channels: NDArray[np.floating[Any]] | None = None
