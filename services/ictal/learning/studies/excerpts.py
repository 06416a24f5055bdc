"""Measure a few stretches of a recording, without reading the rest."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.windows.cutter import Break, Cut, Cutter
from ictal.detection.windows.inputs import check_rate, montage_for_recipe
from ictal.eeg.channels.montage import Montage, Wanted
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.recording import Recording, Span
from ictal.plugin import Rows

# Seconds read on each side, so that filters have settled and the slowest wavelet sees real signal.
_RUN_UP = 12.8


def measure_excerpts(
    pipeline: Pipeline, wanted: Wanted, source: AnnotatedRecording, spans: Sequence[Span]
) -> tuple[NDArray[np.float64], Rows] | None:
    """The middles and rows of the assessable windows whose middle lies in a span, if there are any."""
    recording = source.open()
    middles, parts = [], []
    with about(source.path):
        montage = montage_for_recipe(pipeline.recipe, recording.labels, wanted)
        for cut in _cuts(pipeline, montage, recording, spans):
            if isinstance(cut, Cut):
                rows = pipeline.measure(cut.samples, cut.quality, montage.channels)
                times = np.array(cut.ends) - pipeline.window / 2
                kept = within(times, spans) & rows.usable.any(axis=1)
                middles.append(times[kept])
                parts.append(rows[kept])
    return (np.concatenate(middles), Rows.joined(parts)) if any(map(len, parts)) else None


def within(times: NDArray[np.float64], spans: Sequence[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(times), np.bool_)
    for span in spans:
        inside |= (span.onset <= times) & (times < span.end)
    return inside


def _cuts(
    pipeline: Pipeline, montage: Montage, recording: Recording, spans: Sequence[Span]
) -> Iterator[Cut | Break]:
    rate = recording.rate_of(montage.inputs)
    check_rate(rate)
    cutter = Cutter(montage, rate, pipeline.windowings, pipeline.recipe.step)
    for span in sorted(spans):
        start, stop = max(span.onset - _RUN_UP, 0), span.end + _RUN_UP
        for chunk in recording.chunks(montage.inputs, start=start, stop=stop):
            yield from cutter.push(chunk.samples, round(chunk.onset * rate))
    yield from cutter.finish()
