"""Check an installed plugin, recipe or model of any kind."""

from contextlib import suppress

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import Pipeline
from ictal.detection.model.recipe import Recipe, load_recipe, recipe_using
from ictal.detection.model_file import load_model
from ictal.detection.scoring.extraction import Measured, measure_recording
from ictal.detection.windows.inputs import montage_for_recipe, recipe_channels
from ictal.eeg.recording import ArrayRecording
from ictal.eeg.simulation import simulate
from ictal.errors import InputError
from ictal.plugin import Rows, check_plugin
from ictal.plugin._catalog import CONTRACTS, Listing, installed
from ictal.plugin._conformance import check_fitted_network
from ictal.plugin._specimens import NETWORK_LAYOUTS

PASSED, FAILED, SKIPPED = "passed", "failed", "skipped"
_SPECIMEN_STEPS = 100


def inspect_plugin(listing: Listing) -> tuple[str, str | None]:
    """The verdict, and the reason unless it is `PASSED`."""
    if listing.error:
        return FAILED, listing.error
    try:
        _check(listing.kind, listing.name)
    except InputError as error:
        return (SKIPPED if _lacks_an_extra(error) else FAILED), str(error)
    return PASSED, None


def _check(kind: str, name: str) -> None:
    if kind == "model":
        load_model(name)
    elif kind == "recipe":
        _check_recipe(load_recipe(name))
    elif kind == "network" and (model := _model_using(name)) and (network := model.pipeline.network):
        # Fitting a network can take minutes.
        layouts = NETWORK_LAYOUTS if model.recipe.any_montage else [model.manifest.channels]
        check_fitted_network(network, model.fitted, layouts)
    elif kind in {"context", "classifier"} and (recipe := recipe_using(kind, name)):
        # These may need certain columns, so they are checked on what a recipe really gives them.
        stages = recipe.stages(kind)
        place = [stage.plugin for stage in stages].index(name)
        rows = _rows(recipe, place if kind == "context" else None)
        check_plugin(installed().create(CONTRACTS[kind], name, stages[place].parameters), rows)
    else:
        check_plugin(installed().create(CONTRACTS[kind], name, {}))


def _check_recipe(recipe: Recipe) -> None:
    if recipe.network:
        Pipeline(recipe)
        recipe_channels(recipe)
    else:
        _rows(recipe, None)


def _model_using(network: str) -> Model | None:
    for name in installed().names("model"):
        with suppress(InputError):
            model = load_model(name)
            if model.recipe.network and model.recipe.network.plugin == network:
                return model
    return None


def _rows(recipe: Recipe, contexts: int | None) -> Rows:
    """Rows of simulated EEG, after that many of the recipe's contexts."""
    pipeline = Pipeline(recipe.model_copy(update={"contexts": recipe.contexts[:contexts]}))
    duration = pipeline.window + _SPECIMEN_STEPS * recipe.step
    simulation = simulate(duration, [(duration / 2, duration / 4)], rate=128)
    recording = ArrayRecording(simulation.samples, simulation.labels, simulation.rate)
    items = measure_recording(pipeline, montage_for_recipe(recipe, recording.labels), recording)
    rows = Rows.joined([item.rows for item in items if isinstance(item, Measured)])
    return pipeline.contextualise(rows, pipeline.new_states())


def _lacks_an_extra(error: BaseException) -> bool:
    """The plugin said itself, with an `InputError`, that an optional package is not installed."""
    cause = error.__cause__
    return isinstance(cause, InputError) and isinstance(cause.__context__, ImportError)
