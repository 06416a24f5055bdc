"""What the networks read. Training and detection both take it from here, and no score feeds back into it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.dsp import DESCRIPTORS, ChannelMemory, butterworth, describe_windows
from ictal.plugin import Windowing, Windows

Floats = NDArray[np.float32]

RATE = 64
WINDOWING = Windowing(RATE, 4.0, sos=butterworth(2, RATE, low=0.5))
PATCH = 92
"""The samples that a waveform network reads from the end of each window."""

COLUMNS = 4 * len(DESCRIPTORS) + 1
SIZES = [0, 1, len(DESCRIPTORS), len(DESCRIPTORS) + 1]
"""The columns that depend on the gain. No network reads them."""

# The background is a plain mean over ten minutes, so any lasting change of state becomes normal.
MEMORY = ChannelMemory(trend=5, delay=8, background=600, patience=600, acquaintance=15, tolerance=1e6)
# EEG falls steeply with frequency. Levelling it lets a network learn from the fast waves too.
_EMPHASIS = np.float32(0.6)


class Inputs(NamedTuple):
    """`columns` is (windows, channels, `COLUMNS`), and `patch` is (windows, channels, `PATCH`)."""

    columns: Floats
    patch: Floats


def new_history(channels: int) -> Floats:
    return MEMORY.new_state(channels, len(DESCRIPTORS))


def inputs_of(windows: Windows, history: Floats, last: int | None = None) -> Inputs:
    """The inputs of a stream's next windows, or of the `last` of them. Unusable channels have NaN columns."""
    count, channels, samples = windows.samples.shape
    described = describe_windows(windows.samples.reshape(-1, samples)).T
    rows = np.ascontiguousarray(described).reshape(count, channels, len(DESCRIPTORS))
    kept = slice(-last if last else None, None)
    signal = windows.samples[kept, :, -PATCH - 1 :]
    patch = signal[:, :, :-1] * -_EMPHASIS
    patch += signal[:, :, 1:]
    # The first descriptor is the window's log size, so the patch does not depend on the gain.
    patch *= np.exp(-rows[kept, :, :1])
    rows[~windows.usable] = np.nan
    return Inputs(MEMORY.follow(rows, history)[kept], patch)
