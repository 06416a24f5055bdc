"""Turn the engine's updates into events that start and end, the same however the signal was chunked."""

import base64
import math
from typing import Any

from ictal.detection.results import GAP, NotAssessed, Update
from ictal.server.rpc.results import NotedBurden, seizure
from ictal.v1.detection_pb2 import Summary
from ictal.v1.event_pb2 import (
    EVENT_KIND_NOT_ASSESSED,
    EVENT_KIND_STATUS_EPILEPTICUS,
    Burden,
    Event,
)

FORMAT_VERSION = 1
_ROUNDING = 1e-4


class Ledger:
    """One recording's open events, by kind, and its time not assessed."""

    def __init__(self, burden: NotedBurden, unassessed_timeout: float = math.inf) -> None:
        self.open: dict[int, Event] = {}
        self._burden = burden
        self._timeout = unassessed_timeout
        self._unassessed = 0.0
        self._blind: list[float] | None = None
        self._changes: list[Event] = []

    def add(self, update: Update) -> list[Event]:
        """The events that started or ended with this update."""
        seizures = [seizure(found, self._burden, ended=False) for found in update.started]
        seizures += [seizure(found, self._burden, ended=True) for found in update.ended]
        for event in sorted(seizures, key=lambda event: (event.onset, event.ended)):
            self._note(event)
        for time, reason, burden in self._burden.changes:
            if reason:
                kind = EVENT_KIND_STATUS_EPILEPTICUS
                self._note(Event(kind=kind, onset=time, alarm_time=time, reason=reason, burden=burden))
            else:
                self._end(EVENT_KIND_STATUS_EPILEPTICUS, time, burden)
        self._burden.changes.clear()
        for span in update.not_assessed:
            self._add_unassessed(span)
        if self._blind and len(update.times) and update.times[-1] > self._blind[1] + _ROUNDING:
            self._end_blindness()
        return self._take()

    def finish(self, duration: float) -> list[Event]:
        """End what still stands when the recording does."""
        self._end_blindness()
        self._end(EVENT_KIND_STATUS_EPILEPTICUS, duration, self._burden.at(duration))
        return self._take()

    def summary(self, duration: float) -> Summary:
        return Summary(duration=round(duration, 6), assessed=max(round(duration - self._unassessed, 3), 0))

    def state(self) -> dict[str, Any]:
        packed = [base64.b64encode(event.SerializeToString()).decode() for event in self.open.values()]
        return {
            "version": FORMAT_VERSION,
            "open": packed,
            "unassessed": self._unassessed,
            "blind": self._blind,
            "seizures": list(self._burden.state.seizures),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.open = {event.kind: event for event in open_events(state)}
        self._blind = state.get("blind")
        self.restore_totals(state)

    def restore_totals(self, state: dict[str, Any]) -> None:
        self._unassessed = state.get("unassessed", 0.0)
        self._burden.state.seizures = list(state.get("seizures", ()))

    def _add_unassessed(self, span: NotAssessed) -> None:
        self._unassessed += span.duration
        if self._blind and span.onset > self._blind[1] + _ROUNDING:
            self._end_blindness()
        onset, end = self._blind = [self._blind[0] if self._blind else span.onset, span.onset + span.duration]
        # A gap alone was a lost signal, which has its own notice.
        is_due = end - onset >= self._timeout - _ROUNDING and span.reason != GAP
        if is_due and EVENT_KIND_NOT_ASSESSED not in self.open:
            due = max(onset + self._timeout, span.onset)
            times = {"onset": onset, "duration": round(due - onset, 3), "alarm_time": round(due, 6)}
            self._note(Event(kind=EVENT_KIND_NOT_ASSESSED, reason=span.reason, **times))  # type: ignore[arg-type]

    def _end_blindness(self) -> None:
        if self._blind:
            self._end(EVENT_KIND_NOT_ASSESSED, self._blind[1])
        self._blind = None

    def _end(self, kind: int, time: float, burden: Burden | None = None) -> None:
        if event := self.open.get(kind):
            self._note(ended(event, time - event.onset, burden))

    def _note(self, event: Event) -> None:
        if event.ended:
            self.open.pop(event.kind, None)
        else:
            self.open[event.kind] = event
        self._changes.append(event)

    def _take(self) -> list[Event]:
        changes, self._changes = self._changes, []
        return changes


def open_events(state: dict[str, Any]) -> list[Event]:
    return [Event.FromString(base64.b64decode(packed)) for packed in state.get("open", ())]


def ended(event: Event, duration: float, burden: Burden | None = None) -> Event:
    """A copy of the event that is over."""
    copy = Event()
    copy.CopyFrom(event)
    copy.ended, copy.duration = True, round(max(duration, 0), 3)
    if burden:
        copy.burden.CopyFrom(burden)
    return copy
