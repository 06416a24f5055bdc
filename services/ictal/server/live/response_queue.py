"""The responses of one stream that wait to be sent."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence

from ictal.v1.detection_pb2 import DetectStreamResponse
from ictal.v1.event_pb2 import Event

PendingEvents = asyncio.Future[Sequence[Event]]
"""Resolves to events once they may be sent: when they are stored, or after `store_wait` seconds."""


class ResponseQueue:
    """Responses that a slow reader has not taken are merged into one, so that the queue stays short."""

    def __init__(self, first: DetectStreamResponse) -> None:
        self.checkpoint_position = first.checkpoint_position
        self.last_sent = time.monotonic()
        self._position = first.position
        self._next: DetectStreamResponse | None = first
        self._pending: list[PendingEvents] = []
        self._is_closed = False
        self._ready = asyncio.Event()

    def put(self, response: DetectStreamResponse, events: PendingEvents | None = None) -> None:
        """The response waits for `events`, since its position promises that all earlier events were sent."""
        if self._is_closed:
            return
        self._position = max(self._position, response.position)
        if self._next is None:
            self._next = response
        else:
            if response.times:
                for newest_only in ("quality", "burden", "status_epilepticus"):
                    self._next.ClearField(newest_only)
            self._next.MergeFrom(response)
        if events:
            self._pending.append(events)
        self._ready.set()

    def close(self) -> None:
        self._is_closed = True
        self._ready.set()

    async def send_all(self, write: Callable[[DetectStreamResponse], Awaitable[None]]) -> None:
        """Returns once it is closed and empty."""
        while self._next is not None or not self._is_closed:
            if (response := self._next) is None:
                self._ready.clear()
                await self._ready.wait()
                continue
            pending, self._pending, self._next = self._pending, [], None
            response.position = self._position
            for events in pending:
                response.events.extend(await asyncio.shield(events))
            response.checkpoint_position = self.checkpoint_position
            self.last_sent = time.monotonic()
            await write(response)
