"""Tell a stream's contexts which windows the classifier suspects, so that they do not learn a seizure.

The result is as if windows went through one at a time. Since suspects come in runs, windows go in
batches on the guess that the run goes on, and a batch is taken back to where that turns out wrong.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import Pipeline
from ictal.plugin import Arrays, Rows

SUSPECT = 0.5
Judge = Callable[[Rows, slice], NDArray[np.float64]]
"""Given rows after their contexts, and where they lie in the whole: probabilities, NaN if not assessed."""

_FIRST_BATCH = 8


def copied(states: list[Arrays]) -> list[Arrays]:
    return [{name: array.copy() for name, array in state.items()} for state in states]


def judge_in_turn(
    pipeline: Pipeline,
    rows: Rows,
    states: list[Arrays],
    judge: Judge,
    unheeded: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """The probability of each of a stream's next rows. A row may be judged again: the last verdict holds.

    `unheeded` is what the rows got from these states with none suspect, if that is known.
    """
    probability = np.empty(len(rows))
    start, size, guess = 0, len(rows), False
    while start < len(rows):
        part = slice(start, min(start + size, len(rows)))
        before = copied(states) if pipeline.uses_feedback else states
        followed = _follow(pipeline, rows[part], states, suspect=guess)
        probability[part] = judge(followed, part) if start or unheeded is None else unheeded
        surprises = np.flatnonzero((probability[part] >= SUSPECT) != guess)
        if pipeline.uses_feedback and len(surprises):
            turn = start + int(surprises[0])
            states[:] = before
            if turn > start:
                _follow(pipeline, rows[start:turn], states, suspect=guess)
            guess = not guess
            _follow(pipeline, rows[turn : turn + 1], states, suspect=guess)
            start, size = turn + 1, _FIRST_BATCH
        else:
            start, size = part.stop, size * 2
    return probability


def _follow(pipeline: Pipeline, rows: Rows, states: list[Arrays], *, suspect: bool) -> Rows:
    """Pass rows through the contexts, as if all were suspect or none."""
    if not suspect:
        return pipeline.contextualise(rows, states)
    followed = []
    for index in range(len(rows)):
        followed.append(pipeline.contextualise(rows[index : index + 1], states))
        pipeline.heed(states)
    return Rows.joined(followed)
