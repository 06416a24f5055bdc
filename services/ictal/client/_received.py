"""The responses that a stream has received, without what a replay on another replica repeats."""

from collections import deque

from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import EVENT_KIND_NOT_ASSESSED, EVENT_KIND_SIGNAL_LOST, Event

_MAX_UNREAD = 10_000
_ROUNDING = 1e-5
_REASONS_BY_CLOCK = ("scoring stalled", "server behind", "too little signal")


class ReceivedResponses:
    """If nobody reads them, the oldest are dropped, and their events and warnings move to the next."""

    def __init__(self) -> None:
        self.events: dict[str, Event] = {}
        self.unread: deque[DetectStreamResponse] = deque()
        self._covered = 0.0

    def add(self, response: DetectStreamResponse) -> None:
        if response.HasField("opened"):
            self._end_forgotten_notices(response)
        self._drop_repeated_time(response)
        self._drop_repeated_events(response)
        if len(self.unread) >= _MAX_UNREAD:
            oldest, following = self.unread.popleft(), self.unread[0]
            events = [*oldest.events, *following.events]
            following.ClearField("events")
            following.events.extend(events)
            following.warnings.extend(oldest.warnings)
        self.unread.append(response)

    def _end_forgotten_notices(self, first: DetectStreamResponse) -> None:
        """No replay finds a notice again, so one that its replica could not store would never end."""
        listed = {event.id for event in first.events}
        for event in self.events.values():
            if not (event.ended or event.stored or event.id in listed) and _is_by_clock(event):
                end = first.events.add()
                end.CopyFrom(event)
                end.ended, end.end_reason = True, "interrupted"

    def _drop_repeated_time(self, response: DetectStreamResponse) -> None:
        covered = self._covered
        if repeated := sum(time <= covered + _ROUNDING for time in response.times):
            del response.times[:repeated], response.probabilities[:repeated]
            if not response.times:
                for newest_only in ("quality", "burden", "status_epilepticus"):
                    response.ClearField(newest_only)
        spans = response.not_assessed
        while spans and spans[0].onset + spans[0].duration <= covered + _ROUNDING:
            del spans[0]
        if spans and spans[0].onset < covered - _ROUNDING:
            spans[0].onset, spans[0].duration = covered, spans[0].onset + spans[0].duration - covered
        self._covered = max(
            [covered, *response.times[-1:], *(span.onset + span.duration for span in spans[-1:])]
        )

    def _drop_repeated_events(self, response: DetectStreamResponse) -> None:
        fresh = []
        for event in response.events:
            known = self.events.get(event.id)
            if not known or (event.ended and (not known.ended or _is_truer_end(event, known))):
                self.events[event.id] = Event.FromString(event.SerializeToString())
                fresh.append(event)
            elif event.stored and not known.stored and event.ended == known.ended:
                response.stored_event_ids.append(event.id)
        if len(fresh) < len(response.events):
            response.ClearField("events")
            response.events.extend(fresh)
        for stored in response.stored_event_ids:
            if stored in self.events:
                self.events[stored].stored = True


def _is_by_clock(event: Event) -> bool:
    is_unscored = event.kind == EVENT_KIND_NOT_ASSESSED and event.reason in _REASONS_BY_CLOCK
    return is_unscored or event.kind == EVENT_KIND_SIGNAL_LOST


def _is_truer_end(found: Event, known: Event) -> bool:
    return found.duration > known.duration or bool(known.end_reason and not found.end_reason)
