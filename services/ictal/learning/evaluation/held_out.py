"""Run held-out models over a recording, with the engine's own cutter, plugins and alarm."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.detection.events.alarm import Alarm
from ictal.detection.events.burden import Burden, StatusRule
from ictal.detection.events.tracker import Timeline
from ictal.detection.model.fitted import Model
from ictal.detection.results import Update
from ictal.detection.scoring.extraction import cut_recording
from ictal.detection.scoring.feedback import judge_in_turn
from ictal.detection.windows.cutter import Break, Cut
from ictal.detection.windows.inputs import montage_for_model
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.eeg.readers.plausibility import check_signals
from ictal.eeg.recording import Span
from ictal.learning.evaluation.scoring import Tally, tally
from ictal.learning.evaluation.splits import Allotment
from ictal.learning.training.examples import window_labels
from ictal.plugin import Arrays, Rows


@dataclass(frozen=True)
class Conditions:
    """How recordings are judged. `sweep` lists further thresholds at which to score the alarms."""

    montage: str = "auto"
    sensitivity: str = "balanced"
    sweep: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Trial:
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
class Panel:
    """The models of one recipe that judge a recording: for each fold, the one that was not trained on it."""

    allotment: Allotment
    models: Mapping[int, Model]


@dataclass(frozen=True, eq=False)
class Hearing:
    """A recording, the contexts' memory at its start, and the panels that share its features."""

    source: AnnotatedRecording
    start: list[Arrays] | None
    panels: Sequence[Panel]
    conditions: Conditions


def hear(hearing: Hearing) -> list[Trial]:
    """One trial for each panel."""
    recording = hearing.source.open()
    check_signals(recording)
    model = next(iter(hearing.panels[0].models.values()))
    pipeline = model.pipeline
    start = hearing.start or pipeline.new_states()
    with about(recording.path):
        montage = montage_for_model(model, recording.labels, hearing.conditions.montage)
        cards = [_Scorecard(panel, montage, hearing.conditions, deepcopy(start)) for panel in hearing.panels]
        for item in cut_recording(recording, montage, pipeline.windowings, model.recipe.step):
            if isinstance(item, Break):
                for card in cards:
                    card.add_break(item)
            else:
                rows = pipeline.measure(item.samples, item.quality, montage.channels)
                for card in cards:
                    card.add(item, rows)
    return [card.trial(hearing.source, recording.duration) for card in cards]


class _Scorecard:
    """What one panel makes of a recording, as it goes by."""

    def __init__(self, panel: Panel, montage: Montage, conditions: Conditions, states: list[Arrays]) -> None:
        model = next(iter(panel.models.values()))
        self._pipeline, self._states = model.pipeline, states
        recipe, window = model.recipe, model.pipeline.window
        self._panel, self._window, self._smoothed = panel, window, recipe.evaluation.smoothed
        # Where folds share a recording, its one alarm takes the middle of their thresholds.
        own = float(
            np.median([one.threshold(montage, conditions.sensitivity) for one in panel.models.values()])
        )
        self._thresholds = (own, *conditions.sweep)
        alarms = [
            Alarm(recipe.alarm, threshold, window=window, step=recipe.step, channels=montage.channels)
            for threshold in self._thresholds
        ]
        self._timelines = [Timeline(alarm, Burden(StatusRule()), len(montage.channels)) for alarm in alarms]
        self._unsmoothed = [np.empty(0, np.float32)]

    def add(self, cut: Cut, measured: Rows) -> None:
        folds = self._panel.allotment.fold_of(np.array(cut.ends), self._window)

        def judge(rows: Rows, part: slice) -> NDArray[np.float64]:
            probability = np.full(len(rows), np.nan)
            for fold, model in self._panel.models.items():
                if (held_out := folds[part] == fold).any():
                    probability[held_out] = model.probability(rows[held_out])
            return probability

        probability = judge_in_turn(self._pipeline, measured, self._states, judge)
        for timeline in self._timelines:
            timeline.add_windows(cut, probability, np.zeros(cut.quality.shape), None)
        self._unsmoothed.append(probability.astype(np.float32))

    def add_break(self, stop: Break) -> None:
        self._pipeline.resume(self._states)
        for timeline in self._timelines:
            timeline.add_break(stop)

    def trial(self, source: AnnotatedRecording, duration: float) -> Trial:
        updates = [timeline.take_update() for timeline in self._timelines]
        tallies = [_tally(source, update, duration) for update in updates]
        probability = updates[0].probability if self._smoothed else np.concatenate(self._unsmoothed)
        assessed = ~np.isnan(probability)
        ends = updates[0].times[assessed]
        return Trial(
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
