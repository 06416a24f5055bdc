"""Store again what this replica had stored, if the database returns from an older copy."""

import time
from collections.abc import Container, Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice

from sqlalchemy import Connection

from ictal.server.settings import Settings
from ictal.server.store import events, streams
from ictal.server.store.changes import Change, save_changes
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint

Write = Change | Checkpoint
_Name = tuple[str, ...]

_MAX_KEPT, _KEPT_DAYS = 10_000, 1.0
_LATEST_CHECKED = 20
_READ_AT_ONCE, _STORED_AT_ONCE = 200, 25


class RecentWrites:
    """Keeps events, and the checkpoints that finished a stream. A live stream stores its next one anyway."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._webhooks = database, settings.webhooks
        # What retention has deleted must not come back.
        self._longest = timedelta(min(settings.retention_days / 2 or _KEPT_DAYS, _KEPT_DAYS))
        self._writes: dict[_Name, Write] = {}
        self._unchecked = 0
        self._checked_at = time.monotonic()

    def add(self, write: Write) -> None:
        self._writes.pop(_name_of(write), None)
        self._writes[_name_of(write)] = write
        self._unchecked += 1
        if len(self._writes) > _MAX_KEPT:
            del self._writes[next(iter(self._writes))]

    async def store_lost(self) -> None:
        """An older copy lacks the latest writes, so check all only if those are gone, or after an outage."""
        began, unchecked = time.monotonic(), self._unchecked
        if not self._database.is_up:
            return
        was_away = self._database.up_for < began - self._checked_at
        latest = list(islice(reversed(self._writes.values()), unchecked + _LATEST_CHECKED))
        if (was_away or await self._lost(latest)) and (lost := await self._lost([*self._writes.values()])):
            self._database.note_older_copy()
            for start in range(0, len(lost), _STORED_AT_ONCE):
                batch = lost[start : start + _STORED_AT_ONCE]
                for refused in await self._database.write(_store, batch, self._webhooks):
                    self._writes.pop(_name_of(refused), None)
        self._unchecked, self._checked_at = self._unchecked - unchecked, began

    async def _lost(self, writes: Sequence[Write]) -> list[Write]:
        oldest, lost = now() - self._longest, []
        recent = [write for write in writes if _time_of(write) > oldest]
        for start in range(0, len(recent), _READ_AT_ONCE):
            lost += await self._database.read(_missing, recent[start : start + _READ_AT_ONCE])
        return lost


def _name_of(write: Write) -> _Name:
    return (*write.key, write.event.id) if isinstance(write, Change) else write.key


def _time_of(write: Write) -> datetime:
    return write.event.create_time.ToDatetime(UTC) if isinstance(write, Change) else write.update_time


def _missing(connection: Connection, writes: Sequence[Write]) -> list[Write]:
    changes = [write for write in writes if isinstance(write, Change)]
    checkpoints = [write for write in writes if isinstance(write, Checkpoint)]
    ended = events.have_ended(connection, [(change.key.hospital, change.event.id) for change in changes])
    finished = streams.finished(connection, [checkpoint.key for checkpoint in checkpoints])
    return [
        *(change for change in changes if ended.get(change.event.id) not in (True, change.event.ended)),
        *(checkpoint for checkpoint in checkpoints if checkpoint.key not in finished),
    ]


def _store(connection: Connection, writes: Sequence[Write], with_webhook: Container[str]) -> list[Write]:
    """Returns those that are refused, because a newer connection has the stream."""
    changes = [write for write in writes if isinstance(write, Change)]
    checkpoints = [write for write in writes if isinstance(write, Checkpoint)]
    accepted = streams.save(connection, checkpoints) if checkpoints else set()
    stored = save_changes(connection, changes, with_webhook)
    return [
        *(change for change, event in zip(changes, stored, strict=True) if not event),
        *(checkpoint for checkpoint in checkpoints if checkpoint.key not in accepted),
    ]
