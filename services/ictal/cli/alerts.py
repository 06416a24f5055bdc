"""Tell the staff of a problem, with the bell, until it is over."""

import time

from ictal.cli.live_output import LiveOutput
from ictal.client._freshness import cause_of

_REMINDER_SECONDS = 30.0


class Alert:
    """`recovery` is said when the problem has gone."""

    def __init__(self, output: LiveOutput, recovery: str) -> None:
        self._output, self._recovery = output, recovery
        self._cause: str | None = None
        self._said_at = 0.0

    def update(self, problem: str | None) -> None:
        now, before, self._cause = time.monotonic(), self._cause, cause_of(problem)
        if problem and (self._cause != before or now - self._said_at >= _REMINDER_SECONDS):
            self._said_at = now
            self._output.warn(problem)
            self._output.ring()
        elif before and not problem:
            self._output.note(self._recovery)
