"""Share data out among the folds of a cross-validation."""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import InputError
from ictal.learning.evaluation.sources import Source
from ictal.learning.training.examples import patient_of, person_of

SplitName = Literal["patient", "seizure", "windows", "dataset"]


@dataclass(frozen=True)
class TimeSplit:
    """A recording cut at the times `cuts`, with one fold for each stretch."""

    folds: tuple[int, ...]
    cuts: tuple[float, ...] = ()

    def fold_of(self, ends: NDArray[np.float64], window: float) -> NDArray[np.intp]:
        return np.array(self.folds, np.intp)[np.searchsorted(self.cuts, ends - window / 2)]

    def may_train(self, fold: int, ends: NDArray[np.float64], window: float) -> NDArray[np.bool_]:
        """True for each window that shares no signal with one of this fold."""
        apart = [self.fold_of(ends + shift, window) != fold for shift in (-window, 0, window)]
        return np.asarray(np.all(apart, axis=0))


@dataclass(frozen=True)
class WindowSplit:
    """A recording whose windows, `step` seconds apart, are assigned to `count` folds at random."""

    count: int
    step: float
    seed: tuple[int, int]

    @property
    def folds(self) -> tuple[int, ...]:
        return tuple(range(self.count))

    def fold_of(self, ends: NDArray[np.float64], window: float) -> NDArray[np.intp]:
        places = np.floor((ends - window) / self.step + 1e-6).astype(np.intp)
        folds = np.random.default_rng(self.seed).integers(self.count, size=places.max(initial=0) + 1)
        return np.asarray(folds[places])

    def may_train(self, fold: int, ends: NDArray[np.float64], window: float) -> NDArray[np.bool_]:
        """Neighbours of a test window are trained on, which is what makes this split optimistic."""
        return np.asarray(self.fold_of(ends, window) != fold)


FoldAssignment = TimeSplit | WindowSplit


def assign_folds(
    recordings: Sequence[AnnotatedRecording],
    split: Literal["patient", "seizure", "windows"],
    folds: int,
    step: float,
    seed: int,
) -> dict[Path, FoldAssignment]:
    """How each recording's windows fall into folds."""
    if split == "seizure":
        return _by_seizure(recordings, folds, seed)
    if split == "windows":
        names = {r.path: f"{patient_of(r)}/{r.path.name}".encode() for r in recordings}
        return {path: WindowSplit(folds, step, (seed, zlib.crc32(name))) for path, name in names.items()}
    fold_of = patient_folds(recordings, folds, seed)
    return {recording.path: TimeSplit((fold_of[patient_of(recording)],)) for recording in recordings}


def assign_sources(
    recordings: Sequence[AnnotatedRecording], folds: Sequence[Sequence[Source]]
) -> dict[Path, FoldAssignment]:
    """Each recording whole in the fold of its source."""
    fold_of = {name: fold for fold, sources in enumerate(folds) for source in sources for name in source}
    return {recording.path: TimeSplit((fold_of[recording.dataset],)) for recording in recordings}


def by_patient(recordings: Sequence[AnnotatedRecording]) -> dict[str, list[AnnotatedRecording]]:
    """Each patient's recordings, in the order of their paths."""
    patients: dict[str, list[AnnotatedRecording]] = {}
    for recording in sorted(recordings, key=lambda recording: (patient_of(recording), recording.path)):
        patients.setdefault(patient_of(recording), []).append(recording)
    return patients


def patient_folds(recordings: Sequence[AnnotatedRecording], folds: int, seed: int) -> dict[str, int]:
    """The fold of each `patient_of`. A name has one fold in all data sets.

    People with seizures, and each data set, are spread evenly.
    """
    seizing = {person_of(recording) for recording in recordings if recording.seizures}
    if len(seizing) < 2:
        raise InputError(
            f"a split by patient needs two patients with seizures, and this data has {len(seizing)} "
            "(a name is one patient in all folders). Add patients, or use --split seizure."
        )
    datasets: dict[str, set[str]] = {}
    for recording in sorted(recordings, key=patient_of):
        datasets.setdefault(person_of(recording), set()).add(recording.dataset)
    people = [str(name) for name in np.random.default_rng(seed).permutation(list(datasets))]
    people.sort(key=lambda person: (person not in seizing, sorted(datasets[person])))
    linked = {name for own in datasets.values() if len(own) > 1 for name in own}
    dealt: Counter[tuple[str, int]] = Counter()
    fold_of: dict[str, int] = {}
    waiting: list[int] = []
    for person in people:
        # Each round gives every fold one person. Data sets that share people are not dealt in one run,
        # so theirs go to the waiting fold that has fewest of them.
        waiting = waiting or list(range(folds))
        crowding = [sum(dealt[name, fold] for name in datasets[person] & linked) for fold in waiting]
        fold_of[person] = waiting.pop(crowding.index(min(crowding)))
        dealt.update((name, fold_of[person]) for name in datasets[person])
    return {patient_of(recording): fold_of[person_of(recording)] for recording in recordings}


def _by_seizure(
    recordings: Sequence[AnnotatedRecording], folds: int, seed: int
) -> dict[Path, FoldAssignment]:
    """Each seizure takes the signal around it, and the seizure-free recordings that follow it."""
    if (total := sum(len(recording.seizures) for recording in recordings)) < 2:
        raise InputError(f"a split by seizure needs two seizures, and this data has {total}. Add recordings.")
    random = np.random.default_rng(seed)
    assignments: dict[Path, FoldAssignment] = {}
    dealt = 0
    for own in by_patient(recordings).values():
        count = max(sum(len(recording.seizures) for recording in own), 1)
        waiting = ((dealt + random.permutation(count)) % folds).tolist()
        dealt += count
        latest = waiting[0]
        for recording in own:
            seizures = sorted(recording.seizures)
            taken = [waiting.pop(0) for _ in seizures] or [latest]
            cuts = [(earlier.end + later.onset) / 2 for earlier, later in pairwise(seizures)]
            assignments[recording.path] = TimeSplit(tuple(taken), tuple(sorted(cuts)))
            latest = taken[-1]
    return assignments
