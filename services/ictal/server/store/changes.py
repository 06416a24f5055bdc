"""Write events: their starts and ends, so that a replay changes nothing."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import UTC
from typing import Any

from sqlalchemy import Connection, Insert, Update, insert, select, update

from ictal.server.messages.events import ended, is_by_clock, seconds_by_clock
from ictal.server.store import events, hospitals, outbox, schema, streams
from ictal.server.store.event_rows import from_row, to_row
from ictal.server.store.streams import Owner, StreamKey
from ictal.v1.event_pb2 import VERDICT_SUSPECTED, Event, Verdict

_SET_ONCE = ("model_name", "model_version", "model_digest")


@dataclass(frozen=True)
class Change:
    """An event's start or end, found at `position` by the connection that claimed the stream at `epoch`."""

    key: StreamKey
    epoch: int
    position: int
    event: Event


class AnnouncedChange(Change):
    """A notice that was sent before it could be stored. If it proves false, it is stored as ended."""


def save_changes(
    connection: Connection, changes: Sequence[Change], with_webhook: Container[str]
) -> list[Event | None]:
    """The stored event for each change, or None for a silence that a replaced connection reported."""
    silent = {change.key for change in changes if is_by_clock(change.event)}
    owners = streams.owners(connection, silent) if silent else {}
    by_hospital: dict[str, dict[int, Event]] = {}
    for index, change in enumerate(changes):
        event = change.event
        if _is_false_silence(connection, change, owners.get(change.key)):
            if not isinstance(change, AnnouncedChange):
                continue
            event = event if event.ended else ended(event, seconds_by_clock(event), "interrupted")
        by_hospital.setdefault(change.key.hospital, {})[index] = event
    stored: dict[int, Event] = {}
    # Replicas that lock hospitals in one order cannot deadlock.
    for hospital, kept in sorted(by_hospital.items()):
        found = [(event, changes[index].position) for index, event in kept.items()]
        stored.update(zip(kept, _save(connection, hospital, found, with_webhook), strict=True))
    return [stored.get(index) for index in range(len(changes))]


def _save(
    connection: Connection, hospital: str, found: Sequence[tuple[Event, int]], with_webhook: Container[str]
) -> list[Event]:
    """Store the starts and ends that are not known, each with its position, and return what is stored."""
    sequences = hospitals.lock(connection, hospital, len(found))
    queues = hospital in with_webhook or outbox.is_subscribed(connection, hospital)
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
            latest[event.id] = apply(connection, hospital, insert(schema.events), values, queues=queues)
        elif _is_later_end(event, known):
            values = {name: value for name, value in values.items() if name not in _SET_ONCE}
            values["amended"] = known.amended or is_settled(known)
            change = update(schema.events).where(*events.with_id(hospital, event.id))
            latest[event.id] = apply(connection, hospital, change, values, queues=queues)
        stored.append(latest[event.id])
    return stored


def apply(
    connection: Connection, hospital: str, change: Insert | Update, values: dict[str, Any], *, queues: bool
) -> Event:
    """Run the change, and queue it in the outbox if the hospital has a webhook."""
    event = from_row(connection.execute(change.returning(schema.events), values).one())
    if queues:
        outbox.add(connection, hospital, event)
    return event


def is_settled(event: Event) -> bool:
    """Whether it has ended and has a verdict, so that any further change amends it."""
    return event.ended and event.verdict != VERDICT_SUSPECTED


def _is_later_end(found: Event, known: Event) -> bool:
    """A replay may find the true end of an event that was cut short, but only with the same model."""
    is_truer = not found.end_reason and (found.duration > known.duration or bool(known.end_reason))
    return found.ended and (not known.ended or (is_truer and found.model.digest == known.model.digest))


def _is_false_silence(connection: Connection, change: Change, owner: Owner | None) -> bool:
    """A connection falls silent when its client has moved to a newer one. That is no lost signal."""
    event = change.event
    was_replaced = bool(owner and change.epoch < owner.epoch < event.create_time.ToMicroseconds())
    return was_replaced and is_by_clock(event) and not events.get(connection, change.key.hospital, event.id)
