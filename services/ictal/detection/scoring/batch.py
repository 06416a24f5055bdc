"""Score the windows of many streams together, so that one stream's failure stays its own."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.fitted import Model
from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.detection.scoring.feedback import SUSPECT, copied, judge_in_turn
from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError
from ictal.plugin import Arrays, Rows


class Job:
    """One stream's windows, or its break, on the way through the plugins."""

    measured: Rows
    rows: Rows
    probability: NDArray[Any]
    involvement: NDArray[Any]

    def __init__(self, item: Cut | Break, states: list[Arrays]) -> None:
        self.item = item
        self.states = states
        self.error: PluginError | None = None
        self.before: list[Arrays] | None = None

    @property
    def cut(self) -> Cut:
        assert isinstance(self.item, Cut)
        return self.item


def score_jobs(model: Model, channels: tuple[str, ...], jobs: Sequence[Job]) -> None:
    """Give each job with windows its probability: NaN where it is not assessed or a plugin failed."""
    with_windows = [job for job in jobs if isinstance(job.item, Cut)]
    _together(lambda batch: _measure(model, channels, batch), with_windows)
    jobs_of_stream = Counter(id(job.states) for job in jobs)
    for job in jobs:
        with _own_failure(model, job):
            if isinstance(job.item, Break) or job.error:
                model.pipeline.resume(job.states)
            else:
                # A live stream mostly has one window, and then nothing follows that a suspect could change.
                if model.pipeline.uses_feedback and (
                    len(job.measured) > 1 or jobs_of_stream[id(job.states)] > 1
                ):
                    job.before = copied(job.states)
                job.rows = model.pipeline.contextualise(job.measured, job.states)
    _together(lambda batch: _classify(model, channels, batch), [j for j in with_windows if not j.error])
    if model.pipeline.uses_feedback:
        _heed(model, channels, jobs)
    for job in with_windows:
        if job.error:
            job.probability = np.full(len(job.cut.ends), np.nan)
            job.involvement = np.zeros(job.cut.quality.shape)


@contextmanager
def _own_failure(model: Model, job: Job) -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        job.error = job.error or error
        # A context that failed half-way may have left its memory in any state.
        job.states[:] = model.pipeline.new_states()


def _heed(model: Model, channels: tuple[str, ...], jobs: Sequence[Job]) -> None:
    """Take each stream back to its first job with a suspect window, and go on from there in turn."""
    taken_back: set[int] = set()
    for job in jobs:
        is_scored = isinstance(job.item, Cut) and not job.error
        unheeded = None
        if id(job.states) not in taken_back:
            if not (is_scored and any(one >= SUSPECT for one in job.probability.tolist())):
                continue
            if job.before is None:
                with _own_failure(model, job):
                    model.pipeline.heed(job.states)
                continue
            taken_back.add(id(job.states))
            job.states[:], unheeded = job.before, job.probability
        with _own_failure(model, job):
            if is_scored:
                judge = partial(_judge_again, model, channels, job)
                job.probability = judge_in_turn(model.pipeline, job.measured, job.states, judge, unheeded)
            else:
                model.pipeline.resume(job.states)


def _judge_again(model: Model, channels: tuple[str, ...], job: Job, rows: Rows, part: slice) -> NDArray[Any]:
    probability, job.involvement[part] = _judge(model, channels, rows, job.cut.quality[part])
    return probability


def _together(work: Callable[[Sequence[Job]], None], jobs: Sequence[Job]) -> None:
    if not jobs:
        return
    try:
        work(jobs)
    except PluginError as error:
        for job in jobs:
            if len(jobs) == 1 or isinstance(error, PluginUnavailableError):
                job.error = error
            else:
                _together(work, [job])


def _measure(model: Model, channels: tuple[str, ...], jobs: Sequence[Job]) -> None:
    cuts = [job.cut for job in jobs]
    samples = [_joined(preprocessor) for preprocessor in zip(*(cut.samples for cut in cuts), strict=True)]
    rows = model.pipeline.measure(samples, _joined([cut.quality for cut in cuts]), channels)
    for job, part in zip(jobs, _parts(jobs), strict=True):
        job.measured = Rows(rows.values[part], rows.names, rows.channels, rows.usable[part], rows.step)


def _classify(model: Model, channels: tuple[str, ...], jobs: Sequence[Job]) -> None:
    rows = replace(
        jobs[0].rows,
        values=_joined([job.rows.values for job in jobs]),
        usable=_joined([job.rows.usable for job in jobs]),
    )
    probability, involvement = _judge(model, channels, rows, _joined([job.cut.quality for job in jobs]))
    for job, part in zip(jobs, _parts(jobs), strict=True):
        job.probability, job.involvement = probability[part], involvement[part]


def _judge(
    model: Model, channels: tuple[str, ...], rows: Rows, quality: NDArray[np.uint8]
) -> tuple[NDArray[Any], NDArray[Any]]:
    assessed = rows.assessable
    probability = np.full(len(rows), np.nan)
    # Unless the classifier can tell where a seizure is, every channel that it saw is involved.
    involvement = (quality == 0).astype(np.float32)
    if assessed.any():
        scores = model.score(rows if assessed.all() else rows[assessed])
        probability[assessed] = scores.probability
        if scores.channels is not None and rows.channels == channels:
            involvement[assessed] = np.where(rows.usable[assessed], scores.channels, 0)
    return probability, involvement


def _joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _parts(jobs: Sequence[Job]) -> list[slice]:
    parts, start = [], 0
    for job in jobs:
        parts.append(slice(start, start := start + len(job.cut.ends)))
    return parts
