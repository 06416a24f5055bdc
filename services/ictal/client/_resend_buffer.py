"""The samples that a stream may have to send again."""

import time
from collections import deque
from typing import NamedTuple

# With no new checkpoint for this long, the database is away and waiting for one is no use.
_CHECKPOINT_TIMEOUT = 5.0


class Piece(NamedTuple):
    position: int
    end: int
    data: bytes


class ResendBuffer:
    """Holds up to `capacity` samples a channel, from the server's last checkpoint on."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.end = 0
        self.processed = 0
        self._pieces: deque[Piece] = deque()
        self._size = 0
        self._released_at = time.monotonic()

    def add(self, piece: Piece) -> None:
        """When the buffer is full, the oldest pieces are dropped."""
        while self._pieces and self._size + piece.end - piece.position > self.capacity:
            self._drop_first()
        self._pieces.append(piece)
        self._size += piece.end - piece.position
        self.end = piece.end

    def has_room(self, count: int) -> bool:
        """Whether `count` samples fit. With no checkpoints coming, assessed ones may be dropped for them."""
        excess = self._size + count - self.capacity
        if excess <= 0 or not self._pieces:
            return True
        is_stale = time.monotonic() - self._released_at > _CHECKPOINT_TIMEOUT
        for piece in self._pieces:
            if not is_stale or piece.end > self.processed:
                return False
            if (excess := excess - (piece.end - piece.position)) <= 0:
                break
        return True

    def release(self, checkpoint_position: int) -> None:
        while self._pieces and self._pieces[0].end <= checkpoint_position:
            self._drop_first()
            self._released_at = time.monotonic()

    def after(self, position: int) -> list[Piece]:
        """The pieces that hold anything from `position` on."""
        found = []
        for piece in reversed(self._pieces):
            if piece.end <= position:
                break
            found.append(piece)
        return found[::-1]

    def _drop_first(self) -> None:
        piece = self._pieces.popleft()
        self._size -= piece.end - piece.position
