"""Measure a recipe's operating points, for each montage that its model may be used on."""

import warnings
from collections.abc import Sequence

from ictal.detection.model.fitted import OperatingPoint
from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import montage_for_recipe, recipe_channels
from ictal.eeg.channels.montage import Montage
from ictal.eeg.channels.pairing import NAMED_MONTAGES
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.evaluate import CrossValidation
from ictal.learning.evaluation.held_out import Conditions
from ictal.learning.evaluation.thresholds import operating_points
from ictal.parallel import Workers

# Any other list of channels takes the threshold of the nearest of these sizes.
_SIZES = (1, 2, 4, 8, 15)


def calibrate(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, seed: int, workers: Workers
) -> list[OperatingPoint]:
    """Cross-validate by patient, and find the thresholds that meet the recipe's budgets of false alarms."""
    if recipe.alarm.budget is None:
        raise InputError(
            f"recipe '{recipe.name}' does not say how many false alarms an hour to allow at each "
            "sensitivity. Add --set 'alarm.budget=[0.5, 1, 2]', or leave out --calibrate."
        )
    runs = [
        CrossValidation(recordings, recipe, ["patient"], workers, seed + run)
        for run in range(recipe.evaluation.calibrations)
    ]
    labels = {source.open().labels for source in runs[0].recordings}
    points: list[OperatingPoint] = []
    for wanted in _wanted(recipe):
        if montage := _derived(recipe, labels, wanted):
            results = [result for run in runs for result in run.as_fitted(Conditions(wanted))["patient"]]
            size = len(montage.channels)
            points += operating_points(results, recipe.alarm, recipe.step, montage.name, size, len(runs))
    if not points:
        warnings.warn(
            "There is too little signal away from seizures to measure thresholds, so the model keeps the "
            "recipe's. Add recordings, or raise alarm.budget.",
            IctalWarning,
            stacklevel=2,
        )
    return points


def _wanted(recipe: Recipe) -> list[str]:
    if not recipe.any_montage:
        return ["auto"]
    channels = recipe_channels(recipe)
    spread = [
        ",".join(channels[(2 * index + 1) * len(channels) // (2 * size)] for index in range(size))
        for size in _SIZES
        if size < len(channels)
    ]
    return ["auto", *(name for name in NAMED_MONTAGES if name != recipe.montage), *spread]


def _derived(recipe: Recipe, labels: set[tuple[str, ...]], wanted: str) -> Montage | None:
    """The largest form that the montage takes in the recordings, or None if one cannot give it."""
    try:
        montages = [montage_for_recipe(recipe, own, wanted) for own in sorted(labels)]
    except InputError:
        return None
    return max(montages, key=lambda montage: len(montage.channels))
