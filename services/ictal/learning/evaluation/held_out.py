"""Evaluate held-out models on a recording, with the same cutter, scorer and alarm as the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ictal.detection.events.alarm import Alarm
from ictal.detection.events.burden import Burden, StatusRule
from ictal.detection.events.tracker import EventTracker
from ictal.detection.model.fitted import Model
from ictal.detection.results import Update
from ictal.detection.scoring.factory import held_out_scorer
from ictal.detection.scoring.scorer import Scored, ScorerState, score_many
from ictal.detection.windows.cutter import Break, Cut
from ictal.detection.windows.inputs import montage_for_model
from ictal.detection.windows.reading import cut_recording
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Span
from ictal.learning.evaluation.scoring import Tally, tally
from ictal.learning.evaluation.splits import FoldAssignment
from ictal.learning.training.examples import window_labels


@dataclass(frozen=True)
class Conditions:
    """How recordings are evaluated. `sweep` lists further thresholds at which to score the alarms."""

    montage: str = "auto"
    sensitivity: str = "balanced"
    sweep: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class RecordingResult:
    """How a model did on one recording. The arrays cover its assessed windows."""

    source: AnnotatedRecording
    tally: Tally
    assessed: float
    ends: NDArray[np.float64]
    labels: NDArray[np.bool_]
    probability: NDArray[np.float32]
    threshold: float
    sweep: Mapping[float, Tally]


@dataclass(frozen=True, eq=False)
class FoldModels:
    """The models that score a recording: for each of its folds, the one that was not trained on that fold."""

    assignment: FoldAssignment
    by_fold: Mapping[int, Model]


@dataclass(frozen=True, eq=False)
class EvaluationJob:
    """A recording, the scorers' state at its start, and the models of each split."""

    source: AnnotatedRecording
    start: ScorerState | None
    splits: Sequence[FoldModels]
    conditions: Conditions


def evaluate(job: EvaluationJob) -> list[RecordingResult]:
    """One result for each split. The recording is read once for all of them."""
    recording = job.source.open()
    check_signals(recording)
    model = next(iter(job.splits[0].by_fold.values()))
    with about(recording.path):
        montage = montage_for_model(model, recording.labels, job.conditions.montage)
        runs = [_Run(models, montage, job.conditions, job.start) for models in job.splits]
        for item in cut_recording(recording, montage, model.windowings, model.recipe.step):
            for run, scored in zip(runs, score_many([(run.scorer, item) for run in runs]), strict=True):
                run.add(item, scored.checked())
    return [run.result(job.source, recording.duration) for run in runs]


class _Run:
    """One split's scorer for a recording, with an alarm for each threshold."""

    def __init__(
        self, models: FoldModels, montage: Montage, conditions: Conditions, start: ScorerState | None
    ) -> None:
        model = next(iter(models.by_fold.values()))
        recipe, window = model.recipe, model.window
        fold_of = partial(models.assignment.fold_of, window=window)
        self.scorer = held_out_scorer(models.by_fold, fold_of, montage.channels, start)
        self._window, self._smoothed = window, recipe.evaluation.smoothed
        # Where folds share a recording, its one alarm takes the median of their thresholds.
        own = np.median([one.threshold(montage, conditions.sensitivity) for one in models.by_fold.values()])
        self._thresholds = (float(own), *conditions.sweep)
        alarms = [
            Alarm(recipe.alarm, threshold, window=window, step=recipe.step, channels=montage.channels)
            for threshold in self._thresholds
        ]
        self._trackers = [
            EventTracker(alarm, Burden(StatusRule()), len(montage.channels)) for alarm in alarms
        ]
        self._unsmoothed = [np.empty(0, np.float32)]

    def add(self, item: Cut | Break, scored: Scored) -> None:
        for tracker in self._trackers:
            tracker.add(item, scored)
        self._unsmoothed.append(scored.probability.astype(np.float32))

    def result(self, source: AnnotatedRecording, duration: float) -> RecordingResult:
        updates = [tracker.take_update() for tracker in self._trackers]
        tallies = [_tally(source, update, duration) for update in updates]
        probability = updates[0].probability if self._smoothed else np.concatenate(self._unsmoothed)
        assessed = ~np.isnan(probability)
        ends = updates[0].times[assessed]
        return RecordingResult(
            source,
            tallies[0],
            max(duration - sum(span.duration for span in updates[0].not_assessed), 0.0),
            ends,
            window_labels(ends, self._window, source.seizures),
            probability[assessed],
            self._thresholds[0] if self._smoothed else 0.5,
            dict(zip(self._thresholds[1:], tallies[1:], strict=True)),
        )


def _tally(source: AnnotatedRecording, update: Update, duration: float) -> Tally:
    spans = [Span(event.onset, event.duration) for event in update.ended]
    return tally(source.seizures, spans, duration, [event.alarm_time for event in update.ended])
