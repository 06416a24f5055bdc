"""Which streams are on a bed, and which have stopped with events still open."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, exists, func, select

from ictal.server.store.schema import events, streams
from ictal.server.store.streams import Checkpoint, StreamKey

_SIGNAL_LOST = "EVENT_KIND_SIGNAL_LOST"
# Allows for replicas' clocks, and for the time that it takes to notice a silence.
_SLACK = timedelta(seconds=2)


class Occupant(NamedTuple):
    hospital: str
    stream_id: str
    epoch: int
    bed: str
    patient_id: str


class Stopped(NamedTuple):
    """A stream with open events that has sent nothing `since`."""

    key: StreamKey
    since: datetime
    is_connected: bool
    has_successor: bool


def may_be_another_patient(one: str, other: str) -> bool:
    return not one or one != other


def has_another_patient(connection: Connection, stream: Checkpoint) -> bool:
    """Whether samples that may be another patient's are coming from the stream's bed."""
    if not stream.bed:
        return False
    same_bed = (streams.c.hospital == stream.hospital) & (streams.c.bed == stream.bed)
    others = _sending(connection, same_bed & (streams.c.stream_id != stream.stream_id))
    return any(may_be_another_patient(stream.patient_id, other.patient_id) for other in others)


def claimed_since(connection: Connection, epoch: int) -> list[Occupant]:
    return _sending(connection, (streams.c.epoch > epoch) & (streams.c.bed != ""))


def stopped(connection: Connection, only: StreamKey | None = None) -> list[Stopped]:
    """A successor began after the stream fell silent: on its bed or, with no bed, for its patient."""
    is_notice = events.c.kind == _SIGNAL_LOST
    query = (
        select(
            *events.c["hospital", "stream_id", "bed", "patient_id", "create_time", "duration"],
            *streams.c["connected", "update_time"],
            is_notice.label("is_notice"),
        )
        .outerjoin(streams, _of_the_stream())
        .where(~events.c.ended, is_notice | streams.c.due_time.is_(None))
    )
    if only:
        query = query.where(events.c.hospital == only.hospital, events.c.stream_id == only.stream_id)
    # A notice tells best when the stream fell silent, so it comes last.
    rows: dict[StreamKey, Any] = {
        StreamKey(row.hospital, row.stream_id): row
        for row in sorted(connection.execute(query), key=lambda row: row.is_notice)
    }
    since = {key: _silent_since(row) for key, row in rows.items()}
    begun = _latest_starts(connection, list(rows.values()), min(since.values()) - _SLACK) if rows else {}
    return [
        Stopped(key, since[key], bool(row.connected), _is_succeeded(key, since[key], begun.get(_place(row))))
        for key, row in rows.items()
    ]


def _sending(connection: Connection, wanted: ColumnElement[bool]) -> list[Occupant]:
    is_silent = exists().where(_of_the_stream(), events.c.kind == _SIGNAL_LOST, ~events.c.ended)
    query = select(*streams.c[Occupant._fields]).where(wanted, streams.c.connected, ~streams.c.finished)
    return [Occupant(*row) for row in connection.execute(query.where(~is_silent))]


def _of_the_stream() -> ColumnElement[bool]:
    return (events.c.hospital == streams.c.hospital) & (events.c.stream_id == streams.c.stream_id)


def _silent_since(row: Row[Any]) -> datetime:
    # A notice may be raised late, as after an outage of the database.
    times = [row.create_time - timedelta(seconds=row.duration)] if row.is_notice else []
    since: datetime = min([*times, row.update_time or row.create_time])
    return since


def _place(row: Row[Any]) -> tuple[str, str, str]:
    return row.hospital, row.bed, "" if row.bed else row.patient_id


def _latest_starts(
    connection: Connection, rows: list[Row[Any]], after: datetime
) -> dict[tuple[str, str, str], Row[Any]]:
    """The stream that began last in each of these places."""
    query = select(*streams.c["hospital", "stream_id", "bed", "patient_id", "create_time"]).where(
        streams.c.hospital.in_({row.hospital for row in rows}),
        streams.c.bed.in_({row.bed for row in rows}),
        streams.c.create_time > after,
        func.length(streams.c.bed + streams.c.patient_id) > 0,
    )
    return {_place(row): row for row in connection.execute(query.order_by(streams.c.create_time))}


def _is_succeeded(key: StreamKey, since: datetime, latest: Row[Any] | None) -> bool:
    return bool(latest and latest.stream_id != key.stream_id and latest.create_time > since - _SLACK)
