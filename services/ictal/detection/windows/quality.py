"""Tell which channels of each window hold usable signal."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictal.detection import snapshot
from ictal.detection.results import QUALITY_NAMES
from ictal.dsp._conditioning import InterferenceMeter, QualityMeter
from ictal.eeg.channels.montage import Montage

_MISSING = QUALITY_NAMES.index("missing")
_FLAT = QUALITY_NAMES.index("flat")
_MAINS = QUALITY_NAMES.index("mains")
_CALIBRATION = QUALITY_NAMES.index("calibration")
# Filters ring for a moment after an electrode comes back.
_SETTLING_SECONDS = 2.0
_LONGEST_BRIDGED_SECONDS = 0.5


class WindowQuality(NamedTuple):
    """Codes as (windows, channels) and (windows, inputs), and the seconds bridged since the window before.

    The last two are None where they would be all zeros.
    """

    channels: NDArray[np.uint8]
    inputs: NDArray[np.uint8] | None
    bridged: list[float] | None


class QualityChecker:
    """Checks the inputs, not the derivations: a pair with one dead electrode does not look flat."""

    def __init__(self, montage: Montage, rate: float, *, window: float, step: float) -> None:
        self._blocks_per_step = math.ceil(step)
        block = step / self._blocks_per_step
        window_blocks = math.ceil(window / block - 1e-9)
        settling_blocks = math.ceil(_SETTLING_SECONDS / block)
        self.first_end = window_blocks * block
        self._settling = settling_blocks
        self._span = settling_blocks + window_blocks
        self._block_samples, self._rate = block * rate, rate
        self._uses = montage.weights != 0
        self._absent = np.where(self._uses.any(axis=1), 0, _MISSING).astype(np.uint8)
        self._subtracted = bool(np.abs(montage.weights.sum(axis=1)).max() < 1e-6)
        # Cz is a usual recording reference, and an electrode recorded against itself rightly has no EEG.
        self._is_reference = np.array([name == "Cz" for name in montage.input_names])
        self.longest_loss = math.ceil(_LONGEST_BRIDGED_SECONDS * rate)
        self.reset()

    def reset(self) -> None:
        """Start anew, as after a gap."""
        inputs = len(self._is_reference)
        self._meter = QualityMeter(inputs, self._block_samples, self.longest_loss)
        self._interference_meter = self._new_interference_meter(0)
        self._flags = np.zeros((self._settling, inputs), np.uint8)
        self._interference = np.zeros_like(self._flags)
        # For each block from the first in `_flags` on, the bridged samples that no window has counted yet.
        self._bridged = [0] * self._settling

    def push(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """Check the samples, and return them with the missing ones filled in."""
        flags, filled = self._meter.push(samples)
        interference = self._interference_meter.push(filled)
        if len(flags):
            self._flags = np.concatenate((self._flags, flags))
            self._interference = np.concatenate((self._interference, interference))
            self._bridged += self._meter.bridged
        return filled

    def take(self, count: int) -> WindowQuality:
        """The quality of the next `count` windows."""
        stride = self._blocks_per_step
        needed = (count - 1) * stride + self._span
        flags, interference = self._flags[:needed], self._interference[:needed]
        self._flags, self._interference = self._flags[count * stride :], self._interference[count * stride :]
        quality = np.empty((count, len(self._absent)), np.uint8)
        quality[:] = self._absent
        inputs = None
        if np.count_nonzero(flags) or np.count_nonzero(interference):
            inputs = self._input_quality(flags, interference, count)
            np.maximum(quality, (inputs[:, None, :] * self._uses).max(axis=2), out=quality)
        return WindowQuality(quality, inputs, self._take_bridged(count))

    def state(self) -> dict[str, Any]:
        return {
            "meter": self._meter.state(),
            "flags": self._flags,
            "recent_signal": snapshot.deflate(self._interference_meter.state()),
            "interference": self._interference,
            "bridged": self._bridged,
        }

    def restore(self, state: dict[str, Any], received: int) -> None:
        """`received` counts the samples since the last gap. Snapshot 1 has only the meter and the flags."""
        self._meter.restore(state["meter"])
        self._flags = state["flags"]
        self._interference = state.get("interference", np.zeros_like(self._flags))
        self._bridged = state.get("bridged", [0] * len(self._flags))
        self._interference_meter = self._new_interference_meter(received)
        if "recent_signal" in state:
            self._interference_meter.restore(snapshot.inflate(state["recent_signal"]))

    def _new_interference_meter(self, received: int) -> InterferenceMeter:
        inputs = len(self._is_reference)
        return InterferenceMeter(
            inputs, self._block_samples, self._rate, subtracted=self._subtracted, received=received
        )

    def _input_quality(
        self, flags: NDArray[np.uint8], interference: NDArray[np.uint8], count: int
    ) -> NDArray[np.uint8]:
        flags = np.where(self._is_reference & (flags == _FLAT), np.uint8(0), flags)
        flags[interference == _CALIBRATION] = _CALIBRATION
        quality: NDArray[np.uint8] = self._by_window(flags, count).max(axis=0)
        if (humming := (interference == _MAINS) & ~self._is_reference).any():
            # One quiet second under hum is no fault, and a seizure that follows must be seen at once.
            own = self._by_window(humming, count)[self._settling :]
            quality[2 * own.sum(axis=0) >= len(own)] = _MAINS
        return quality

    def _by_window(self, blocks: NDArray[Any], count: int) -> NDArray[Any]:
        """(blocks, inputs) as (blocks of a window and its settling time, windows, inputs)."""
        return np.array([blocks[block :: self._blocks_per_step][:count] for block in range(self._span)])

    def _take_bridged(self, count: int) -> list[float] | None:
        stride, blocks, seconds = self._blocks_per_step, self._bridged, None
        if any(blocks):
            ends = [index * stride + self._span for index in range(count)]
            seconds = [sum(blocks[start:end]) / self._rate for start, end in pairwise([0, *ends])]
            blocks[: ends[-1]] = [0] * ends[-1]
        del blocks[: count * stride]
        return seconds
