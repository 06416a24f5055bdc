"""Show the other replicas that this one still serves its streams, and which of those have no result."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from ictal.server.settings import Settings
from ictal.server.store import streams
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import Checkpoint, StreamKey

# A database that takes no writes is declared away after this long, so that watchers are told.
_TIMEOUT = 4.0
# A stream is overdue this long after its notice was, but never before two heartbeats could be sent.
GRACE_SECONDS, _SHORTEST_VALIDITY = 1.0, 2.0

Connected = tuple[StreamKey, int]
"""A stream, and the epoch of its connection."""


class ReplicaHeartbeat:
    """One write for all streams. It is sent from the event loop, which also runs their timers."""

    def __init__(self, replica_id: str, database: Database, settings: Settings) -> None:
        self._replica_id, self._database = replica_id, database
        self._validity = timedelta(seconds=settings.replica_timeout)
        self._settings = settings
        self._dropped: dict[StreamKey, tuple[int, datetime]] = {}
        self._brought_forward: set[Connected] = set()

    def drop(self, key: StreamKey, epoch: int, lost_time: datetime) -> None:
        """Stop vouching for a stream that ended here without a checkpoint."""
        self._dropped[key] = epoch, lost_time

    async def send(self, notices_due: Mapping[Connected, float]) -> None:
        """`notices_due` has the seconds until a notice, for the streams whose results have stopped.

        They are stored, so that the count does not start again if this replica is lost meanwhile.
        """
        dropped, valid_until = dict(self._dropped), now() + self._validity
        rows = [(key, *values) for key, values in dropped.items()]
        await self._database.write(streams.heartbeat, self._replica_id, valid_until, rows, timeout=_TIMEOUT)
        self._dropped = {key: values for key, values in self._dropped.items() if dropped.get(key) != values}
        await self._store_due_times(notices_due)

    def checkpoint_stored(self, checkpoint: Checkpoint) -> None:
        """If its due time was brought forward, that must be put back when results return."""
        if checkpoint.connected and checkpoint.due_time:
            validity = (checkpoint.due_time - checkpoint.update_time).total_seconds()
            if validity < self._settings.owner_timeout - GRACE_SECONDS:
                self._brought_forward.add((checkpoint.key, checkpoint.epoch))

    async def _store_due_times(self, notices_due: Mapping[Connected, float]) -> None:
        names, self._brought_forward = self._brought_forward | set(notices_due), set(notices_due)
        due = [(*name, due_time(notices_due.get(name), self._settings)) for name in names]
        try:
            locked = await self._database.write(streams.set_due_times, due, timeout=_TIMEOUT) if due else ()
            names = {(key, epoch) for key, epoch in names if key in locked}
        finally:
            self._brought_forward |= names


def due_time(notice_in: float | None, settings: Settings) -> datetime:
    """When other replicas may report a connected stream, unless they hear more of it."""
    seconds = settings.owner_timeout if notice_in is None else notice_in + GRACE_SECONDS
    return now() + timedelta(seconds=max(seconds, _SHORTEST_VALIDITY))
