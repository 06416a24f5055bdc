"""A server's events, in words."""

from datetime import UTC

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
    verdict = Verdict.Name(event.verdict or event_pb2.VERDICT_SUSPECTED).removeprefix("VERDICT_").lower()
    what = _WORDS.get(event.kind, "notice")
    return f"{verdict} {what}" if event.kind in CLINICAL or verdict != "suspected" else what


def details(event: Event) -> str:
    if event.kind == event_pb2.EVENT_KIND_SEIZURE:
        return f"confidence {event.confidence:.2f}, {listed(tuple(event.channels), 3)}"
    return event.reason


def clock_time(event: Event) -> str:
    """The onset in this machine's time zone."""
    return f"{event.onset_time.ToDatetime(UTC).astimezone():%Y-%m-%d %H:%M:%S}"


def is_urgent(event: Event) -> bool:
    return not event.ended and event.verdict != event_pb2.VERDICT_DISMISSED


def announcement(event: Event) -> str:
    """One line, in capitals while the event is active and not dismissed."""
    line = f"{title(event).upper() if is_urgent(event) else title(event)} from {elapsed(event.onset)}"
    if event.ended:
        line += f", ended after {duration(event.duration)}"
    return (
        line
        + (f" ({details(event)})" if details(event) else "")
        + ("" if event.stored else ", not yet stored")
    )
