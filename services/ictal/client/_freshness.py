"""Judge whether a stream has a fresh result, and if not, why. This module reads no clock itself."""

import math
from collections import deque

from ictal.v1.detection_pb2 import DetectStreamResponse

# The staff must know within 10 s, and a source may hold samples back for a second or two.
STALE_SECONDS = 7.0
# A new stream needs some seconds of signal before its first window.
_FIRST_RESULT_SECONDS = 15.0
# Connections are renewed now and then, which takes less than this.
_RECONNECTION_SECONDS = 1.5
_QUIET_SECONDS = 3.0


class Freshness:
    """Only an assessed window counts as a result. A heartbeat does not."""

    def __init__(self, now: float) -> None:
        self._sent_at = self._advanced_at = self._assessed_at = now
        self._has_window = False
        self._processed = 0
        self._waiting: deque[tuple[int, float]] = deque()
        self._not_assessed = ""
        self._error, self._broke_at = "", math.inf

    def sent(self, end: int, now: float) -> None:
        self._sent_at = now
        # A mark a second is enough, and keeps a long outage small.
        if not self._waiting or now - self._waiting[-1][1] >= 1:
            self._waiting.append((end, now))

    def disconnected(self, error: str, now: float) -> None:
        self._error, self._broke_at = error, min(self._broke_at, now)

    def received(self, response: DetectStreamResponse, now: float) -> None:
        """`response` must be free of what a replay repeats."""
        self._broke_at = math.inf
        if response.position > self._processed:
            self._processed, self._advanced_at = response.position, now
        while self._waiting and self._waiting[0][0] <= self._processed:
            self._waiting.popleft()
        if response.not_assessed:
            self._not_assessed = response.not_assessed[-1].reason
        self._has_window |= bool(response.times)
        if not all(map(math.isnan, response.probabilities)):
            self._assessed_at, self._not_assessed = now, ""

    def problem(self, now: float) -> str | None:
        """Details that may change while the cause stays the same are in parentheses."""
        age = now - self._assessed_at
        lag = now - self._waiting[0][1] if self._waiting else 0.0
        if now - self._broke_at > (0 if age > _QUIET_SECONDS else _RECONNECTION_SECONDS):
            return f"no server answers, so nothing is being assessed. Trying again. ({self._error})"
        is_advancing = now - self._advanced_at < _QUIET_SECONDS
        is_starting = is_advancing and not self._has_window
        if max(age if not is_starting or age > _FIRST_RESULT_SECONDS else 0, lag) < STALE_SECONDS:
            return None
        if lag > _QUIET_SECONDS:
            if is_advancing:
                return f"the server is behind, so alarms will be late ({lag:.0f} s)."
            return "the server answers, but has stopped assessing the EEG."
        if now - self._sent_at > _QUIET_SECONDS:
            return "no EEG is coming from the source, so nothing is being assessed."
        return f"the EEG cannot be assessed ({self._not_assessed or 'too little of it arrives'})."


def cause_of(problem: str | None) -> str | None:
    """The part of a problem's text that stays the same while it lasts."""
    return problem and problem.partition("(")[0]
