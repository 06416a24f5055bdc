"""Turn annotated recordings into labelled rows, in bounded memory."""

import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.training_plan import Staging, TrainingPlan
from ictal.detection.scoring.extraction import contextualise_recording, measure_signal
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Span
from ictal.learning.augmentation.augmenter import Augmenter, excerpts
from ictal.learning.augmentation.mixup import MixupSources
from ictal.learning.augmentation.patient_signals import PatientSignals
from ictal.parallel import Workers
from ictal.plugin import Arrays, Rows

# The part of a seizure in which an alarm is of most use, and from which most windows are kept.
_EARLY_SECONDS = 25.0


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


def patient_of(recording: AnnotatedRecording) -> str:
    """A name that no patient of another data set shares."""
    return f"{recording.dataset}/{recording.patient}"


def window_labels(ends: NDArray[np.float64], window: float, seizures: Sequence[Span]) -> NDArray[np.bool_]:
    """True for each window whose middle lies in a seizure."""
    middles = ends - window / 2
    labels = np.zeros(len(ends), np.bool_)
    for seizure in seizures:
        labels |= (seizure.onset <= middles) & (middles < seizure.end)
    return labels


def collect_labelled_rows(
    recordings: Sequence[AnnotatedRecording],
    pipeline: Pipeline,
    seed: int,
    workers: Workers,
    starts: Mapping[Path, list[Arrays]] | None = None,
    fold_of: Callable[[AnnotatedRecording], Hashable] = lambda _: 0,
) -> list[LabelledRows]:
    """The rows of each recording that has an assessable window. Its contexts begin from `starts`.

    Only recordings of the same fold are blended, so that no model is trained on its test patients.
    """
    allowance = pipeline.recipe.training.max_megabytes * 1e6 / max(len(recordings), 1)
    patients: dict[str, list[AnnotatedRecording]] = {}
    for source in recordings:
        patients.setdefault(patient_of(source), []).append(source)
    partners: dict[Hashable, list[AnnotatedRecording]] = {}
    for own in patients.values():
        for source in [] if any(one.seizures for one in own) else own:
            partners.setdefault(fold_of(source), []).append(source)
    jobs = [
        _LabellingJob(
            source,
            patients[patient_of(source)],
            partners.get(fold_of(source), []),
            (starts or {}).get(source.path, pipeline.new_states()),
        )
        for source in recordings
    ]
    training_rows = workers.map(partial(_label_recording, pipeline, seed, allowance), jobs, "Measuring")
    return [labelled for labelled in training_rows if labelled]


class _LabellingJob(NamedTuple):
    source: AnnotatedRecording
    same_patient: list[AnnotatedRecording]
    partners: list[AnnotatedRecording]
    start: list[Arrays]


_Part = tuple[Rows, NDArray[np.bool_], NDArray[np.float64], NDArray[np.bool_]]


def _label_recording(
    pipeline: Pipeline, seed: int, allowance: float, job: _LabellingJob
) -> LabelledRows | None:
    source, augmentation = job.source, pipeline.recipe.training.scenes
    signals = PatientSignals(job.same_patient, partial(montage_for_recipe, pipeline.recipe))
    recording, montage = signals.open(source)
    check_signals(recording, montage.inputs)
    random = np.random.default_rng([seed, zlib.crc32(f"{patient_of(source)}/{source.path.name}".encode())])
    if augmentation:
        parts = list(_augmented(pipeline, job, signals, augmentation, allowance, random))
    else:
        parts = list(_as_recorded(pipeline, job, signals, allowance, random))
    if not any(len(rows) for rows, *_ in parts):
        return None
    rows, *arrays = zip(*parts, strict=True)
    return LabelledRows(source, recording.duration, Rows.joined(rows), *map(np.concatenate, arrays))


def _gains(plan: TrainingPlan, count: int, random: np.random.Generator) -> NDArray[np.float64]:
    low, high = np.log(sorted(plan.gain))
    return np.exp(random.uniform(float(low), float(high), count))


def _as_recorded(
    pipeline: Pipeline,
    job: _LabellingJob,
    signals: PatientSignals,
    allowance: float,
    random: np.random.Generator,
) -> Iterator[_Part]:
    plan = pipeline.recipe.training
    recording, montage = signals.open(job.source)
    windows = plan.copies * recording.duration / pipeline.recipe.step
    for gain in _gains(plan, plan.copies, random):
        for part in contextualise_recording(pipeline, montage, recording, deepcopy(job.start), gain):
            ictal = window_labels(part.ends, pipeline.window, job.source.seizures)
            # Seizures are rare, so only the other windows are thinned.
            share = allowance / (windows * part.rows.values[0].nbytes)
            kept = part.rows.usable.any(axis=1) & (ictal | (random.random(len(ictal)) < share))
            yield part.rows[kept], ictal[kept], part.ends[kept], np.zeros(kept.sum(), np.bool_)


def _augmented(
    pipeline: Pipeline,
    job: _LabellingJob,
    signals: PatientSignals,
    augmentation: Staging,
    allowance: float,
    random: np.random.Generator,
) -> Iterator[_Part]:
    plan, source = pipeline.recipe.training, job.source
    recording, montage = signals.open(source)
    rate = max(windowing.rate for windowing in pipeline.windowings)
    augmenter = Augmenter(source, signals, augmentation, rate, random)
    # Seizures are the scarce part, and only the same patient's other signal is a fair contrast to them.
    is_seizing = any(other.seizures for other in job.same_patient)
    copies: list[MixupSources | None] = [None] * (plan.copies if is_seizing else -(-plan.copies // 2))
    if is_seizing and job.partners:
        partners = MixupSources(job.partners, partial(montage_for_recipe, pipeline.recipe), rate, random)
        copies += [partners] * augmentation.blends
    spans = [(span, copy) for copy in copies for span in excerpts(recording, random)]
    for index, gain in zip(random.permutation(len(spans)), _gains(plan, len(spans), random), strict=True):
        span, mixed_with = spans[index]
        has_seizure = any(one.onset < span.end and span.onset < one.end for one in source.seizures)
        if not has_seizure and allowance <= 0:
            continue
        scene = augmenter.scene(span, gain, mixed_with)
        states = deepcopy(job.start)
        for part in measure_signal(pipeline, scene.samples, montage.channels, scene.rate):
            rows = pipeline.contextualise(part.rows, states)
            ictal = window_labels(part.ends, pipeline.window, scene.seizures)
            early = [Span(one.onset, min(one.duration, _EARLY_SECONDS)) for one in scene.seizures]
            emphasis = np.select([window_labels(part.ends, pipeline.window, early), ictal], [2, 0.7], 1)
            kept = random.random(len(rows)) < augmentation.windows * emphasis
            kept &= (part.ends > scene.lead) & rows.usable.any(axis=1)
            after = [Span(one.end, augmentation.guard) for one in scene.seizures]
            kept &= ictal | ~window_labels(part.ends, pipeline.window, after)
            allowance -= 0 if has_seizure else kept.sum() * rows.values[0].nbytes
            ends = span.onset + (part.ends[kept] - scene.lead) * scene.speed
            yield rows[kept], ictal[kept], ends, np.full(len(ends), scene.blended)
