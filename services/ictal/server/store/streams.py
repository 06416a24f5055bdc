"""Who owns each stream, and its latest checkpoint.

An epoch is the microsecond at which a connection claimed a stream, raised if need be above the one before.
The highest epoch owns the stream, and checkpoints of lower ones are refused.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, bindparam, case, null, or_, select, tuple_, update

from ictal.server.store.database import upsert
from ictal.server.store.schema import now, replicas, streams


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
    and totals. Signal is reported lost at `due_time` unless another checkpoint comes first, or sooner if the
    `replica` that serves the stream stops its heartbeat. That brings `due_time` forward while results fail.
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
    bed: str = ""
    patient_id: str = ""
    replica: str | None = None
    create_time: datetime | None = field(default_factory=now)

    @property
    def key(self) -> StreamKey:
        return StreamKey(self.hospital, self.stream_id)


_UPDATED = [each.name for each in fields(Checkpoint) if each.name not in (*StreamKey._fields, "create_time")]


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
        **{name: getattr(wanted, name) for name in ("opening", "bed", "patient_id")},
        "replica": None if seen.finished else wanted.replica,
        "connected": True,
        "due_time": None if seen.finished else wanted.due_time,
    }
    change = update(streams).where(*_named(seen.key), streams.c.epoch == seen.epoch)
    row = connection.execute(change.returning(streams), values).first()
    return _from_row(row) if row else None


def save(connection: Connection, checkpoints: Sequence[Checkpoint]) -> set[StreamKey]:
    """Store checkpoints of different streams in one statement, and return those whose epoch still held."""
    rows = upsert(connection, streams)
    values: dict[str, Any] = {name: rows.excluded[name] for name in _UPDATED}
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


def heartbeat(
    connection: Connection,
    replica: str,
    due_time: datetime,
    dropped: Sequence[tuple[StreamKey, int, datetime]],
) -> None:
    """One row vouches for all of a replica's streams, but for those that it `dropped` without a checkpoint.

    Each of these comes with its epoch, and the time at which its signal is lost.
    """
    for key, epoch, lost_time in sorted(dropped):
        change = update(streams).where(*_named(key), streams.c.epoch == epoch)
        connection.execute(change.values(connected=False, replica=None, due_time=lost_time))
    row = upsert(connection, replicas).values(id=replica, due_time=due_time)
    connection.execute(row.on_conflict_do_update(index_elements=["id"], set_={"due_time": due_time}))


def set_due_times(connection: Connection, due: Sequence[tuple[StreamKey, int, datetime]]) -> set[StreamKey]:
    """For streams that are still connected at these epochs. Returns those skipped because they are locked."""
    names, claims = (streams.c.hospital, streams.c.stream_id), [(*key, epoch) for key, epoch, _ in due]
    is_claimed = _among([key for key, _, _ in due]) & tuple_(*names, streams.c.epoch).in_(claims)
    query = select(*names).where(is_claimed, streams.c.connected)
    connected = {StreamKey(*row) for row in connection.execute(query)}
    held = {StreamKey(*row) for row in connection.execute(query.with_for_update(skip_locked=True))}
    rows = [
        {"owner": key.hospital, "name": key.stream_id, "due": time} for key, _, time in due if key in held
    ]
    if rows:
        named = (streams.c.hospital == bindparam("owner")) & (streams.c.stream_id == bindparam("name"))
        connection.execute(update(streams).where(named).values(due_time=bindparam("due")), rows)
    return connected - held


def heartbeat_due_time(connection: Connection, replica: str) -> datetime | None:
    return connection.execute(select(replicas.c.due_time).where(replicas.c.id == replica)).scalar()


def overdue(connection: Connection, with_connected: bool, most: int) -> list[Checkpoint]:
    """Unfinished streams whose next checkpoint is overdue, without their snapshots."""
    is_late = streams.c.due_time < now()
    return _without_snapshots(connection, is_late if with_connected else is_late & ~streams.c.connected, most)


def of_dead_replicas(connection: Connection, most: int) -> list[Checkpoint]:
    """Without their snapshots."""
    return _without_snapshots(connection, _has_dead_replica(), most)


def overdue_of_late_replicas(connection: Connection, due_before: datetime, most: int) -> list[Checkpoint]:
    """The overdue streams of replicas whose heartbeat runs out before this time, without their snapshots."""
    is_late = streams.c.replica.in_(select(replicas.c.id).where(replicas.c.due_time < due_before))
    return _without_snapshots(connection, is_late & (streams.c.due_time < now()), most)


def release(connection: Connection, late: Checkpoint) -> bool:
    """Leave an overdue stream without an owner. False if it has been saved or claimed since."""
    values: dict[str, Any] = {"epoch": late.epoch + 1, "connected": False, "due_time": None, "replica": None}
    is_late = (streams.c.due_time < now()) | _has_dead_replica()
    change = update(streams).where(*_named(late.key), streams.c.epoch == late.epoch, is_late)
    return bool(connection.execute(change.values(values)).rowcount)


def _has_dead_replica() -> ColumnElement[bool]:
    return streams.c.replica.in_(select(replicas.c.id).where(replicas.c.due_time < now()))


def _without_snapshots(connection: Connection, wanted: ColumnElement[bool], most: int) -> list[Checkpoint]:
    columns = [null().label("snapshot") if column.name == "snapshot" else column for column in streams.c]
    return [_from_row(row) for row in connection.execute(select(*columns).where(wanted).limit(most))]


def _named(key: StreamKey) -> tuple[ColumnElement[bool], ...]:
    return streams.c.hospital == key.hospital, streams.c.stream_id == key.stream_id


def _among(keys: Collection[StreamKey]) -> ColumnElement[bool]:
    """May match more streams than these. Unlike a list of pairs, it lets SQLite use the primary key."""
    hospitals, ids = {key.hospital for key in keys}, {key.stream_id for key in keys}
    return streams.c.hospital.in_(hospitals) & streams.c.stream_id.in_(ids)


def _from_row(row: Row[Any]) -> Checkpoint:
    return Checkpoint(**row._asdict())
