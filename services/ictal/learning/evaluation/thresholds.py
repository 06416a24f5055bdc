"""Choose thresholds from the scores of models on held-out patients."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ictal.detection.events.alarm import AlarmRule, from_log_odds, log_odds
from ictal.detection.model.fitted import SENSITIVITIES, Model, OperatingPoint
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.held_out import FoldModels
from ictal.learning.evaluation.scoring import AFTER, BEFORE

# If the budget allows fewer false alarms than this, the data is too short to choose a threshold.
_FEWEST_ALLOWED = 2.0


class Trace(Protocol):
    """The alarm's evidence, as a probability, at the end of each assessed window of a recording."""

    @property
    def source(self) -> AnnotatedRecording: ...
    @property
    def ends(self) -> NDArray[np.float64]: ...
    @property
    def probability(self) -> NDArray[np.float32]: ...


def episodes(ends: NDArray[np.float64], evidence: NDArray[np.float32], rule: AlarmRule) -> list[slice]:
    """The stretches over which an alarm would go on. Each raises one if its peak reaches the threshold.

    The engine joins two more when the second begins just as the first one's hold runs out.
    """
    above = np.flatnonzero(evidence >= rule.release)
    runs = np.split(above, np.flatnonzero(np.diff(ends[above]) > rule.hold) + 1)
    return [slice(run[0], run[-1] + 1) for run in runs if len(run)]


def operating_points(
    traces: Sequence[Trace], rule: AlarmRule, step: float, montage: str, channels: int, runs: int = 1
) -> tuple[OperatingPoint, ...]:
    """A threshold for each sensitivity that meets its `rule.budget`, or none if the data is too short.

    If the traces come from several `runs` over the same recordings, what was measured is their mean.
    """
    false_peaks, seizure_peaks, hours = [], [], 0.0
    for trace in traces:
        free = np.ones(len(trace.ends), np.bool_)
        for seizure in trace.source.seizures:
            near = (seizure.onset - BEFORE < trace.ends) & (trace.ends <= seizure.end + AFTER)
            seizure_peaks.append(float(trace.probability[near].max(initial=0)))
            free &= ~near
        hours += int(free.sum()) * step / 3600
        parts = episodes(trace.ends, trace.probability, rule)
        false_peaks += [float(trace.probability[part].max()) for part in parts if free[part].all()]
    if rule.budget is None or hours / runs * rule.budget[1] < _FEWEST_ALLOWED:
        return ()
    ranked = [*map(log_odds, sorted(false_peaks, reverse=True)), log_odds(rule.release)]
    points = []
    for sensitivity, hourly in zip(SENSITIVITIES, rule.budget, strict=True):
        # Half a rank puts it between the last peak allowed and the first one that is not.
        level = np.interp(hourly * hours - 0.5, np.arange(len(ranked)), ranked)
        threshold = round(from_log_odds(float(level)), 4)
        points.append(
            OperatingPoint(
                montage=montage,
                channels=channels,
                sensitivity=sensitivity,
                threshold=threshold,
                measured={
                    "found": round(sum(peak >= threshold for peak in seizure_peaks) / runs),
                    "seizures": len(seizure_peaks) // runs,
                    "false_alarms": round(sum(peak >= threshold for peak in false_peaks) / runs),
                    "hours": round(hours / runs, 2),
                },
            )
        )
    return tuple(points)


def with_points(model: Model, points: Sequence[OperatingPoint]) -> Model:
    return Model(model.manifest.model_copy(update={"operating_points": tuple(points)}), model.fitted)


def cross_calibrated(
    models_by_path: Mapping[Path, FoldModels], traces: Sequence[Trace]
) -> dict[Path, FoldModels]:
    """The models of a split by patient or data set, with each fold's thresholds chosen on the others."""
    models = {}
    for fold, model in {
        fold: one for fold_models in models_by_path.values() for fold, one in fold_models.by_fold.items()
    }.items():
        others = [trace for trace in traces if fold not in models_by_path[trace.source.path].by_fold]
        recipe, channels = model.recipe, len(model.manifest.channels)
        models[fold] = with_points(
            model, operating_points(others, recipe.alarm, recipe.step, "custom", channels)
        )
    return {
        path: FoldModels(fold_models.assignment, {fold: models[fold] for fold in fold_models.by_fold})
        for path, fold_models in models_by_path.items()
    }
