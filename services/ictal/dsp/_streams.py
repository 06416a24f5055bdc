"""Filters for signals that arrive in chunks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_count, as_number


class _Stream:
    """A float32 filter whose output, to the last bit, does not depend on the chunking."""

    _stream: _core.Stream

    @property
    def lookahead(self) -> int:
        """How many input samples past an output's own time must arrive before it is given out."""
        return self._stream.lookahead

    def push(self, x: ArrayLike) -> NDArray[np.float32]:
        """Take the next (channels, samples), and return the output that they complete."""
        return self._stream.push(as_array("x", x, np.float32, 2))

    def flush(self) -> NDArray[np.float32]:
        """Return the output still held back, as if the last sample repeated, and reset the filter."""
        return self._stream.flush()

    def state(self) -> bytes:
        """Return what the filter remembers, for `restore`."""
        return self._stream.state()

    def restore(self, state: bytes) -> None:
        """Continue from the `state` of a filter with the same settings. Any other state is refused."""
        self._stream.restore(bytes(state))


class SosFilter(_Stream):
    """A causal IIR filter of second-order sections, computed in double precision.

    It starts in the steady state of its first sample, so an offset causes no transient.
    A NaN stays in its channel until `flush`.
    """

    def __init__(self, sos: ArrayLike, channels: int) -> None:
        self._stream = _core.Stream.sos(as_array("sos", sos, np.float64, 2), as_count("channels", channels))


class FirFilter(_Stream):
    """A centred FIR filter: output n lines up with input n. Edge values are held at both ends."""

    def __init__(self, taps: ArrayLike, channels: int) -> None:
        self._stream = _core.Stream.fir(
            as_array("taps", taps, np.float64, 1).tolist(), as_count("channels", channels)
        )


class Resampler(_Stream):
    """Changes the sampling frequency: output n lies at n / `target_rate` seconds, without drift.

    The response is flat up to 0.44 of the lower rate, and at least 60 dB down from 0.56 of it.
    Edge values are held at both ends. Between equal rates the samples pass unchanged.
    """

    def __init__(self, source_rate: float, target_rate: float, channels: int) -> None:
        self._stream = _core.Stream.resampler(
            as_number("source_rate", source_rate),
            as_number("target_rate", target_rate),
            as_count("channels", channels),
        )
