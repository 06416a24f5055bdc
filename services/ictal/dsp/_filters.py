"""Filters for whole signals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_numbers, as_signal


def sosfilt(sos: ArrayLike, x: ArrayLike) -> NDArray[Any]:
    """Filter (..., samples) from rest, as `scipy.signal.sosfilt` does.

    The arithmetic is in double precision whatever `x` is. A NaN spreads to the rest of its row.
    """
    return _core.sosfilt(_as_sections(sos), as_signal("x", x))


def sosfiltfilt(sos: ArrayLike, x: ArrayLike) -> NDArray[Any]:
    """Filter (..., samples) forward and back, for zero phase, as `scipy.signal.sosfiltfilt` does.

    A row must be longer than its padding, at most 6 samples a section and 3 more. A NaN fills its row.
    """
    return _core.sosfiltfilt(_as_sections(sos), as_signal("x", x))


def fir(taps: ArrayLike, x: ArrayLike) -> NDArray[Any]:
    """Convolve (..., samples) with `taps`, centred and of the same length, with zeros beyond the ends.

    This is `scipy.signal.convolve` with mode "same". A NaN spreads only as far as the taps reach.
    """
    return _core.fir(as_array("taps", taps, np.float64, 1), as_signal("x", x))


def _as_sections(sos: ArrayLike) -> NDArray[np.float64]:
    return as_array("sos", np.atleast_2d(as_numbers("sos", sos)), np.float64, 2)
