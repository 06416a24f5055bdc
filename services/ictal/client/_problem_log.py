"""Log when a problem begins, changes and ends, for programs that do not ask."""

import logging

from ictal.client._freshness import cause_of

log = logging.getLogger("ictal.client")


class ProblemLog:
    """Keywords become attributes of the log records, so that ids stay out of their text."""

    def __init__(self, recovery: str, **attributes: str) -> None:
        self._recovery, self._attributes = recovery, attributes
        self._cause: str | None = None

    def update(self, problem: str | None) -> None:
        if cause_of(problem) != self._cause:
            self._cause = cause_of(problem)
            log.warning("%s", problem or self._recovery, extra=self._attributes)
