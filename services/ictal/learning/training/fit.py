"""Fit a recipe to annotated recordings."""

from collections.abc import Sequence

import numpy as np
from pydantic import JsonValue

from ictal.detection.model.fitted import Manifest, Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import recipe_channels
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import InputError
from ictal.learning.training.carry_over import starting_states
from ictal.learning.training.epoching import Epoching
from ictal.learning.training.examples import LabelledRows, collect_labelled_rows, patient_of
from ictal.learning.training.fingerprints import fingerprints
from ictal.parallel import Workers
from ictal.plugin import Examples, Rows


def train(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, seed: int = 0, workers: Workers | None = None
) -> Model:
    pipeline = Pipeline(recipe)
    recordings, workers = eligible(recordings, recipe), workers or Workers()
    training_rows = collect_labelled_rows(
        recordings, pipeline, seed, workers, starting_states(recordings, pipeline, workers)
    )
    return fit_model(pipeline, Epoching(recordings, pipeline).apply(training_rows), seed)


def eligible(recordings: Sequence[AnnotatedRecording], recipe: Recipe) -> list[AnnotatedRecording]:
    """The recordings that pass the recipe's age filter. An unknown age does not."""
    limit = recipe.training.max_age
    kept = [r for r in recordings if limit is None or (r.age is not None and r.age <= limit)]
    if recordings and not kept:
        raise InputError(
            f"recipe '{recipe.name}' takes only patients aged {limit:g} or under, and none is known to be. "
            "Give ages in participants.tsv, or use a recipe without training.max_age."
        )
    return kept


def examples_of(training_rows: Sequence[LabelledRows]) -> Examples:
    ictal = sum(int(labelled.labels.sum()) for labelled in training_rows)
    if not 0 < ictal < sum(len(labelled.labels) for labelled in training_rows):
        lacking = "outside a seizure" if ictal else "in a seizure"
        raise InputError(f"no usable window of the training data lies {lacking}. Add recordings with some.")
    _, patients = np.unique([patient_of(labelled.source) for labelled in training_rows], return_inverse=True)
    blended = np.concatenate([labelled.blended for labelled in training_rows])
    return Examples(
        Rows.joined([labelled.rows for labelled in training_rows]),
        np.concatenate([labelled.labels for labelled in training_rows]),
        np.repeat(patients, [len(labelled.labels) for labelled in training_rows]),
        blended if blended.any() else None,
    )


def fit_model(pipeline: Pipeline, training_rows: Sequence[LabelledRows], seed: int) -> Model:
    examples = examples_of(training_rows)
    manifest = Manifest(
        recipe=pipeline.pinned_recipe(),
        plugin_versions=pipeline.versions,
        channels=recipe_channels(pipeline.recipe),
        feature_names=examples.rows.names,
        training_data=described(training_rows, seed),
    )
    return Model(manifest, pipeline.fit(examples, seed))


def described(training_rows: Sequence[LabelledRows], seed: int) -> dict[str, JsonValue]:
    """Counts and digests only: a model file names no patient."""
    return {
        "patients": len({patient_of(labelled.source) for labelled in training_rows}),
        "recordings": len(training_rows),
        "hours": round(sum(labelled.duration for labelled in training_rows) / 3600, 2),
        "seizures": sum(len(labelled.source.seizures) for labelled in training_rows),
        "seed": seed,
        "fingerprints": fingerprints(labelled.source for labelled in training_rows),
    }
