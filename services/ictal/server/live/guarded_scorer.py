"""A live stream's scorer that always answers in time, if only to say that a plugin failed."""

import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Self
from weakref import WeakKeyDictionary, WeakValueDictionary

from ictal.detection.model.fitted import Model
from ictal.detection.scoring.factory import new_scorer
from ictal.detection.scoring.scorer import Scored, Scorer
from ictal.detection.windows.cutter import Break, Cut
from ictal.errors import PluginError
from ictal.server.isolation.attempt import Role
from ictal.server.live.shared_calls import Outcome, Request, SharedCalls
from ictal.server.observability.health import declare_unrecoverable

DEADLINE_SECONDS = 4.0
UNRECOVERABLE_SECONDS = 30.0
_LONGEST_PAUSE, _MOST_DOUBLINGS = 4.0, 6
# A worker's own deadline passes first, so that its error tells the cause.
_MARGIN = 0.5
_DISTRUST_SECONDS = 600.0

_shared: WeakValueDictionary[tuple[int, float], SharedCalls] = WeakValueDictionary()
_distrusted_until: WeakKeyDictionary[Model, float] = WeakKeyDictionary()


def distrust(model: Model) -> None:
    """A round of this model is stuck in the process, so the streams that open next need a guard."""
    _distrusted_until[model] = time.monotonic() + _DISTRUST_SECONDS


def is_distrusted(model: Model) -> bool:
    return time.monotonic() < _distrusted_until.get(model, 0)


class GuardedScorer(Scorer):
    """Scoring may fall `limit` seconds behind the signal. After that, or a crash, the stream pauses.

    Its signal is then reported as not assessed at once, so that it catches up, and later it is tried again.
    """

    def __init__(self, model: Model, channels: tuple[str, ...], limit: float) -> None:
        self._calls = _shared.setdefault((id(model), limit), SharedCalls(model, limit))
        self._channels = channels
        self.state = new_scorer(model, channels).state
        self._reached: float | None = None
        self._behind = self._paused_until = self._signal_to_skip = 0.0
        self._failures = 0
        self._is_alone = self._is_suspect = False
        self._error = PluginError()
        self._running: list[Future[list[Outcome]]] = []

    @classmethod
    def score_batch(cls, items: Sequence[tuple[Self, Cut | Break]]) -> list[Scored]:
        results = {
            scorer: iter(scorer._score([item for owner, item in items if owner is scorer]))
            for scorer in dict.fromkeys(scorer for scorer, _ in items)
        }
        return [next(results[scorer]) for scorer, _ in items]

    def _score(self, items: Sequence[Cut | Break]) -> list[Scored]:
        began, signal = time.monotonic(), self._advance(items)
        if self._is_paused(began):
            self._signal_to_skip -= signal
            return [Scored.unassessed(item, self._error) for item in items]
        request = Request(self._channels, self.state, items)
        outcome = self._outcome(request, began + self._calls.limit - self._behind)
        elapsed = time.monotonic() - began
        if not (outcome and outcome.is_final):
            self._pause(outcome, elapsed)
            return [Scored.unassessed(item, self._error) for item in items]
        self.state, self._behind = outcome.state, max(self._behind + elapsed - signal, 0)
        if any(isinstance(item, Cut) for item in items):
            self._failures, self._is_suspect = 0, False
            has_raised = any(scored.error for scored in outcome.results)
            self._is_alone = has_raised or outcome.seconds > self._calls.patience
        return outcome.results

    def _advance(self, items: Sequence[Cut | Break]) -> float:
        """The seconds of signal that the items add."""
        first, last, step = items[0], items[-1], self._calls.model.recipe.step
        if (start := self._reached) is None:
            start = first.ends[0] - step if isinstance(first, Cut) else first.onset
        self._reached = last.ends[-1] if isinstance(last, Cut) else last.end
        return self._reached - start

    def _is_paused(self, moment: float) -> bool:
        if any(not future.done() for future in self._running):
            # Nothing can end a thread, so a stream leaves no more than these behind.
            if moment > self._paused_until + self._calls.limit + UNRECOVERABLE_SECONDS:
                declare_unrecoverable("a built-in plugin is stuck")
            return True
        return moment < self._paused_until and self._signal_to_skip > 0

    def _outcome(self, request: Request, deadline: float) -> Outcome | None:
        """From the batch or from a try alone, whichever gives a final one first. None if neither returned."""
        places: dict[Future[list[Outcome]], int] = {}
        outcome, is_over, has_company = None, False, True
        if not self._is_alone:
            batch, place = self._calls.join(request)
            batch.wait_until_due(deadline)
            places[batch.outcomes], has_company = place, len(batch.requests) > 1
        own: list[Future[list[Outcome]]] = []
        try:
            while True:
                for future in [future for future in places if future.done()]:
                    outcome = future.result()[places.pop(future)]
                    if outcome.is_final:
                        return outcome
                if not own and (has_company or not places) and time.monotonic() < deadline:
                    role = Role.SUSPECT if self._is_suspect else Role.LIVE
                    own.append(self._calls.score_alone(request, role, deadline, lambda: is_over))
                    places[own[0]] = 0
                if not (places and wait(places, deadline + _MARGIN - time.monotonic(), FIRST_COMPLETED).done):
                    self._running = [future for future in places if future in own or not has_company]
                    return outcome
                if own and own[0].done() and own[0].result()[0].attempt.is_at_fault:
                    return own[0].result()[0]
        finally:
            is_over = True

    def _pause(self, outcome: Outcome | None, elapsed: float) -> None:
        """By the clock, but no longer than some signal: a replay must not lose minutes to one failure."""
        errors = (scored.error for scored in outcome.results if scored.error) if outcome else iter(())
        self._error = next(errors, PluginError(f"a plugin did not answer within {elapsed:.1f} s."))
        self.state = new_scorer(self._calls.model, self._channels).state
        factor = 2 ** min(self._failures, _MOST_DOUBLINGS)
        self._paused_until = time.monotonic() + min(max(factor, elapsed), _LONGEST_PAUSE)
        self._signal_to_skip, self._behind = (1 + 2 * elapsed) * factor, 0.0
        self._failures += 1
        self._is_alone = True
        self._is_suspect = self._is_suspect or bool(outcome and outcome.attempt.is_at_fault)
