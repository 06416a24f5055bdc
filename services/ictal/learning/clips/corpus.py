"""Hold a bounded sample of the training recordings in memory, as stretches in and out of seizures."""

import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.cutter import Cut
from ictal.detection.windows.reading import cut_recording
from ictal.dsp import butterworth
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Recording
from ictal.learning.training.examples import patient_of
from ictal.learning.training.selection import montages_of
from ictal.plugin import Windowing

Mask = NDArray[np.bool_]
SecondsFilter = Callable[[AnnotatedRecording, NDArray[np.float64]], Mask]
"""Given a recording and the ends of some of its seconds, says which of those may be used."""

# Marks are seldom exact, so signal this near a seizure does not count as free of it.
_MARGIN = 5
_SHORTEST = 3
# Long recordings are sampled in blocks, and a seizure is kept with what leads up to it.
_BLOCK_SECONDS = 300
_RUN_UP = 90


class Signal(NamedTuple):
    """Whole seconds of EEG.

    `samples` is (channels, seconds, samples a second), and `usable` is (channels, seconds).
    `counted` is (seconds,), and false where a label is held out.
    """

    samples: NDArray[np.float32]
    usable: Mask
    counted: Mask

    @property
    def seconds(self) -> int:
        return len(self.counted)

    @property
    def flat(self) -> NDArray[np.float32]:
        return self.samples.reshape(len(self.samples), -1)

    def part(self, start: int, stop: int, rows: NDArray[np.intp] | slice = slice(None)) -> Self:
        span = slice(start, stop)
        return type(self)(self.samples[rows, span], self.usable[rows, span], self.counted[span])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        samples, usable, counted = zip(*parts, strict=True)
        return cls(np.concatenate(samples, axis=1), np.concatenate(usable, axis=1), np.concatenate(counted))


@dataclass(frozen=True, eq=False)
class Stretch:
    """The seconds `start` to `stop` of `signal`: one seizure, or free of any.

    The `run_up` seconds before a seizure are free of other seizures.
    """

    source: AnnotatedRecording
    channels: tuple[str, ...]
    signal: Signal
    start: int
    stop: int
    is_seizure: bool
    run_up: int = 0

    @property
    def seconds(self) -> int:
        return self.stop - self.start


def read_stretches(
    recordings: Sequence[AnnotatedRecording],
    recipe: Recipe,
    rate: int,
    seed: int,
    *,
    readable: SecondsFilter | None = None,
    counted: SecondsFilter | None = None,
) -> list[Stretch]:
    """Read at `rate`, keeping about `training.max_megabytes` away from seizures and as much around them.

    The recipe must be able to read every recording.
    """
    montages = [montage for montage in montages_of(recordings, recipe) if isinstance(montage, Montage)]
    sizes = [
        _sizes(source, 4 * rate * len(own.channels)) for source, own in zip(recordings, montages, strict=True)
    ]
    limit = recipe.training.max_megabytes * 1e6
    allowance = _equal_allowance([whole for whole, _ in sizes], limit)
    seizure_share = limit / max(sum(around for _, around in sizes), 1)
    stretches: list[Stretch] = []
    for source, montage, (whole, _) in zip(recordings, montages, sizes, strict=True):
        recording = source.open()
        name = f"{patient_of(source)}/{source.path.name}".encode()
        random = np.random.default_rng([seed, zlib.crc32(name)])
        kept = _sample(source, recording.duration, allowance / max(whole, 1), seizure_share, random)
        if readable:
            kept &= readable(source, np.arange(1, len(kept) + 1, dtype=np.float64))
        if kept.any():
            check_signals(recording, montage.inputs)
            for onset, signal in _runs(recording, montage, rate, kept, counted and partial(counted, source)):
                stretches += _labelled(source, montage.channels, onset, signal)
    return stretches


def _sizes(source: AnnotatedRecording, each_second: int) -> tuple[float, float]:
    """The bytes of a whole recording, and of the parts around its seizures."""
    around = sum(min(one.onset, _RUN_UP) + min(one.duration, _BLOCK_SECONDS) for one in source.seizures)
    return each_second * sum(segment.duration for segment in source.open().segments), each_second * around


def _equal_allowance(sizes: Sequence[float], limit: float) -> float:
    """The most that any one may keep, so that small recordings stay whole and the total meets the limit."""
    for done, size in enumerate(sorted(sizes)):
        if size > (allowance := limit / (len(sizes) - done)):
            return allowance
        limit -= size
    return math.inf


def _sample(
    source: AnnotatedRecording,
    duration: float,
    share: float,
    seizure_share: float,
    random: np.random.Generator,
) -> Mask:
    """Which seconds to keep."""
    seconds = math.ceil(duration) + 1
    blocks = random.random(seconds // _BLOCK_SECONDS + 1) < share
    kept = np.repeat(blocks, _BLOCK_SECONDS)[:seconds]
    for seizure in source.seizures:
        if random.random() < seizure_share:
            onset = round(seizure.onset)
            kept[max(onset - _RUN_UP, 0) : onset + min(round(seizure.duration), _BLOCK_SECONDS)] = True
    return kept


def _runs(
    recording: Recording,
    montage: Montage,
    rate: int,
    kept: Mask,
    counted: Callable[[NDArray[np.float64]], Mask] | None,
) -> Iterator[tuple[float, Signal]]:
    """Each unbroken run of kept seconds, with its onset."""
    # Without their offsets, pieces can be joined with no step between them.
    windowing = Windowing(rate, 1.0, sos=butterworth(1, rate, low=0.1))
    onset, end, parts = 0.0, -math.inf, list[Signal]()
    for cut in cut_recording(recording, montage, [windowing], 1.0):
        if not isinstance(cut, Cut):
            continue
        ends = np.array(cut.ends)
        labelled = counted(ends) if counted else np.ones(len(ends), np.bool_)
        signal = Signal(cut.samples[0].transpose(1, 0, 2), cut.quality.T == 0, labelled)
        wanted = np.flatnonzero(kept[(ends - 0.5).astype(np.intp)])
        for run in np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1) if len(wanted) else ():
            if ends[run[0]] - end > 1.001:
                yield from [(onset, Signal.joined(parts))] if parts else []
                onset, parts = ends[run[0]] - 1, []
            part = signal.part(run[0], run[-1] + 1)
            # A view would keep the whole cut in memory.
            parts.append(part._replace(samples=part.samples.copy()))
            end = ends[run[-1]]
    yield from [(onset, Signal.joined(parts))] if parts else []


def _labelled(
    source: AnnotatedRecording, channels: tuple[str, ...], onset: float, signal: Signal
) -> Iterator[Stretch]:
    free_from, last_end = 0, 0
    spans: list[tuple[int, int, bool, int]] = []
    for seizure in sorted(source.seizures):
        start, stop = round(seizure.onset - onset), round(seizure.end - onset)
        spans += [(free_from, start - _MARGIN, False, 0), (start, stop, True, max(start - last_end, 0))]
        free_from, last_end = max(free_from, stop + _MARGIN), max(last_end, stop)
    for start, stop, is_seizure, run_up in (*spans, (free_from, signal.seconds, False, 0)):
        start, stop = max(start, 0), min(stop, signal.seconds)
        if stop - start >= _SHORTEST and signal.usable[:, start:stop].any():
            yield Stretch(source, channels, signal, start, stop, is_seizure, run_up)
