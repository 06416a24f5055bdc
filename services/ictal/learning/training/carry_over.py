"""Carry what contexts remember from each recording of a patient to the next."""

from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.scoring.extraction import contextualise_recording
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.channels.montage import Wanted
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.messages import about
from ictal.learning.evaluation.splits import by_patient
from ictal.parallel import Workers
from ictal.plugin import Arrays


def starting_states(
    recordings: Sequence[AnnotatedRecording], pipeline: Pipeline, workers: Workers, montage: Wanted = "auto"
) -> dict[Path, list[Arrays]]:
    """The contexts' memory at the start of each recording, if the recipe carries it over.

    A patient's recordings are read in order, as one stream with gaps, so the first starts cold and
    none depends on a later one. Labels are not used.
    """
    if not (pipeline.recipe.training.carry_over and pipeline.contexts):
        return {}
    several = [own for own in by_patient(recordings).values() if len(own) > 1]
    found = workers.map(partial(_follow_patient, pipeline, montage), several, "Learning backgrounds")
    return {path: states for starts in found for path, states in starts.items()}


def _follow_patient(
    pipeline: Pipeline, wanted: Wanted, sources: list[AnnotatedRecording]
) -> dict[Path, list[Arrays]]:
    # What is remembered of one set of channels says nothing of another.
    memories: dict[tuple[str, ...], list[Arrays]] = {}
    starts = {}
    for source in sources:
        recording = source.open()
        with about(source.path):
            montage = montage_for_recipe(pipeline.recipe, recording.labels, wanted)
            states = memories.setdefault(montage.channels, pipeline.new_states())
            starts[source.path] = deepcopy(states)
            if source is not sources[-1]:
                deque(contextualise_recording(pipeline, montage, recording, states), maxlen=0)
    return starts
