"""Score the streams of one model together while that is quick, and let each go on alone when it is not."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from ictal.detection.model.fitted import Model
from ictal.detection.scoring.factory import new_scorer
from ictal.detection.scoring.scorer import Scored, ScorerState, score_many
from ictal.detection.windows.cutter import Break, Cut
from ictal.server.isolation.attempt import Attempt, Role
from ictal.server.jobs import MAX_THREADS

_MAX_STREAMS = 32
_PATIENCE, _PATIENCE_FACTOR = 0.2, 1.5
_REMEMBERED_DURATIONS = 16

_threads = ThreadPoolExecutor(MAX_THREADS, "scoring")


class Request(NamedTuple):
    """One stream's next items. Scoring leaves it unchanged, so it can be tried twice, even at once."""

    channels: tuple[str, ...]
    state: ScorerState
    items: Sequence[Cut | Break]


class Outcome(NamedTuple):
    """`seconds` is how long the plugins took, for all the requests of the attempt."""

    results: list[Scored]
    state: ScorerState
    attempt: Attempt
    seconds: float

    @property
    def is_final(self) -> bool:
        """False if it was cut short. An error that a plugin raised is final."""
        return not (self.attempt.failure and any(scored.error for scored in self.results))


@dataclass(eq=False)
class Batch:
    """Requests join it until it `has_begun`. `outcomes` are in their order."""

    requests: list[Request] = field(default_factory=list)
    outcomes: Future[list[Outcome]] = field(default_factory=Future)
    has_begun: threading.Event = field(default_factory=threading.Event)
    due: float = 0.0

    def wait_until_due(self, deadline: float) -> None:
        if self.has_begun.wait(deadline - time.monotonic()):
            wait([self.outcomes], min(self.due, deadline) - time.monotonic())


class SharedCalls:
    """A batch begins when the one before it is done or overdue. `limit` is in seconds, for each."""

    def __init__(self, model: Model, limit: float) -> None:
        self.model, self.limit = model, limit
        self._lock = threading.Lock()
        self._last: Batch | None = None
        self._durations: deque[float] = deque(maxlen=_REMEMBERED_DURATIONS)

    @property
    def patience(self) -> float:
        """The seconds after which scoring is overdue. Some plugins take long over any call."""
        return min(_PATIENCE + _PATIENCE_FACTOR * min(tuple(self._durations), default=0), self.limit / 2)

    def join(self, request: Request) -> tuple[Batch, int]:
        """The request's batch, and its place in it."""
        with self._lock:
            batch = before = self._last
            if not batch or batch.has_begun.is_set() or len(batch.requests) >= _MAX_STREAMS:
                batch = self._last = Batch()
                _threads.submit(self._run_batch, batch, before)
            batch.requests.append(request)
            return batch, len(batch.requests) - 1

    def score_alone(
        self, request: Request, role: Role, deadline: float, is_unwanted: Callable[[], bool]
    ) -> Future[list[Outcome]]:
        return _threads.submit(self._score, [request], Attempt(role, deadline, is_unwanted))

    def _run_batch(self, batch: Batch, before: Batch | None) -> None:
        deadline = time.monotonic() + self.limit
        if before:
            before.wait_until_due(deadline)
        with self._lock:
            batch.due = time.monotonic() + self.patience
            batch.has_begun.set()
        try:
            attempt = Attempt(Role.LIVE, deadline, is_unwanted=lambda: False)
            batch.outcomes.set_result(self._score(batch.requests, attempt))
        except BaseException as error:
            # A panic in Rust is not an Exception.
            batch.outcomes.set_exception(error)

    def _score(self, requests: Sequence[Request], attempt: Attempt) -> list[Outcome]:
        began, items = time.monotonic(), [item for request in requests for item in request.items]
        scorers = [new_scorer(self.model, request.channels, request.state) for request in requests]
        pairs = [
            (scorer, item.copy() if isinstance(item, Cut) else item)
            for scorer, request in zip(scorers, requests, strict=True)
            for item in request.items
        ]
        with attempt.running():
            results = score_many(pairs)
        seconds = time.monotonic() - began - attempt.waited
        # Plugins may be skipped where there is little usable signal, which would make them seem quick.
        has_signal = any(isinstance(item, Cut) and (item.quality == 0).mean() > 0.5 for item in items)
        if has_signal and not any(scored.error for scored in results):
            self._durations.append(seconds)
        each = iter(results)
        return [
            Outcome([next(each) for _ in request.items], scorer.state, attempt, seconds)
            for scorer, request in zip(scorers, requests, strict=True)
        ]
