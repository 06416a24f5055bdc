"""The samples of one stream that wait for detection."""

import asyncio
import math
import time
from collections import deque
from typing import Any, NamedTuple

from numpy.typing import NDArray

_MAX_BYTES = 2**18
_MAX_CHUNKS = 64


class Chunk(NamedTuple):
    position: int
    packed: NDArray[Any]
    arrival: float


class SampleQueue:
    """When it is full the call is not read, and gRPC's flow control holds the sender back.

    No more samples come once it `is_closed`. With `ends_recording`, none will on a later connection either.
    """

    def __init__(self, position: int, max_take: int) -> None:
        self.position = position
        self.is_closed = self.ends_recording = False
        self._max_take = max_take
        self._chunks: deque[Chunk] = deque()
        self._bytes = 0
        self._taken_arrival: float | None = None
        self._room = asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._chunks)

    @property
    def is_drained(self) -> bool:
        return self.is_closed and not self._chunks

    @property
    def waiting_since(self) -> float:
        """When the oldest samples without a result arrived. Infinite if there are none."""
        return self._taken_arrival or (self._chunks[0].arrival if self._chunks else math.inf)

    def put(self, position: int, packed: NDArray[Any]) -> bool:
        """Keep the samples that are not repeats, and return whether there were any."""
        end: int = position + packed.shape[1]
        if end <= self.position:
            return False
        if position < self.position:
            position, packed = self.position, packed[:, self.position - position :]
        self._chunks.append(Chunk(position, packed, time.monotonic()))
        self._bytes += packed.nbytes
        self.position = end
        return end > position

    async def wait_for_room(self) -> None:
        while self._bytes >= _MAX_BYTES or len(self._chunks) >= _MAX_CHUNKS:
            self._room.clear()
            await self._room.wait()

    def take(self, share: float = math.inf) -> list[Chunk]:
        """Consecutive chunks, of `share` and `max_take` samples at most, so that no other stream waits."""
        taken: list[Chunk] = []
        count, most = 0, int(min(share, self._max_take))
        while self._chunks and count < most:
            chunk, room = self._chunks[0], most - count
            if taken and chunk.position != taken[0].position + count:
                break
            if chunk.packed.shape[1] > room:
                self._chunks[0] = Chunk(chunk.position + room, chunk.packed[:, room:], time.monotonic())
                chunk = chunk._replace(packed=chunk.packed[:, :room])
            else:
                self._chunks.popleft()
            taken.append(chunk)
            count += chunk.packed.shape[1]
            self._bytes -= chunk.packed.nbytes
        self._taken_arrival = taken[0].arrival if taken else None
        self._room.set()
        return taken

    def task_done(self) -> None:
        """The chunks last taken have their result."""
        self._taken_arrival = None

    def close(self, *, discard: bool = False) -> None:
        """If samples are discarded, the client sends them again elsewhere, so the recording goes on."""
        self.is_closed = True
        if discard and self._chunks:
            self._chunks.clear()
            self._bytes, self.ends_recording = 0, False
