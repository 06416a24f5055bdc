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

# Threads start only when they are needed. Quotas and deadlines bound them long before this does.
MAX_THREADS = 4096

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
    """Runs `threads` jobs at a time, not counting those that are `waiting`.

    Work stops at its next `stop_if_cancelled` once its caller has gone.
    """

    def __init__(self, threads: int) -> None:
        self._threads = ThreadPoolExecutor(MAX_THREADS, "job")
        self._slots = threading.Semaphore(threads)

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        cancelled = threading.Event()

        def job() -> Result:
            _current.cancelled, _current.warnings, _current.slots = cancelled, [], self._slots
            while not self._slots.acquire(timeout=1):
                stop_if_cancelled()
            try:
                stop_if_cancelled()
                return work(*arguments)
            finally:
                self._slots.release()

        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, job)
        finally:
            cancelled.set()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def waiting() -> Iterator[None]:
    """Let another job run while this thread waits for a plugin in another process, which may hang."""
    if slots := getattr(_current, "slots", None):
        _current.slots = None
        slots.release()
    try:
        yield
    finally:
        if slots:
            slots.acquire()
            _current.slots = slots


def is_cancelled() -> bool:
    return hasattr(_current, "cancelled") and _current.cancelled.is_set()


def stop_if_cancelled(_share_done: float = 0.0) -> None:
    if is_cancelled():
        raise CancelledError


def collect_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    """Replaces `warnings.showwarning`. Warnings quote a caller's file, so they go to it, not to the log."""
    if issubclass(category, IctalWarning) and hasattr(_current, "warnings"):
        _current.warnings.append(str(message))


def collected_warnings() -> list[str]:
    """The warnings of the job that this thread is running."""
    return list(dict.fromkeys(_current.warnings))
