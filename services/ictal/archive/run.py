"""Run a job on many recordings, skipping those that an earlier run finished."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ictal.archive.finished import FinishedList
from ictal.archive.job import DetectionJob
from ictal.archive.plan import Task
from ictal.errors import IctalError, InputError
from ictal.parallel import Workers


class Result(NamedTuple):
    """A recording's summary, or the error that it met."""

    outcome: dict[str, Any] | IctalError
    skipped: bool = False


def run_archive(
    tasks: Sequence[Task], job: DetectionJob, folder: Path | None, workers: Workers
) -> Iterator[Result]:
    """One result for each task, in order. `folder` is where the first output of each goes."""
    finished = FinishedList(folder, job.describe()) if folder else None
    fingerprints = {task: finished.fingerprint(task) for task in tasks} if finished else {}
    known = {task: _known_result(task, fingerprints[task], finished) for task in tasks} if finished else {}
    pending = [
        _with_absolute_paths(task) if workers.remote else task for task in tasks if not known.get(task)
    ]
    outcomes = workers.attempt(job, pending, "Detecting")
    for task in tasks:
        outcome, skipped = known.get(task) or Result(next(outcomes))
        if isinstance(outcome, dict):
            outcome = outcome | {"path": str(task.recording)}
            if finished and not skipped:
                finished.record(task, fingerprints[task], outcome)
        elif task.recording.name not in str(outcome):
            outcome = type(outcome)(f"{task.recording}: {outcome}")
        yield Result(outcome, skipped)


def _known_result(task: Task, fingerprint: str, finished: FinishedList) -> Result | None:
    """The result, if the recording is finished or must not be run."""
    if earlier := finished.summary_of(task, fingerprint):
        return Result(earlier, skipped=True)
    # BIDS keeps a recording's own annotations under the very name that its detections would get.
    is_beside = task.events and task.events.parent.resolve() == task.recording.parent.resolve()
    if is_beside and task.events and task.events.exists() and not finished.wrote(task):
        message = f"{task.recording}: --out would overwrite {task.events.name} beside it. Use another folder."
        return Result(InputError(message))
    return None


def _with_absolute_paths(task: Task) -> Task:
    """A cluster's workers have working folders of their own."""
    return Task(task.recording.absolute(), *(path and path.absolute() for path in (task.events, task.report)))
