"""The worker processes of one model. Each has all of the model's third-party plugins."""

import logging
import threading
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from ictal.server import jobs
from ictal.server.isolation.attempt import Attempt, Role, current_attempt
from ictal.server.isolation.worker import Worker, WorkerError

SETUP_SECONDS = 60.0

_log = logging.getLogger(__name__)
_CALLS_AT_ONCE = {Role.LIVE: 6, Role.SUSPECT: 2, Role.JOB: 6}
_JOB_SECONDS, _JOB_SECONDS_A_WINDOW, _UNWANTED_SECONDS = 15.0, 0.5, 1.0
# A caller waits this long for a busy worker before another is started.
_GROW_SECONDS = 0.05
_POLL_SECONDS, _RESERVED_SECONDS, _IDLE_SECONDS = 0.25, 10.0, 60.0
# A bed that hangs a plugin takes two workers with it: that of its batch, and its own. If workers are slow
# to start and not large, a third is kept ready for the other beds.
_WITH_SPARES, _SLOW_START, _LARGE_KILOBYTES = 3, 0.2, 400 * 2**10
_FREE_RESTARTS, _FIRST_BACKOFF, _LONGEST_BACKOFF = 3, 0.25, 4.0


class WorkerPool:
    """All of `prepare` comes before the first `call`. Any number of threads may then call."""

    def __init__(self) -> None:
        self._setups: list[tuple[Any, ...]] = []
        self._setup_seconds = 0.0
        self._wanted, self._busy = 1, 0
        # The last is the first choice of live streams.
        self._idle: list[Worker] = []
        self._slots = {role: threading.Semaphore(most) for role, most in _CALLS_AT_ONCE.items()}
        self._changed = threading.Condition()
        self._is_starting = self._has_late_worker = False
        self._next_start = self._reserved_until = 0.0
        self._losses: Counter[object] = Counter()
        self._first_call_seconds: dict[object, float] = {}

    def prepare(self, *request: Any, seconds: float = SETUP_SECONDS) -> Any:
        """A call that sets something up. Every later worker repeats it."""
        with jobs.waiting():
            if not (self._idle and self._idle[0].is_alive):
                self._idle = [self._new_worker(SETUP_SECONDS)]
            worker, began = self._idle[0], time.monotonic()
            result = worker.call(request, seconds)
            self._setups.append(request)
            self._setup_seconds += time.monotonic() - began
            is_large = worker.call(("peak_kilobytes",), SETUP_SECONDS) > _LARGE_KILOBYTES
        self._wanted = _WITH_SPARES if self._setup_seconds > _SLOW_START and not is_large else 1
        return result

    def call(self, method: str, key: int, *arguments: Any, windows: int = 0) -> Any:
        """Outside an attempt, the deadline is a job's, and grows with the number of `windows`."""
        deadline = time.monotonic() + _JOB_SECONDS + windows * _JOB_SECONDS_A_WINDOW
        attempt = current_attempt() or Attempt(Role.JOB, deadline, jobs.is_cancelled)
        slots, began = self._slots[attempt.role], time.monotonic()
        attempt.check()
        with jobs.waiting():
            while not slots.acquire(timeout=min(attempt.remaining, _POLL_SECONDS)):
                attempt.check()
            try:
                worker = self._acquire(attempt)
                attempt.waited += time.monotonic() - began
                return self._run(worker, attempt, (method, key, *arguments))
            finally:
                slots.release()

    def _acquire(self, attempt: Attempt) -> Worker:
        began = time.monotonic()
        with self._changed:
            while True:
                attempt.check()
                # Nobody else gets the last idle worker while live streams are using the pool.
                reserved = attempt.role != Role.LIVE and time.monotonic() < self._reserved_until
                if len(self._idle) > reserved:
                    if (worker := self._idle.pop(0 if reserved else -1)).is_alive:
                        self._busy += 1
                        return worker
                    _log.warning("a plugin's idle process has ended")
                    continue
                if not self._busy or time.monotonic() > began + _GROW_SECONDS:
                    self._grow()
                self._changed.wait(_GROW_SECONDS / 2)

    def _run(self, worker: Worker, attempt: Attempt, request: tuple[Any, ...]) -> Any:
        entry, began, is_lost = request[:2], time.monotonic(), True
        try:
            worker.send(request)
            while not worker.wait(min(attempt.remaining, _POLL_SECONDS)):
                if attempt.role == Role.JOB and attempt.is_unwanted():
                    attempt.deadline = min(attempt.deadline, time.monotonic() + _UNWANTED_SECONDS)
                if not attempt.remaining:
                    raise TimeoutError
            is_lost = False
        except TimeoutError:
            attempt.blame(f"it did not answer within {time.monotonic() - began:.1f} s")
            self._give_up(worker, entry, began)
        except WorkerError as error:
            attempt.blame(str(error))
        finally:
            if is_lost:
                self._lose(entry, attempt.failure)
        if is_lost:
            raise WorkerError(attempt.failure)
        try:
            return worker.result()
        finally:
            with self._changed:
                self._busy -= 1
                self._release(worker, entry, began, is_first_choice=attempt.role == Role.LIVE)
                if attempt.role == Role.LIVE:
                    self._reserved_until = time.monotonic() + _RESERVED_SECONDS

    def _release(self, worker: Worker, entry: object, began: float, *, is_first_choice: bool) -> None:
        moment = worker.idle_since = time.monotonic()
        if entry not in worker.answered:
            worker.answered.add(entry)
            self._first_call_seconds.setdefault(entry, moment - began)
        del self._losses[entry]
        is_last = is_first_choice or moment > self._reserved_until
        self._idle.insert(len(self._idle) if is_last else 0, worker)
        for other in self._idle[: -self._wanted]:
            if other.idle_since < moment - _IDLE_SECONDS:
                self._idle.remove(other)
                other.close()
        if len(self._idle) + self._busy < self._wanted:
            self._grow()
        self._changed.notify_all()

    def _give_up(self, worker: Worker, entry: object, began: float) -> None:
        """A first call may import or compile. It would never succeed, unless one worker may finish late."""
        allowed = min(3 * self._first_call_seconds.get(entry, SETUP_SECONDS), SETUP_SECONDS)

        def wait() -> None:
            has_answered = False
            with suppress(Exception):
                has_answered = worker.wait(began + allowed - time.monotonic())
                if has_answered:
                    worker.result()
            with self._changed:
                self._has_late_worker = False
                if has_answered:
                    self._release(worker, entry, began, is_first_choice=True)
                else:
                    worker.close()

        with self._changed:
            if entry in worker.answered or self._has_late_worker:
                worker.close()
            else:
                self._has_late_worker = True
                threading.Thread(target=wait, name="late worker", daemon=True).start()

    def _lose(self, entry: object, cause: str | None) -> None:
        _log.error("a call to a plugin's process failed", extra={"cause": cause})
        with self._changed:
            self._busy -= 1
            self._back_off(entry)

    def _back_off(self, entry: object) -> None:
        """Losses count until the same call succeeds, so one bad stream among good ones delays no restart."""
        self._losses[entry] += 1
        if (excess := self._losses[entry] - _FREE_RESTARTS) > 0:
            delay = min(_FIRST_BACKOFF * 2 ** min(excess - 1, 16), _LONGEST_BACKOFF)
            self._next_start = time.monotonic() + delay

    def _grow(self) -> None:
        """On a thread of its own, since a start may take longer than any caller can wait."""
        if not self._is_starting and time.monotonic() >= self._next_start:
            threading.Thread(target=self._start, name="new worker", daemon=True).start()
            self._is_starting = True

    def _start(self) -> None:
        worker = None
        try:
            worker = self._new_worker(SETUP_SECONDS / 6 + 5 * self._setup_seconds)
        except Exception as error:
            _log.error("a plugin's process could not be started", extra={"cause": str(error)})
        with self._changed:
            self._is_starting = False
            if worker:
                del self._losses["start"]
                self._idle.insert(0, worker)
                self._changed.notify_all()
            else:
                self._back_off("start")

    def _new_worker(self, seconds: float) -> Worker:
        worker = Worker(seconds)
        for request in self._setups:
            worker.call(request, seconds)
        return worker
