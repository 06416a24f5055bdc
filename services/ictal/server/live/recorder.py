"""Store events before they are told, and checkpoints after the events that they cover."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, islice
from typing import Protocol

from sqlalchemy import Connection

from ictal.server.errors import StoreUnavailableError
from ictal.server.events.ledger import ended, open_events
from ictal.server.live.naming import event_id
from ictal.server.live.outlet import Announcement
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.server.store import events, streams
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.database import Database
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.event_pb2 import Event

_log = logging.getLogger(__name__)
_MOST_WAITING_EVENTS = 100_000
# Other replicas wait for the hospitals that a transaction has locked, so it stays short.
_AT_ONCE = 25
_RETRY_SECONDS = 0.25


class Listener(Protocol):
    """Hears what became of a stream's writes, if the stream is still here."""

    def events_stored(self, key: StreamKey, stored: Sequence[Event]) -> None: ...

    def checkpoint_stored(self, checkpoint: Checkpoint, ends: Announcement | None) -> None: ...

    def checkpoint_refused(self, checkpoint: Checkpoint) -> None: ...


@dataclass(eq=False)
class _Entry:
    changes: list[Change]
    announcement: Announcement
    told_as: int = 0


class Recorder:
    """The one writer of a replica's live streams. While the database is away it keeps their writes."""

    def __init__(self, database: Database, settings: Settings, on_change: Callable[[], None]) -> None:
        self.told = 0
        self._database = database
        self._settings = settings
        self._on_change = on_change
        self._entries: deque[_Entry] = deque()
        self._checkpoints: dict[StreamKey, Checkpoint] = {}
        self._farewells: dict[tuple[StreamKey, int], Announcement] = {}
        self._numbers = count(1)
        self._has_work = asyncio.Event()
        self._is_idle = asyncio.Event()

    def record(self, changes: list[Change], announcement: Announcement | None = None) -> Announcement:
        entry = _Entry(changes, announcement or asyncio.get_running_loop().create_future())
        if len(self._entries) >= _MOST_WAITING_EVENTS:
            _log.error("an event is dropped unstored: too many wait for the database")
            self._tell_unstored(entry)
            return entry.announcement
        self._entries.append(entry)
        metrics.UNSTORED_EVENTS.inc(len(changes))
        self._unless_stored_soon(lambda: self._tell_unstored(entry))
        self._wake()
        return entry.announcement

    def keep(self, checkpoint: Checkpoint) -> None:
        """Only a stream's latest checkpoint is worth storing."""
        self._checkpoints[checkpoint.key] = checkpoint
        if len(self._checkpoints) > 2 * self._settings.max_streams + _AT_ONCE and not self._database.is_up:
            del self._checkpoints[next(key for key, kept in self._checkpoints.items() if not kept.connected)]
        self._wake()

    def keep_last(self, checkpoint: Checkpoint) -> Announcement:
        """A call ends only once this is stored, so that whoever resumes it starts from here."""
        self.keep(checkpoint)
        name = checkpoint.key, checkpoint.epoch
        farewell = self._farewells[name] = asyncio.get_running_loop().create_future()

        def stop_waiting() -> None:
            if self._farewells.pop(name, None):
                farewell.set_result([])

        self._unless_stored_soon(stop_waiting)
        return farewell

    def waiting_checkpoint(self, key: StreamKey) -> Checkpoint | None:
        return self._checkpoints.get(key)

    def waiting_changes(self, hospital: str, told_after: int = -1) -> list[Change]:
        """What is not yet stored: all of it, or what was told as such since `told` had this value."""
        entries = (entry for entry in self._entries if entry.told_as > told_after)
        return [change for entry in entries for change in entry.changes if change.key.hospital == hospital]

    async def flush(self) -> None:
        await self._is_idle.wait()

    async def run(self, listener: Listener) -> None:
        at_once = _AT_ONCE
        while True:
            try:
                if self._entries:
                    await self._store_events(listener, at_once)
                elif self._checkpoints:
                    await self._store_checkpoints(listener, at_once)
                else:
                    at_once = _AT_ONCE
                    self._is_idle.set()
                    self._has_work.clear()
                    await self._has_work.wait()
            except StoreUnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)
            except Exception:
                _log.exception("the database refused a stream's write")
                if at_once == 1:
                    self._drop_first()
                at_once = 1

    async def _store_events(self, listener: Listener, at_once: int) -> None:
        entries = list(islice(self._entries, at_once))
        changes = [change for entry in entries for change in entry.changes]
        outcomes = iter(
            await self._database.write(save_changes, changes, self._settings.webhooks, urgent=True)
        )
        for entry in entries:
            self._entries.popleft()
            stored = [(c.event, kept) for c in entry.changes if (kept := next(outcomes))]
            if entry.announcement.done():
                listener.events_stored(entry.changes[0].key, [kept for _, kept in stored])
            else:
                entry.announcement.set_result([_as_stored(found, kept) for found, kept in stored])
        metrics.UNSTORED_EVENTS.dec(len(changes))
        self._on_change()

    async def _store_checkpoints(self, listener: Listener, at_once: int) -> None:
        batch = list(islice(self._checkpoints.values(), at_once))
        orphans = await self._database.write(_save_checkpoints, batch, urgent=True)
        for checkpoint in batch:
            if self._checkpoints.get(checkpoint.key) is checkpoint:
                del self._checkpoints[checkpoint.key]
            key, epoch, ends = checkpoint.key, checkpoint.epoch, orphans.get(checkpoint.key)
            told = None if checkpoint.connected else self._farewells.pop((key, epoch), None)
            if ends:
                told = self.record([Change(key, epoch, checkpoint.position, event) for event in ends], told)
            elif told:
                told.set_result([])
            if ends is None:
                listener.checkpoint_refused(checkpoint)
            else:
                listener.checkpoint_stored(checkpoint, told)

    def _drop_first(self) -> None:
        """One write that can never succeed must not hold back every later alarm."""
        if self._entries:
            entry = self._entries.popleft()
            metrics.UNSTORED_EVENTS.dec(len(entry.changes))
            self._tell_unstored(entry)
        elif self._checkpoints:
            del self._checkpoints[next(iter(self._checkpoints))]

    def _unless_stored_soon(self, action: Callable[[], object]) -> None:
        asyncio.get_running_loop().call_later(
            self._settings.store_wait if self._database.is_up else 0, action
        )

    def _tell_unstored(self, entry: _Entry) -> None:
        if not entry.announcement.done():
            entry.told_as = self.told = next(self._numbers)
            entry.announcement.set_result([change.event for change in entry.changes])
            self._on_change()

    def _wake(self) -> None:
        self._is_idle.clear()
        self._has_work.set()


def _as_stored(found: Event, kept: Event) -> Event:
    """A replay finds the start of an event that the store may already know to have ended."""
    if found.ended == kept.ended:
        return kept
    found.stored = True
    found.create_time.CopyFrom(kept.create_time)
    return found


def _save_checkpoints(connection: Connection, batch: Sequence[Checkpoint]) -> dict[StreamKey, list[Event]]:
    """For each one accepted, the ends of events that an earlier connection began and this one passed by."""
    accepted = streams.save(connection, batch)
    by_key = {checkpoint.key: checkpoint for checkpoint in batch if checkpoint.key in accepted}
    orphans: dict[StreamKey, list[Event]] = {key: [] for key in by_key}
    for hospital, position, event in events.still_open(connection, [key.stream_id for key in by_key]):
        checkpoint = by_key.get(key := StreamKey(hospital, event.stream_id))
        if not checkpoint or (position >= checkpoint.position and not checkpoint.finished):
            continue
        if event.id not in {event_id(key, own) for own in open_events(checkpoint.ledger)}:
            orphans[key].append(ended(event, event.duration))
    return orphans
