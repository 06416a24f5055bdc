"""Keep the non-seizure windows that a recipe asks for: those of a set stretch before each onset."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning
from ictal.learning.training.examples import patient_of, window_labels
from ictal.learning.training.labelled_rows import LabelledRows


class Epoching:
    """Applies `training.interictal` to the patients who were recorded that long before a seizure."""

    def __init__(self, recordings: Sequence[AnnotatedRecording], pipeline: Pipeline) -> None:
        self._window = pipeline.window
        self._nearest, self._farthest = sorted(pipeline.recipe.training.interictal or (np.inf, np.inf))
        # Two windows' worth always holds a whole one, wherever the onset falls between them.
        self._patients = {
            patient_of(recording)
            for recording in recordings
            if any(seizure.onset >= self._nearest + 2 * self._window for seizure in recording.seizures)
        }
        if pipeline.recipe.training.interictal and (
            others := {*map(patient_of, recordings)} - self._patients
        ):
            warnings.warn(
                f"{len(others)} patient(s) were not recorded {self._nearest:g} s before a seizure, so all "
                "their signal outside seizures stands in for the recipe's interictal epochs.",
                IctalWarning,
                stacklevel=2,
            )

    def wanted(self, source: AnnotatedRecording, ends: NDArray[np.float64]) -> NDArray[np.bool_]:
        """True for each ictal or interictal window. A patient without that stretch keeps every window."""
        if patient_of(source) not in self._patients:
            return np.ones(len(ends), np.bool_)
        wanted = window_labels(ends, self._window, source.seizures)
        for onset, _ in source.seizures:
            wanted |= (ends - self._window >= onset - self._farthest) & (ends <= onset - self._nearest)
        return wanted

    def apply(self, training_rows: Sequence[LabelledRows]) -> list[LabelledRows]:
        return narrowed(
            training_rows, [self.wanted(labelled.source, labelled.ends) for labelled in training_rows]
        )


def narrowed(training_rows: Sequence[LabelledRows], kept: Sequence[NDArray[np.bool_]]) -> list[LabelledRows]:
    """Only these windows of each recording. A recording that is left with none is dropped."""
    return [
        labelled if windows.all() else labelled.only(windows)
        for labelled, windows in zip(training_rows, kept, strict=True)
        if windows.any()
    ]
