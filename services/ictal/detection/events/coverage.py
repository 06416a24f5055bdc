"""Report signal that keeps coming and going, so that most of the last minutes was not assessed."""

from collections import Counter
from dataclasses import astuple, replace
from typing import Any

from ictal.detection.results import MOSTLY_NOT_ASSESSED, NotAssessed, TechnicalEvent, extend_not_assessed

_LOOKBACK, _STARTING_SHARE = 180.0, 0.5
_RECOVERY, _ENDING_SHARE = 90.0, 0.25
# One unbroken stretch is reported as such, so the others must add up to this many seconds.
_BESIDES_THE_LONGEST = 15.0
_ROUNDING = 1e-4


class CoverageMonitor:
    """Starts an event above one share, and ends it below a far lower one, so that it does not flap."""

    def __init__(self) -> None:
        self.open: TechnicalEvent | None = None
        self._spans: list[NotAssessed] = []

    def add_unassessed(self, onset: float, end: float, reason: str, known_at: float) -> list[TechnicalEvent]:
        spans = self._spans
        extend_not_assessed(spans, onset, end, reason)
        while spans and spans[0].onset + spans[0].duration <= end - _LOOKBACK:
            del spans[0]
        if self.open or len(spans) < 2:
            return []
        seconds = self._seconds_since(end - _LOOKBACK)
        total = sum(seconds)
        if total <= _STARTING_SHARE * _LOOKBACK or total - self._longest(seconds) < _BESIDES_THE_LONGEST:
            return []
        reasons: Counter[str] = Counter()
        for span, part in zip(spans, seconds, strict=True):
            reasons[span.reason] += part  # type: ignore[assignment]
        start = max(spans[0].onset, end - _LOOKBACK)
        self.open = TechnicalEvent(
            MOSTLY_NOT_ASSESSED,
            onset=round(start, 3),
            duration=round(end - start, 3),
            alarm_time=round(known_at, 6),
            reason=reasons.most_common(1)[0][0],
        )
        return [self.open]

    def add_assessed(self, end: float) -> list[TechnicalEvent]:
        is_over = sum(self._seconds_since(end - _RECOVERY)) < _ENDING_SHARE * _RECOVERY
        return self.finish() if is_over else []

    def finish(self) -> list[TechnicalEvent]:
        """End the event where the last time that was not assessed ended."""
        event, spans = self.open, self._spans
        if not event:
            return []
        self.open, self._spans = None, []
        end = spans[-1].onset + spans[-1].duration
        return [replace(event, duration=round(end - event.onset, 3), ended=True)]

    def state(self) -> dict[str, Any]:
        return {"spans": [astuple(span) for span in self._spans], "open": self.open and vars(self.open)}

    def restore(self, state: dict[str, Any]) -> None:
        self._spans = [NotAssessed(*span) for span in state["spans"]]
        self.open = state["open"] and TechnicalEvent(**state["open"] | {"electrodes": ()})

    def _seconds_since(self, start: float) -> list[float]:
        return [max(span.duration - max(start - span.onset, 0), 0) for span in self._spans]

    def _longest(self, seconds: list[float]) -> float:
        """The longest unbroken stretch, whose reason may change on the way."""
        longest = stretch = end = 0.0
        for span, part in zip(self._spans, seconds, strict=True):
            stretch = part + (stretch if span.onset - end < _ROUNDING else 0)
            longest, end = max(longest, stretch), span.onset + span.duration
        return longest
