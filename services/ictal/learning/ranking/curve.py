"""Measure how well seizures are told apart on each fold's choice of pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.montage import Montage, derive_montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.evaluation.splits import FoldAssignment
from ictal.learning.ranking.coverage import Coverage
from ictal.learning.ranking.excerpt import read_excerpt
from ictal.parallel import Workers
from ictal.plugin import Windowing

_WINDOWING = Windowing(rate=128, length=1)
_BAND_EDGES = (1, 3, 5, 8, 13, 20, 30, 48)
_TREES = 50
_WINDOWS_PER_TREE = 2000

Table = NDArray[np.float32]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Fold:
    """One classifier's patients, and the pairs chosen from their training signal for each point."""

    number: int
    patients: tuple[str, ...]
    choices: Sequence[Sequence[str]]


class Auc(NamedTuple):
    """The mean of the patients' AUCs, and the AUC of all their windows together."""

    by_patient: float | None
    pooled: float | None
    patients: int


@dataclass(frozen=True, eq=False)
class _Spectra:
    """One patient's band magnitudes for each pair, as (windows, bands), with NaN where unusable."""

    bands: dict[str, Table]
    labels: Flags
    tested: Flags
    trained: Flags

    def table(self, pairs: Sequence[str], part: Flags) -> Table:
        absent = np.full((len(part), len(_BAND_EDGES) - 1), np.nan, np.float32)
        # With no pair at all, the forest gets one empty channel, and scores at chance.
        return np.hstack([self.bands.get(pair, absent)[part] for pair in pairs] or [absent[part]])


def measure_choices(
    patients: Mapping[str, Sequence[AnnotatedRecording]],
    assignments: Mapping[Path, FoldAssignment],
    folds: Sequence[Fold],
    seed: int,
    workers: Workers,
) -> list[Auc]:
    """The AUC at each point, from windows that neither the ranking nor the classifier saw."""
    wanted: dict[str, set[str]] = {}
    for fold in folds:
        for patient in fold.patients:
            wanted.setdefault(patient, set()).update(*fold.choices)
    read = partial(_read_spectra, assignments, max(fold.number for fold in folds) + 1)
    jobs = [(patients[patient], sorted(pairs)) for patient, pairs in wanted.items()]
    spectra = dict(zip(wanted, workers.map(read, jobs, "Reading pairs"), strict=True))
    testable = [fold for fold in folds if _is_testable(fold, spectra)]
    return [_measure(point, testable, spectra, seed, workers) for point in range(len(folds[0].choices))]


def _read_spectra(
    assignments: Mapping[Path, FoldAssignment],
    folds: int,
    job: tuple[Sequence[AnnotatedRecording], list[str]],
) -> _Spectra:
    sources, pairs = job
    excerpt = read_excerpt(sources, partial(_derivable, pairs), _WINDOWING, assignments, folds)
    bands = {}
    for index, pair in enumerate(excerpt.windows.channels):
        magnitudes = np.abs(np.fft.rfft(excerpt.windows.samples[:, index]))
        bands[pair] = np.stack(
            [magnitudes[:, low:high].mean(axis=1) for low, high in pairwise(_BAND_EDGES)], 1
        )
        bands[pair][~excerpt.windows.usable[:, index]] = np.nan
    return _Spectra(bands, excerpt.labels, excerpt.tested, excerpt.trained)


def _derivable(pairs: list[str], labels: tuple[str, ...]) -> Montage | None:
    coverage = Coverage([labels])
    present = [pair for pair in pairs if coverage.joins(*pair.split("-"))]
    return derive_montage(labels, present) if present else None


def _is_testable(fold: Fold, spectra: Mapping[str, _Spectra]) -> bool:
    own = [spectra[patient] for patient in fold.patients]
    taught = np.concatenate([one.labels[one.trained[fold.number]] for one in own])
    return _has_both(taught) and any(one.tested[fold.number].any() for one in own)


def _measure(
    point: int, folds: Sequence[Fold], spectra: Mapping[str, _Spectra], seed: int, workers: Workers
) -> Auc:
    from sklearn.metrics import roc_auc_score

    jobs = []
    for fold in folds:
        own, pairs = [spectra[patient] for patient in fold.patients], fold.choices[point]
        table = np.vstack([one.table(pairs, one.trained[fold.number]) for one in own])
        labels = np.concatenate([one.labels[one.trained[fold.number]] for one in own])
        jobs.append((table, labels, [one.table(pairs, one.tested[fold.number]) for one in own]))
    truths: dict[str, list[bool]] = {patient: [] for patient in spectra}
    guesses: dict[str, list[float]] = {patient: [] for patient in spectra}
    for fold, parts in zip(
        folds, workers.map(partial(_predict, seed), jobs, "Cross-validating"), strict=True
    ):
        for patient, probability in zip(fold.patients, parts, strict=True):
            truths[patient] += spectra[patient].labels[spectra[patient].tested[fold.number]].tolist()
            guesses[patient] += probability
    scored = [patient for patient in spectra if _has_both(np.array(truths[patient]))]
    if not scored:
        return Auc(None, None, 0)
    pooled = roc_auc_score(*(np.concatenate([values[p] for p in scored]) for values in (truths, guesses)))
    return Auc(fmean(roc_auc_score(truths[p], guesses[p]) for p in scored), float(pooled), len(scored))


def _predict(seed: int, job: tuple[Table, Flags, list[Table]]) -> list[list[float]]:
    from sklearn.ensemble import RandomForestClassifier

    table, labels, tests = job
    forest = RandomForestClassifier(
        _TREES,
        min_samples_leaf=3,
        max_samples=min(len(labels), _WINDOWS_PER_TREE),
        class_weight="balanced",
        random_state=seed,
    ).fit(table, labels)
    return [forest.predict_proba(test)[:, 1].tolist() if len(test) else [] for test in tests]


def _has_both(labels: Flags) -> bool:
    return bool(labels.any() and not labels.all())
