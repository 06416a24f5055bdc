"""Sum up each recording's result into the figures of SzCORE and of the published methods."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.learning.evaluation.held_out import RecordingResult
from ictal.learning.evaluation.scoring import by_key, event_figures, share
from ictal.learning.training.examples import patient_of

Shares = dict[str, float | None]


def figures(results: Sequence[RecordingResult]) -> dict[str, Any]:
    """The object that `ictal evaluate --json` prints."""
    patients = by_key((patient_of(result.source), result.tally) for result in results)
    own: dict[str, list[RecordingResult]] = {patient: [] for patient in patients}
    for result in results:
        own[patient_of(result.source)].append(result)
    windows = {patient: _window_figures(theirs) for patient, theirs in own.items()}
    datasets = sorted({result.source.dataset for result in results})
    return {
        "windows": _window_figures(results),
        "windows_by_patient": mean_shares(list(windows.values())),
        "window_count": sum(len(result.labels) for result in results),
        "seizure_window_count": sum(int(result.labels.sum()) for result in results),
        "events": event_figures(list(patients.values())),
        "assessed": share(sum(t.assessed for t in results), sum(t.tally.seconds for t in results)),
        "curve": [
            {"threshold": threshold}
            | event_figures(
                list(by_key((patient_of(t.source), t.sweep[threshold]) for t in results).values())
            )
            for threshold in results[0].sweep
        ],
        "datasets": {
            name: event_figures(
                [part for key, part in patients.items() if own[key][0].source.dataset == name]
            )
            for name in datasets
        },
        "patients": {
            key: event_figures([part]) | {"windows": windows[key]} for key, part in patients.items()
        },
    }


def verdict_figures(labels: NDArray[np.bool_], called: NDArray[np.bool_]) -> Shares:
    """The shares of a confusion table. One whose denominator is zero is None."""
    hits, rejections = int((called & labels).sum()), int((~called & ~labels).sum())
    ictal, alarms = int(labels.sum()), int(called.sum())
    return {
        "accuracy": share(hits + rejections, len(labels)),
        "sensitivity": share(hits, ictal),
        "specificity": share(rejections, len(labels) - ictal),
        "precision": share(hits, alarms),
        "false_discovery_rate": share(alarms - hits, alarms),
        "false_negative_rate": share(ictal - hits, ictal),
    }


def mean_shares(patients: Sequence[Shares]) -> Shares:
    """Each share's mean over the patients for whom it is defined."""
    defined = {name: [value for own in patients if (value := own[name]) is not None] for name in patients[0]}
    return {name: statistics.fmean(values) if values else None for name, values in defined.items()}


def _window_figures(results: Sequence[RecordingResult]) -> Shares:
    labels = np.concatenate([result.labels for result in results])
    called = np.concatenate([result.probability >= result.threshold for result in results])
    return verdict_figures(labels, called) | {"auc": _auc(results)}


def _auc(results: Sequence[RecordingResult]) -> float | None:
    """The chance that a seizure window outscores another. Only seizure windows are sorted, to save memory."""
    ictal = np.sort(np.concatenate([result.probability[result.labels] for result in results]))
    pairs = losses = 0.0
    for result in results:
        others = result.probability[~result.labels]
        pairs += len(ictal) * len(others)
        # A tie counts as half.
        losses += int((ictal.searchsorted(others, "left") + ictal.searchsorted(others, "right")).sum()) / 2
    return share(pairs - losses, pairs)
