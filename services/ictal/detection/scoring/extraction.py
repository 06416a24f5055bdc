"""Read a recording as feature rows, cut exactly as the engine cuts it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.windows.cutter import Break, Cut
from ictal.detection.windows.reading import cut_recording, cut_signal
from ictal.eeg.channels.montage import Montage
from ictal.eeg.recording import Recording
from ictal.plugin import Arrays, Rows


@dataclass(frozen=True, eq=False)
class Measured:
    """The rows of consecutive windows. `ends` and `known_at` are as in `Cut`."""

    ends: NDArray[np.float64]
    known_at: NDArray[np.float64]
    rows: Rows


def measure_recording(
    pipeline: Pipeline, montage: Montage, recording: Recording, gain: float = 1.0
) -> Iterator[Measured | Break]:
    """A recording's features, before any context."""
    for item in cut_recording(recording, montage, pipeline.windowings, pipeline.recipe.step, gain):
        yield item if isinstance(item, Break) else _measured(pipeline, item, montage.channels)


def measure_signal(
    pipeline: Pipeline, samples: NDArray[np.float32], channels: tuple[str, ...], rate: float
) -> Iterator[Measured]:
    """The features of unbroken signal that is already in its montage."""
    for cut in cut_signal(samples, channels, rate, pipeline.windowings, pipeline.recipe.step):
        if isinstance(cut, Cut):
            yield _measured(pipeline, cut, channels)


def _measured(pipeline: Pipeline, cut: Cut, channels: tuple[str, ...]) -> Measured:
    rows = pipeline.measure(cut.samples, cut.quality, channels)
    return Measured(np.array(cut.ends), np.array(cut.known_at), rows)


def contextualise_recording(
    pipeline: Pipeline, montage: Montage, recording: Recording, states: list[Arrays], gain: float = 1.0
) -> Iterator[Measured]:
    """The rows that the classifier sees. `states` is left as it would be after a gap."""
    for item in measure_recording(pipeline, montage, recording, gain):
        if isinstance(item, Break):
            if not item.is_brief:
                pipeline.resume(states)
        else:
            yield replace(item, rows=pipeline.contextualise(item.rows, states))
