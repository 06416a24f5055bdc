"""Run held-out models over a recording, with the engine's own cutter, plugins and alarm."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.detection.events.alarm import Alarm
from ictal.detection.events.burden import Burden, StatusRule
from ictal.detection.events.tracker import EventTracker
from ictal.detection.model.fitted import Model
from ictal.detection.results import Update
from ictal.detection.scoring.feedback import judge_in_turn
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
from ictal.plugin import Arrays, Rows


@dataclass(frozen=True)
class Conditions:
    """How recordings are judged. `sweep` lists further thresholds at which to score the alarms."""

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
    """The models of one recipe that judge a recording: for each fold, the one that was not trained on it."""

    assignment: FoldAssignment
    by_fold: Mapping[int, Model]


@dataclass(frozen=True, eq=False)
class EvaluationJob:
    """A recording, the contexts' memory at its start, and the panels that share its features."""

    source: AnnotatedRecording
    start: list[Arrays] | None
    models_by_path: Sequence[FoldModels]
    conditions: Conditions


def evaluate(job: EvaluationJob) -> list[RecordingResult]:
    """One trial for each panel."""
    recording = job.source.open()
    check_signals(recording)
    model = next(iter(job.models_by_path[0].by_fold.values()))
    pipeline = model.pipeline
    start = job.start or pipeline.new_states()
    with about(recording.path):
        montage = montage_for_model(model, recording.labels, job.conditions.montage)
        cards = [
            _Scorecard(fold_models, montage, job.conditions, deepcopy(start))
            for fold_models in job.models_by_path
        ]
        for item in cut_recording(recording, montage, pipeline.windowings, model.recipe.step):
            if isinstance(item, Break):
                for card in cards:
                    card.add_break(item)
            else:
                rows = pipeline.measure(item.samples, item.quality, montage.channels)
                for card in cards:
                    card.add(item, rows)
    return [card.result(job.source, recording.duration) for card in cards]


class _Scorecard:
    """What one panel makes of a recording, as it goes by."""

    def __init__(
        self, fold_models: FoldModels, montage: Montage, conditions: Conditions, states: list[Arrays]
    ) -> None:
        model = next(iter(fold_models.by_fold.values()))
        self._pipeline, self._states = model.pipeline, states
        recipe, window = model.recipe, model.pipeline.window
        self._panel, self._window, self._smoothed = fold_models, window, recipe.evaluation.smoothed
        # Where folds share a recording, its one alarm takes the middle of their thresholds.
        own = float(
            np.median(
                [one.threshold(montage, conditions.sensitivity) for one in fold_models.by_fold.values()]
            )
        )
        self._thresholds = (own, *conditions.sweep)
        alarms = [
            Alarm(recipe.alarm, threshold, window=window, step=recipe.step, channels=montage.channels)
            for threshold in self._thresholds
        ]
        self._trackers = [
            EventTracker(alarm, Burden(StatusRule()), len(montage.channels)) for alarm in alarms
        ]
        self._unsmoothed = [np.empty(0, np.float32)]

    def add(self, cut: Cut, measured: Rows) -> None:
        folds = self._panel.assignment.fold_of(np.array(cut.ends), self._window)

        def judge(rows: Rows, part: slice) -> NDArray[np.float64]:
            probability = np.full(len(rows), np.nan)
            for fold, model in self._panel.by_fold.items():
                if (held_out := folds[part] == fold).any():
                    probability[held_out] = model.probability(rows[held_out])
            return probability

        probability = judge_in_turn(self._pipeline, measured, self._states, judge)
        for tracker in self._trackers:
            tracker.add_windows(cut, probability, np.zeros(cut.quality.shape), None)
        self._unsmoothed.append(probability.astype(np.float32))

    def add_break(self, stop: Break) -> None:
        self._pipeline.resume(self._states)
        for tracker in self._trackers:
            tracker.add_break(stop)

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
