"""Fit a recipe to annotated recordings."""

from collections.abc import Sequence

from ictal.detection.model.fitted import Manifest, Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import recipe_channels
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.learning.training.carry_over import starting_states
from ictal.learning.training.epoching import Epoching
from ictal.learning.training.examples import collect_labelled_rows
from ictal.learning.training.joining import examples_of
from ictal.learning.training.labelled_rows import LabelledRows
from ictal.learning.training.network import NetworkJob, fit_network
from ictal.learning.training.provenance import described
from ictal.learning.training.selection import selected, weighted
from ictal.parallel import Workers


def train(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, seed: int = 0, workers: Workers | None = None
) -> Model:
    pipeline = Pipeline(recipe)
    recordings, workers = weighted(selected(recordings, recipe), recipe), workers or Workers()
    if pipeline.network:
        return fit_network(NetworkJob(pipeline, recordings, seed))
    training_rows = collect_labelled_rows(
        recordings, pipeline, seed, workers, starting_states(recordings, pipeline, workers)
    )
    return fit_model(pipeline, Epoching(recordings, pipeline).apply(training_rows), seed)


def fit_model(pipeline: Pipeline, training_rows: Sequence[LabelledRows], seed: int) -> Model:
    examples = examples_of(training_rows, pipeline.recipe.training, seed)
    manifest = Manifest(
        recipe=pipeline.pinned_recipe(),
        plugin_versions=pipeline.versions,
        channels=recipe_channels(pipeline.recipe),
        feature_names=examples.rows.names,
        training_data=described({one.source: one.duration for one in training_rows}, seed),
    )
    return Model(manifest, pipeline.fit(examples, seed))
