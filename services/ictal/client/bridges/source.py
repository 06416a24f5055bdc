"""What a bridge reads from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import datetime, time
from threading import Event
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Piece(NamedTuple):
    """Microvolts as (channels, samples). `position` counts the samples before them, gaps included."""

    samples: NDArray[np.float32]
    position: int


class Source(ABC):
    """One recording from a source of EEG. Unlike a file, a live one cannot wait for a slow server."""

    name: str
    labels: list[str]
    rate: float
    is_live: bool
    start: datetime | None = None
    start_clock: time | None = None
    fault: str | None = None
    """What is wrong with the source at this moment, for the staff."""

    @abstractmethod
    def check_resumption(self, position: int) -> None:
        """Refuse to carry on a stream that has `position` samples, if they cannot be this recording's."""

    @abstractmethod
    def pieces(self, position: int, stop: Event) -> Iterator[Piece]:
        """The signal from `position` on, until it ends or `stop` is set."""

    def next_recording(self) -> "Source | None":
        """Once `pieces` has ended, the recording with which the source goes on, if any."""
        return None
