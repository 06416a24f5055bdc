"""Changes to events that wait for a hospital's webhook. Any replica may deliver them."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, delete, exists, func, select, update

from ictal.server.store.schema import now, outbox


class Delivery(NamedTuple):
    """`payload` is an Event, and `attempts` counts this one."""

    id: int
    payload: bytes
    create_time: datetime
    attempts: int


def waiting(connection: Connection, hospitals: Collection[str]) -> list[tuple[str, datetime, datetime]]:
    """Each hospital for which something waits: since when, and when an attempt is next due."""
    columns = outbox.c.hospital, func.min(outbox.c.create_time), func.min(outbox.c.next_attempt_time)
    query = select(*columns).where(outbox.c.hospital.in_(hospitals)).group_by(outbox.c.hospital)
    return [(row[0], row[1], row[2]) for row in connection.execute(query)]


def lease(connection: Connection, hospital: str, most: int, seconds: float) -> list[Delivery]:
    """Take what is due, which is due again after `seconds` unless it is settled.

    One event's changes go in order. New alarms go before retries, so a failing one delays no other.
    """
    earlier = outbox.alias()
    is_due = outbox.c.next_attempt_time <= now()
    follows_another = exists().where(
        earlier.c.hospital == hospital, earlier.c.event_id == outbox.c.event_id, earlier.c.id < outbox.c.id
    )
    due = select(outbox.c.id).where(outbox.c.hospital == hospital, is_due, ~follows_another)
    ids = connection.scalars(due.order_by(outbox.c.attempts, outbox.c.id).limit(most)).all()
    # Testing `is_due` again leaves out the rows that another replica took meanwhile.
    taken = (
        update(outbox)
        .where(outbox.c.id.in_(ids), is_due)
        .values(attempts=outbox.c.attempts + 1, next_attempt_time=now() + timedelta(seconds=seconds))
        .returning(outbox.c.id, outbox.c.payload, outbox.c.create_time, outbox.c.attempts)
    )
    return [Delivery(*row) for row in connection.execute(taken)]


def settle(connection: Connection, delivered: Collection[int], retry_in: Mapping[int, float]) -> None:
    connection.execute(delete(outbox).where(outbox.c.id.in_(delivered)))
    for row, seconds in retry_in.items():
        due = now() + timedelta(seconds=seconds)
        connection.execute(update(outbox).where(outbox.c.id == row).values(next_attempt_time=due))
