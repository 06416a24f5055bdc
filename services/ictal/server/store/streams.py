"""Who owns each stream, and its latest checkpoint.

An epoch is the microsecond at which a connection claimed a stream, raised if need be above the one before.
The highest epoch owns the stream, and checkpoints of lower ones are refused.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, case, null, or_, select, tuple_, update

from ictal.server.store.database import upsert
from ictal.server.store.schema import now, streams


class StreamKey(NamedTuple):
    hospital: str
    stream_id: str


class Owner(NamedTuple):
    epoch: int
    connected: bool


@dataclass(frozen=True)
class Checkpoint:
    """A row of `streams`.

    `opening` is the serialised Open, with its model and start time filled in. `ledger` holds the open events
    and totals. Signal is reported lost at `due_time` unless another checkpoint comes first.
    """

    hospital: str
    stream_id: str
    epoch: int
    opening: bytes
    position: int = 0
    ledger: dict[str, Any] = field(default_factory=dict)
    snapshot: bytes | None = None
    connected: bool = True
    finished: bool = False
    due_time: datetime | None = None
    update_time: datetime = field(default_factory=now)

    @property
    def key(self) -> StreamKey:
        return StreamKey(self.hospital, self.stream_id)


_COLUMNS = [column.name for column in fields(Checkpoint)]


def get(connection: Connection, key: StreamKey) -> Checkpoint | None:
    row = connection.execute(select(streams).where(*_named(key))).first()
    return _from_row(row) if row else None


def claim(connection: Connection, wanted: Checkpoint, seen: Checkpoint | None) -> Checkpoint | None:
    """Take the stream, and return its checkpoint. None if it has changed hands since it was `seen`."""
    if seen is None:
        first = upsert(connection, streams).on_conflict_do_nothing().returning(streams.c.epoch)
        return wanted if connection.execute(first, vars(wanted)).first() else None
    values = {
        "epoch": max(wanted.epoch, seen.epoch + 1),
        "opening": wanted.opening,
        "connected": True,
        "due_time": None if seen.finished else wanted.due_time,
    }
    change = update(streams).where(*_named(seen.key), streams.c.epoch == seen.epoch)
    row = connection.execute(change.returning(streams), values).first()
    return _from_row(row) if row else None


def save(connection: Connection, checkpoints: Sequence[Checkpoint]) -> set[StreamKey]:
    """Store checkpoints of different streams in one statement, and return those whose epoch still held."""
    rows = upsert(connection, streams)
    values: dict[str, Any] = {name: rows.excluded[name] for name in _COLUMNS if name not in StreamKey._fields}
    # A connection's opening is stored once, since that may correct its model.
    values["opening"] = case(
        (streams.c.epoch == rows.excluded.epoch, streams.c.opening), else_=values["opening"]
    )
    statement = rows.on_conflict_do_update(
        index_elements=StreamKey._fields,
        set_=values,
        where=streams.c.epoch <= rows.excluded.epoch,
    ).returning(streams.c.hospital, streams.c.stream_id)
    # Replicas that lock rows in one order cannot deadlock.
    ordered = [vars(checkpoint) for checkpoint in sorted(checkpoints, key=lambda checkpoint: checkpoint.key)]
    return {StreamKey(*row) for row in connection.execute(statement, ordered)}


def openings(connection: Connection, keys: Collection[StreamKey]) -> dict[StreamKey, tuple[int, bytes]]:
    """The epoch and the opening of each of these streams that is stored."""
    query = select(streams.c.hospital, streams.c.stream_id, streams.c.epoch, streams.c.opening)
    rows = connection.execute(query.where(_among(keys)))
    return {StreamKey(*row[:2]): (row.epoch, row.opening) for row in rows}


def finished(connection: Connection, keys: Collection[StreamKey]) -> set[StreamKey]:
    query = select(streams.c.hospital, streams.c.stream_id).where(_among(keys), streams.c.finished)
    return {StreamKey(*row) for row in connection.execute(query)}


def owners(
    connection: Connection, keys: Collection[StreamKey], since: int | None = None
) -> dict[StreamKey, Owner]:
    """The owners of these streams, and of all that were claimed after the epoch `since`."""
    wanted: list[ColumnElement[bool]] = [] if since is None else [streams.c.epoch > since]
    if keys or not wanted:
        wanted.append(tuple_(streams.c.hospital, streams.c.stream_id).in_(keys))
    query = select(streams.c.hospital, streams.c.stream_id, streams.c.epoch, streams.c.connected)
    return {StreamKey(*row[:2]): Owner(*row[2:]) for row in connection.execute(query.where(or_(*wanted)))}


def overdue(connection: Connection, with_connected: bool, most: int) -> list[Checkpoint]:
    """Unfinished streams whose next checkpoint is overdue, without their snapshots."""
    columns = [null().label("snapshot") if column.name == "snapshot" else column for column in streams.c]
    query = select(*columns).where(streams.c.due_time < now()).order_by(streams.c.due_time).limit(most)
    return [
        _from_row(row)
        for row in connection.execute(query if with_connected else query.where(~streams.c.connected))
    ]


def release(connection: Connection, late: Checkpoint) -> bool:
    """Leave an overdue stream without an owner. False if it has been saved or claimed since."""
    values: dict[str, Any] = {"epoch": late.epoch + 1, "connected": False, "due_time": None}
    change = update(streams).where(
        *_named(late.key), streams.c.epoch == late.epoch, streams.c.due_time < now()
    )
    return bool(connection.execute(change, values).rowcount)


def _named(key: StreamKey) -> tuple[ColumnElement[bool], ...]:
    return streams.c.hospital == key.hospital, streams.c.stream_id == key.stream_id


def _among(keys: Collection[StreamKey]) -> ColumnElement[bool]:
    """May match more streams than these. Unlike a list of pairs, it lets SQLite use the primary key."""
    hospitals, ids = {key.hospital for key in keys}, {key.stream_id for key in keys}
    return streams.c.hospital.in_(hospitals) & streams.c.stream_id.in_(ids)


def _from_row(row: Row[Any]) -> Checkpoint:
    return Checkpoint(**row._asdict())
