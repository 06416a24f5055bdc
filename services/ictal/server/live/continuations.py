"""A verdict covers the signal up to when it was given. What goes on for a minute more is a new event."""

from bisect import bisect_right
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection

from ictal.server.messages.events import ended
from ictal.server.observability import metrics
from ictal.server.store import hospitals, reviews
from ictal.server.store.changes import AnnouncedChange, Change, save_changes
from ictal.server.store.event_rows import from_row
from ictal.server.store.reviews import Coverage
from ictal.server.store.schema import now
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event

UNREVIEWED_SECONDS = 60.0


@dataclass(frozen=True)
class Progress:
    """A stream's positions, each after the POSIX time at which it was reached. A replay outruns the clock."""

    rate: float
    reached: Sequence[tuple[float, int]]

    def covered(self, coverage: Coverage) -> int:
        """The position up to which the reviewer could have seen the signal. In doubt, an earlier one."""
        if coverage.is_placed:
            return coverage.position
        time = coverage.review_time.timestamp()
        if index := bisect_right(self.reached, time, key=lambda entry: entry[0]):
            return max(self.reached[index - 1][1], coverage.position)
        first_time, first_position = self.reached[0]
        return max(first_position - round((first_time - time) * self.rate), coverage.position)


@dataclass(frozen=True)
class End(Change):
    """An event's end, with what it takes to honour a verdict that its replica has not heard of yet."""

    progress: Progress
    active_until: float


def split(event: Event, covered: float, active_until: float) -> list[Event]:
    """The end of a reviewed event and the start of its continuation, or nothing if that is not due."""
    onset = round(max(covered, event.onset), 3)
    if active_until < onset + UNREVIEWED_SECONDS:
        return []
    start = Event()
    start.CopyFrom(event)
    for name in ("ended", "stored", "review", "reviews", "amended"):
        start.ClearField(name)
    start.id, start.continues = reviews.continuation_id(event.id), first_id(event)
    start.onset, start.duration, start.alarm_time = onset, UNREVIEWED_SECONDS, onset + UNREVIEWED_SECONDS
    start.onset_time.FromDatetime(event.onset_time.ToDatetime() + timedelta(seconds=onset - event.onset))
    start.create_time.FromDatetime(now())
    start.verdict = VERDICT_SUSPECTED
    return [ended(event, onset - event.onset), start]


def first_id(event: Event) -> str:
    """The id under which detection knows the event, since it knows nothing of verdicts."""
    return event.continues or event.id


def as_end_of(latest: Event, end: Event) -> Event:
    """An end as detection found it, given to the continuation that has taken over."""
    if latest.id == end.id:
        return end
    moved = ended(end, end.onset + end.duration - latest.onset)
    moved.id, moved.continues = latest.id, latest.continues
    moved.onset, moved.alarm_time = latest.onset, latest.alarm_time
    moved.onset_time.CopyFrom(latest.onset_time)
    return moved


def save_with_continuations(
    connection: Connection, changes: Sequence[Change], with_webhook: Container[str]
) -> list[list[Event]]:
    """The events to send for each change: usually one, and more if a verdict has split it."""
    # No review may come between looking for one and storing the end.
    if any(isinstance(change, End) for change in changes):
        for hospital in sorted({change.key.hospital for change in changes}):
            hospitals.lock(connection, hospital)
    groups = [_with_continuations(connection, change) for change in changes]
    kept = iter(save_changes(connection, [change for group in groups for change in group], with_webhook))
    return [[_as_stored(c, event) for c in group if (event := next(kept))] for group in groups]


def _with_continuations(connection: Connection, change: Change) -> list[Change]:
    if not isinstance(change, End):
        return [change]
    if not (rows := reviews.with_continuations(connection, change.key.hospital, change.event.id)):
        return [change]
    *found, latest = map(from_row, rows)
    if coverage := reviews.coverage_of(rows[-1]):
        covered = change.progress.covered(coverage) / change.progress.rate
        if parts := split(latest, covered, change.active_until):
            found, latest = found + parts, parts[-1]
            metrics.ALARMS.labels(metrics.kind_label(latest.kind)).inc()
    found.append(as_end_of(latest, change.event))
    return [Change(change.key, change.epoch, change.position, event) for event in found]


def _as_stored(change: Change, kept: Event) -> Event:
    """The stored event, unless a replay has found only the start of one that is stored as ended."""
    if change.event.ended == kept.ended or isinstance(change, AnnouncedChange):
        return kept
    start = Event()
    start.CopyFrom(change.event)
    start.stored = True
    start.create_time.CopyFrom(kept.create_time)
    return start
