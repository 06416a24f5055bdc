"""A recording: its channels, its time axis, and its samples a chunk at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal.eeg.channels.identify import Channel, Signal, describe_channels
from ictal.eeg.limits import HIGHEST_RATE
from ictal.eeg.mixed_rates import Samples, read_at_rate
from ictal.errors import InputError

__all__ = ["Annotation", "ArrayRecording", "Channel", "Chunk", "Recording", "Span"]


class Span(NamedTuple):
    """A stretch of time, in seconds from the recording's start."""

    onset: float
    duration: float

    @property
    def end(self) -> float:
        return self.onset + self.duration


class Annotation(NamedTuple):
    """A note in a recording. Its duration is None where the file gives none."""

    onset: float
    duration: float | None
    text: str


class Chunk(NamedTuple):
    """Microvolts as (channels, samples), and the time of the first sample."""

    onset: float
    samples: Samples


class Recording(ABC):
    """Holds no open file, so it can be pickled and needs no closing."""

    channels: tuple[Channel, ...]
    segments: tuple[Span, ...]
    """The stretches that were recorded without a break."""
    path: Path | None = None
    start: datetime | None = None
    start_clock: time | None = None
    """The time of day at the start, which may be known when the date is not."""
    patient_name: str | None = None
    """For a report that asks for it. It belongs in no message or log."""
    age: float | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """Labels after renaming, empty for a channel that cannot be used."""
        return tuple(channel.read_as for channel in self.channels)

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the last, gaps included."""
        return self.segments[-1].end if self.segments else 0.0

    @property
    def gaps(self) -> tuple[Span, ...]:
        ends = [segment.end for segment in self.segments]
        return tuple(
            Span(end, after.onset - end) for end, after in zip(ends, self.segments[1:], strict=False)
        )

    @property
    def annotations(self) -> tuple[Annotation, ...]:
        return ()

    def rate_of(self, indices: Sequence[int]) -> float:
        """The rate at which `chunks` gives these channels: the highest among them."""
        return max(self.channels[index].sampling_frequency for index in indices)

    def chunks(
        self, indices: Sequence[int], *, seconds: float = 60, start: float = 0, stop: float | None = None
    ) -> Iterator[Chunk]:
        """The chosen channels from `start` to `stop`, both rounded to a sample. No chunk spans a gap."""
        rate = self.rate_of(indices)
        size = max(1, round(seconds * rate))
        rates = [self.channels[index].sampling_frequency for index in indices]
        stop = self.duration if stop is None else min(stop, self.duration)
        for number, segment in enumerate(self.segments):
            if segment.end <= start or stop <= segment.onset:
                continue
            first = round(max(0, start - segment.onset) * rate)
            last = min(round(segment.duration * rate), round((stop - segment.onset) * rate))
            parts = [range(at, min(at + size, last)) for at in range(first, last, size)]
            blocks = read_at_rate(partial(self._read, number), indices, rates, segment.duration, parts)
            for part, samples in zip(parts, blocks, strict=True):
                yield Chunk(segment.onset + part.start / rate, samples)

    @abstractmethod
    def _read(self, segment: int, indices: Sequence[int], part: range) -> Samples:
        """Microvolts of channels that share a rate; `part` counts samples from the segment's start."""

    def _scales(self, indices: Sequence[int]) -> NDArray[np.float64]:
        return np.array([self.channels[index].microvolts_per_unit for index in indices])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.channels)} channels, {self.duration:g} s>"


class ArrayRecording(Recording):
    """Samples in memory, as (channels, samples), in microvolts unless `unit` says otherwise."""

    def __init__(
        self,
        samples: ArrayLike,
        labels: Sequence[str],
        sampling_frequency: float,
        *,
        unit: str | None = None,
        rename: Mapping[str, str] | None = None,
    ) -> None:
        self._samples = _as_channels(samples, labels)
        if not (math.isfinite(sampling_frequency) and 0 < sampling_frequency <= HIGHEST_RATE):
            raise InputError(
                f"The sampling frequency is {sampling_frequency} Hz, "
                f"but it must be above 0 and at most {HIGHEST_RATE:,} Hz."
            )
        signals = [Signal(str(label), "uV", float(sampling_frequency)) for label in labels]
        self.channels = describe_channels(signals, unit, rename)
        self.segments = (Span(0.0, self._samples.shape[1] / sampling_frequency),)

    def _read(self, segment: int, indices: Sequence[int], part: range) -> Samples:
        block = self._samples[list(indices), part.start : part.stop]
        # What float32 cannot hold becomes infinite, and so counts as missing.
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(block * self._scales(indices)[:, None], dtype=np.float32)


def _as_channels(samples: ArrayLike, labels: Sequence[str]) -> NDArray[np.float64]:
    if isinstance(labels, str):
        raise InputError("Give the labels as a list with one for each channel, not as a single string.")
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("The channels differ in length. Give an array of (channels, samples).") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"The samples are of type {array.dtype}. Give real numbers, in microvolts.")
    if array.ndim != 2 or len(array) != len(labels):
        remedy = "Transpose it" if array.shape[1:] == (len(labels),) else "Give one row for each label"
        raise InputError(
            f"The array's shape is {array.shape}, but {len(labels)} labels need "
            f"({len(labels)}, samples). {remedy}."
        )
    return np.ma.filled(samples.astype(float), np.nan) if hasattr(samples, "mask") else array  # type: ignore[union-attr]
