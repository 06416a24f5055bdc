"""One try at some work that calls plugins outside this process. Its calls share a deadline."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto

from ictal.server.isolation.worker import WorkerError

_current = threading.local()


class Role(Enum):
    """Whom an attempt is for. A suspect is a live stream on which a plugin last hung or crashed."""

    LIVE = auto()
    SUSPECT = auto()
    JOB = auto()


@dataclass
class Attempt:
    """Once it has a `failure`, its further calls fail at once.

    It `is_at_fault` if a plugin hung or crashed in one of its own calls. `waited` is the seconds that it
    spent waiting for a worker.
    """

    role: Role
    deadline: float
    is_unwanted: Callable[[], bool]
    failure: str | None = None
    is_at_fault: bool = False
    waited: float = 0.0

    @property
    def remaining(self) -> float:
        return max(self.deadline - time.monotonic(), 0)

    def check(self) -> None:
        """Raise unless another call may be made."""
        if not self.failure and (not self.remaining or self.is_unwanted()):
            self.failure = "it could not be called in time"
        if self.failure:
            raise WorkerError(self.failure)

    def blame(self, failure: str) -> None:
        self.failure, self.is_at_fault = failure, True

    @contextmanager
    def running(self) -> Iterator[None]:
        """This thread's calls to plugins belong to the attempt."""
        _current.attempt = self
        try:
            yield
        finally:
            _current.attempt = None


def current_attempt() -> Attempt | None:
    return getattr(_current, "attempt", None)
