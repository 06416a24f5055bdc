"""Join the rows of many recordings into a classifier's examples, whatever their montages and weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.training_plan import TrainingPlan
from ictal.errors import InputError
from ictal.learning.training.examples import patient_of
from ictal.learning.training.labelled_rows import LabelledRows, row_bytes
from ictal.plugin import Examples, Rows


def examples_of(
    training_rows: Sequence[LabelledRows], plan: TrainingPlan | None = None, seed: int = 0
) -> Examples:
    """One table with every channel of any recording. A channel that a recording lacks is unusable there.

    A classifier takes no weights, so the `plan`'s are applied by repeating or dropping rows.
    """
    channels = tuple(dict.fromkeys(name for part in training_rows for name in part.rows.channels))
    drawn = _drawn(training_rows, len(channels), plan or TrainingPlan(), seed)
    pairs = list(zip(training_rows, drawn, strict=True))
    labels = np.concatenate([np.empty(0, np.bool_), *(part.labels[own] for part, own in pairs)])
    if labels.all() or not labels.any():
        lacking = "outside a seizure" if labels.any() else "in a seizure"
        raise InputError(f"no usable window of the training data lies {lacking}. Add recordings with some.")
    _, patients = np.unique([patient_of(part.source) for part in training_rows], return_inverse=True)
    blended = np.concatenate([part.blended[own] for part, own in pairs])
    return Examples(
        _table([part.rows for part in training_rows], drawn, channels),
        labels,
        np.repeat(patients, [len(own) for own in drawn]),
        blended if blended.any() else None,
    )


def _drawn(
    training_rows: Sequence[LabelledRows], channels: int, plan: TrainingPlan, seed: int
) -> list[NDArray[np.intp]]:
    """For each recording, the indices of its rows, each as often as its data set's weight says."""
    weights = np.array([plan.weight_of(part.source.dataset) for part in training_rows])
    if (weights == 1).all():
        return [np.arange(len(part.labels)) for part in training_rows]
    # Only the ratios matter, so all weights shrink together if the repeats would not fit.
    largest = weights.max() or 1.0
    size = (weights / largest) @ [len(part.labels) * row_bytes(part.rows, channels) for part in training_rows]
    weights = weights / largest * min(largest, plan.most_bytes / max(size, 1))
    random = np.random.default_rng(seed)
    drawn = []
    for part, weight in zip(training_rows, weights, strict=True):
        # Rounding a running total spreads a fractional weight evenly over the rows.
        totals = np.floor(random.random() + weight * np.arange(len(part.labels) + 1)).astype(np.intp)
        drawn.append(np.repeat(np.arange(len(part.labels)), np.diff(totals)))
    return drawn


def _table(parts: Sequence[Rows], drawn: Sequence[NDArray[np.intp]], channels: tuple[str, ...]) -> Rows:
    first = parts[0]
    if any(part.names != first.names for part in parts):
        raise InputError(
            "the recipe's columns depend on the montage, and the recordings have several. "
            "Add --set any_montage=false, or train on recordings of one montage."
        )
    count = sum(map(len, drawn))
    values = np.full((count, len(channels), len(first.names)), np.nan, first.values.dtype)
    usable = np.zeros((count, len(channels)), np.bool_)
    start = 0
    for part, own in zip(parts, drawn, strict=True):
        place = slice(start, start + len(own)), [channels.index(name) for name in part.channels]
        values[place], usable[place] = part.values[own], part.usable[own]
        start += len(own)
    return replace(first, values=values, channels=channels, usable=usable)
