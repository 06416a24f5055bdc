"""Score a scenario once with the engine's scorer, and replay the engine's alarm on it at any threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scenarios import Scenario, played

from ictal.detection.events.alarm import Alarm, AlarmRule
from ictal.detection.events.burden import Burden, StatusRule
from ictal.detection.events.tracker import EventTracker
from ictal.detection.model.fitted import Model
from ictal.detection.results import Update
from ictal.detection.scoring.factory import new_scorer
from ictal.detection.scoring.scorer import Scored
from ictal.detection.windows.cutter import Break, Cut
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.scoring import AFTER, BEFORE


@dataclass(frozen=True, eq=False)
class Trace:
    """A model's probability for each window of an unbroken recording. A background has negative times."""

    source: AnnotatedRecording
    rule: AlarmRule
    window: float
    step: float
    duration: float
    all_ends: NDArray[np.float64]
    known_at: NDArray[np.float64]
    raw: NDArray[np.float64]

    def replay(self, threshold: float, part: NDArray[np.bool_] | None = None) -> Update:
        """What the engine reports. The alarm starts afresh at time 0, so an earlier one finds nothing."""
        part = self.all_ends > 0 if part is None else part
        alarm = Alarm(self.rule, threshold, window=self.window, step=self.step, channels=("all",))
        tracker = EventTracker(alarm, Burden(StatusRule()), 1)
        flags = np.zeros((int(part.sum()), 1), np.uint8)
        cut = Cut(self.all_ends[part].tolist(), self.known_at[part].tolist(), flags, [])
        tracker.add(cut, Scored(self.raw[part], flags))
        tracker.add(stop := Break(self.duration, self.duration), Scored.unassessed(stop))
        return tracker.take_update()

    def delays(self, threshold: float) -> list[float | None]:
        """For each seizure, the time to its alarm, with SzCORE's tolerances. A miss is None."""
        events = self.replay(threshold).ended if self._level_at_join < threshold else ()
        return [
            min(
                (
                    event.alarm_time - seizure.onset
                    for event in events
                    if event.onset < seizure.end + AFTER
                    and seizure.onset - BEFORE < event.onset + event.duration
                ),
                default=None,
            )
            for seizure in self.source.seizures
        ]

    def alarms(self, threshold: float) -> int:
        return len(self.replay(threshold).ended) if self.probability.max(initial=0) >= threshold else 0

    @property
    def ends(self) -> NDArray[np.float64]:
        """With `probability`, the alarm's evidence in each assessed window."""
        return self._evidence.times[~np.isnan(self._evidence.probability)]

    @property
    def probability(self) -> NDArray[np.float32]:
        return self._evidence.probability[~np.isnan(self._evidence.probability)]

    @property
    def assessed(self) -> float:
        return self.duration - sum(span.duration for span in self._evidence.not_assessed)

    @cached_property
    def _evidence(self) -> Update:
        return self.replay(self.rule.threshold)

    @cached_property
    def _level_at_join(self) -> float:
        before = self.replay(self.rule.threshold, self.all_ends <= 0).probability
        return float(np.nan_to_num(before[-1])) if len(before) else 0.0


def traces_of(job: tuple[Model, Sequence[Scenario]]) -> list[Trace]:
    model, scenarios = job
    return [_trace(model, scenario) for scenario in scenarios]


def _trace(model: Model, scenario: Scenario) -> Trace:
    channels, join, items = played(scenario, model)
    scorer = new_scorer(model, channels)
    ends, known_at, raw, duration = list[float](), list[float](), list[float](), 0.0
    for item in items:
        raw += scorer.score(item).probability.tolist()
        if isinstance(item, Cut):
            ends += item.ends
            known_at += item.known_at
        else:
            duration = item.end - join
    times = (np.array(ends) - join, np.array(known_at) - join)
    recipe = model.recipe
    return Trace(scenario.source, recipe.alarm, model.window, recipe.step, duration, *times, np.array(raw))
