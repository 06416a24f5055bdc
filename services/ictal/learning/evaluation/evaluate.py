"""Measure a model, or cross-validate a recipe, on data that it was not fitted to."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe
from ictal.eeg.channels.montage import Montage, is_auto
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.text import listed
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.fold_fitting import classifier_fitter, fit_folds, network_fitter
from ictal.learning.evaluation.held_out import (
    Conditions,
    EvaluationJob,
    FoldModels,
    RecordingResult,
    evaluate,
)
from ictal.learning.evaluation.sources import Source, source_folds
from ictal.learning.evaluation.splits import (
    SplitName,
    TimeSplit,
    assign_folds,
    assign_sources,
    by_patient,
)
from ictal.learning.evaluation.thresholds import cross_calibrated
from ictal.learning.training.carry_over import starting_states
from ictal.learning.training.epoching import Epoching
from ictal.learning.training.examples import collect_labelled_rows, person_of
from ictal.learning.training.selection import eligible, montages_of, readable, selected
from ictal.parallel import Workers

# These keep whole people out of training, so they can hold out thresholds too.
BETWEEN_PATIENTS = ("patient", "dataset")


def evaluate_model(
    recordings: Sequence[AnnotatedRecording], model: Model, conditions: Conditions, workers: Workers
) -> list[RecordingResult]:
    starts = starting_states(recordings, model.pipeline, workers, conditions.montage)
    models_by_path = [FoldModels(TimeSplit((0,)), {0: model})]
    jobs = [
        EvaluationJob(source, starts.get(source.path), models_by_path, conditions) for source in recordings
    ]
    return [result for (result,) in workers.map(evaluate, jobs, "Detecting")]


class CrossValidation:
    """A recipe fitted once for each fold of each split. No model scores a window that it was trained on.

    `sources` lists those of each fold of the split by data set, if that is among the splits.
    """

    def __init__(
        self,
        recordings: Sequence[AnnotatedRecording],
        recipe: Recipe,
        splits: Sequence[SplitName],
        workers: Workers,
        seed: int = 0,
    ) -> None:
        self.recordings = kept = selected(recordings, recipe)
        folds = recipe.evaluation.folds
        self.sources: list[list[Source]] = []
        if "dataset" in splits:
            self.sources = source_folds(kept, folds, seed, recipe.training.weights)
        assignments = {
            split: assign_sources(kept, self.sources)
            if split == "dataset"
            else assign_folds(kept, split, folds, recipe.step, seed)
            for split in splits
        }
        self._pipeline = pipeline = Pipeline(recipe)
        self._workers = workers
        self._has_budget = recipe.alarm.budget is not None
        self._epoching = Epoching(kept, pipeline)
        self._starts = starting_states(kept, pipeline, workers)

        def folds_of(source: AnnotatedRecording) -> tuple[frozenset[int], ...]:
            return tuple(frozenset(assigned[source.path].folds) for assigned in assignments.values())

        if pipeline.network:
            fitter = network_fitter(pipeline, workers, seed)
        else:
            rows = collect_labelled_rows(kept, pipeline, seed, workers, self._starts, folds_of)
            fitter = classifier_fitter(pipeline, self._epoching.apply(rows), seed)
        self.models_by_path = {
            split: fit_folds(
                kept,
                assignments[split],
                fitter,
                split,
                per_patient=recipe.evaluation.per_patient and split not in BETWEEN_PATIENTS,
            )
            for split in splits
        }

    def results(self, conditions: Conditions) -> dict[SplitName, list[RecordingResult]]:
        """For each split, how its models do on what was held out from them.

        If the recipe has a budget of false alarms, splits by patient and data set also hold out thresholds.
        """
        between = [split for split in self.models_by_path if split in BETWEEN_PATIENTS]
        if self._has_budget and between:
            traces = self.as_fitted(Conditions(conditions.montage))
            for split in between:
                self.models_by_path[split] = cross_calibrated(self.models_by_path[split], traces[split])
            del traces
        results = self.as_fitted(conditions)
        if not all(results.values()):
            raise InputError(
                "no recording that can give this montage has a model to score it. "
                "Add recordings with seizures, or use --montage auto."
            )
        return results

    def as_fitted(self, conditions: Conditions) -> dict[SplitName, list[RecordingResult]]:
        """The results, at whatever thresholds the models have now, of recordings that give the montage."""
        recipe, wanted = self._pipeline.recipe, conditions.montage
        montages = zip(self.recordings, montages_of(self.recordings, recipe, wanted), strict=True)
        scored = [source for source, montage in montages if isinstance(montage, Montage)]
        starts = self._starts
        if not is_auto(wanted) and wanted != recipe.montage:
            # What contexts remember of one set of channels does not fit another.
            starts = starting_states(scored, self._pipeline, self._workers, wanted)
        jobs = [
            EvaluationJob(source, starts.get(source.path), own, conditions)
            for source in scored
            if (
                own := [
                    models_by_path[source.path]
                    for models_by_path in self.models_by_path.values()
                    if source.path in models_by_path
                ]
            )
        ]
        results: dict[SplitName, list[RecordingResult]] = {split: [] for split in self.models_by_path}
        for evaluated in self._workers.map(evaluate, jobs, "Detecting"):
            splits = [
                split
                for split, models_by_path in self.models_by_path.items()
                if evaluated[0].source.path in models_by_path
            ]
            for split, result in zip(splits, evaluated, strict=True):
                # The published protocol scores only the epochs that it trains on. The others score all.
                results[split].append(
                    _published_epochs(result, self._epoching) if split == "windows" else result
                )
        return results


def for_montage(recipe: Recipe, montage: str) -> Recipe:
    """The recipe to fit for evaluation on this montage. One that takes any montage is left unchanged."""
    is_general = recipe.any_montage and not recipe.training.carry_over
    return recipe if is_general or is_auto(montage) else recipe.model_copy(update={"montage": montage})


def check_montage(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, montage: str
) -> list[AnnotatedRecording]:
    """The recordings that can be scored on the montage. Warns now of the rest, and of approximations."""
    montages = readable(recordings, recipe, "auto" if is_auto(montage) else montage)
    if approximate := sum(own.approximate for own in montages.values()):
        warnings.warn(
            f"In {approximate} recording(s) the electrodes share no reference, as in a bipolar montage, so "
            f"the single electrodes that '{recipe.name}' reads are approximate.",
            IctalWarning,
            stacklevel=2,
        )
    return list(montages)


def honest_split(recordings: Sequence[AnnotatedRecording], recipe: Recipe) -> SplitName | None:
    """The split to show beside shuffled windows: the one nearest to how the recipe would be used, if any."""
    kept = eligible(recordings, recipe)
    counts = [sum(len(r.seizures) for r in own) for own in by_patient(kept).values()]
    if sum(counts) < 2:
        return None
    is_personal = recipe.evaluation.per_patient and max(counts) > 1
    return "seizure" if is_personal or len({person_of(r) for r in kept if r.seizures}) < 2 else "patient"


def without_patients(
    recordings: Sequence[AnnotatedRecording], names: Sequence[str]
) -> list[AnnotatedRecording]:
    """The recordings of all but the named patients. "sub-" may be left off a name."""
    unwanted = {name.removeprefix("sub-") for name in names}
    known = {recording.patient.removeprefix("sub-") for recording in recordings}
    if unknown := sorted(unwanted - known):
        raise InputError(
            f"cannot exclude {listed(unknown)}: no patient is called so. Use the name of their folder."
        )
    if known == unwanted:
        raise InputError("every patient is excluded. Exclude fewer.")
    return [recording for recording in recordings if recording.patient.removeprefix("sub-") not in unwanted]


def _published_epochs(result: RecordingResult, epoching: Epoching) -> RecordingResult:
    wanted = epoching.wanted(result.source, result.ends)
    return replace(
        result, ends=result.ends[wanted], labels=result.labels[wanted], probability=result.probability[wanted]
    )
