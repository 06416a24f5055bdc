"""The scorer of a model that has features, contexts and a classifier."""

from collections import Counter
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Model
from ictal.detection.scoring.batching import call_together, grouped, joined, slices
from ictal.detection.scoring.feedback import SUSPECT, classify_with_feedback, copied
from ictal.detection.scoring.scorer import Scored, Scorer, ScorerState
from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError
from ictal.plugin import Rows, Scores

Classify = Callable[[Rows, NDArray[np.float64]], Scores]
"""Scores assessable rows, given when their windows end. If a row is given again, the last call counts."""


class FeatureScorer(Scorer):
    """Runs a model's plugins for one stream. Its state is that of the contexts.

    `classify` replaces the model's classifier, for example to choose a model for each window.
    """

    def __init__(
        self,
        model: Model,
        channels: tuple[str, ...],
        state: ScorerState | None = None,
        classify: Classify | None = None,
    ) -> None:
        self.model = model
        self.pipeline = model.pipeline
        self.channels = channels
        self.state = deepcopy(state) if state else model.pipeline.new_states()
        self.classify = classify

    @classmethod
    def score_batch(cls, items: Sequence[tuple[Self, Cut | Break]]) -> list[Scored]:
        tasks = [_Task(scorer, item) for scorer, item in items]
        _measure(tasks)
        return _score(tasks)


class _Task:
    """One scorer's cut or break, with what is known of it so far."""

    cut: Cut
    features: Rows
    rows: Rows
    probability: NDArray[Any]
    involvement: NDArray[Any]

    def __init__(self, scorer: FeatureScorer, item: Cut | Break) -> None:
        self.scorer = scorer
        self.item = item
        self.has_windows = isinstance(item, Cut)
        if isinstance(item, Cut):
            self.cut = item
        self.error: PluginError | None = None
        self.state_before: ScorerState | None = None

    @property
    def is_scorable(self) -> bool:
        return self.has_windows and not self.error

    def skip(self) -> None:
        """Tell the contexts that rows are lacking here, unless it is only a brief gap."""
        if not (isinstance(self.item, Break) and self.item.is_brief):
            self.scorer.pipeline.resume(self.scorer.state)

    def fail(self, error: PluginError) -> None:
        self.error = self.error or error
        # A context that failed half-way may have left its state inconsistent.
        self.scorer.state = self.scorer.pipeline.new_states()


def _measure(tasks: Sequence[_Task]) -> None:
    """Compute features once for each cut, with one call for all scorers that have the same features."""
    groups = grouped(
        (task for task in tasks if task.has_windows),
        lambda task: (task.scorer.pipeline.feature_key, task.scorer.channels),
    )
    for group in groups:
        # Features may overwrite the samples, which a later group may also read.
        call_together(partial(_measure_group, copy=group is not groups[-1]), group)


def _measure_group(tasks: Sequence[_Task], *, copy: bool) -> None:
    scorer = tasks[0].scorer
    cuts = list(dict.fromkeys(task.cut for task in tasks))
    join = np.concatenate if copy else joined
    samples = [join(arrays) for arrays in zip(*(cut.samples for cut in cuts), strict=True)]
    rows = scorer.pipeline.measure(samples, joined([cut.quality for cut in cuts]), scorer.channels)
    parts = dict(zip(cuts, slices(len(cut.ends) for cut in cuts), strict=True))
    for task in tasks:
        part = parts[task.cut]
        task.features = Rows(rows.values[part], rows.names, rows.channels, rows.usable[part], rows.step)


def _score(tasks: Sequence[_Task]) -> list[Scored]:
    """Score all windows as if none were suspect, and then correct the streams in which one was."""
    _apply_contexts(tasks)
    for group in grouped(
        (task for task in tasks if task.is_scorable),
        lambda task: (task.scorer.model, task.scorer.classify, task.scorer.channels),
    ):
        call_together(_classify_group, group)
    _apply_feedback([task for task in tasks if task.scorer.pipeline.uses_feedback])
    return [
        Scored(task.probability, task.involvement)
        if task.is_scorable
        else Scored.unassessed(task.item, task.error)
        for task in tasks
    ]


def _apply_contexts(tasks: Sequence[_Task]) -> None:
    tasks_of = Counter(task.scorer for task in tasks)
    for task in tasks:
        scorer, pipeline = task.scorer, task.scorer.pipeline
        try:
            if not task.is_scorable:
                task.skip()
                continue
            # A live stream usually has one window. No later one can then need a correction.
            if pipeline.uses_feedback and (len(task.features) > 1 or tasks_of[scorer] > 1):
                task.state_before = copied(scorer.state)
            task.rows = pipeline.contextualise(task.features, scorer.state)
        except PluginError as error:
            task.fail(error)


def _classify_group(tasks: Sequence[_Task]) -> None:
    rows = replace(
        tasks[0].rows,
        values=joined([task.rows.values for task in tasks]),
        usable=joined([task.rows.usable for task in tasks]),
    )
    ends = [end for task in tasks for end in task.cut.ends]
    quality = joined([task.cut.quality for task in tasks])
    probability, involvement = _classify(tasks[0].scorer, rows, ends, quality)
    for task, part in zip(tasks, slices(len(task.cut.ends) for task in tasks), strict=True):
        task.probability, task.involvement = probability[part], involvement[part]


def _apply_feedback(tasks: Sequence[_Task]) -> None:
    """Rewind each stream to its first task with a suspect window, and score it again from there."""
    rewound: set[FeatureScorer] = set()
    for task in tasks:
        scorer, pipeline = task.scorer, task.scorer.pipeline
        try:
            if scorer in rewound:
                if task.is_scorable:
                    _score_again(task, None)
                else:
                    task.skip()
            elif task.is_scorable and any(one >= SUSPECT for one in task.probability.tolist()):
                if task.state_before is None:
                    pipeline.heed(scorer.state)
                else:
                    rewound.add(scorer)
                    scorer.state = task.state_before
                    _score_again(task, task.probability)
        except PluginError as error:
            task.fail(error)


def _score_again(task: _Task, first_pass: NDArray[Any] | None) -> None:
    scorer, cut = task.scorer, task.cut

    def classify(rows: Rows, part: slice) -> NDArray[Any]:
        probability, task.involvement[part] = _classify(scorer, rows, cut.ends[part], cut.quality[part])
        return probability

    task.probability = classify_with_feedback(
        scorer.pipeline, task.features, scorer.state, classify, first_pass
    )


def _classify(
    scorer: FeatureScorer, rows: Rows, ends: list[float], quality: NDArray[np.uint8]
) -> tuple[NDArray[Any], NDArray[Any]]:
    assessed = rows.assessable
    probability = np.full(len(rows), np.nan)
    # Unless the classifier can tell where a seizure is, every channel that it saw is involved.
    involvement = (quality == 0).astype(np.float32)
    if assessed.any():
        given = rows if assessed.all() else rows[assessed]
        custom = scorer.classify
        scores = custom(given, np.array(ends)[assessed]) if custom else scorer.model.score(given)
        probability[assessed] = scores.probability
        if scores.channels is not None and rows.channels == scorer.channels:
            involvement[assessed] = np.where(given.usable, scores.channels, 0)
    return probability, involvement
