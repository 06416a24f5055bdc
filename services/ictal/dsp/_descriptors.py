"""The default detector's kernels: descriptors of windows, and their running means."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_count

DESCRIPTORS = tuple(_core.descriptor_names())
"""What `describe_windows` gives, in order. Only the first two, which are log sizes, depend on the gain."""


def describe_windows(x: ArrayLike) -> NDArray[np.float32]:
    """Return (`DESCRIPTORS`, windows) for float32 (windows, 256): 4 s each, at 64 Hz, in microvolts."""
    return _core.describe_windows(as_array("x", x, np.float32, 2))


class ChannelMemory:
    """Compares each channel's descriptors with their recent trend and their background. Spans are in rows.

    The trend is a running mean over `trend` rows, and the unrest is the mean absolute deviation from it.
    The background is a running mean over `background` rows, which a row enters once it is `delay` old.
    It adapts more slowly once the first two columns are `tolerance` above it. From twice that, its time
    constant is `patience` rows. The difference from it is faded in over the first `acquaintance` rows.
    """

    def __init__(
        self,
        *,
        trend: float,
        delay: int,
        background: float,
        patience: float,
        acquaintance: float,
        tolerance: float,
    ) -> None:
        self._delay = as_count("delay", delay)
        self._memory = _core.Memory(trend, self._delay, background, patience, acquaintance, tolerance)

    def new_state(self, channels: int, columns: int) -> NDArray[np.float32]:
        """Return the state of channels that have seen nothing."""
        return np.zeros((channels, self._memory.state_size(columns)), np.float32)

    def follow(self, x: ArrayLike, state: NDArray[np.float32]) -> NDArray[np.float32]:
        """Take (windows, channels, columns), NaN where unusable, and update `state` in place.

        Returns four blocks of columns (the row, its trend, the trend less the background, the unrest),
        and then how far the background is trusted, from 0 to 1.
        """
        return self._memory.follow(as_array("x", x, np.float32, 3), state)

    def interrupt(self, state: NDArray[np.float32]) -> None:
        """Forget the trend, as after a gap, and keep the background."""
        state[:, 0] = 0

    def suspend(self, state: NDArray[np.float32], rows: float, most: float) -> None:
        """Keep the delayed rows and the next `rows` out of the background. Calls add up, to `most`."""
        state[:, 1] = np.clip(state[:, 1] + rows, self._delay + rows, self._delay + most)
