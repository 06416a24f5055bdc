"""Store events before they are sent to clients, and checkpoints after the events that they cover."""

import asyncio
import logging
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Protocol

from ictal.server.errors import StoreUnavailableError
from ictal.server.live.checkpoints import save_checkpoints
from ictal.server.live.continuations import save_with_continuations
from ictal.server.live.recent_writes import RecentWrites
from ictal.server.live.response_queue import PendingEvents
from ictal.server.messages.events import is_by_clock
from ictal.server.observability import metrics
from ictal.server.settings import Settings
from ictal.server.store.changes import AnnouncedChange, Change
from ictal.server.store.database import Database
from ictal.server.store.streams import Checkpoint, StreamKey
from ictal.v1.event_pb2 import Event

_log = logging.getLogger(__name__)
_MAX_WAITING_EVENTS = 100_000
# Keep transactions short, since they lock hospitals against the other replicas.
_BATCH_SIZE = 25
_RETRY_SECONDS = 0.25


class WriteListener(Protocol):
    """Is told the outcome of each write, to pass on to the stream if that is still connected here."""

    def events_stored(self, key: StreamKey, stored: Sequence[Event], unsent: Sequence[Event]) -> None: ...

    def checkpoint_stored(self, checkpoint: Checkpoint, ends: PendingEvents | None) -> None: ...

    def checkpoint_refused(self, checkpoint: Checkpoint) -> None: ...


@dataclass(eq=False)
class _Entry:
    """`sent_as` is the value of `sent_unstored` if these were sent before they were stored."""

    changes: list[Change]
    pending: PendingEvents
    sent_as: int = 0


class StoreWriter:
    """The one writer of a replica's live streams. While the database is away it keeps their writes.

    `sent_unstored` counts the times that events had to be sent before they were stored, and `dropped`
    the changes to events that will never be stored.
    """

    def __init__(self, database: Database, settings: Settings, on_change: Callable[[], None]) -> None:
        self.replica_id = uuid.uuid4().hex
        self.sent_unstored = self.dropped = 0
        self.recent = RecentWrites(database, settings)
        self._database = database
        self._settings = settings
        self._on_change = on_change
        self._entries: deque[_Entry] = deque()
        self._checkpoints: dict[StreamKey, Checkpoint] = {}
        self._last_checkpoints: dict[tuple[StreamKey, int], PendingEvents] = {}
        self._numbers = count(1)
        self._has_work = asyncio.Event()
        self._is_idle = asyncio.Event()

    def add_events(self, changes: list[Change], pending: PendingEvents | None = None) -> PendingEvents:
        entry = _Entry(changes, pending or asyncio.get_running_loop().create_future())
        if len(self._entries) >= _MAX_WAITING_EVENTS:
            _log.error("an event is dropped unstored: too many wait for the database")
            self.dropped += len(changes)
            self._send_unstored(entry)
            return entry.pending
        self._entries.append(entry)
        metrics.UNSTORED_EVENTS.inc(len(changes))
        self._after_store_wait(lambda: self._send_unstored(entry))
        self._wake()
        return entry.pending

    def add_checkpoint(self, checkpoint: Checkpoint) -> None:
        """This replaces any checkpoint of the stream that is still waiting."""
        self._checkpoints[checkpoint.key] = checkpoint
        if len(self._checkpoints) > 2 * self._settings.max_streams + _BATCH_SIZE and not self._database.is_up:
            del self._checkpoints[next(key for key, kept in self._checkpoints.items() if not kept.connected)]
        self._wake()

    def add_last_checkpoint(self, checkpoint: Checkpoint) -> PendingEvents:
        """A call ends only once this is stored, so that whoever resumes it starts from here."""
        self.add_checkpoint(checkpoint)
        name = checkpoint.key, checkpoint.epoch
        stored = self._last_checkpoints[name] = asyncio.get_running_loop().create_future()

        def stop_waiting() -> None:
            if self._last_checkpoints.pop(name, None):
                stored.set_result([])

        self._after_store_wait(stop_waiting)
        return stored

    def waiting_checkpoint(self, key: StreamKey) -> Checkpoint | None:
        return self._checkpoints.get(key)

    def waiting_changes(self, hospital: str, sent_after: int = -1) -> list[Change]:
        """The changes not yet stored: all, or those sent since `sent_unstored` had the value `sent_after`."""
        entries = (entry for entry in self._entries if entry.sent_as > sent_after)
        return [change for entry in entries for change in entry.changes if change.key.hospital == hospital]

    async def flush(self) -> None:
        await self._is_idle.wait()

    def log_unstored(self) -> None:
        """For a replica that stops without them. The bedside's own record has the same ids."""
        for event in (change.event for entry in self._entries for change in entry.changes):
            where = {"event": event.id, "onset_time": event.onset_time.ToJsonString(), "ended": event.ended}
            _log.error("an event was not stored", extra={"kind": metrics.kind_label(event.kind), **where})

    async def run(self, listener: WriteListener) -> None:
        batch_size = _BATCH_SIZE
        while True:
            try:
                if self._entries:
                    await self._store_events(listener, batch_size)
                elif self._checkpoints:
                    await self._store_checkpoints(listener, batch_size)
                else:
                    batch_size = _BATCH_SIZE
                    self._is_idle.set()
                    self._has_work.clear()
                    await self._has_work.wait()
            except StoreUnavailableError:
                await asyncio.sleep(_RETRY_SECONDS)
            except Exception:
                _log.exception("the database refused a stream's write")
                if batch_size == 1:
                    self._drop_first()
                batch_size = 1

    async def _store_events(self, listener: WriteListener, batch_size: int) -> None:
        entries = list(islice(self._entries, batch_size))
        changes = [change for entry in entries for change in entry.changes]
        webhooks = self._settings.webhooks
        outcomes = iter(await self._database.write(save_with_continuations, changes, webhooks, urgent=True))
        to_end: list[_Entry] = []
        for entry in entries:
            self._entries.popleft()
            results = [(change, next(outcomes)) for change in entry.changes]
            stored = [Change(c.key, c.epoch, c.position, event) for c, found in results for event in found]
            # Whoever has heard of a notice must hear of its end, even if the store finds it false.
            if entry.sent_as and (false := [c for c, found in results if not found and _is_first_try(c)]):
                again: list[Change] = [AnnouncedChange(c.key, c.epoch, c.position, c.event) for c in false]
                to_end.append(replace(entry, changes=again))
            for change in stored:
                self.recent.add(change)
            events = [change.event for change in stored]
            if entry.pending.done():
                sent = {(change.event.id, change.event.ended) for change in entry.changes}
                unsent = [event for event in events if (event.id, event.ended) not in sent]
                listener.events_stored(entry.changes[0].key, events, unsent)
            else:
                entry.pending.set_result(events)
        self._entries.extendleft(reversed(to_end))
        metrics.UNSTORED_EVENTS.dec(len(changes) - sum(len(entry.changes) for entry in to_end))
        self._on_change()

    async def _store_checkpoints(self, listener: WriteListener, batch_size: int) -> None:
        batch = list(islice(self._checkpoints.values(), batch_size))
        orphans = await self._database.write(save_checkpoints, batch, urgent=True)
        for checkpoint in batch:
            if self._checkpoints.get(checkpoint.key) is checkpoint:
                del self._checkpoints[checkpoint.key]
            key, epoch, ends = checkpoint.key, checkpoint.epoch, orphans.get(checkpoint.key)
            pending = None if checkpoint.connected else self._last_checkpoints.pop((key, epoch), None)
            if ends:
                pending = self.add_events(
                    [Change(key, epoch, checkpoint.position, event) for event in ends], pending
                )
            elif pending:
                pending.set_result([])
            if ends is None:
                listener.checkpoint_refused(checkpoint)
            else:
                listener.checkpoint_stored(checkpoint, pending)
                if checkpoint.finished:
                    self.recent.add(checkpoint)

    def _drop_first(self) -> None:
        """One write that can never succeed must not hold back every later alarm."""
        if self._entries:
            entry = self._entries.popleft()
            self.dropped += len(entry.changes)
            metrics.UNSTORED_EVENTS.dec(len(entry.changes))
            self._send_unstored(entry)
        elif self._checkpoints:
            del self._checkpoints[next(iter(self._checkpoints))]

    def _after_store_wait(self, action: Callable[[], object]) -> None:
        asyncio.get_running_loop().call_later(
            self._settings.store_wait if self._database.is_up else 0, action
        )

    def _send_unstored(self, entry: _Entry) -> None:
        if not entry.pending.done():
            entry.sent_as = self.sent_unstored = next(self._numbers)
            entry.pending.set_result([change.event for change in entry.changes])
            self._on_change()

    def _wake(self) -> None:
        self._is_idle.clear()
        self._has_work.set()


def _is_first_try(change: Change) -> bool:
    return is_by_clock(change.event) and not isinstance(change, AnnouncedChange)
