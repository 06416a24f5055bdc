"""Limit the claims that run at once, so that a failover does not delay every bed."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from typing import TypeVar

_Result = TypeVar("_Result")
_SLOW_SECONDS = 0.25


class Slot:
    def __init__(self, limit: asyncio.Semaphore) -> None:
        self._limit, self._is_held = limit, True

    async def release_if_slow(self, loading: Awaitable[_Result]) -> _Result:
        """A model whose plugin hangs while it loads must not keep other beds from resuming."""
        timer = asyncio.get_running_loop().call_later(_SLOW_SECONDS, self.release)
        try:
            return await loading
        finally:
            timer.cancel()

    def release(self) -> None:
        if self._is_held:
            self._is_held = False
            self._limit.release()


@asynccontextmanager
async def slot_of(limit: asyncio.Semaphore) -> AsyncIterator[Slot]:
    await limit.acquire()
    slot = Slot(limit)
    try:
        yield slot
    finally:
        slot.release()
