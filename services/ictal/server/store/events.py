"""Read events, in an order in which a watcher misses nothing."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, or_, select

from ictal.server.store import hospitals
from ictal.server.store.event_rows import conditions, from_row
from ictal.server.store.schema import events
from ictal.v1.event_pb2 import Event, EventFilter


@dataclass(frozen=True)
class Page:
    """Events, the change that they are current to, and the number to go on from if there are more."""

    events: list[Event]
    head: int
    rest: int | None


def get(connection: Connection, hospital: str, event_id: str) -> Event | None:
    row = connection.execute(select(events).where(*with_id(hospital, event_id))).first()
    return from_row(row) if row else None


def newest(connection: Connection, hospital: str, wanted: EventFilter, before: int | None, size: int) -> Page:
    """Events by when they were first stored, which no later change reorders."""
    head = hospitals.head(connection, hospital)
    query = select(events).where(
        *conditions(hospital, wanted), events.c.first_sequence < (before or head + 1)
    )
    rows = connection.execute(query.order_by(events.c.first_sequence.desc()).limit(size + 1)).all()
    rest = rows[size - 1].first_sequence if len(rows) > size else None
    return Page([from_row(row) for row in rows[:size]], head, rest)


def changed(connection: Connection, hospital: str, wanted: EventFilter, after: int, size: int) -> Page:
    """Events whose latest change came after the one numbered `after`, in the order of those changes."""
    head = hospitals.head(connection, hospital)
    query = select(events).where(*conditions(hospital, wanted), events.c.sequence.between(after + 1, head))
    rows = connection.execute(query.order_by(events.c.sequence).limit(size)).all()
    return Page([from_row(row) for row in rows], head, rows[-1].sequence if len(rows) == size else None)


def of_stream(connection: Connection, hospital: str, stream_id: str, position: int, most: int) -> list[Event]:
    """A stream's events that are still open, or that changed at or after `position`: the latest, in order."""
    query = select(events).where(
        events.c.hospital == hospital,
        events.c.stream_id == stream_id,
        or_(~events.c.ended, events.c.position >= position),
    )
    rows = connection.execute(query.order_by(events.c.ended, events.c.first_sequence.desc()).limit(most))
    return [from_row(row) for row in sorted(rows, key=lambda row: row.first_sequence)]


def still_open(connection: Connection, stream_ids: Collection[str]) -> list[tuple[str, int, Event]]:
    """The events of these streams that have not ended, each after its hospital and position."""
    query = select(events).where(events.c.stream_id.in_(stream_ids), ~events.c.ended)
    return [(row.hospital, row.position, from_row(row)) for row in connection.execute(query)]


def with_id(hospital: str, event_id: str) -> tuple[ColumnElement[bool], ...]:
    return events.c.hospital == hospital, events.c.id == event_id
