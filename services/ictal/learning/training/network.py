"""Fit or adapt a recipe that is a network."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Manifest, Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.windows.inputs import recipe_channels
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.clips.corpus import Stretch, read_stretches
from ictal.learning.clips.maker import clips, reading_rate
from ictal.learning.evaluation.splits import FoldAssignment, TimeSplit, WindowSplit
from ictal.learning.training.provenance import described
from ictal.plugin import Clip


@dataclass(frozen=True, eq=False)
class NetworkJob:
    """What one network learns from: the recordings, less what `assignments` put in `fold`."""

    pipeline: Pipeline
    recordings: Sequence[AnnotatedRecording]
    seed: int
    assignments: Mapping[Path, FoldAssignment] = field(default_factory=dict)
    fold: int = 0

    def stretches(self) -> list[Stretch]:
        return read_stretches(
            self.recordings,
            self.pipeline.recipe,
            reading_rate(self.pipeline),
            self.seed,
            readable=lambda source, ends: self._may_train(TimeSplit, source, ends),
            # Shuffled windows cannot be cut out of the signal, so only their labels are held out.
            counted=lambda source, ends: self._may_train(WindowSplit, source, ends),
        )

    def clips(self, stretches: Sequence[Stretch]) -> Iterator[Clip]:
        return clips(stretches, self.pipeline, self.seed)

    def _may_train(
        self, kind: type, source: AnnotatedRecording, ends: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        assignment = self.assignments.get(source.path)
        if assignment is None or not isinstance(assignment, kind):
            return np.ones(len(ends), np.bool_)
        window = self.pipeline.window
        return assignment.may_train(self.fold, np.maximum(ends, window), window)


def fit_network(job: NetworkJob) -> Model:
    return _fitted(job, job.stretches())


def fit_network_if_possible(job: NetworkJob) -> Model | None:
    """None, unless something is left to learn from both in and out of seizures."""
    stretches = job.stretches()
    return _fitted(job, stretches) if len({one.is_seizure for one in stretches}) == 2 else None


def durations(stretches: Sequence[Stretch]) -> dict[AnnotatedRecording, float]:
    """The length of each recording that is learnt from."""
    return {source: source.open().duration for source in dict.fromkeys(one.source for one in stretches)}


def _fitted(job: NetworkJob, stretches: Sequence[Stretch]) -> Model:
    pipeline = job.pipeline
    fitted = pipeline.fit_network(job.clips(stretches), job.seed)
    manifest = Manifest(
        recipe=pipeline.pinned_recipe(),
        plugin_versions=pipeline.versions,
        channels=recipe_channels(pipeline.recipe),
        feature_names=(),
        training_data=described(durations(stretches), job.seed),
    )
    return Model(manifest, fitted)
