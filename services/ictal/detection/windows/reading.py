"""Read a recording as the chunks or the windows that the engine would see."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ictal.detection.windows.cutter import Break, Cut, Cutter
from ictal.detection.windows.inputs import check_rate
from ictal.eeg.channels.montage import Montage
from ictal.eeg.recording import Recording
from ictal.plugin import Windowing


def positioned_chunks(recording: Recording, montage: Montage) -> Iterator[tuple[NDArray[np.float32], int]]:
    """The montage's inputs, a chunk at a time, each with the index of its first sample."""
    rate = recording.rate_of(montage.inputs)
    # Two megabytes a chunk stay in the processor's cache, and make the calls from Python few.
    seconds = min(max(2**19 // round(rate * len(montage.inputs)), 4), 120)
    for chunk in recording.chunks(montage.inputs, seconds=seconds):
        yield chunk.samples, round(chunk.onset * rate)


def cut_recording(
    recording: Recording, montage: Montage, windowings: list[Windowing], step: float, gain: float = 1.0
) -> Iterator[Cut | Break]:
    """A recording's windows, with a break at each gap and at the end."""
    rate = recording.rate_of(montage.inputs)
    check_rate(rate)
    cutter = Cutter(replace(montage, weights=montage.weights * gain), rate, windowings, step)
    for samples, position in positioned_chunks(recording, montage):
        yield from cutter.push(samples, position)
    yield from cutter.finish()


def cut_signal(
    samples: NDArray[np.float32],
    channels: tuple[str, ...],
    rate: float,
    windowings: list[Windowing],
    step: float,
) -> Iterator[Cut | Break]:
    """The windows of unbroken signal that is already in its montage, and the final break."""
    as_it_is = Montage("custom", channels, tuple(range(len(channels))), np.eye(len(channels)), channels)
    cutter = Cutter(as_it_is, rate, windowings, step)
    yield from cutter.push(samples, 0)
    yield from cutter.finish()
