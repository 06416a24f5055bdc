"""Turn a run of probabilities into alarms and events."""

import math
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, field_validator

from ictal.detection.model.schema import Schema
from ictal.detection.results import Event

_PROBABILITY_MARGIN = 1e-4
_INVOLVED_SHARE = 0.5
_ROUNDING = 1e-4
_LONGEST_GAP_IN_ALARM = 10.0
# Time that is not assessed does not show that a seizure is over, so this much of it does not count as calm.
_LONGEST_PAUSE = 9.0


class AlarmRule(Schema):
    """The [alarm] table of a recipe.

    Evidence is a running mean of the log-odds over `memory` seconds, so a clear seizure alarms at once
    and a faint one later. It starts from `rest`. An alarm is raised when it reaches the threshold, and
    ends once it has stayed under `release` for `hold` seconds. `budget` is the false alarms an hour that a
    measured threshold may raise, at low, balanced and high sensitivity. It then replaces `threshold`.
    """

    threshold: float = Field(0.8, gt=0, lt=1)
    release: float = Field(0.5, gt=0, lt=1)
    rest: float = Field(0.1, gt=0, lt=1)
    memory: float = Field(3.0, ge=0, le=600)
    hold: float = Field(10.0, ge=0, le=600)
    budget: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None

    @field_validator("budget")
    @classmethod
    def _rises(cls, budget: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if budget and list(budget) != sorted(budget):
            raise ValueError("it must rise from low sensitivity to high")
        return budget


@dataclass
class AlarmState:
    """All that an alarm remembers. `onset` is set from the first suspicious window of a run.

    `paused` is the time since `last_convinced` that a sounding alarm could not assess.
    """

    evidence: float | None = None
    onset: float | None = None
    offset: float = 0.0
    last_end: float = 0.0
    last_suspicious: float = -1.0
    last_convinced: float = 0.0
    alarm_time: float | None = None
    confidence: float = 0.0
    involvement: list[float] = field(default_factory=list)
    free_from: float = 0.0
    paused: float = 0.0


class Alarm:
    """The alarm of one stream, given one window at a time."""

    def __init__(
        self, rule: AlarmRule, threshold: float, *, window: float, step: float, channels: tuple[str, ...]
    ) -> None:
        self.state = AlarmState()
        self.started: list[Event] = []
        self.ended: list[Event] = []
        self._threshold = threshold
        self._release = min(rule.release, threshold)
        self._hold = rule.hold
        self._rest = log_odds(rule.rest)
        self._weight = step / max(rule.memory, step)
        self._window = window
        self._step = step
        self._channels = channels

    @property
    def sounding(self) -> bool:
        return self.state.alarm_time is not None

    def observe(
        self, end: float, known_at: float, probability: float, involvement: NDArray[Any] | None = None
    ) -> float:
        """Take the window ending at `end` (NaN if not assessed), and return the smoothed probability."""
        state = self.state
        if state.alarm_time is not None:
            state.paused += end - state.last_end - (self._step if probability == probability else 0)
        state.last_end = end
        smoothed = math.nan
        if probability == probability:
            is_first = state.evidence is None
            before = self._rest if state.evidence is None else state.evidence
            state.evidence = before + (log_odds(probability) - before) * self._weight
            smoothed = from_log_odds(state.evidence)
            if probability >= self._release:
                self._extend_run(end, is_first, involvement)
            if smoothed >= self._release:
                state.last_convinced, state.paused = end, 0.0
            if state.onset is not None:
                state.confidence = max(state.confidence, smoothed)
                if state.alarm_time is None and smoothed >= self._threshold:
                    state.alarm_time = known_at
                    self.started.append(self._event())
        elif state.alarm_time is None:
            state.evidence = None
        is_calm = end not in (state.last_convinced, state.last_suspicious)
        if state.onset is not None and is_calm and not (self.sounding and self._is_held(end)):
            self._close_run()
        return smoothed

    def pause(self, end: float, *, is_brief: bool) -> None:
        """The signal has a gap until `end`. Evidence outlasts a brief one, and a seizure a longer one too."""
        if is_brief:
            return
        state = self.state
        is_seizing = self.sounding and state.last_end - state.last_convinced <= self._hold / 2
        # Gaps add up while no window comes between them.
        if is_seizing and end - state.last_end < _LONGEST_GAP_IN_ALARM + self._step:
            state.evidence = None
        else:
            self.interrupt()

    def interrupt(self) -> None:
        """The signal has stopped: end any event, and carry no evidence over."""
        if self.state.last_suspicious == self.state.last_end:
            self.state.offset = self.state.last_end
        self._close_run()
        self.state.evidence = None

    def _is_held(self, end: float) -> bool:
        calm = end - self.state.last_convinced - min(round(self.state.paused, 6), _LONGEST_PAUSE)
        return calm < max(self._hold, _ROUNDING)

    def _extend_run(self, end: float, is_first: bool, involvement: NDArray[Any] | None) -> None:
        # A window covers the step at its middle. The first window also covers the time before that.
        state = self.state
        state.offset = end - max(self._window - self._step, 0) / 2
        state.last_suspicious = end
        if state.onset is None:
            onset = end - self._window if is_first else state.offset - self._step
            state.onset = max(onset, state.free_from)
            state.involvement = [0.0] * len(self._channels)
        if involvement is not None:
            state.involvement = [
                total + (share if share == share else 0)
                for total, share in zip(state.involvement, involvement.tolist(), strict=True)
            ]

    def _close_run(self) -> None:
        state = self.state
        if self.sounding:
            self.ended.append(self._event())
            state.free_from = state.offset
        state.onset = state.alarm_time = None
        state.confidence = 0.0
        state.involvement = []

    def _event(self) -> Event:
        state = self.state
        assert state.onset is not None
        assert state.alarm_time is not None
        floor = _INVOLVED_SHARE * max(state.involvement, default=0.0)
        ranked = sorted(zip(state.involvement, self._channels, strict=True), key=lambda pair: -pair[0])
        return Event(
            onset=round(state.onset, 3),
            duration=round(state.offset - state.onset, 3),
            alarm_time=round(state.alarm_time, 6),
            confidence=round(state.confidence, 4),
            channels=tuple(channel for score, channel in ranked if score >= floor),
        )


def log_odds(probability: float) -> float:
    """The logit, kept finite at 0 and 1."""
    # This runs for every window, and `min` with `max` would take three times as long.
    bounded = (
        _PROBABILITY_MARGIN
        if probability < _PROBABILITY_MARGIN
        else 1 - _PROBABILITY_MARGIN
        if probability > 1 - _PROBABILITY_MARGIN
        else probability
    )
    return math.log(bounded / (1 - bounded))


def from_log_odds(value: float) -> float:
    return 1 / (1 + math.exp(-value))
