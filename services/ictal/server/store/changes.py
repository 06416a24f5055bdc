"""Write events: their starts and ends, so that a replay changes nothing, and their reviews."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any

from sqlalchemy import Connection, Insert, Update, insert, select, update

from ictal.server.store import audit, events, hospitals, schema, streams
from ictal.server.store.event_rows import from_row, to_row
from ictal.server.store.schema import now
from ictal.server.store.streams import Owner, StreamKey
from ictal.v1.event_pb2 import EVENT_KIND_SIGNAL_LOST, VERDICT_SUSPECTED, Event, ReviewEventRequest, Verdict


@dataclass(frozen=True)
class Change:
    """An event's start or end, found at `position` by the connection that claimed the stream at `epoch`."""

    key: StreamKey
    epoch: int
    position: int
    event: Event


def save_changes(
    connection: Connection, changes: Sequence[Change], with_webhook: Container[str]
) -> list[Event | None]:
    """The stored event for each change, or None for a lost signal that a replaced connection reported."""
    silent = {change.key for change in changes if change.event.kind == EVENT_KIND_SIGNAL_LOST}
    owners = streams.owners(connection, silent) if silent else {}
    by_hospital: dict[str, list[int]] = {}
    for index, change in enumerate(changes):
        if not _is_false_silence(connection, change, owners.get(change.key)):
            by_hospital.setdefault(change.key.hospital, []).append(index)
    stored: dict[int, Event] = {}
    # Replicas that lock hospitals in one order cannot deadlock.
    for hospital, indices in sorted(by_hospital.items()):
        found = [(changes[index].event, changes[index].position) for index in indices]
        stored.update(zip(indices, _save(connection, hospital, found, with_webhook), strict=True))
    return [stored.get(index) for index in range(len(changes))]


def review(
    connection: Connection,
    hospital: str,
    actor: str,
    request: ReviewEventRequest,
    with_webhook: Container[str],
) -> Event | None:
    (sequence,) = hospitals.lock(connection, hospital, 1)
    if not (known := events.get(connection, hospital, request.id)):
        return None
    verdict = {"verdict": Verdict.Name(request.verdict), "reviewer": request.reviewer, "note": request.note}
    audit.record(
        connection,
        hospital,
        actor,
        "review_event",
        event=request.id,
        was=Verdict.Name(known.verdict),
        **verdict,
    )
    values = {**verdict, "review_time": now(), "sequence": sequence}
    change = update(schema.events).where(*events.with_id(hospital, request.id))
    return _apply(connection, hospital, change, values, with_webhook)


def _save(
    connection: Connection, hospital: str, found: Sequence[tuple[Event, int]], with_webhook: Container[str]
) -> list[Event]:
    """Store the starts and ends that are not known, each with its position, and return what is stored."""
    sequences = hospitals.lock(connection, hospital, len(found))
    query = select(schema.events).where(
        schema.events.c.hospital == hospital, schema.events.c.id.in_({e.id for e, _ in found})
    )
    latest, stored = {row.id: from_row(row) for row in connection.execute(query)}, []
    for (event, position), sequence in zip(found, sequences, strict=True):
        values = {**to_row(event), "sequence": sequence, "position": position}
        if not (known := latest.get(event.id)):
            values |= {
                "hospital": hospital,
                "first_sequence": sequence,
                "create_time": event.create_time.ToDatetime(UTC),
                "verdict": Verdict.Name(VERDICT_SUSPECTED),
            }
            latest[event.id] = _apply(connection, hospital, insert(schema.events), values, with_webhook)
        elif event.ended and (not known.ended or event.duration > known.duration):
            change = update(schema.events).where(*events.with_id(hospital, event.id))
            latest[event.id] = _apply(connection, hospital, change, values, with_webhook)
        stored.append(latest[event.id])
    return stored


def _apply(
    connection: Connection,
    hospital: str,
    change: Insert | Update,
    values: dict[str, Any],
    with_webhook: Container[str],
) -> Event:
    """Run the change, and queue it in the outbox if the hospital has a webhook."""
    event = from_row(connection.execute(change.returning(schema.events), values).one())
    if hospital in with_webhook:
        delivery = {"hospital": hospital, "event_id": event.id, "payload": event.SerializeToString()}
        connection.execute(
            insert(schema.outbox),
            {**delivery, "create_time": now(), "attempts": 0, "next_attempt_time": now()},
        )
    return event


def _is_false_silence(connection: Connection, change: Change, owner: Owner | None) -> bool:
    """A connection falls silent when its client has moved to a newer one. That is no lost signal."""
    event = change.event
    was_replaced = bool(owner and change.epoch < owner.epoch < event.create_time.ToMicroseconds())
    return (
        was_replaced
        and event.kind == EVENT_KIND_SIGNAL_LOST
        and not events.get(connection, change.key.hospital, event.id)
    )
