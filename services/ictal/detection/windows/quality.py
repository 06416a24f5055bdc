"""Tell which channels of each window hold usable signal."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.detection.results import QUALITY_NAMES
from ictal.dsp._conditioning import QualityMeter
from ictal.eeg.channels.montage import Montage

_MISSING = QUALITY_NAMES.index("missing")
_FLAT = QUALITY_NAMES.index("flat")
# Filters ring for a moment after an electrode comes back.
_SETTLING_SECONDS = 2.0


class QualityChecker:
    """Checks the inputs, not the derivations: a pair with one dead electrode does not look flat."""

    def __init__(self, montage: Montage, rate: float, *, window: float, step: float) -> None:
        self._blocks_per_step = math.ceil(step)
        block = step / self._blocks_per_step
        window_blocks = math.ceil(window / block - 1e-9)
        settling_blocks = math.ceil(_SETTLING_SECONDS / block)
        self.first_end = window_blocks * block
        self._span = settling_blocks + window_blocks
        self._meter = QualityMeter(len(montage.inputs), block * rate)
        self._flags = np.zeros((settling_blocks, len(montage.inputs)), np.uint8)
        self._uses = montage.weights != 0
        self._absent = np.where(self._uses.any(axis=1), 0, _MISSING).astype(np.uint8)
        # Cz is a usual recording reference, and an electrode recorded against itself is rightly flat.
        self._may_be_flat = np.array([name == "Cz" for name in montage.input_names])

    def push(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """Check the samples, and return them with the missing ones filled in."""
        flags, filled = self._meter.push(samples)
        if len(flags):
            self._flags = np.concatenate((self._flags, flags))
        return filled

    def take(self, count: int) -> NDArray[np.uint8]:
        """The quality codes of the next `count` windows, as (windows, channels)."""
        stride = self._blocks_per_step
        flags = self._flags[: (count - 1) * stride + self._span]
        self._flags = self._flags[count * stride :]
        quality = np.empty((count, len(self._absent)), np.uint8)
        quality[:] = self._absent
        if flags.any():
            flags = np.where(self._may_be_flat & (flags == _FLAT), np.uint8(0), flags)
            derived = (flags[:, None, :] * self._uses).max(axis=2)
            for block in range(self._span):
                np.maximum(quality, derived[block::stride][:count], out=quality)
        return quality

    def state(self) -> dict[str, Any]:
        return {"meter": self._meter.state(), "flags": self._flags}

    def restore(self, state: dict[str, Any]) -> None:
        self._meter.restore(state["meter"])
        self._flags = state["flags"]
