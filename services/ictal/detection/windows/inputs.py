"""Match a recording's channels and rate to what a recipe or a model reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ictal.detection.model.fitted import Model
from ictal.detection.model.recipe import Recipe
from ictal.eeg.channels.montage import Montage, Signals, Wanted, derive_montage, is_auto, nominal_channels
from ictal.eeg.limits import HIGHEST_RATE
from ictal.eeg.text import listed
from ictal.errors import InputError

LOWEST_RATE = 100
# A header's rounding can put a true 100 Hz just under it.
_RATE_TOLERANCE = 0.5


def check_rate(rate: float) -> None:
    if not LOWEST_RATE - _RATE_TOLERANCE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"the EEG is sampled at {rate:g} Hz, but detection needs {LOWEST_RATE} to {HIGHEST_RATE:,} Hz. "
            "Export it at its original rate."
        )


def montage_for_model(model: Model, labels: Sequence[str], wanted: Wanted = "auto") -> Montage:
    """The montage on which a model reads a recording with these labels."""
    return _montage(model.recipe, model.manifest.channels, labels, wanted)


def montage_for_recipe(recipe: Recipe, labels: Sequence[str], wanted: Wanted = "auto") -> Montage:
    """The montage on which a recipe would read a recording with these labels."""
    return _montage(recipe, recipe_channels(recipe), labels, wanted)


def recipe_channels(recipe: Recipe) -> tuple[str, ...]:
    """The channels that a recipe learns on."""
    return nominal_channels(recipe.montage, signals=recipe.signals)


def montage_with_channels(labels: Sequence[str], channels: tuple[str, ...], signals: Signals) -> Montage:
    """Exactly these channels. Up to half may be absent, and then have no weights and count as missing."""
    try:
        return derive_montage(labels, channels, signals=signals)
    except InputError:
        # With no scalp EEG at all, this gives the better message.
        derive_montage(labels, signals=signals)
    present = [channel for channel in channels if _is_derivable(labels, channel, signals)]
    absent = tuple(channel for channel in channels if channel not in present)
    if len(present) < len(absent):
        raise InputError(
            f"at least half of {listed(channels, 21)} are needed, but the recording cannot give "
            f"{listed(absent, 21)}. Rename channels with --channel, or use a model for its electrodes."
        )
    partial = derive_montage(labels, present, signals=signals)
    weights = np.zeros((len(channels), len(partial.inputs)))
    weights[[channels.index(channel) for channel in present]] = partial.weights
    return replace(partial, name="custom", channels=channels, weights=weights, missing=absent)


def _montage(recipe: Recipe, learnt: tuple[str, ...], labels: Sequence[str], wanted: Wanted) -> Montage:
    if recipe.any_montage:
        return derive_montage(labels, wanted, signals=recipe.signals, preferred=recipe.montage)
    if is_auto(wanted):
        return montage_with_channels(labels, learnt, recipe.signals)
    if set(nominal_channels(wanted, signals=recipe.signals)) != set(learnt):
        raise InputError(
            f"this '{recipe.name}' model reads only {listed(learnt, 21)}. "
            "Use --montage auto, or train it on the other montage with `ictal train --montage`."
        )
    return derive_montage(labels, learnt, signals=recipe.signals)


def _is_derivable(labels: Sequence[str], channel: str, signals: Signals) -> bool:
    try:
        derive_montage(labels, [channel], signals=signals)
    except InputError:
        return False
    return True
