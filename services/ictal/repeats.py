"""Tell a sender whose position is stuck from one that sends the same samples again."""

import zlib
from typing import Any

from numpy.typing import NDArray

STUCK_POSITION = (
    "different samples keep coming at one position, so they are dropped as repeats and not assessed. "
    "Set each chunk's position to the number of samples before it."
)
_STUCK_CHUNKS = 3


class RepeatCheck:
    """For the chunks that are dropped before they reach the engine, whose own check never sees them."""

    def __init__(self) -> None:
        self._position = -1
        self._checksums: set[int] = set()

    def reset(self) -> None:
        """New samples have come."""
        self._position = -1

    def is_stuck(self, position: int, samples: NDArray[Any]) -> bool:
        """Take a chunk that was dropped whole. True once, when there have been enough."""
        if position != self._position:
            self._position, self._checksums = position, set()
        if not samples.size or len(self._checksums) >= _STUCK_CHUNKS:
            return False
        self._checksums.add(zlib.crc32(samples.tobytes()))
        return len(self._checksums) == _STUCK_CHUNKS
