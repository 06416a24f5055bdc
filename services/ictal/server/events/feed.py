"""Wake the watchers of this replica when any replica has changed an event."""

import asyncio
from contextlib import suppress

from ictal.server.errors import StoreUnavailableError
from ictal.server.store import hospitals
from ictal.server.store.database import Database

_POLL_WATCHED, _POLL_UNWATCHED = 0.2, 1.0


class Feed:
    """Polls one small table, however many watch. Watchers read the events themselves, so none has a queue."""

    def __init__(self, database: Database) -> None:
        self.heads: dict[str, int] = {}
        self.watchers = 0
        self.is_closed = False
        self.news = asyncio.Event()
        self._database = database
        self._nudged = asyncio.Event()

    def nudge(self) -> None:
        """Something changed on this replica, so there is no need to wait for the next poll."""
        self._nudged.set()
        if self.watchers:
            self._wake()

    def close(self) -> None:
        self.is_closed = True
        self._wake()

    async def run(self) -> None:
        while True:
            self._nudged.clear()
            with suppress(StoreUnavailableError):
                heads = await self._database.read(hospitals.heads, patience=2.0)
                if heads != self.heads:
                    self.heads = heads
                    self._wake()
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_WATCHED if self.watchers else _POLL_UNWATCHED):
                    await self._nudged.wait()

    def _wake(self) -> None:
        self.news.set()
        self.news = asyncio.Event()
