"""Measure a recipe's operating points, for each montage that its model may be used on."""

import warnings
from collections.abc import Sequence

from ictal.detection.model.fitted import OperatingPoint
from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import recipe_channels
from ictal.eeg.channels.montage import Montage
from ictal.eeg.channels.pairing import NAMED_MONTAGES
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.errors import IctalWarning, InputError
from ictal.learning.evaluation.evaluate import CrossValidation
from ictal.learning.evaluation.held_out import Conditions, RecordingResult
from ictal.learning.evaluation.thresholds import operating_points
from ictal.learning.training.selection import montages_of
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
    own = _montages(runs[0].recordings, recipe, "auto")
    widest = max(len(montage.channels) for montage in own.values())
    # A recording with few channels says nothing of the whole head's threshold, only of its own size's.
    narrow = {
        source: min(_SIZES, key=lambda size: abs(size - len(montage.channels)))
        for source, montage in own.items()
        if 2 * len(montage.channels) <= widest and recipe.evaluation.by_montage
    }
    points: list[OperatingPoint] = []
    as_recorded: list[RecordingResult] = []
    for wanted in _wanted(recipe):
        montages = _montages(runs[0].recordings, recipe, wanted)
        results = [result for run in runs for result in run.as_fitted(Conditions(wanted))["patient"]]
        if wanted == "auto":
            as_recorded = [result for result in results if result.source in narrow]
            results = [result for result in results if result.source not in narrow]
        if montages:
            largest = max(montages.values(), key=lambda montage: len(montage.channels))
            name, size = largest.name, len(largest.channels)
        else:
            name, size = "custom", wanted.count(",") + 1
        if wanted != "auto" and wanted not in NAMED_MONTAGES:
            results += [r for r in as_recorded if narrow[r.source] == size and r.source not in montages]
        points += operating_points(results, recipe.alarm, recipe.step, name, size, len(runs))
    if not points:
        warnings.warn(
            "There is too little signal away from seizures to measure thresholds, so the model keeps the "
            "recipe's. Add recordings, or raise alarm.budget.",
            IctalWarning,
            stacklevel=2,
        )
    return points


def _wanted(recipe: Recipe) -> list[str]:
    if not (recipe.any_montage and recipe.evaluation.by_montage):
        return ["auto"]
    channels = recipe_channels(recipe)
    spread = [
        ",".join(channels[(2 * index + 1) * len(channels) // (2 * size)] for index in range(size))
        for size in _SIZES
        if size < len(channels)
    ]
    return ["auto", *(name for name in NAMED_MONTAGES if name != recipe.montage), *spread]


def _montages(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, wanted: str
) -> dict[AnnotatedRecording, Montage]:
    """The form that the montage takes in each recording that can give it."""
    found = zip(recordings, montages_of(recordings, recipe, wanted), strict=True)
    return {source: montage for source, montage in found if isinstance(montage, Montage)}
