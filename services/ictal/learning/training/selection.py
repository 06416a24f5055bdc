"""Choose, from their headers, the recordings that a recipe can use, and say what is left out."""

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cache

from ictal.detection.model.recipe import Recipe
from ictal.detection.windows.inputs import check_rate, montage_for_recipe
from ictal.eeg.channels.montage import Montage
from ictal.eeg.datasets.load import AnnotatedRecording
from ictal.eeg.text import counted, listed, quoted
from ictal.errors import IctalWarning, InputError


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


def montages_of(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, wanted: str = "auto"
) -> list[Montage | InputError]:
    """The montage on which the recipe would read each recording, or why it cannot."""

    @cache
    def derived(labels: tuple[str, ...]) -> Montage | InputError:
        try:
            return montage_for_recipe(recipe, labels, wanted)
        except InputError as error:
            return error

    def montage_of(source: AnnotatedRecording) -> Montage | InputError:
        recording = source.open()
        if isinstance(montage := derived(recording.labels), Montage):
            try:
                check_rate(recording.rate_of(montage.inputs))
            except InputError as error:
                return InputError(str(error))
        return montage

    return [montage_of(source) for source in recordings]


def readable(
    recordings: Sequence[AnnotatedRecording], recipe: Recipe, wanted: str = "auto"
) -> dict[AnnotatedRecording, Montage]:
    """The recordings that can give the montage. The others are warned of, and refused if that is all."""
    found = dict(zip(recordings, montages_of(recordings, recipe, wanted), strict=True))
    kept = {source: montage for source, montage in found.items() if isinstance(montage, Montage)}
    faults: dict[str, list[str]] = {}
    for source, fault in found.items():
        if source not in kept:
            faults.setdefault(source.dataset, []).append(str(fault))
    purpose = "" if wanted == "auto" else " of scoring"
    for dataset, causes in faults.items():
        ((cause, _),) = Counter(causes).most_common(1)
        if not kept:
            raise InputError(f"recipe '{recipe.name}' can read no recording. In {quoted(dataset)}, {cause}")
        _warn(f"Left out{purpose}: {counted(len(causes), 'recording')} of {quoted(dataset)}, since {cause}")
    return kept


def selected(recordings: Sequence[AnnotatedRecording], recipe: Recipe) -> list[AnnotatedRecording]:
    """The recordings that the recipe can be trained or scored on, with a warning of the rest."""
    datasets = sorted({source.dataset for source in recordings})
    if unknown := sorted(set(recipe.training.weights) - set(datasets)):
        _warn(
            f"training.weights has no effect for {listed([*map(quoted, unknown)])}: no data set is called "
            f"so. Use a folder's name: {listed([*map(quoted, datasets)], 30)}."
        )
    of_age = eligible(recordings, recipe)
    if left_out := len(recordings) - len(of_age):
        _warn(f"The recipe's age limit leaves out {counted(left_out, 'recording')}.")
    kept = list(readable(of_age, recipe))
    if unweighted := [name for name in datasets if not recipe.training.weight_of(name)]:
        _warn(f"Left out of training, with a weight of 0: {listed([*map(quoted, unweighted)], 30)}.")
    if not any(source.seizures for source in weighted(kept, recipe)):
        remedy = "raise training.weights" if unweighted else "check their seizure lists"
        raise InputError(
            f"no usable window of the training data lies in a seizure. Add recordings with some, or {remedy}."
        )
    return kept


def weighted(recordings: Sequence[AnnotatedRecording], recipe: Recipe) -> list[AnnotatedRecording]:
    """The recordings that count in training."""
    return [source for source in recordings if recipe.training.weight_of(source.dataset)]


def _warn(message: str) -> None:
    warnings.warn(message, IctalWarning, stacklevel=3)
