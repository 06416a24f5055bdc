"""A recording's features as a tab-separated table."""

from collections.abc import Iterator, Sequence

from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import FEATURE_RECIPE, Recipe, Stage, load_recipe, overridden, recipe_using
from ictal.detection.scoring.extraction import Measured, measure_recording
from ictal.detection.windows.inputs import montage_for_recipe
from ictal.eeg.channels.montage import Wanted
from ictal.eeg.messages import about
from ictal.eeg.recording import Recording
from ictal.eeg.text import for_spreadsheet
from ictal.errors import InputError

# A recipe must name a classifier, though the export never calls it.
_ANY_CLASSIFIER = Stage(plugin="lightgbm")


def feature_recipe(source: str | None, plugins: Sequence[str], overrides: Sequence[str]) -> Recipe:
    """The recipe's features, or just these plugins, set up as an installed recipe that uses them has it."""
    if plugins and not source:
        plain = Recipe(name="features", features=(Stage(plugin=plugins[0]),), classifier=_ANY_CLASSIFIER)
        recipe = recipe_using("feature", plugins[0]) or plain
    else:
        # The alias may move, but a program that reads the export relies on its columns.
        recipe = load_recipe(source if source and source != "default" else FEATURE_RECIPE)
    if recipe.network:
        if not plugins:
            raise InputError(
                f"recipe {source} is a network, and has no features to export. "
                f"Use --plugin, or another recipe such as {FEATURE_RECIPE}."
            )
        recipe = recipe.model_copy(update={"network": None, "classifier": _ANY_CLASSIFIER})
    stages = {stage.plugin: stage for stage in recipe.features}
    features = tuple(stages.get(name, Stage(plugin=name)) for name in plugins) or recipe.features
    changes = {"features": features, "contexts": (), "any_montage": True}
    return overridden(recipe.model_copy(update=changes), overrides)


def feature_table(recording: Recording, recipe: Recipe, wanted: Wanted) -> Iterator[str]:
    """The table in pieces: a line for each window and channel, with n/a where the channel is unusable."""
    pipeline = Pipeline(recipe)
    has_header = False
    with about(recording.path):
        montage = montage_for_recipe(recipe, recording.labels, wanted)
    for item in measure_recording(pipeline, montage, recording):
        if isinstance(item, Measured):
            if not has_header:
                has_header = True
                yield "\t".join(("onset", "end", "channel", *map(for_spreadsheet, item.rows.names))) + "\n"
            yield "".join(_lines(item, pipeline.window))
    if not has_header:
        with about(recording.path):
            raise InputError(f"it is shorter than one window of {pipeline.window:g} s. Use a longer one.")


def _lines(item: Measured, window: float) -> Iterator[str]:
    numbers = "\t".join(["%.7g"] * len(item.rows.names))
    for end, channels in zip(item.ends.tolist(), item.rows.values.tolist(), strict=True):
        for channel, values in zip(item.rows.channels, channels, strict=True):
            cells = (numbers % tuple(values)).replace("nan", "n/a")
            yield f"{end - window:.3f}\t{end:.3f}\t{channel}\t{cells}\n"
