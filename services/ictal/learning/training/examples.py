"""Turn annotated recordings into labelled rows, in bounded memory."""

import warnings
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import WHOLE_HEAD, Pipeline
from ictal.detection.model.training_plan import Staging, TrainingPlan
from ictal.detection.scoring.extraction import contextualise_recording, measure_signal
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Span
from ictal.eeg.text import counted, listed, quoted
from ictal.errors import IctalWarning
from ictal.learning.augmentation.augmenter import Augmenter, excerpts
from ictal.learning.augmentation.mixup import MixupSources, partner_montage
from ictal.learning.augmentation.patient_signals import PatientSignals
from ictal.learning.training.labelled_rows import LabelledRows, RowSample, row_bytes
from ictal.learning.training.selection import weighted
from ictal.parallel import Workers
from ictal.plugin import Arrays

# The part of a seizure in which an alarm is of most use, and from which most windows are kept.
_EARLY_SECONDS = 25.0


def patient_of(recording: AnnotatedRecording) -> str:
    """A name that no patient of another data set shares."""
    return f"{recording.dataset}/{recording.patient}"


def person_of(recording: AnnotatedRecording) -> str:
    """The patient's name, which is taken to mean the same person in every data set."""
    return recording.patient.removeprefix("sub-")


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
    """The rows of each recording that has a weight and an assessable window. Contexts begin from `starts`.

    Only recordings of the same fold are blended, so that no model is trained on its test patients.
    """
    plan, recordings = pipeline.recipe.training, weighted(recordings, pipeline.recipe)
    jobs, channels = _jobs(recordings, pipeline, starts or {}, fold_of)
    allowance = plan.max_megabytes * 1e6 / max(len(recordings), 1)
    sample = RowSample(plan.most_bytes, channels, np.random.default_rng(seed))
    work = partial(_label_recording, pipeline, seed, allowance, channels)
    for labelled in workers.map(work, jobs, "Measuring"):
        if labelled:
            sample.add(labelled)
    training_rows = sample.parts
    if empty := set(recordings) - {labelled.source for labelled in training_rows}:
        datasets = listed(sorted({quoted(source.dataset) for source in empty}))
        warnings.warn(
            f"Left out of training: {counted(len(empty), 'recording')} of {datasets}, with no window to "
            "learn from. Check their length and quality, or raise training.max_megabytes.",
            IctalWarning,
            stacklevel=2,
        )
    return _with_whole_head_named(training_rows, pipeline)


class _LabellingJob(NamedTuple):
    source: AnnotatedRecording
    same_patient: list[AnnotatedRecording]
    partners: list[AnnotatedRecording]
    start: list[Arrays]


def _jobs(
    recordings: Sequence[AnnotatedRecording],
    pipeline: Pipeline,
    starts: Mapping[Path, list[Arrays]],
    fold_of: Callable[[AnnotatedRecording], Hashable],
) -> tuple[list[_LabellingJob], int]:
    """A job for each recording, and how many different channels they have between them."""
    recipe = pipeline.recipe
    montage_for = cache(partial(montage_for_recipe, recipe))
    patients: dict[str, list[AnnotatedRecording]] = {}
    labels, channels = {}, {}
    for source in recordings:
        patients.setdefault(patient_of(source), []).append(source)
        labels[source.path] = source.open().labels
        with about(source.path):
            channels[source.path] = montage_for(labels[source.path]).channels
    seizing = {patient_of(source) for source in recordings if source.seizures}
    calm = [source for patient, own in patients.items() if patient not in seizing for source in own]

    @cache
    def can_give(own: tuple[str, ...], wanted: tuple[str, ...]) -> bool:
        return partner_montage(recipe, wanted, own).channels == wanted

    @cache
    def partners(fold: Hashable, wanted: tuple[str, ...]) -> list[AnnotatedRecording]:
        return [one for one in calm if fold_of(one) == fold and can_give(labels[one.path], wanted)]

    # Each job is pickled for its worker, so only those that blend carry the list of partners.
    blending = seizing if recipe.training.scenes and recipe.training.scenes.blends else set()
    jobs = [
        _LabellingJob(
            source,
            patients[patient_of(source)] if recipe.training.scenes else [source],
            partners(fold_of(source), channels[source.path]) if patient_of(source) in blending else [],
            starts.get(source.path, pipeline.new_states()),
        )
        for source in recordings
    ]
    return jobs, len({name for own in channels.values() for name in own})


def _with_whole_head_named(training_rows: list[LabelledRows], pipeline: Pipeline) -> list[LabelledRows]:
    """Whole-head features of a single channel bear its name, which would set them apart from the rest."""
    layouts = {labelled.rows.channels for labelled in training_rows}
    if len(layouts) < 2 or any(len(layout) > 1 for layout in layouts):
        return training_rows
    if WHOLE_HEAD not in layouts:
        # Only a second channel shows whether the features are for each channel.
        pair, rate = tuple(name for (name,) in sorted(layouts)[:2]), 256
        noise = np.random.default_rng(0).normal(0, 20, (2, round(rate * (pipeline.window + 120))))
        if next(measure_signal(pipeline, noise.astype(np.float32), pair, rate)).rows.channels == pair:
            return training_rows
    return [replace(one, rows=replace(one.rows, channels=WHOLE_HEAD)) for one in training_rows]


def _label_recording(
    pipeline: Pipeline, seed: int, allowance: float, channels: int, job: _LabellingJob
) -> LabelledRows | None:
    source, plan = job.source, pipeline.recipe.training
    signals = PatientSignals(job.same_patient, partial(montage_for_recipe, pipeline.recipe))
    recording, montage = signals.open(source)
    check_signals(recording, montage.inputs)
    entropy = [seed, zlib.crc32(f"{patient_of(source)}/{source.path.name}".encode())]
    random = np.random.default_rng(entropy)
    if plan.scenes:
        parts = _augmented(pipeline, job, signals, plan.scenes, allowance, channels, random)
    else:
        parts = _as_recorded(pipeline, job, signals, allowance, channels, random)
    sample = RowSample(plan.most_bytes, channels, np.random.default_rng([*entropy, 1]))
    for part in parts:
        sample.add(part)
    return LabelledRows.joined(sample.parts) if sample.parts else None


def _gains(plan: TrainingPlan, count: int, random: np.random.Generator) -> NDArray[np.float64]:
    low, high = np.log(sorted(plan.gain))
    return np.exp(random.uniform(float(low), float(high), count))


def _as_recorded(
    pipeline: Pipeline,
    job: _LabellingJob,
    signals: PatientSignals,
    allowance: float,
    channels: int,
    random: np.random.Generator,
) -> Iterator[LabelledRows]:
    plan = pipeline.recipe.training
    recording, montage = signals.open(job.source)
    windows = plan.copies * recording.duration / pipeline.recipe.step
    for gain in _gains(plan, plan.copies, random):
        for part in contextualise_recording(pipeline, montage, recording, deepcopy(job.start), gain):
            ictal = window_labels(part.ends, pipeline.window, job.source.seizures)
            # Seizures are rare, so only the other windows are thinned here.
            share = allowance / (windows * row_bytes(part.rows, channels))
            kept = part.rows.usable.any(axis=1) & (ictal | (random.random(len(ictal)) < share))
            blended = np.zeros(len(kept), np.bool_)
            yield LabelledRows(job.source, recording.duration, part.rows, ictal, part.ends, blended).only(
                kept
            )


def _augmented(
    pipeline: Pipeline,
    job: _LabellingJob,
    signals: PatientSignals,
    augmentation: Staging,
    allowance: float,
    channels: int,
    random: np.random.Generator,
) -> Iterator[LabelledRows]:
    plan, source = pipeline.recipe.training, job.source
    recording, montage = signals.open(source)
    rate = max(windowing.rate for windowing in pipeline.windowings)
    augmenter = Augmenter(source, signals, augmentation, rate, random)
    # Seizures are the scarce part, and only the same patient's other signal is a fair contrast to them.
    is_seizing = any(other.seizures for other in job.same_patient)
    copies: list[MixupSources | None] = [None] * (plan.copies if is_seizing else -(-plan.copies // 2))
    if is_seizing and job.partners:
        montage_for = partial(partner_montage, pipeline.recipe, montage.channels)
        partners = MixupSources(job.partners, montage_for, rate, random)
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
            allowance -= 0 if has_seizure else kept.sum() * row_bytes(rows, channels)
            ends = span.onset + (part.ends[kept] - scene.lead) * scene.speed
            blended = np.full(len(ends), scene.blended)
            yield LabelledRows(source, recording.duration, rows[kept], ictal[kept], ends, blended)
