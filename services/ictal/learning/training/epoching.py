"""Keep the non-seizure windows that a recipe asks for: those of a set stretch before each onset."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning
from ictal.learning.training.examples import Lesson, patient_of, window_labels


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

    def apply(self, lessons: Sequence[Lesson]) -> list[Lesson]:
        return narrowed(lessons, [self.wanted(lesson.source, lesson.ends) for lesson in lessons])


def narrowed(lessons: Sequence[Lesson], kept: Sequence[NDArray[np.bool_]]) -> list[Lesson]:
    """The lessons with only these windows of each. One that is left with none is dropped."""
    return [
        lesson if windows.all() else lesson.only(windows)
        for lesson, windows in zip(lessons, kept, strict=True)
        if windows.any()
    ]
