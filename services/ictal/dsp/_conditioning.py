"""The steps between a file's bytes and clean montage channels. Internal to Ictal."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_count
from ictal.errors import InputError


def decode_records(
    raw: ArrayLike,
    offsets: ArrayLike,
    samples_per_record: int,
    sample_bytes: int,
    gains: ArrayLike,
    shifts: ArrayLike,
) -> NDArray[np.float32]:
    """Return (channels, samples) of integer * gain + shift, from uint8 (records, record bytes).

    A channel's little-endian integers of 2 or 3 bytes start at its offset, in bytes, in each record.
    """
    starts = as_array("offsets", offsets, np.int64, 1).tolist()
    if min(starts, default=0) < 0:
        raise InputError(f"offsets cannot be negative, but one is {min(starts)}")
    return _core.decode_records(
        as_array("raw", raw, np.uint8, 2),
        starts,
        as_count("samples_per_record", samples_per_record),
        as_count("sample_bytes", sample_bytes),
        as_array("gains", gains, np.float64, 1).tolist(),
        as_array("shifts", shifts, np.float64, 1).tolist(),
    )


def mix(weights: ArrayLike, x: ArrayLike) -> NDArray[np.float32]:
    """Return `weights @ x`, skipping zero weights. The rounding does not depend on the chunking."""
    return _core.mix(as_array("weights", weights, np.float32, 2), as_array("x", x, np.float32, 2))


class QualityMeter:
    """Flags each channel of a stream in blocks. Block k ends at sample round((k + 1) * `block_samples`).

    The first flag that applies is given: 1 missing (a sample is not finite, or beyond 1e8 uV), 2 flat
    (range under 0.5 uV), 3 saturated (half the samples lie at the block's maximum or minimum),
    4 extreme (range over 5,000 uV). Otherwise it is 0, good. Saturated with a range under 5 uV is flat.

    Missing samples are bridged, and raise no flag, while they are at most half of their block and the
    recent ones number at most `longest_loss`. Each block makes up for an eighth of its length.
    """

    def __init__(self, channels: int, block_samples: float, longest_loss: int = 0) -> None:
        self._meter = _core.QualityMeter(as_count("channels", channels), block_samples, longest_loss)

    @property
    def bridged(self) -> list[int]:
        """For each block that the last push finished, the most samples that were bridged in any channel."""
        return self._meter.bridged()

    def push(self, x: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
        """Return flags (finished blocks, channels), and `x` with its missing samples filled in.

        They are the `longest_loss` good samples before them, played backwards, and then the last of those.
        """
        return self._meter.push(as_array("x", x, np.float32, 2))

    def state(self) -> bytes:
        """Return what the meter remembers, for `restore`."""
        return self._meter.state()

    def restore(self, state: bytes) -> None:
        """Continue from the `state` of a meter with the same settings. Any other state is refused."""
        self._meter.restore(bytes(state))


class InterferenceMeter:
    """Flags each channel in the blocks of `QualityMeter`: 5 only mains hum, 6 a calibration wave, or 0.

    With `subtracted`, a signal that all channels share counts as a calibration wave too. `received` is how
    many samples of the stream came before the meter's first.
    """

    def __init__(
        self, channels: int, block_samples: float, rate: float, *, subtracted: bool = False, received: int = 0
    ) -> None:
        count = as_count("channels", channels)
        self._meter = _core.InterferenceMeter(count, block_samples, rate, subtracted, received)

    def push(self, x: ArrayLike) -> NDArray[np.uint8]:
        """Return flags (finished blocks, channels). No sample of `x` may be missing."""
        return self._meter.push(as_array("x", x, np.float32, 2))

    def state(self) -> bytes:
        """Return what the meter remembers, for `restore`."""
        return self._meter.state()

    def restore(self, state: bytes) -> None:
        """Continue from the `state` of a meter with the same settings. Any other state is refused."""
        self._meter.restore(bytes(state))
