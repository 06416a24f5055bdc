"""Warn of a stream that is probably not what its sender says: in its order, its unit or its positions."""

import zlib

import numpy as np
from numpy.typing import NDArray

from ictal.detection.results import INTERLEAVING, POSITION, UNITS, StreamWarning
from ictal.eeg.readers.plausibility import likely_unit, within_band

_PROBE_SECONDS, _SECONDS_BETWEEN_PROBES = 2, 300
_PROBES_TO_AGREE = 4
# Root mean square in microvolts. The limits are wider than a file's, which is judged over its whole length.
_LOWEST, _HIGHEST = 0.15, 4000.0
# By how much more the slopes must agree a frame apart than at the lags near it.
_INTERLEAVED_AGREEMENT = 0.14
# A frame of fewer channels can be as short as one cycle of hum, and cannot be told from it.
_FEWEST_LABELS = 8
_FEWEST_VALUES = 16
_MAINS_HARMONICS = np.outer((50, 60), (1, 2, 3)).ravel()
_STUCK_CHUNKS = 3


class StreamCheck:
    """Looks at the first seconds, and then at a few now and then. It gives each warning once.

    Nothing of it is in a snapshot, since a stream that resumes has a new sender to be checked and told.
    """

    def __init__(self, rate: float, labels: int) -> None:
        self._rate = rate
        self._labels = labels
        self._parts: list[NDArray[np.float32]] = []
        self._wanted = self._size = round(_PROBE_SECONDS * rate)
        self._to_skip = 0
        self._suspicions: dict[str, int] = {}
        self._stuck_at, self._stuck_chunks = -1, set[int]()
        self._told: set[str] = set()
        self._warnings: list[StreamWarning] = []

    def add(self, samples: NDArray[np.float32], position: int, expected: int) -> None:
        """Take a chunk that starts at `position`, when the stream has come as far as `expected`."""
        start = max(expected - position, 0)
        if start >= samples.shape[1] > 0:
            self._add_repeat(samples, position)
            return
        self._stuck_at = -1
        while start + self._to_skip < samples.shape[1]:
            start += self._to_skip
            self._parts.append(part := samples[:, start : start + self._wanted].copy())
            start, self._to_skip = start + part.shape[1], 0
            self._wanted -= part.shape[1]
            if not self._wanted:
                self._judge(np.concatenate(self._parts, axis=1))
                self._parts, self._wanted = [], self._size
        self._to_skip -= max(samples.shape[1] - start, 0)

    def take_warnings(self) -> tuple[StreamWarning, ...]:
        warnings, self._warnings = self._warnings, []
        return tuple(warnings)

    def _add_repeat(self, samples: NDArray[np.float32], position: int) -> None:
        if position != self._stuck_at:
            self._stuck_at, self._stuck_chunks = position, set()
        if POSITION not in self._told:
            self._stuck_chunks.add(zlib.crc32(samples.tobytes()))
            if len(self._stuck_chunks) >= _STUCK_CHUNKS:
                self._warn(
                    POSITION,
                    f"different samples keep coming at position {position}, so they are dropped as repeats "
                    "and not assessed. Set each chunk's position to the number of samples before it.",
                )

    def _judge(self, probe: NDArray[np.float32]) -> None:
        live = _live_rows(probe)
        found = {
            UNITS: len(live) and _doubt_of_units(live, self._rate),
            INTERLEAVING: len(live) and _doubt_of_order(live, self._rate, self._labels),
        }
        for kind, message in found.items():
            self._suspicions[kind] = self._suspicions.get(kind, 0) + 1 if message else 0
            if self._suspicions[kind] >= _PROBES_TO_AGREE:
                self._warn(kind, str(message))
        is_settled = all(not message or kind in self._told for kind, message in found.items())
        if is_settled:
            # An amplifier may send nothing but zeros until it has started.
            self._to_skip = round(_SECONDS_BETWEEN_PROBES * self._rate) if len(live) else self._size

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            self._warnings.append(StreamWarning(kind, message))


def _live_rows(probe: NDArray[np.float32]) -> NDArray[np.float64]:
    """The rows that are neither constant nor mostly missing, with their missing samples at their mean."""
    present = np.isfinite(probe)
    rows = probe.astype(np.float64)
    if not present.all():
        kept = present.mean(axis=1) > 0.5
        rows, present = rows[kept], present[kept]
        rows = np.where(present, rows, rows.mean(axis=1, where=present, keepdims=True))
    return np.compress(np.ptp(rows, axis=1) > 0, rows, axis=0)


def _doubt_of_units(rows: NDArray[np.float64], rate: float) -> str:
    amplitude = float(np.median(within_band(rows, rate)))
    # Hum alone leaves nothing in the band, whatever the unit.
    is_small = 0 < amplitude < _LOWEST and np.median(rows.std(axis=1)) < 10 * _LOWEST
    # An amplifier's last bit, flickering on a dead lead, is small too.
    is_small = is_small and len(np.unique(rows)) > _FEWEST_VALUES
    if not is_small and amplitude <= _HIGHEST:
        return ""
    unit = likely_unit(amplitude)
    remedy = f"The values may be in {unit}: if so, send microvolts" if unit else "Check the gain"
    return (
        f"the amplitude is about {amplitude:.3g} uV, implausibly {'small' if is_small else 'large'} "
        f"for scalp EEG, so seizures may be missed. {remedy}."
    )


def _doubt_of_order(rows: NDArray[np.float64], rate: float, labels: int) -> str:
    """Rows cut from whole frames run through all the channels, and come back to each after `labels`."""
    if not _FEWEST_LABELS <= labels < rows.shape[1] / 2 or not _recurs_after(np.diff(rows), labels):
        return ""
    # Hum recurs too.
    length = rows.shape[1]
    spectrum = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * np.hanning(length))
    aliases = np.abs(_MAINS_HARMONICS - rate * np.round(_MAINS_HARMONICS / rate))
    spectrum[:, (np.abs(np.fft.rfftfreq(length, 1 / rate)[:, None] - aliases) <= 1.5).any(axis=1)] = 0
    if not _recurs_after(np.diff(np.fft.irfft(spectrum, length)), labels):
        return ""
    return (
        "the samples seem to be interleaved, one of each channel in turn, so seizures will be missed. "
        "In each chunk, send all of the first channel's samples, then all of the second's, and so on."
    )


def _recurs_after(slopes: NDArray[np.float64], lag: int) -> bool:
    """Whether the slopes agree sharply at this lag. A rhythm of EEG agrees about as well at the next."""
    signs = np.sign(slopes).astype(np.float32)
    # What recurs after a part of the lag, as hum may, is no frame.
    others = [lag - 1, lag + 1, *(part for part in range(2, lag) if lag % part == 0)]
    at, *rest = (np.mean(signs[:, each:] * signs[:, :-each]) for each in (lag, *others))
    return bool(at - max(*rest, 0) > _INTERLEAVED_AGREEMENT)
