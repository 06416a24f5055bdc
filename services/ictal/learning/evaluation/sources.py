"""Group data sets into sources, and deal those whole into folds."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning, InputError
from ictal.learning.training.examples import person_of

Source = tuple[str, ...]
"""The names of data sets that have patients in common."""


def sources_of(recordings: Sequence[AnnotatedRecording]) -> list[Source]:
    """Data sets that share a patient's name are one source, unless that would leave only one."""
    people: dict[str, set[str]] = {}
    for recording in recordings:
        people.setdefault(person_of(recording), set()).add(recording.dataset)
    groups: list[set[str]] = []
    for datasets in people.values():
        joined = datasets.union(*(group for group in groups if group & datasets))
        groups = [*(group for group in groups if not group & datasets), joined]
    if len(groups) == 1 and len(groups[0]) > 1:
        warnings.warn(
            "Patients' names link all the data sets, so each folder is taken as a source of its own. "
            "If those are the same people, the figures flatter the recipe: use --split patient.",
            IctalWarning,
            stacklevel=2,
        )
        groups = [{name} for name in groups[0]]
    return sorted(tuple(sorted(group)) for group in groups)


def source_folds(
    recordings: Sequence[AnnotatedRecording], folds: int, seed: int, weights: Mapping[str, float]
) -> list[list[Source]]:
    """The sources of each of at most `folds` folds. Those with seizures are spread evenly."""
    sources = sources_of(recordings)
    if len(sources) < 2:
        raise InputError(
            f"a split by data set needs two sources, and this data has {len(sources)}. "
            "Add a folder of another name, or use --split patient."
        )
    seizing = {recording.dataset for recording in recordings if recording.seizures}
    taught = {name for name in seizing if weights.get(name, 1)}
    if (count := sum(not taught.isdisjoint(source) for source in sources)) < 2:
        raise InputError(
            f"a split by data set needs two sources with seizures and a weight above 0, and this data has "
            f"{count}, so one fold would have nothing to learn from. Add a source, or use --split patient."
        )
    order = [sources[index] for index in np.random.default_rng(seed).permutation(len(sources))]
    order.sort(key=lambda source: (taught.isdisjoint(source), seizing.isdisjoint(source)))
    return [sorted(order[fold::folds]) for fold in range(min(folds, len(order)))]
