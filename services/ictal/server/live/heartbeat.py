"""Show the other replicas that this one still serves its streams."""

from datetime import datetime, timedelta

from ictal.server.settings import Settings
from ictal.server.store import streams
from ictal.server.store.database import Database
from ictal.server.store.schema import now
from ictal.server.store.streams import StreamKey

# A database that takes no writes is declared away after this long, so that watchers are told.
_TIMEOUT = 4.0


class ReplicaHeartbeat:
    """One write for all streams. It is sent from the event loop, which also runs their timers."""

    def __init__(self, replica_id: str, database: Database, settings: Settings) -> None:
        self._replica_id, self._database = replica_id, database
        self._validity = timedelta(seconds=settings.replica_timeout)
        self._dropped: dict[StreamKey, tuple[int, datetime]] = {}

    def drop(self, key: StreamKey, epoch: int, lost_time: datetime) -> None:
        """Stop vouching for a stream that ended here without a checkpoint."""
        self._dropped[key] = epoch, lost_time

    async def send(self) -> None:
        dropped, due_time = dict(self._dropped), now() + self._validity
        rows = [(key, *values) for key, values in dropped.items()]
        await self._database.write(streams.heartbeat, self._replica_id, due_time, rows, timeout=_TIMEOUT)
        self._dropped = {key: values for key, values in self._dropped.items() if dropped.get(key) != values}
