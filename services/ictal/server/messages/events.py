"""Build Event messages. An id follows from the stream and the onset, so every replica gives the same."""

import hashlib
import json
from datetime import timedelta

from ictal.detection.events.lifecycle import BurdenShares, EventChange, Kind
from ictal.server.store.schema import now
from ictal.server.store.streams import StreamKey
from ictal.v1.detection_pb2 import Open
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, VERDICT_SUSPECTED, Burden, Event, EventKind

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


def signal_lost(
    key: StreamKey, opening: Open, epoch: int, position: int, silence: float, reason: str
) -> Event:
    """Two connections may lose the signal at one position, so here the epoch is part of the id."""
    onset = round(position / opening.format.sampling_frequency, 3)
    notice = Event(
        kind=EVENT_KIND_SIGNAL_LOST, onset=onset, alarm_time=onset, duration=round(silence, 3), reason=reason
    )
    return of_stream(key, opening, notice, epoch)


def ended(event: Event, duration: float) -> Event:
    """A copy of the event, marked as ended."""
    copy = Event()
    copy.CopyFrom(event)
    copy.ended, copy.duration = True, round(max(duration, 0), 3)
    return copy
