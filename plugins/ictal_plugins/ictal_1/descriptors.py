"""The feature `descriptors`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ictal.dsp import DESCRIPTORS, butterworth, describe_windows
from ictal.plugin import Feature, Windowing, Windows

_RATE = 64


@dataclass(frozen=True)
class Descriptors(Feature):
    """Each channel's size, sharpness, spectrum and rhythmicity, from 0.7 to 26 Hz."""

    windowing = Windowing(_RATE, 4.0, sos=butterworth(2, _RATE, low=0.7))

    def names(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return DESCRIPTORS

    def compute(self, windows: Windows) -> dict[str, NDArray[np.float32]]:
        count, channels, samples = windows.samples.shape
        columns = describe_windows(windows.samples.reshape(-1, samples))
        return dict(zip(DESCRIPTORS, columns.reshape(len(columns), count, channels), strict=True))
