"""A recording's training rows, and a sample of them that fits in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import WHOLE_HEAD
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.plugin import Rows

# Thinning copies the rows, so it frees enough to be needed only now and then.
_THINNING = 0.8


@dataclass(frozen=True, eq=False)
class LabelledRows:
    """One recording's training data: rows as the classifier sees them, and when their windows end."""

    source: AnnotatedRecording
    duration: float
    rows: Rows
    labels: NDArray[np.bool_]
    ends: NDArray[np.float64]
    blended: NDArray[np.bool_]

    def only(self, windows: NDArray[np.bool_]) -> "LabelledRows":
        kept = (self.labels[windows], self.ends[windows], self.blended[windows])
        return LabelledRows(self.source, self.duration, self.rows[windows], *kept)

    @staticmethod
    def joined(parts: Sequence["LabelledRows"]) -> "LabelledRows":
        """Parts of one recording, in order."""
        return LabelledRows(
            parts[0].source,
            parts[0].duration,
            Rows.joined([part.rows for part in parts]),
            np.concatenate([part.labels for part in parts]),
            np.concatenate([part.ends for part in parts]),
            np.concatenate([part.blended for part in parts]),
        )


def row_bytes(rows: Rows, channels: int) -> int:
    """What one row will take in a table of all montages, which has `channels` in all."""
    return (1 if rows.channels == WHOLE_HEAD else channels) * len(rows.names) * rows.values.itemsize


class RowSample:
    """Keeps every row up to `limit` bytes, and beyond that a random sample.

    Whichever of seizure and other rows takes more is thinned, equally in early and late additions.
    """

    def __init__(self, limit: float, channels: int, random: np.random.Generator) -> None:
        self._limit, self._channels, self._random = limit, channels, random
        self._parts: list[LabelledRows] = []
        # Both are indexed by the label.
        self._shares, self._bytes = np.ones(2), np.zeros(2)

    @property
    def parts(self) -> list[LabelledRows]:
        """What was added, without the parts that have no row left."""
        return [part for part in self._parts if len(part.labels)]

    def add(self, part: LabelledRows) -> None:
        self._parts.append(self._thinned(part, self._shares))
        while self._bytes.sum() > self._limit:
            shares = np.where(np.arange(2) == self._bytes.argmax(), _THINNING, 1)
            self._shares *= shares
            self._bytes[:] = 0
            for index, earlier in enumerate(self._parts):
                self._parts[index] = self._thinned(earlier, shares)

    def _thinned(self, part: LabelledRows, shares: NDArray[np.float64]) -> LabelledRows:
        if shares.min() < 1:
            part = part.only(self._random.random(len(part.labels)) < shares[part.labels.astype(np.intp)])
        self._bytes += np.bincount(part.labels, minlength=2) * row_bytes(part.rows, self._channels)
        return part
