"""Keep a few hard training rows in the model, so that adapting it to one patient does not undo the rest."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ictal.plugin import Arrays
from ictal_plugins.ictal_1.network import Floats
from ictal_plugins.ictal_1.training import TrainingSet

_NORMAL, _SEIZURES = 220, 80
# Rows are stored standardised, as bytes, in steps of one part in this many.
_STEPS = 16
# Adapting raises scores all round, so the normal rows get targets somewhat under their scores.
_NORMAL_TARGET_FACTOR = 0.6
# These names are part of the model file.
_NAMES = ("reminder_values", "reminder_usable", "reminder_targets", "reminder_places")


def replay_buffer(
    training_set: TrainingSet, among: NDArray[np.intp], probability: Floats, random: np.random.Generator
) -> Arrays:
    """A sample of the rows `among`, drawn in proportion to the `probability` that each got."""
    # Sorting by this key draws without replacement, in proportion to the probability.
    order = np.argsort(random.exponential(size=len(among)) / probability)
    is_seizure = training_set.targets[among[order]] > 0
    drawn = np.concatenate((order[~is_seizure][:_NORMAL], order[is_seizure][:_SEIZURES]))
    kept = among[drawn]
    targets = (
        probability[drawn] * np.where(training_set.targets[kept] > 0, 1, _NORMAL_TARGET_FACTOR)
    ).astype(np.float32)
    standard = np.nan_to_num((training_set.values[kept] - training_set.centre) / training_set.scale)
    values = np.clip(np.round(standard * _STEPS), -127, 127).astype(np.int8)
    return dict(zip(_NAMES, (values, training_set.usable[kept], targets, training_set.places), strict=True))


def replay_set(fitted: Arrays, like: TrainingSet) -> TrainingSet:
    """The stored rows, as a training set that is standardised as `like` is."""
    if lacking := set(_NAMES) - set(fitted):
        raise ValueError(f"the model lacks its array '{min(lacking)}'")
    values, usable, targets, places = (fitted[name] for name in _NAMES)
    return replace(
        like,
        values=values.astype(np.float32) / np.float32(_STEPS) * like.scale + like.centre,
        usable=usable,
        targets=targets,
        chances=np.full(len(targets), 1 / len(targets)),
        places=places,
    )
