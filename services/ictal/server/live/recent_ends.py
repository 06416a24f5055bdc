"""Remember how long a stream had been without a result, so that reconnecting in a loop hides nothing."""

import time
from typing import NamedTuple

from ictal.server.store.streams import StreamKey

_REMEMBERED_SECONDS = 10.0


class LastSeen(NamedTuple):
    """When a connection last had samples, a window and an assessed window, by `time.monotonic`."""

    position: int
    heard_at: float
    window_at: float
    assessed_at: float


class RecentEnds:
    """The connections that have just ended on this replica."""

    def __init__(self) -> None:
        self._ends: dict[StreamKey, tuple[float, LastSeen | None]] = {}

    def add(self, key: StreamKey, seen: LastSeen | None) -> None:
        self.take(key)
        self._ends[key] = time.monotonic(), seen

    def take(self, key: StreamKey) -> LastSeen | None:
        oldest = time.monotonic() - _REMEMBERED_SECONDS
        while self._ends and self._ends[first := next(iter(self._ends))][0] < oldest:
            del self._ends[first]
        return self._ends.pop(key, (0, None))[1]
