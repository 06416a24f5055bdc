"""Fit one model for each fold of a split."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import Pipeline
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.held_out import FoldModels
from ictal.learning.evaluation.splits import FoldAssignment, SplitName, by_patient
from ictal.learning.training.epoching import narrowed
from ictal.learning.training.examples import patient_of
from ictal.learning.training.fit import fit_model
from ictal.learning.training.labelled_rows import LabelledRows
from ictal.learning.training.network import NetworkJob, fit_network_if_possible
from ictal.learning.training.selection import weighted
from ictal.parallel import Workers


class Fold(NamedTuple):
    """One model's task: to learn from `recordings`, less what `assignments` put in fold `number`."""

    recordings: Sequence[AnnotatedRecording]
    assignments: Mapping[Path, FoldAssignment]
    number: int


Fitter = Callable[[Sequence[Fold]], Iterable[Model | None]]
"""Gives each fold's model, or None where too little is left to learn from."""


def classifier_fitter(pipeline: Pipeline, training_rows: Sequence[LabelledRows], seed: int) -> Fitter:
    def fit(fold: Fold) -> Model | None:
        own = [labelled for labelled in training_rows if labelled.source.path in fold.assignments]
        kept = narrowed(
            own,
            [fold.assignments[x.source.path].may_train(fold.number, x.ends, pipeline.window) for x in own],
        )
        has_both = any(x.labels.any() for x in kept) and not all(x.labels.all() for x in kept)
        return fit_model(pipeline, kept, seed) if has_both else None

    return lambda folds: map(fit, folds)


def network_fitter(pipeline: Pipeline, workers: Workers, seed: int) -> Fitter:
    def job(fold: Fold) -> NetworkJob:
        recordings = weighted(fold.recordings, pipeline.recipe)
        return NetworkJob(pipeline, recordings, seed, fold.assignments, fold.number)

    return lambda folds: workers.map(fit_network_if_possible, [*map(job, folds)], "Training")


def fit_folds(
    recordings: Sequence[AnnotatedRecording],
    assignments: Mapping[Path, FoldAssignment],
    fitter: Fitter,
    split: SplitName,
    *,
    per_patient: bool,
) -> dict[Path, FoldModels]:
    """The fitted models for each recording that has any."""
    folds = []
    for group in by_patient(recordings).values() if per_patient else [recordings]:
        own = {recording.path: assignments[recording.path] for recording in group}
        numbers = sorted({number for assignment in own.values() for number in assignment.folds})
        folds += [Fold(group, own, number) for number in numbers]
    held_out: dict[Path, dict[int, Model]] = {recording.path: {} for recording in recordings}
    for fold, model in zip(folds, fitter(folds), strict=True):
        for path, assignment in fold.assignments.items():
            if model and fold.number in assignment.folds:
                held_out[path][fold.number] = model
    lack = f"with --split {split}, too little is left to train on, in and out of seizures"
    if not any(held_out.values()):
        remedy = "Add seizures of the same patients, or use --pooled" if per_patient else "Add recordings"
        raise InputError(f"{lack}. {remedy}.")
    if short := {patient_of(r) for r in recordings if set(assignments[r.path].folds) - set(held_out[r.path])}:
        message = f"{lack}, for {len(short)} patient(s). What could not be scored is left out."
        warnings.warn(message[0].upper() + message[1:], IctalWarning, stacklevel=2)
    return {path: FoldModels(assignments[path], models) for path, models in held_out.items() if models}
