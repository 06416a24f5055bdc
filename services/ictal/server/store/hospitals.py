"""The number of each hospital's latest change to its events, which is also its write lock.

Numbers keep up with the database's clock, in microseconds. So a database that returns from an older copy
does not give out a number twice, and its new changes come after every cursor that a watcher holds.
"""

import time

from sqlalchemy import BigInteger, ColumnElement, Connection, case, cast, extract, func, literal, select

from ictal.server.store.database import upsert
from ictal.server.store.schema import hospitals


def lock(connection: Connection, hospital: str, changes: int = 0) -> range:
    """Keep the hospital's other writers waiting until this transaction ends, and number some changes."""
    first = _clock(connection) + changes if changes else 0
    row = upsert(connection, hospitals).values(name=hospital, sequence=first)
    following, by_clock = hospitals.c.sequence + changes, row.excluded.sequence
    step = row.on_conflict_do_update(
        index_elements=["name"], set_={"sequence": case((by_clock > following, by_clock), else_=following)}
    )
    last = connection.execute(step.returning(hospitals.c.sequence)).scalar_one()
    return range(last - changes + 1, last + 1)


def head(connection: Connection, hospital: str) -> int:
    """The number of the latest change. All up to it are committed."""
    return connection.scalar(select(hospitals.c.sequence).where(hospitals.c.name == hospital)) or 0


def heads(connection: Connection) -> dict[str, int]:
    return {row.name: row.sequence for row in connection.execute(select(hospitals))}


def is_past(connection: Connection, number: int) -> bool:
    """Whether every change from now on gets a higher number than this."""
    return bool(connection.scalar(select(_clock(connection) > number)))


def _clock(connection: Connection) -> ColumnElement[int]:
    if connection.dialect.name == "sqlite":
        return literal(time.time_ns() // 1000, BigInteger)
    return cast(extract("epoch", func.clock_timestamp()) * 1_000_000, BigInteger)
