"""Build Event messages. An id follows from the stream and the onset, so every replica gives the same."""

import hashlib
import json
from datetime import timedelta

from ictal.detection.events.lifecycle import BurdenShares, EventChange, Kind
from ictal.server.store.schema import now
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import Open
from ictal.v1.event_pb2 import (
    EVENT_KIND_NOT_ASSESSED,
    EVENT_KIND_SIGNAL_LOST,
    VERDICT_SUSPECTED,
    Burden,
    Event,
    EventKind,
)

STALLED, BEHIND, TOO_LITTLE = "scoring stalled", "server behind", "too little signal"
"""The reasons for not assessing that the clock shows, and the signal does not."""

_KIND_PREFIX = "EVENT_KIND_"
_PLAIN_FIELDS = ("onset", "alarm_time", "duration", "ended", "confidence", "reason")


def to_message(change: EventChange) -> Event:
    """With only the fields that detection decides."""
    return Event(
        **{name: getattr(change, name) for name in _PLAIN_FIELDS},
        kind=EventKind.Value(_KIND_PREFIX + change.kind.name),
        channels=change.channels,
        burden=Burden(**change.burden._asdict()) if change.burden else None,
    )


def from_message(event: Event) -> EventChange:
    burden = BurdenShares(event.burden.last_5_minutes, event.burden.last_60_minutes)
    return EventChange(
        **{name: getattr(event, name) for name in _PLAIN_FIELDS},
        kind=Kind[EventKind.Name(event.kind).removeprefix(_KIND_PREFIX)],
        channels=tuple(event.channels),
        burden=burden if event.HasField("burden") else None,
    )


def event_id(key: StreamKey, event: Event, epoch: int = 0) -> str:
    name = json.dumps([*key, event.kind, round(event.onset * 1000), epoch])
    return hashlib.sha256(name.encode()).hexdigest()[:24]


def of_stream(key: StreamKey, opening: Open, event: Event, epoch: int = 0) -> Event:
    """A copy of the event with its id, stream, patient, model and clock times filled in."""
    whole = Event(
        id=event_id(key, event, epoch),
        stream_id=key.stream_id,
        patient_id=opening.options.patient_id,
        bed=opening.bed,
        model=opening.options.model,
        verdict=VERDICT_SUSPECTED,
    )
    whole.onset_time.FromDatetime(opening.start_time.ToDatetime() + timedelta(seconds=event.onset))
    whole.create_time.FromDatetime(now())
    whole.MergeFrom(event)
    return whole


def notice(key: StreamKey, opening: Open, epoch: int, position: int, seconds: float, reason: str) -> Event:
    """Says that there has been no result for `seconds`: lost signal, unless the reason is of not assessing.

    Two connections may raise one at the same position, so here the epoch is part of the id.
    """
    onset = round(position / opening.format.sampling_frequency, 3)
    kind = EVENT_KIND_NOT_ASSESSED if reason in (STALLED, BEHIND, TOO_LITTLE) else EVENT_KIND_SIGNAL_LOST
    event = Event(kind=kind, onset=onset, alarm_time=onset, duration=round(seconds, 3), reason=reason)
    return of_stream(key, opening, event, epoch)


def is_by_clock(event: Event) -> bool:
    """Whether it is a `notice`. A replay would not find it again."""
    return event.kind == EVENT_KIND_SIGNAL_LOST or event.reason in (STALLED, BEHIND, TOO_LITTLE)


def seconds_by_clock(event: Event) -> float:
    """How long an open `notice` has lasted by now."""
    return event.duration + now().timestamp() - event.create_time.ToMicroseconds() / 1e6


def ended(event: Event, duration: float, end_reason: str = "") -> Event:
    """A copy of the event, marked as ended. `end_reason` is for an end that was not seen."""
    copy = Event()
    copy.CopyFrom(event)
    copy.ended, copy.duration, copy.end_reason = True, round(max(duration, 0), 3), end_reason
    return copy
