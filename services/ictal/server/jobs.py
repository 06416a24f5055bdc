"""Run one-off work, such as a file, on a few threads that live streams do not use."""

import asyncio
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ictal.errors import IctalWarning
from ictal.server.errors import exhausted

Result = TypeVar("Result")

_current = threading.local()


class Quota:
    """Counts what each hospital has running."""

    def __init__(self, most: int, things: str) -> None:
        self._most = most
        self._things = things
        self._held: Counter[str] = Counter()

    @contextmanager
    def held(self, hospital: str) -> Iterator[None]:
        if self._held[hospital] >= self._most:
            raise exhausted(
                f"the hospital has {self._most} {self._things} here, which is its limit. Try later."
            )
        self._held[hospital] += 1
        try:
            yield
        finally:
            self._held[hospital] -= 1


class JobPool:
    """Work stops at its next `stop_if_cancelled` once its caller has gone."""

    def __init__(self, threads: int) -> None:
        self._threads = ThreadPoolExecutor(threads, "job")

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        cancelled = threading.Event()

        def job() -> Result:
            _current.cancelled, _current.warnings = cancelled, []
            return work(*arguments)

        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, job)
        finally:
            cancelled.set()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def stop_if_cancelled(_share_done: float = 0.0) -> None:
    if _current.cancelled.is_set():
        raise CancelledError


def collect_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    """Replaces `warnings.showwarning`. Warnings quote a caller's file, so they go to it, not to the log."""
    if issubclass(category, IctalWarning) and hasattr(_current, "warnings"):
        _current.warnings.append(str(message))


def collected_warnings() -> list[str]:
    """The warnings of the job that this thread is running."""
    return list(dict.fromkeys(_current.warnings))
