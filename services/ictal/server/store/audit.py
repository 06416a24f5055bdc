"""The record of who changed models, verdicts and credentials."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, insert, select

from ictal.server.store.schema import audit, now


def record(connection: Connection, hospital: str, actor: str, action: str, **details: Any) -> None:
    connection.execute(
        insert(audit),
        {"time": now(), "hospital": hospital, "actor": actor, "action": action, "details": details},
    )


def last_change(connection: Connection) -> tuple[Any, ...]:
    """Differs after each audited change."""
    query = select(audit.c.id, audit.c.time).order_by(audit.c.id.desc()).limit(1)
    return tuple(connection.execute(query).first() or ())


def latest(connection: Connection, hospital: str | None, count: int) -> Sequence[RowMapping]:
    """The last `count` records, oldest first."""
    query = select(audit).order_by(audit.c.id.desc()).limit(count)
    if hospital:
        query = query.where(audit.c.hospital == hospital)
    return connection.execute(query).mappings().all()[::-1]
