"""Delete what is old, a little at a time, so that no alarm waits for it."""

from datetime import timedelta

from sqlalchemy import ColumnElement, Connection, Table, delete, select, tuple_, update

from ictal.server.store.schema import events, now, outbox, replicas, streams, webhooks

SNAPSHOT_DAYS = 7
_SUBSCRIPTION_DAYS = _REPLICA_DAYS = 7
_ROWS_AT_ONCE = 500


def expire(connection: Connection, days: float) -> int:
    """Drop the signal kept for abandoned streams, and all older than `days` unless 0. Count the rows."""
    abandoned = (streams.c.update_time < now() - timedelta(SNAPSHOT_DAYS)) & streams.c.snapshot.is_not(None)
    count = connection.execute(
        update(streams).where(_some(streams, abandoned)).values(snapshot=None)
    ).rowcount
    connection.execute(delete(webhooks).where(webhooks.c.update_time < now() - timedelta(_SUBSCRIPTION_DAYS)))
    connection.execute(delete(replicas).where(replicas.c.due_time < now() - timedelta(_REPLICA_DAYS)))
    if days:
        cutoff = now() - timedelta(days)
        for time in (events.c.create_time, outbox.c.create_time, streams.c.update_time):
            count += connection.execute(delete(time.table).where(_some(time.table, time < cutoff))).rowcount
    return count


def _some(table: Table, condition: ColumnElement[bool]) -> ColumnElement[bool]:
    keys = select(*table.primary_key).where(condition).limit(_ROWS_AT_ONCE).correlate(None)
    return tuple_(*table.primary_key).in_(keys) & condition
