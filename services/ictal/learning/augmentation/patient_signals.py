"""Read any stretch of one patient's recordings, or seizure-free signal to use as background."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal.dsp import Resampler
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.recording import Recording, Span

# Marks are seldom exact, so signal this near a seizure is not used as background.
_MARGIN = 5.0
_SHORTEST_SPAN = 5.0
_MOST_OPEN = 32


class PatientSignals:
    """One patient's recordings, opened on first use and read in the montage that `montage_for` gives."""

    def __init__(
        self, recordings: Sequence[AnnotatedRecording], montage_for: Callable[[Sequence[str]], Montage]
    ):
        self._recordings = recordings
        self._montage_for = montage_for
        self._opened: dict[Path, tuple[Recording, Montage]] = {}

    def open(self, source: AnnotatedRecording) -> tuple[Recording, Montage]:
        if source.path not in self._opened:
            if len(self._opened) >= _MOST_OPEN:
                del self._opened[next(iter(self._opened))]
            recording = source.open()
            with about(source.path):
                self._opened[source.path] = recording, self._montage_for(recording.labels)
        return self._opened[source.path]

    def read(self, source: AnnotatedRecording, span: Span, rate: float) -> NDArray[np.float32]:
        """The montage's channels at `rate`, over a span that holds no gap."""
        recording, montage = self.open(source)
        resampler = Resampler(recording.rate_of(montage.inputs), rate, len(montage.inputs))
        chunks = recording.chunks(montage.inputs, start=span.onset, stop=span.end)
        parts = [*(resampler.push(chunk.samples) for chunk in chunks), resampler.flush()]
        inputs = np.concatenate(parts, axis=1)
        missing = ~np.isfinite(inputs)
        signal: NDArray[np.float32] = montage.weights.astype(np.float32) @ np.where(missing, 0, inputs)
        if missing.any():
            signal[(montage.weights != 0) @ missing] = np.nan
        return signal

    def background(
        self,
        source: AnnotatedRecording,
        shown: Span,
        seconds: float,
        rate: float,
        random: np.random.Generator,
    ) -> NDArray[np.float32]:
        """Up to `seconds` of seizure-free signal, joined end to end, to place before the span `shown`.

        It comes from the patient's other recordings, and failing those from the rest of this one.
        """
        parts = [np.empty((len(self.open(source)[1].channels), 0), np.float32)]
        for other_source, span in self._free_spans(source, shown, random):
            length = min(span.duration, seconds)
            onset = span.onset + random.random() * (span.duration - length)
            parts.append(self.read(other_source, Span(onset, length), rate))
            if (seconds := seconds - length) < _SHORTEST_SPAN:
                break
        return np.concatenate(parts, axis=1)

    def _free_spans(
        self, source: AnnotatedRecording, shown: Span, random: np.random.Generator
    ) -> Iterator[tuple[AnnotatedRecording, Span]]:
        others = [other for other in self._recordings if other.path != source.path]
        for other_source in (*(others[index] for index in random.permutation(len(others))), source):
            recording, montage = self.open(other_source)
            if montage.channels == self.open(source)[1].channels:
                excluded = [Span(s.onset - _MARGIN, s.duration + 2 * _MARGIN) for s in other_source.seizures]
                free = _without(
                    recording.segments, [*excluded, shown] if other_source is source else excluded
                )
                yield from ((other_source, free[index]) for index in random.permutation(len(free)))


def _without(spans: Sequence[Span], excluded: Sequence[Span]) -> list[Span]:
    edges = [(span.onset, span.end) for span in spans]
    for bar in excluded:
        halves = (((start, min(end, bar.onset)), (max(start, bar.end), end)) for start, end in edges)
        edges = [(start, end) for pair in halves for start, end in pair if start < end]
    return [Span(start, end - start) for start, end in edges if end - start >= _SHORTEST_SPAN]
