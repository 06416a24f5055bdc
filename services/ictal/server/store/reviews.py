"""Store reviews, and how much of its stream's signal each verdict covers."""

import hashlib
from collections.abc import Collection, Container, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select, update

from ictal.server.errors import precondition
from ictal.server.store import audit, changes, events, hospitals, outbox, schema
from ictal.server.store.event_rows import from_row, reviews_of
from ictal.server.store.schema import now
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event, ReviewEventRequest, Verdict

# Each is sent with its event, which must fit in a message.
_MAX_REVIEWS = 200


class Coverage(NamedTuple):
    """A verdict covers the samples before `position`, or until it `is_placed`, at least those."""

    hospital: str
    event_id: str
    review_time: datetime
    position: int
    is_placed: bool


def add(
    connection: Connection,
    hospital: str,
    actor: str,
    request: ReviewEventRequest,
    with_webhook: Container[str],
) -> Event | None:
    (sequence,) = hospitals.lock(connection, hospital, 1)
    if not (row := events.get_row(connection, hospital, request.id)):
        return None
    if len(earlier := reviews_of(row)) >= _MAX_REVIEWS:
        raise precondition(f"id: the event has {_MAX_REVIEWS} reviews, which is the limit.")
    verdict = {"verdict": Verdict.Name(request.verdict), "reviewer": request.reviewer, "note": request.note}
    audit.record(connection, hospital, actor, "review_event", event=request.id, was=row.verdict, **verdict)
    time = now()
    values = {
        **verdict,
        "review_time": time,
        "reviews": [*earlier, verdict | {"review_time": time.isoformat()}],
        "amended": row.amended or changes.is_settled(from_row(row)),
        "sequence": sequence,
    }
    if not events.get_row(connection, hospital, continuation_id(row.id)):
        checkpoint = select(schema.streams.c.position).filter_by(hospital=hospital, stream_id=row.stream_id)
        values |= {"verdict_position": connection.scalar(checkpoint), "verdict_placed": False}
    change = update(schema.events).where(*events.with_id(hospital, request.id))
    queues = hospital in with_webhook or outbox.is_subscribed(connection, hospital)
    return changes.apply(connection, hospital, change, values, queues=queues)


def continuation_id(event_id: str) -> str:
    """The id of the event that takes over from this one after a verdict, the same on every replica."""
    return hashlib.sha256(f"after {event_id}".encode()).hexdigest()[:24]


def with_continuations(connection: Connection, hospital: str, event_id: str) -> list[Row[Any]]:
    """The event's row, if it is stored, and those that took over from it in turn."""
    rows = []
    while row := events.get_row(connection, hospital, event_id):
        rows.append(row)
        if not row.ended:
            break
        event_id = continuation_id(event_id)
    return rows


def coverage_of(row: Row[Any]) -> Coverage | None:
    if row.verdict == Verdict.Name(VERDICT_SUSPECTED):
        return None
    position = row.verdict_position if row.verdict_placed else max(row.verdict_position or 0, row.position)
    return Coverage(row.hospital, row.id, row.review_time, position, row.verdict_placed)


def coverages(connection: Connection, wanted: Collection[tuple[str, str]]) -> dict[str, Coverage]:
    """By id, for those that have a verdict among the events given by hospital and id."""
    query = select(schema.events).where(*events.among(wanted), schema.events.c.review_time.is_not(None))
    return {row.id: coverage for row in connection.execute(query) if (coverage := coverage_of(row))}


def place(connection: Connection, placed: Sequence[Coverage]) -> None:
    """Keep the positions for the replica that serves the stream next, unless a review has come since."""
    for coverage in sorted(placed):
        hospitals.lock(connection, coverage.hospital)
        change = update(schema.events).where(
            *events.with_id(coverage.hospital, coverage.event_id),
            schema.events.c.review_time == coverage.review_time,
        )
        connection.execute(change.values(verdict_position=coverage.position, verdict_placed=True))
