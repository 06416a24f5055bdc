"""Changes to events that wait for a hospital's webhook. Any replica may deliver them."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, exists, func, insert, select, update

from ictal.server.store.database import upsert
from ictal.server.store.schema import now, outbox, webhooks
from ictal.v1.event_pb2 import Event


class Delivery(NamedTuple):
    """`payload` is an Event, and `attempts` counts this one."""

    id: int
    payload: bytes
    create_time: datetime
    attempts: int


def subscribe(connection: Connection, hospitals: Collection[str]) -> None:
    """Have every replica queue these hospitals' changes."""
    for hospital in sorted(hospitals):
        row = upsert(connection, webhooks).values(hospital=hospital, update_time=now())
        connection.execute(
            row.on_conflict_do_update(index_elements=["hospital"], set_={"update_time": now()})
        )


def is_subscribed(connection: Connection, hospital: str) -> bool:
    return connection.execute(select(webhooks).filter_by(hospital=hospital)).first() is not None


def add(connection: Connection, hospital: str, event: Event) -> None:
    delivery = {"hospital": hospital, "event_id": event.id, "payload": event.SerializeToString()}
    connection.execute(
        insert(outbox), {**delivery, "create_time": now(), "attempts": 0, "next_attempt_time": now()}
    )


def waiting(connection: Connection, hospitals: Collection[str]) -> list[tuple[str, datetime, datetime]]:
    """Of these hospitals and the subscribed, each with something waiting: since when, and when next due."""
    columns = outbox.c.hospital, func.min(outbox.c.create_time), func.min(outbox.c.next_attempt_time)
    wanted = {*hospitals, *connection.scalars(select(webhooks.c.hospital))}
    query = select(*columns).where(outbox.c.hospital.in_(wanted)).group_by(outbox.c.hospital)
    return [(row[0], row[1], row[2]) for row in connection.execute(query)]


def lease(
    connection: Connection, hospital: str, most: int, seconds: float, retries: bool = True
) -> list[Delivery]:
    """Take what is due, which is due again after `seconds` unless it is settled.

    One event's changes go in order. New alarms go before retries, so a failing one delays no other.
    """
    earlier = outbox.alias()
    is_due = outbox.c.next_attempt_time <= now()
    follows_another = exists().where(
        earlier.c.hospital == hospital, earlier.c.event_id == outbox.c.event_id, earlier.c.id < outbox.c.id
    )
    due = select(outbox.c.id).where(outbox.c.hospital == hospital, is_due, ~follows_another)
    if not retries:
        due = due.where(outbox.c.attempts == 0)
    ids = connection.scalars(due.order_by(outbox.c.attempts, outbox.c.id).limit(most)).all()
    # Testing `is_due` again leaves out the rows that another replica took meanwhile.
    taken = (
        update(outbox)
        .where(outbox.c.id.in_(ids), is_due)
        .values(attempts=outbox.c.attempts + 1, next_attempt_time=now() + timedelta(seconds=seconds))
        .returning(outbox.c.id, outbox.c.payload, outbox.c.create_time, outbox.c.attempts)
    )
    return [Delivery(*row) for row in connection.execute(taken)]


def settle(connection: Connection, retry_in: Mapping[Delivery, float | None]) -> None:
    """For each delivery, the seconds until its next attempt, or None if it was taken."""
    for delivery, seconds in sorted(retry_in.items()):
        if seconds is None:
            connection.execute(delete(outbox).where(_row_of(delivery)))
        else:
            due = now() + timedelta(seconds=seconds)
            connection.execute(update(outbox).where(_row_of(delivery)).values(next_attempt_time=due))


def _row_of(delivery: Delivery) -> ColumnElement[bool]:
    """A database that returns from an older copy gives the same id to another row."""
    return (outbox.c.id == delivery.id) & (outbox.c.create_time == delivery.create_time)
