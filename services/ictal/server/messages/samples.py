"""Check a signal's format, and unpack its samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.recording import ArrayRecording
from ictal.server.errors import as_invalid, invalid
from ictal.server.messages.fields import check_names
from ictal.v1.signal_pb2 import ENCODING_INT16, Encoding, SignalFormat

MAX_CHANNELS = 512
LOWEST_RATE, HIGHEST_RATE = 99.5, 20_000
_LONGEST_YEARS = 100


class SignalLayout:
    """A validated `SignalFormat`. `labels` are its channels as detection reads them."""

    def __init__(self, field: str, given: SignalFormat) -> None:
        count, self.rate = len(given.channels), given.sampling_frequency
        check_names(f"{field}.channels", given.channels, MAX_CHANNELS)
        if not count:
            raise invalid(f"{field}.channels", "give the label of each channel.")
        if not LOWEST_RATE <= self.rate <= HIGHEST_RATE:
            raise invalid(
                f"{field}.sampling_frequency", f"{self.rate:g} Hz is not from 100 to {HIGHEST_RATE:,}."
            )
        if given.encoding not in Encoding.values():
            raise invalid(f"{field}.encoding", "use ENCODING_FLOAT32 or ENCODING_INT16.")
        is_integer = given.encoding == ENCODING_INT16
        if len(given.gains) not in (1, count) and (is_integer or given.gains):
            raise invalid(
                f"{field}.gains", f"give one gain for all channels, or one for each of the {count}."
            )
        if not all(math.isfinite(gain) and gain for gain in given.gains):
            raise invalid(f"{field}.gains", "a gain must be finite and not 0.")
        self._type = np.dtype("<i2" if is_integer else "<f4")
        self._gains = np.resize(np.array(given.gains), (count, 1)) if given.gains else None
        self._given = list(given.channels)
        with as_invalid(f"{field}.channels"):
            self.labels = ArrayRecording(np.empty((count, 0)), self._given, self.rate).labels

    def unpack(self, field: str, data: bytes) -> NDArray[Any]:
        """The packed values as (channels, samples), not copied."""
        count = len(self.labels)
        if len(data) % (count * self._type.itemsize):
            shape = f"{count} channels of {self._type.itemsize} bytes a sample"
            raise invalid(field, f"{len(data):,} bytes do not divide into {shape}.")
        return np.frombuffer(data, self._type).reshape(count, -1)

    def microvolts(self, packed: NDArray[Any], rows: Sequence[int] | slice) -> NDArray[np.float32]:
        if self._gains is None:
            return packed[rows]
        # What float32 cannot hold becomes infinite, and so counts as missing.
        with np.errstate(over="ignore", invalid="ignore"):
            scaled: NDArray[np.float32] = (packed[rows] * self._gains[rows]).astype(np.float32)
        return scaled

    def recording(self, field: str, data: bytes) -> ArrayRecording:
        if not data:
            raise invalid(field, "there are no samples.")
        return ArrayRecording(self.microvolts(self.unpack(field, data), slice(None)), self._given, self.rate)

    def check_position(self, field: str, position: int) -> None:
        if position > _LONGEST_YEARS * 365 * 86_400 * self.rate:
            raise invalid(field, f"it lies over {_LONGEST_YEARS} years on. Count from the recording's start.")
