"""Read events, in an order in which a watcher misses nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, or_, select

from ictal.server.store import hospitals
from ictal.server.store.event_rows import conditions, from_row, wanted_values
from ictal.server.store.schema import events
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event, EventFilter

_ROWS_SCANNED = 5000


@dataclass(frozen=True)
class Page:
    """Events, the change that they are current to, and the number to go on from if there are more."""

    events: list[Event]
    head: int
    rest: int | None


def get(connection: Connection, hospital: str, event_id: str) -> Event | None:
    row = get_row(connection, hospital, event_id)
    return from_row(row) if row else None


def get_row(connection: Connection, hospital: str, event_id: str) -> Row[Any] | None:
    return connection.execute(select(events).where(*with_id(hospital, event_id))).first()


def newest(connection: Connection, hospital: str, wanted: EventFilter, before: int | None, size: int) -> Page:
    """Events by when they were first stored, which no later change reorders."""
    head = hospitals.head(connection, hospital)
    rows = _newest_rows(connection, hospital, wanted, before or head + 1, size + 1)
    rest = rows[size - 1].first_sequence if len(rows) > size else None
    return Page([from_row(row) for row in rows[:size]], head, rest)


def changed(connection: Connection, hospital: str, wanted: EventFilter, after: int, size: int) -> Page:
    """Events whose latest change came after the one numbered `after`, in the order of those changes."""
    head, number = hospitals.head(connection, hospital), events.c.sequence
    later = select(number).where(events.c.hospital == hospital, number > after, number <= head)
    last = connection.scalar(later.order_by(number).offset(_ROWS_SCANNED).limit(1)) or head
    query = select(events).where(*conditions(hospital, wanted), number.between(after + 1, last))
    rows = connection.execute(query.order_by(number).limit(size)).all()
    rest = rows[-1].sequence if len(rows) == size else last if last < head else None
    return Page([from_row(row) for row in rows], head, rest)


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


def have_ended(connection: Connection, wanted: Collection[tuple[str, str]]) -> dict[str, bool]:
    """By id, for those that are stored among the events given by hospital and id."""
    rows = connection.execute(select(events.c.id, events.c.ended).where(*among(wanted)))
    return {row.id: row.ended for row in rows}


def among(wanted: Collection[tuple[str, str]]) -> tuple[ColumnElement[bool], ...]:
    """An id is a hash that includes the hospital, so the two need not be matched in pairs."""
    return events.c.hospital.in_({name for name, _ in wanted}), events.c.id.in_({each for _, each in wanted})


def with_id(hospital: str, event_id: str) -> tuple[ColumnElement[bool], ...]:
    return events.c.hospital == hospital, events.c.id == event_id


def _newest_rows(
    connection: Connection, hospital: str, wanted: EventFilter, before: int, most: int
) -> Sequence[Row[Any]]:
    """Read through the index of the filter's narrowest column. A planner without statistics guesses badly."""
    number, values = events.c.first_sequence, wanted_values(wanted)
    matching = conditions(hospital, wanted)

    def newest_where(*narrowed: ColumnElement[bool]) -> Sequence[Row[Any]]:
        query = select(events).where(*matching, number < before, *narrowed)
        return connection.execute(query.order_by(number.desc()).limit(most)).all()

    if not (column := _narrowest_column(wanted)):
        return newest_where()
    if column in values:
        rows = [row for value in values[column] for row in newest_where(events.c[column] == value)]
        return sorted(rows, key=lambda row: -row.first_sequence)[:most]
    # All events of a span of time must be sorted, so first see whether the latest ones fill the page.
    earlier = select(number).where(events.c.hospital == hospital, number < before).order_by(number.desc())
    oldest = connection.scalar(earlier.offset(_ROWS_SCANNED).limit(1)) or 0
    if len(latest := newest_where(number > oldest)) == most or not oldest:
        return latest
    in_span = select(number).where(*matching, number + 0 < before).order_by((number + 0).desc()).limit(most)
    query = select(events).where(events.c.hospital == hospital, number.in_(connection.scalars(in_span).all()))
    return connection.execute(query.order_by(number.desc())).all()


def _narrowest_column(wanted: EventFilter) -> str | None:
    columns = {
        "stream_id": wanted.stream_id,
        "patient_id": wanted.patient_id,
        "bed": wanted.bed,
        "onset_time": wanted.HasField("since") or wanted.HasField("until"),
        # Most events are never reviewed.
        "verdict": wanted.verdicts and not (wanted.kinds and VERDICT_SUSPECTED in wanted.verdicts),
        "kind": wanted.kinds,
    }
    return next((name for name, is_given in columns.items() if is_given), None)
