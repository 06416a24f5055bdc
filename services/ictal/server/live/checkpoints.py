"""The transaction that stores a batch of checkpoints."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from ictal.server.live.continuations import first_id
from ictal.server.live.event_state import notices, open_events
from ictal.server.live.identity import is_same_recording
from ictal.server.live.own_model import keep_own_model
from ictal.server.messages.events import ended, event_id, is_by_clock, seconds_by_clock
from ictal.server.store import events, streams
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.detection_pb2 import Open
from ictal.v1.event_pb2 import Event


def save_checkpoints(connection: Connection, batch: Sequence[Checkpoint]) -> dict[StreamKey, list[Event]]:
    """For each one accepted, the ends of events that an earlier connection left open and this one lacks."""
    before = streams.openings(connection, [checkpoint.key for checkpoint in batch])
    kept = [each for each in batch if not _would_displace(connection, each, before.get(each.key))]
    accepted = streams.save(connection, [_with_own_model(c, before.get(c.key)) for c in kept]) if kept else ()
    by_key = {checkpoint.key: checkpoint for checkpoint in batch if checkpoint.key in accepted}
    orphans: dict[StreamKey, list[Event]] = {key: [] for key in by_key}
    for hospital, position, event in events.still_open(connection, [key.stream_id for key in by_key]):
        checkpoint = by_key.get(key := StreamKey(hospital, event.stream_id))
        if not checkpoint or (position >= checkpoint.position and not checkpoint.finished):
            continue
        own = [*notices(checkpoint.ledger), *(event_id(key, each) for each in open_events(checkpoint.ledger))]
        if first_id(event) in own:
            continue
        if is_by_clock(event):
            orphans[key].append(ended(event, seconds_by_clock(event)))
        else:
            orphans[key].append(ended(event, event.duration, "interrupted"))
    return orphans


def _would_displace(connection: Connection, checkpoint: Checkpoint, before: tuple[int, bytes] | None) -> bool:
    """Whether a stream that began while the database was away has the id of another that is still live."""
    if not before or before[0] >= checkpoint.epoch:
        return False
    if is_same_recording(Open.FromString(before[1]), Open.FromString(checkpoint.opening)):
        return False
    stored = streams.get(connection, checkpoint.key)
    return bool(stored and stored.connected and not stored.finished)


def _with_own_model(checkpoint: Checkpoint, before: tuple[int, bytes] | None) -> Checkpoint:
    """The stored epoch is another if the stream was claimed while the database was away."""
    if not before or before[0] == checkpoint.epoch:
        return checkpoint
    opening = Open.FromString(checkpoint.opening)
    keep_own_model(opening, before[1])
    return replace(checkpoint, opening=opening.SerializeToString())
