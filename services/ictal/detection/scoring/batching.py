"""Serve many streams with one plugin call, so that one stream's failure does not affect the others."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ictal.detection.model.pipeline import PluginUnavailableError
from ictal.errors import PluginError


class Fallible(Protocol):
    error: PluginError | None


Task = TypeVar("Task", bound=Fallible)


def grouped(tasks: Iterable[Task], key: Callable[[Task], Hashable]) -> list[list[Task]]:
    """The tasks with equal keys, each group in the order given."""
    groups: dict[Hashable, list[Task]] = {}
    for task in tasks:
        groups.setdefault(key(task), []).append(task)
    return list(groups.values())


def call_together(work: Callable[[Sequence[Task]], None], tasks: Sequence[Task]) -> None:
    """Do the work for all tasks at once. If that fails, retry each alone and record its `error`."""
    try:
        work(tasks)
    except PluginError as error:
        for task in tasks:
            if len(tasks) == 1 or isinstance(error, PluginUnavailableError):
                task.error = error
            else:
                call_together(work, [task])


def joined(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The arrays end to end. A single one is not copied."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def slices(lengths: Iterable[int]) -> list[slice]:
    """Where arrays of these lengths lie once they are joined."""
    parts, start = [], 0
    for length in lengths:
        parts.append(slice(start, start := start + length))
    return parts
