"""A server's events, in words."""

from datetime import UTC

from google.protobuf.timestamp_pb2 import Timestamp

from ictal.cli.console import duration, elapsed
from ictal.eeg.text import listed
from ictal.v1 import event_pb2
from ictal.v1.event_pb2 import Event, Verdict

KINDS = {
    name.removeprefix("EVENT_KIND_").lower().replace("_", "-"): kind
    for name, kind in event_pb2.EventKind.items()
    if kind != event_pb2.EVENT_KIND_UNSPECIFIED
}
CLINICAL = (event_pb2.EVENT_KIND_SEIZURE, event_pb2.EVENT_KIND_STATUS_EPILEPTICUS)
_WORDS = {kind: word.replace("-", " ") for word, kind in KINDS.items()}


def title(event: Event) -> str:
    """Such as "suspected seizure", "dismissed seizure" or "signal lost"."""
    verdict = _verdict_word(event.verdict)
    what = _WORDS.get(event.kind, "notice")
    return f"{verdict} {what}" if event.kind in CLINICAL or verdict != "suspected" else what


def details(event: Event) -> str:
    if event.kind == event_pb2.EVENT_KIND_SEIZURE:
        return f"confidence {event.confidence:.2f}, {listed(tuple(event.channels), 3)}"
    return f"{listed(tuple(event.channels), 24)}: {event.reason}" if event.channels else event.reason


def reviews(event: Event) -> list[str]:
    """A line for each review, oldest first."""
    return [
        f"{_local_time(review.review_time)}  {_verdict_word(review.verdict)} by {review.reviewer}"
        + (f": {review.note}" if review.note.strip() else "")
        for review in event.reviews
    ]


def clock_time(event: Event) -> str:
    """The onset in this machine's time zone."""
    return _local_time(event.onset_time)


def lasted(event: Event) -> str:
    """For an event that has ended."""
    return duration(event.duration) + (f" or more: {event.end_reason}" if event.end_reason else "")


def is_urgent(event: Event) -> bool:
    return not event.ended and event.verdict != event_pb2.VERDICT_DISMISSED


def announcement(event: Event) -> str:
    """One line, in capitals while the event is active and not dismissed."""
    line = f"{title(event).upper() if is_urgent(event) else title(event)} from {elapsed(event.onset)}"
    if event.ended:
        line += f", ended after {lasted(event)}"
    return (
        line
        + (f" ({details(event)})" if details(event) else "")
        + ("" if event.stored else ", not yet stored")
    )


def _verdict_word(verdict: Verdict.ValueType) -> str:
    return Verdict.Name(verdict or event_pb2.VERDICT_SUSPECTED).removeprefix("VERDICT_").lower()


def _local_time(time: Timestamp) -> str:
    return f"{time.ToDatetime(UTC).astimezone():%Y-%m-%d %H:%M:%S}"
