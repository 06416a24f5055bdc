"""Turn the engine's updates into the starts and ends of events, the same however the signal was chunked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import NamedTuple

from ictal.detection.events.burden import FIVE_MINUTES, HOUR, Burden, StatusRule
from ictal.detection.results import GAP, Event, NotAssessed, TechnicalEvent, Update

_ROUNDING = 1e-4


class Kind(StrEnum):
    SEIZURE = auto()
    STATUS_EPILEPTICUS = auto()
    NOT_ASSESSED = auto()
    ELECTRODES_LOST = auto()
    MOSTLY_NOT_ASSESSED = auto()


class BurdenShares(NamedTuple):
    last_5_minutes: float
    last_60_minutes: float


@dataclass(frozen=True)
class EventChange:
    """An event as it is known when it starts, or when it has `ended`. Both have the same kind and onset."""

    kind: Kind
    onset: float
    alarm_time: float
    duration: float = 0.0
    ended: bool = False
    confidence: float = 0.0
    channels: tuple[str, ...] = ()
    reason: str = ""
    burden: BurdenShares | None = None


@dataclass
class LifecycleState:
    """What a stream needs to carry on. Spans are [onset, end], and `seizures` are those of the last hour."""

    open_events: list[EventChange] = field(default_factory=list)
    unassessed_span: list[float] | None = None
    unassessed_seconds: float = 0.0
    seizures: list[list[float]] = field(default_factory=list)

    def assessed(self, duration: float) -> float:
        """How many of the recording's `duration` seconds were assessed."""
        return max(round(duration - self.unassessed_seconds, 3), 0)


class StatusLoggingBurden(Burden):
    """Logs each start and end of status epilepticus, since an update only tells the latest state."""

    def __init__(self, rule: StatusRule) -> None:
        super().__init__(rule)
        self.status_changes: list[tuple[float, str | None, BurdenShares]] = []

    def review(self, now: float, known_at: float, *, seizing: bool) -> None:
        before = self.state.in_status
        super().review(now, known_at, seizing=seizing)
        if self.state.in_status != before:
            reason = None if before else self.alerts[-1].reason
            self.status_changes.append((round(known_at, 6), reason, self.at(now)))

    def at(self, time: float) -> BurdenShares:
        return BurdenShares(*(round(self.share(time, span), 4) for span in (FIVE_MINUTES, HOUR)))


class EventLifecycle:
    """The events of one recording. Give its `burden` to the engine whose updates it gets.

    Signal that cannot be assessed for `unassessed_timeout` seconds is an event too. With
    `technical_events`, so are lost electrodes, which are the event's `channels`, and signal that is mostly
    not assessed.
    """

    def __init__(
        self, status_rule: StatusRule, unassessed_timeout: float = math.inf, *, technical_events: bool = False
    ) -> None:
        self._has_technical_events = technical_events
        self.burden = StatusLoggingBurden(status_rule)
        self._timeout = unassessed_timeout
        self._open: dict[Kind, EventChange] = {}
        self._unassessed_span: list[float] | None = None
        self._unassessed_seconds = 0.0
        self._changes: list[EventChange] = []
        self._announced: list[EventChange] = []

    def add(self, update: Update) -> list[EventChange]:
        """The events that started or ended with this update."""
        seizures = [self._seizure(found, ended=False) for found in update.started]
        seizures += [self._seizure(found, ended=True) for found in update.ended]
        for event in sorted(seizures, key=lambda event: (event.onset, event.ended)):
            self._record(self._as_announced(event))
        for time, reason, burden in self.burden.status_changes:
            if reason:
                self._record(EventChange(Kind.STATUS_EPILEPTICUS, time, time, reason=reason, burden=burden))
            else:
                self._end(Kind.STATUS_EPILEPTICUS, time, burden)
        self.burden.status_changes.clear()
        for span in update.not_assessed:
            self._add_unassessed(span)
        if self._unassessed_span and len(update.times):
            self._end_unassessed_before(update.times[-1])
        for fault in update.technical_events if self._has_technical_events else ():
            self._record(_technical(fault))
        return self._take_changes()

    def finish(self, duration: float) -> list[EventChange]:
        """End the events that are still open when the recording ends."""
        self._end_unassessed_before(math.inf)
        self._end(Kind.STATUS_EPILEPTICUS, duration, self.burden.at(duration))
        return self._take_changes()

    def state(self) -> LifecycleState:
        seizures = list(self.burden.state.seizures)
        return LifecycleState(
            [*self._open.values()], self._unassessed_span, self._unassessed_seconds, seizures
        )

    def restore(self, state: LifecycleState) -> None:
        self._open = {event.kind: event for event in state.open_events}
        self._unassessed_span = state.unassessed_span
        self.restore_totals(state)

    def restore_totals(self, state: LifecycleState) -> None:
        """For an engine that starts afresh, and so would never end the open events."""
        self._unassessed_seconds = state.unassessed_seconds
        self.burden.state.seizures = list(state.seizures)

    def expect(self, announced: Iterable[EventChange]) -> None:
        """Seizures that an earlier pass over the signal left open. One that is found again keeps its onset.

        The passes differ if a plugin failed in only one of them, and another onset would be another event.
        """
        restored = self._open.get(Kind.SEIZURE)
        self._announced = [each for each in announced if not restored or each.onset != restored.onset]

    def _as_announced(self, found: EventChange) -> EventChange:
        if found.ended:
            known = self._open.get(Kind.SEIZURE)
        else:
            earlier = (each for each in self._announced if each.onset <= found.alarm_time)
            if known := next((each for each in earlier if found.onset <= each.onset + each.duration), None):
                self._announced.remove(known)
        if not known or known.onset == found.onset:
            return found
        duration = round(max(found.onset + found.duration - known.onset, 0), 3)
        return replace(found, onset=known.onset, alarm_time=known.alarm_time, duration=duration)

    def _seizure(self, found: Event, *, ended: bool) -> EventChange:
        burden = self.burden.at(found.onset + found.duration)
        return EventChange(Kind.SEIZURE, **vars(found), ended=ended, burden=burden)

    def _add_unassessed(self, span: NotAssessed) -> None:
        self._unassessed_seconds += span.duration
        self._end_unassessed_before(span.onset)
        onset = self._unassessed_span[0] if self._unassessed_span else span.onset
        end = span.onset + span.duration
        self._unassessed_span = [onset, end]
        # A gap does not start this event, since the server has already reported the signal as lost.
        is_due = end - onset >= self._timeout - _ROUNDING and span.reason != GAP
        if is_due and Kind.NOT_ASSESSED not in self._open:
            due = max(onset + self._timeout, span.onset)
            self._record(
                EventChange(
                    Kind.NOT_ASSESSED, onset, round(due, 6), round(due - onset, 3), reason=span.reason
                )
            )

    def _end_unassessed_before(self, time: float) -> None:
        """End the unassessed span if signal was assessed between it and `time`."""
        if self._unassessed_span and time > self._unassessed_span[1] + _ROUNDING:
            self._end(Kind.NOT_ASSESSED, self._unassessed_span[1])
            self._unassessed_span = None

    def _end(self, kind: Kind, time: float, burden: BurdenShares | None = None) -> None:
        if event := self._open.get(kind):
            duration = round(max(time - event.onset, 0), 3)
            self._record(replace(event, ended=True, duration=duration, burden=burden or event.burden))

    def _record(self, event: EventChange) -> None:
        if event.ended:
            self._open.pop(event.kind, None)
        else:
            self._open[event.kind] = event
        self._changes.append(event)

    def _take_changes(self) -> list[EventChange]:
        changes, self._changes = self._changes, []
        return changes


def _technical(fault: TechnicalEvent) -> EventChange:
    times = (fault.onset, fault.alarm_time, fault.duration)
    return EventChange(Kind(fault.kind), *times, fault.ended, channels=fault.electrodes, reason=fault.reason)
