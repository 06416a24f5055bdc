"""Score the clips of run.py with held-out models and thresholds, and count what they find."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from clips import Clip
from numpy.typing import NDArray
from scipy.stats import chi2

from ictal.detection.events.alarm import Alarm, AlarmRule
from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.scoring.extraction import Measured
from ictal.detection.scoring.feature_scorer import FeatureScorer
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.scoring import AFTER
from ictal.learning.evaluation.splits import patient_folds
from ictal.learning.evaluation.thresholds import episodes, operating_points
from ictal.learning.training.examples import LabelledRows, collect_labelled_rows, patient_of
from ictal.learning.training.fit import fit_model
from ictal.parallel import Workers
from ictal.plugin import Rows

SEED = 0
HEALTHY = ("awake-adults", "awake-children", "infants")


@dataclass(frozen=True, eq=False)
class ClipEvidence:
    """The evidence in a clip's assessed windows, from time 0 on."""

    source: AnnotatedRecording
    rule: AlarmRule
    duration: float
    assessed: float
    ends: NDArray[np.float64]
    known_at: NDArray[np.float64]
    probability: NDArray[np.float32]

    def alarms(self, threshold: float) -> list[float]:
        above = self.probability >= threshold
        parts = episodes(self.ends, self.probability, self.rule)
        return [float(self.known_at[part][above[part].argmax()]) for part in parts if above[part].any()]

    def delay(self, threshold: float) -> float | None:
        """An alarm left sounding by the background finds nothing: the evidence has to rise anew."""
        (seizure,) = self.source.seizures
        above = self.probability >= threshold
        rises = above & ~np.concatenate((self.ends[:1] <= 2, above[:-1])) & (self.ends <= seizure.end + AFTER)
        return float(self.known_at[rises.argmax()]) - seizure.onset if rises.any() else None


def evaluate(model: Model, clip: Clip, view: Callable[[Rows], Rows] = lambda rows: rows) -> ClipEvidence:
    """Run the engine's scorer and alarm. `view` may hide columns from the classifier."""
    pipeline, rule, step = model.pipeline, model.recipe.alarm, model.recipe.step
    scorer = FeatureScorer(model, clip.rows.channels, classify=lambda rows, _: model.score(view(rows)))
    raw = scorer.score_measured(Measured(clip.ends, clip.known_at, clip.rows)).probability
    assessed = ~np.isnan(raw)
    alarm = Alarm(rule, rule.threshold, window=pipeline.window, step=step, channels=clip.rows.channels)
    evidence = [
        alarm.observe(end, end, one) for end, one in zip(clip.ends.tolist(), raw.tolist(), strict=True)
    ]
    kept = assessed & (clip.ends > 0)
    seconds = clip.duration - int((~assessed & (clip.ends > 0)).sum()) * step
    probability = np.array(evidence, np.float32)[kept]
    return ClipEvidence(
        clip.source, rule, clip.duration, seconds, clip.ends[kept], clip.known_at[kept], probability
    )


def held_out_thresholds(
    cold: Sequence[ClipEvidence], folds: Mapping[str, int], step: float, sensitivity: str = "balanced"
) -> dict[str, float]:
    """For each person, the threshold that the other folds' cold starts call for."""
    chosen = {}
    for fold in set(folds.values()):
        others = [evaluated for evaluated in cold if folds[patient_of(evaluated.source)] != fold]
        points = operating_points(others, cold[0].rule, step, "custom", 1)
        chosen[fold] = next(point.threshold for point in points if point.sensitivity == sensitivity)
    return {patient: chosen[fold] for patient, fold in folds.items()}


def rows_by_fold(
    recordings: Sequence[AnnotatedRecording],
    pipeline: Pipeline,
    workers: Workers,
    seed: int = SEED,
    without: str = "",
) -> list[LabelledRows]:
    """Nothing is learnt from the data set `without`."""
    folds = patient_folds(recordings, pipeline.recipe.evaluation.folds, seed)
    kept = [one for one in recordings if one.dataset != without]
    return collect_labelled_rows(kept, pipeline, seed, workers, fold_of=lambda one: folds[patient_of(one)])


class Study:
    """A recipe fitted once for each fold of people. `view` may hide columns from its classifier."""

    def __init__(
        self,
        recordings: Sequence[AnnotatedRecording],
        pipeline: Pipeline,
        training_rows: Iterable[LabelledRows],
        view: Callable[[Rows], Rows] = lambda rows: rows,
        seed: int = SEED,
    ) -> None:
        self.recordings, self.pipeline, self.view = recordings, pipeline, view
        self.folds = patient_folds(recordings, pipeline.recipe.evaluation.folds, seed)
        shown = [replace(labelled, rows=view(labelled.rows)) for labelled in training_rows]
        self.models = {
            fold: fit_model(pipeline, [one for one in shown if self.fold(one.source) != fold], seed)
            for fold in sorted(set(self.folds.values()))
        }

    def fold(self, source: AnnotatedRecording) -> int:
        return self.folds[patient_of(source)]

    def evaluate(self, clips: Sequence[Clip]) -> list[ClipEvidence]:
        return [evaluate(self.models[self.fold(clip.source)], clip, self.view) for clip in clips]

    def thresholds(self, cold: Sequence[ClipEvidence], sensitivity: str = "balanced") -> dict[str, float]:
        return held_out_thresholds(cold, self.folds, self.pipeline.recipe.step, sensitivity)


@dataclass
class Counts:
    """Each patient's delays, with None for a miss, and each data set's false alarms and seconds."""

    delays: dict[str, list[float | None]] = field(default_factory=dict)
    alarms: Counter[str] = field(default_factory=Counter)
    seconds: Counter[str] = field(default_factory=Counter)
    assessed: Counter[str] = field(default_factory=Counter)

    @property
    def found(self) -> list[float]:
        return [delay for own in self.delays.values() for delay in own if delay is not None]

    @property
    def seizures(self) -> int:
        return sum(map(len, self.delays.values()))

    def cells(self) -> list[str]:
        """Seizures found, the median delay, and the alarms in healthy people and after seizures."""
        return [
            f"{len(self.found)}",
            f"{np.median(self.found):.1f} s",
            f"{self.alarms['healthy']}",
            f"{self.alarms['chbmit']}",
        ]

    def intervals(self) -> list[str]:
        """95% intervals: from resampling whole patients, and Poisson's for the healthy people's alarms."""
        own = np.array([(sum(d is not None for d in delays), len(delays)) for delays in self.delays.values()])
        drawn = own[np.random.default_rng(0).integers(len(own), size=(10_000, len(own)))].sum(axis=1)
        low, high = np.quantile(drawn[:, 0] / drawn[:, 1], (0.025, 0.975))
        count, hours = self.alarms["healthy"], self.seconds["healthy"] / 3600
        least, most = np.nan_to_num(chi2.ppf((0.025, 0.975), (2 * count, 2 * count + 2))) / 2 / hours
        return [
            f"{len(self.found) / self.seizures:.0%} ({low:.0%} to {high:.0%})",
            f"{np.mean(own[:, 0] / own[:, 1]):.0%}",
            f"{count / hours:.2f} ({least:.2f} to {most:.2f})",
        ]


def found_at_equal_alarms(evaluated: Sequence[ClipEvidence]) -> float:
    """Seizures found, as a mean over the thresholds at which these clips raise 4 to 16 false alarms.

    It compares recipes with less noise than one threshold does, but it is no held-out figure.
    """
    calm = [
        one for one in evaluated if not one.source.seizures and one.source.dataset in (*HEALTHY, "chbmit")
    ]
    peaks = [x.probability[part].max() for x in calm for part in episodes(x.ends, x.probability, x.rule)]
    ranked = sorted([*peaks, *[evaluated[0].rule.release] * 17], reverse=True)
    seizing = [one for one in evaluated if one.source.seizures and one.source.dataset == "chbmit"]
    return float(np.mean([sum(x.delay(peak + 1e-6) is not None for x in seizing) for peak in ranked[4:17]]))


def count(evaluated: Sequence[ClipEvidence], thresholds: Mapping[str, float]) -> Counts:
    counts = Counts()
    for one in evaluated:
        threshold, dataset = thresholds[patient_of(one.source)], one.source.dataset
        if not one.source.seizures:
            group = "healthy" if dataset in HEALTHY else dataset
            counts.alarms[group] += len(one.alarms(threshold))
            counts.seconds[group] += round(one.duration)
            counts.assessed[group] += round(one.assessed)
        elif dataset == "chbmit":
            counts.delays.setdefault(one.source.patient, []).append(one.delay(threshold))
    return counts
