"""Wake the watchers of this replica when any replica has changed an event."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ictal.server.errors import StoreUnavailableError
from ictal.server.observability import metrics
from ictal.server.store import hospitals
from ictal.server.store.database import Database

_POLL_WATCHED, _POLL_UNWATCHED = 0.2, 1.0


class ChangeFeed:
    """Polls the number of each hospital's latest change into `heads`, and sets `changed` when one moves.

    Watchers read the events themselves, so a slow one needs no queue. `polled_at` is when the last poll that
    succeeded began.
    """

    def __init__(self, database: Database) -> None:
        self.heads: dict[str, int] = {}
        self.polled_at = time.monotonic()
        self._watchers = 0
        self.is_closed = False
        self.changed = asyncio.Event()
        self._database = database
        self._notified = asyncio.Event()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Count a watcher. The feed polls more often while it has any."""
        self._watchers += 1
        try:
            with metrics.WATCHERS.track_inprogress():
                self.notify()
                yield
        finally:
            self._watchers -= 1

    def notify(self) -> None:
        """Something changed on this replica, so there is no need to wait for the next poll."""
        self._notified.set()
        if self._watchers:
            self._wake()

    def close(self) -> None:
        self.is_closed = True
        self._wake()

    async def run(self) -> None:
        while True:
            self._notified.clear()
            with suppress(StoreUnavailableError):
                began = time.monotonic()
                heads = await self._database.read(hospitals.heads, timeout=2.0)
                self.polled_at = began
                if heads != self.heads:
                    if any(heads.get(hospital, 0) < head for hospital, head in self.heads.items()):
                        self._database.note_older_copy()
                    self.heads = heads
                    self._wake()
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_WATCHED if self._watchers else _POLL_UNWATCHED):
                    await self._notified.wait()

    def _wake(self) -> None:
        self.changed.set()
        self.changed = asyncio.Event()
