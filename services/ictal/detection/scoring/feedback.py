"""Tell a stream's contexts which windows are suspect, so that they do not learn a seizure as background.

The result is the same as if windows went through one at a time. Suspect windows come in runs, so a batch
is scored on the guess that the current run continues, and is rewound to the first wrong guess.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.plugin import Arrays, Rows

SUSPECT = 0.5

_FIRST_BATCH = 8


def copied(states: list[Arrays]) -> list[Arrays]:
    """A deep copy, made faster than `deepcopy` would."""
    return [{name: array.copy() for name, array in state.items()} for state in states]


def classify_with_feedback(
    pipeline: Pipeline,
    rows: Rows,
    states: list[Arrays],
    classify: Callable[[Rows, slice], NDArray[np.float64]],
    first_pass: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """The probability of each of a stream's next rows.

    `classify` gets rows after their contexts, and their place in `rows`. It may get a row more than once.
    `first_pass` is the probabilities from these states with no feedback, if they are already known.
    """
    probability = np.empty(len(rows))
    start, size, guess = 0, len(rows), False
    while start < len(rows):
        part = slice(start, min(start + size, len(rows)))
        before = copied(states)
        in_context = _contextualise(pipeline, rows[part], states, suspect=guess)
        probability[part] = classify(in_context, part) if start or first_pass is None else first_pass
        if len(wrong := np.flatnonzero((probability[part] >= SUSPECT) != guess)):
            change = start + int(wrong[0])
            states[:] = before
            if change > start:
                _contextualise(pipeline, rows[start:change], states, suspect=guess)
            guess = not guess
            _contextualise(pipeline, rows[change : change + 1], states, suspect=guess)
            start, size = change + 1, _FIRST_BATCH
        else:
            start, size = part.stop, size * 2
    return probability


def _contextualise(pipeline: Pipeline, rows: Rows, states: list[Arrays], *, suspect: bool) -> Rows:
    """Pass rows through the contexts, as if all were suspect or none."""
    if not suspect:
        return pipeline.contextualise(rows, states)
    parts = []
    for index in range(len(rows)):
        parts.append(pipeline.contextualise(rows[index : index + 1], states))
        pipeline.heed(states)
    return Rows.joined(parts)
