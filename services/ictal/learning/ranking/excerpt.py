"""Read a bounded, labelled sample of one patient's windows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal.detection.windows.cutter import Cut
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.recording import Recording
from ictal.learning.evaluation.splits import FoldAssignment
from ictal.learning.training.examples import window_labels
from ictal.plugin import Windowing, Windows

WINDOWS_PER_CLASS = 1000

MontageFor = Callable[[tuple[str, ...]], Montage | None]
"""The montage for a recording's labels, or None to pass the recording over."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Windows in time order. `tested` and `trained` are (folds, windows)."""

    windows: Windows
    labels: NDArray[np.bool_]
    tested: NDArray[np.bool_]
    trained: NDArray[np.bool_]


def read_excerpt(
    sources: Sequence[AnnotatedRecording],
    montage_for: MontageFor,
    windowing: Windowing,
    assignments: Mapping[Path, FoldAssignment],
    folds: int,
) -> Excerpt:
    """Windows that do not overlap, spread evenly over the seizures and over the rest.

    A channel that a recording lacks is unusable there.
    """
    opened = list(_open_with_montage(sources, montage_for))
    channels = tuple(dict.fromkeys(channel for *_, montage in opened for channel in montage.channels))
    ictal_seconds = sum(seizure.duration for source, *_ in opened for seizure in source.seizures)
    other_seconds = (
        sum(span.duration for _, recording, _ in opened for span in recording.segments) - ictal_seconds
    )
    subsampler = _Subsampler(other_seconds / windowing.length, ictal_seconds / windowing.length)
    samples = [np.zeros((0, len(channels), windowing.size), np.float32)]
    usable = [np.zeros((0, len(channels)), np.bool_)]
    labels = [np.zeros(0, np.bool_)]
    tested, trained = [np.zeros((folds, 0), np.bool_)], [np.zeros((folds, 0), np.bool_)]
    for source, recording, montage in opened:
        places = [channels.index(channel) for channel in montage.channels]
        for cut in _cuts(recording, montage, windowing):
            ictal = window_labels(np.array(cut.ends), windowing.length, source.seizures)
            kept = subsampler.keep(ictal) & (2 * (cut.quality == 0).sum(axis=1) >= len(places))
            ends = np.array(cut.ends)[kept]
            labels.append(ictal[kept])
            usable.append(np.zeros((len(ends), len(channels)), np.bool_))
            usable[-1][:, places] = cut.quality[kept] == 0
            samples.append(np.zeros((len(ends), len(channels), windowing.size), np.float32))
            samples[-1][:, places] = cut.samples[0][kept]
            samples[-1][~usable[-1]] = 0
            if folds:
                assignment = assignments[source.path]
                tested.append(assignment.fold_of(ends, windowing.length) == np.arange(folds)[:, None])
                trained.append(
                    np.array([assignment.may_train(f, ends, windowing.length) for f in range(folds)])
                )
    windows = Windows(np.concatenate(samples), channels, np.concatenate(usable))
    return Excerpt(windows, np.concatenate(labels), np.hstack(tested), np.hstack(trained))


class _Subsampler:
    """Keeps every so many windows of each class, given how many there will be."""

    def __init__(self, others: float, ictal: float) -> None:
        self._shares = [WINDOWS_PER_CLASS / max(count, WINDOWS_PER_CLASS) for count in (others, ictal)]
        self._seen = [0, 0]

    def keep(self, ictal: NDArray[np.bool_]) -> NDArray[np.bool_]:
        kept = np.zeros(len(ictal), np.bool_)
        for label, own in enumerate((~ictal, ictal)):
            counts = self._seen[label] + np.arange(own.sum() + 1)
            kept[own] = np.diff(np.floor(counts * self._shares[label])) > 0
            self._seen[label] = int(counts[-1])
        return kept


def _open_with_montage(
    sources: Sequence[AnnotatedRecording], montage_for: MontageFor
) -> Iterator[tuple[AnnotatedRecording, Recording, Montage]]:
    for source in sources:
        recording = source.open()
        with about(source.path):
            montage = montage_for(recording.labels)
        if montage:
            yield source, recording, montage


def _cuts(recording: Recording, montage: Montage, windowing: Windowing) -> Iterator[Cut]:
    with about(recording.path):
        items = cut_recording(recording, montage, [windowing], windowing.length)
        yield from (item for item in items if isinstance(item, Cut))
