"""Count what the models of one split find, at thresholds chosen on the other folds."""

from collections.abc import Collection, Sequence
from functools import cache, cached_property

import numpy as np
from folds import Folds
from scenarios import Scenario
from traces import Trace, traces_of

from ictal.detection.model.fitted import Model
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.splits import by_patient
from ictal.learning.evaluation.thresholds import episodes, operating_points
from ictal.learning.training.examples import patient_of
from ictal.parallel import Workers

AWAKE = (
    "awake-adults",
    "awake-ambulatory",
    "awake-children",
    "blinks",
    "chbmit-hour",
    "chbmit-minutes",
    "guinea-bissau",
    "photic",
)
ASLEEP = ("infants", "sleep-deep", "sleep-home")
_EQUAL_ALARMS = range(4, 17)


class Study:
    """One cross-validation, and the traces of its held-out recordings."""

    def __init__(self, recordings: Sequence[AnnotatedRecording], folds: Folds, workers: Workers) -> None:
        self.recordings, self.folds, self.workers = recordings, folds, workers
        self._patients = by_patient(recordings)
        self.thresholds = cache(self._thresholds)

    def of(self, *datasets: str) -> list[AnnotatedRecording]:
        return [source for source in self.recordings if source.dataset in datasets]

    def same_patient(self, source: AnnotatedRecording) -> list[AnnotatedRecording]:
        return self._patients[patient_of(source)]

    def run(self, scenarios: Sequence[Scenario]) -> list[Trace]:
        jobs: dict[Model, list[Scenario]] = {}
        for scenario in scenarios:
            jobs.setdefault(self.folds.model_for(scenario.source), []).append(scenario)
        return [trace for traces in self.workers.map(traces_of, [*jobs.items()]) for trace in traces]

    def chbmit(self, *, background: bool, montage: str = "auto", gain: float = 1.0) -> list[Trace]:
        start = "background" if background else "cold"
        return self.run([Scenario(x, start, self.same_patient(x), montage, gain) for x in self.of("chbmit")])

    @cached_property
    def cold(self) -> list[Trace]:
        return self.run([Scenario(source) for source in self.recordings])

    @cached_property
    def after_background(self) -> list[Trace]:
        return self.chbmit(background=True)

    def threshold(self, trace: Trace, sensitivity: str = "balanced") -> float:
        return self.thresholds(self.folds.fold_of[trace.source.path])[sensitivity]

    def delays(self, traces: Sequence[Trace], sensitivity: str = "balanced") -> list[float]:
        """The delay of each seizure that is found."""
        every = [delay for one in traces for delay in one.delays(self.threshold(one, sensitivity))]
        return [delay for delay in every if delay is not None]

    def alarms(self, traces: Sequence[Trace], sensitivity: str = "balanced") -> int:
        """Alarms in the recordings that have no seizure."""
        return sum(one.alarms(self.threshold(one, sensitivity)) for one in seizure_free(traces))

    def _thresholds(self, fold: int) -> dict[str, float]:
        others = [one for one in self.cold if self.folds.fold_of[one.source.path] != fold]
        points = operating_points(others, others[0].rule, others[0].step, "custom", 1)
        return {point.sensitivity: point.threshold for point in points}


def among(traces: Sequence[Trace], datasets: Collection[str]) -> list[Trace]:
    return [one for one in traces if one.source.dataset in datasets]


def seizure_free(traces: Sequence[Trace]) -> list[Trace]:
    return [one for one in traces if not one.source.seizures]


def with_seizures(traces: Sequence[Trace]) -> list[Trace]:
    return [one for one in traces if one.source.seizures]


def found_at_equal_alarms(seizing: Sequence[Trace], calm: Sequence[Trace]) -> float:
    """The share of seizures found, as a mean over the thresholds at which `calm` raises 4 to 16 alarms.

    It compares with less noise than one threshold does, but it is no held-out figure.
    """
    peaks = [x.probability[part].max() for x in calm for part in episodes(x.ends, x.probability, x.rule)]
    ranked = sorted([*peaks, *[calm[0].rule.release] * _EQUAL_ALARMS.stop], reverse=True)
    thresholds = [float(ranked[alarms]) + 1e-6 for alarms in _EQUAL_ALARMS]
    return float(np.mean([d is not None for level in thresholds for x in seizing for d in x.delays(level)]))
