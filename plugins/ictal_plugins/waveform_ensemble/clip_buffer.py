"""Keep the inputs of recent clips, so that each is learnt from several times."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Clip
from ictal_plugins.waveform_ensemble.inputs import COLUMNS, PATCH, inputs_of, new_history

CHANNELS = 8
WINDOWS = 40
BURN_IN = 16
"""The windows before those, which only bring a member's memory to where it would be at the bedside."""
_KEPT = BURN_IN + WINDOWS


class Batch(NamedTuple):
    """Each array begins with (windows, clips). Then come the channels, except in `labels` and `weights`."""

    inputs: NDArray[np.float32]
    usable: NDArray[np.bool_]
    labels: NDArray[np.bool_]
    weights: NDArray[np.float32]


class ClipBuffer:
    """The last windows of up to `capacity` clips, each with `CHANNELS` channels."""

    def __init__(self, clips: Iterator[Clip], capacity: int, random: np.random.Generator) -> None:
        self._clips, self._random = clips, random
        self._added = 0
        shape = (capacity, _KEPT, CHANNELS)
        self._columns = np.zeros((*shape, COLUMNS), np.float32)
        self._patches = np.zeros((*shape, PATCH), np.float32)
        self._usable = np.zeros(shape, np.bool_)
        self._labels = np.zeros(shape[:2], np.bool_)
        self._weights = np.zeros(shape[:2], np.float32)

    def __len__(self) -> int:
        return min(self._added, len(self._usable))

    def add(self, count: int) -> None:
        """Take more clips, in place of the oldest."""
        for _ in range(count):
            clip, slot = next(self._clips), self._added % len(self._usable)
            self._added += 1
            channels = len(clip.windows.channels)
            columns, patch = inputs_of(clip.windows, new_history(channels), _KEPT)
            usable = clip.windows.usable[-_KEPT:]
            columns[~usable] = 0
            rows = np.resize(self._random.permutation(channels), CHANNELS)
            given: list[tuple[NDArray[Any], NDArray[Any]]] = [
                (self._columns, columns[:, rows]),
                (self._usable, usable[:, rows]),
                (self._labels, clip.labels[-_KEPT:]),
                (self._weights, clip.weights[-_KEPT:]),
                (self._patches, patch[:, rows]),
            ]
            for kept, values in given:
                kept[slot, : -len(values)], kept[slot, -len(values) :] = 0, values

    def usable_rows(self) -> NDArray[np.float32]:
        rows: NDArray[np.float32] = self._columns[: len(self)][self._usable[: len(self)]]
        return rows

    def single_windows(self, count: int) -> Batch:
        """The columns of windows from anywhere, for a member that has no memory."""
        at = (
            self._random.integers(len(self), size=(1, count)),
            self._random.integers(BURN_IN, _KEPT, size=(1, count)),
        )
        return Batch(self._columns[at], self._usable[at], self._labels[at], self._weights[at])

    def whole_clips(self, count: int) -> Batch:
        """The waveform of clips, with their burn-in."""
        at = self._random.integers(len(self), size=(1, count)), np.arange(_KEPT)[:, None]
        return Batch(self._patches[at], self._usable[at], self._labels[at], self._weights[at])
