"""The clips that run.py scores: recordings as they are, after background, or under stress."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.scoring.extraction import Measured, measure_recording, measure_signal
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.recording import Span
from ictal.learning.augmentation.mixup import size_of
from ictal.learning.augmentation.patient_signals import PatientSignals
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal
from ictal.learning.evaluation.splits import by_patient
from ictal.plugin import Rows

BACKGROUND_SECONDS = 120
FADE_SECONDS = 10


@dataclass(frozen=True, eq=False)
class Clip:
    """Features before any context. Time 0 is where scoring begins, so a background has negative times."""

    source: AnnotatedRecording
    duration: float
    ends: NDArray[np.float64]
    known_at: NDArray[np.float64]
    rows: Rows


class ClipBuilder:
    """Makes clips of unbroken recordings, in one montage."""

    def __init__(self, recordings: Sequence[AnnotatedRecording], pipeline: Pipeline, montage: str = "full"):
        self._pipeline = pipeline
        self._rate = max(windowing.rate for windowing in pipeline.windowings)
        montage_for = partial(montage_for_recipe, pipeline.recipe, wanted=montage)
        self._signals: dict[AnnotatedRecording, PatientSignals] = {}
        self._alone = set()
        for own in by_patient(recordings).values():
            self._signals |= dict.fromkeys(own, PatientSignals(own, montage_for))
            self._alone |= set(own) if len(own) == 1 else set()

    def cold(self, sources: Sequence[AnnotatedRecording], gain: float = 1) -> list[Clip]:
        clips = []
        for source in sources:
            recording, montage = self._signals[source].open(source)
            items = measure_recording(self._pipeline, montage, recording, gain)
            clips.append(_clip(source, recording.duration, [x for x in items if isinstance(x, Measured)], 0))
        return clips

    def after_background(
        self, sources: Sequence[AnnotatedRecording], gain: float = 1, lost: Sequence[str] = ()
    ) -> list[Clip]:
        """Each recording, joined on to the same person's other seizure-free signal.

        Someone with a single recording is scored in halves, each after the other. The `lost` electrodes
        fall off at the join.
        """
        clips = []
        for source, span in self._spans(sources):
            signals = self._signals[source]
            channels = signals.open(source)[1].channels
            before = signals.background(source, span, BACKGROUND_SECONDS, self._rate, _random(source))
            signal = signals.read(source, span, self._rate)
            signal[[not set(lost).isdisjoint(channel.split("-")) for channel in channels]] = np.nan
            clips.append(self._measured(source, before * gain, signal * gain))
        return clips

    def disturbed(
        self,
        sources: Sequence[AnnotatedRecording],
        pattern: Callable[[ScalpSimulator], Signal],
        seconds: float,
    ) -> list[Clip]:
        """The start of each recording, and then the same again and again with a simulated pattern added."""
        clips = []
        for source in sources:
            signals = self._signals[source]
            recording, montage = signals.open(source)
            before = signals.read(source, Span(0, min(recording.duration, 60)), self._rate)
            signal = np.pad(before, ((0, 0), (0, round(seconds * self._rate))), "symmetric")
            signal = signal[:, before.shape[1] :]
            scalp = ScalpSimulator(montage.channels, signal.shape[1], self._rate, _random(source))
            signal += pattern(scalp) * np.minimum(scalp.times / FADE_SECONDS, 1)
            clips.append(self._measured(source, before, signal))
        return clips

    def transplanted(
        self, sources: Sequence[AnnotatedRecording], fold_of: Callable[[AnnotatedRecording], int]
    ) -> list[Clip]:
        """Each `chbmit` recording added to the EEG of an adult in its fold, after a minute of that alone.

        It is scaled so that its patient's background would be as large as the adult's.
        """
        adults = [one for one in sources if one.dataset == "awake-adults"]
        partners = {fold: cycle([x for x in adults if fold_of(x) == fold]) for fold in map(fold_of, sources)}
        clips = []
        for source in (one for one in sources if one.dataset == "chbmit"):
            partner = next(partners[fold_of(source)])
            signals, whole = self._signals[source], Span(0, source.open().duration)
            signal = signals.read(source, whole, self._rate)
            calm = signals.background(source, whole, BACKGROUND_SECONDS, self._rate, _random(source))
            under = self._signals[partner].read(partner, Span(0, partner.open().duration), self._rate)
            join = round(60 * self._rate)
            under = np.pad(under, ((0, 0), (0, join + signal.shape[1])), "symmetric")
            signal *= size_of(under, self._rate) / size_of(calm, self._rate)
            clips.append(
                self._measured(source, under[:, :join], signal + under[:, join:][:, : signal.shape[1]])
            )
        return clips

    def _spans(self, sources: Sequence[AnnotatedRecording]) -> Iterator[tuple[AnnotatedRecording, Span]]:
        for source in sources:
            duration = self._signals[source].open(source)[0].duration
            if source in self._alone and not source.seizures:
                half = duration // 2
                yield from ((source, Span(0, half)), (source, Span(half, duration - half)))
            else:
                yield source, Span(0, duration)

    def _measured(self, source: AnnotatedRecording, before: Signal, signal: Signal) -> Clip:
        channels = self._signals[source].open(source)[1].channels
        samples = np.concatenate((before, signal), axis=1, dtype=np.float32)
        parts = list(measure_signal(self._pipeline, samples, channels, self._rate))
        return _clip(source, signal.shape[1] / self._rate, parts, before.shape[1] / self._rate)


def prolonged(clip: Clip, window: float, seconds: float) -> Clip:
    """The clip with the second to fourth fifths of its seizure repeated, until it has lasted `seconds`."""
    (seizure,) = clip.source.seizures
    middles = (clip.ends - window / 2 - seizure.onset) / seizure.duration
    first, loop = np.flatnonzero(middles < 0.2), np.flatnonzero((middles >= 0.2) & (middles < 0.8))
    order = np.concatenate((first, np.resize(loop, round(seconds / clip.rows.step))))
    ends = clip.ends[0] + clip.rows.step * np.arange(len(order))
    return replace(clip, duration=float(ends[-1]), ends=ends, known_at=ends, rows=clip.rows[order])


def _clip(source: AnnotatedRecording, duration: float, parts: Sequence[Measured], join: float) -> Clip:
    ends, known_at = (
        np.concatenate(times) for times in zip(*((x.ends, x.known_at) for x in parts), strict=True)
    )
    return Clip(source, duration, ends - join, known_at - join, Rows.joined([part.rows for part in parts]))


def _random(source: AnnotatedRecording) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(source.path.name.encode()))
