"""Power and coherence from complex Morlet wavelets."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_array, as_count, as_number, as_numbers, as_signal
from ictal.errors import InputError


def morlet_power(
    x: ArrayLike,
    rate: float,
    frequencies: ArrayLike,
    cycles: ArrayLike = 7.0,
    *,
    step: int = 1,
    margin: int = 0,
) -> NDArray[Any]:
    """Return the power (..., frequencies, times) of (..., samples), at every `step`th sample.

    This is `mne.time_frequency.tfr_array_morlet` with wavelets of zero mean, but a wavelet may be longer
    than `x`. `cycles` is one number, or one for each frequency. The `margin` samples at each end only
    feed the wavelets, and beyond them lie zeros. A NaN fills its row.
    """
    return _core.morlet_power(
        as_signal("x", x),
        as_number("rate", rate),
        _as_wavelets(frequencies, cycles),
        as_count("step", step),
        as_count("margin", margin, least=0),
    )


def wavelet_coherence(
    x: ArrayLike,
    rate: float,
    frequencies: ArrayLike,
    cycles: ArrayLike = 3.0,
    *,
    window: int,
    step: int,
    margin: int = 0,
    normalise: bool = True,
) -> NDArray[Any]:
    """Return the coherence (..., windows, pairs, frequencies) of (..., channels, samples).

    With A and B the coefficients of two channels, it is |mean(A conj(B))| over a window, divided by
    sqrt(mean|A|^2 mean|B|^2) if `normalise`. Windows and pairs are as in `windowed_plv`, and wavelets and
    `margin` as in `morlet_power`. A channel's pairs are 0 while it is flat, and NaN if it has any NaN.
    """
    return _core.wavelet_coherence(
        as_signal("x", x),
        as_number("rate", rate),
        _as_wavelets(frequencies, cycles),
        as_count("window", window),
        as_count("step", step),
        as_count("margin", margin, least=0),
        bool(normalise),
    )


def _as_wavelets(frequencies: ArrayLike, cycles: ArrayLike) -> list[tuple[float, float]]:
    hertz = as_array("frequencies", frequencies, np.float64, 1).tolist()
    counts = as_array("cycles", np.atleast_1d(as_numbers("cycles", cycles)), np.float64, 1).tolist()
    if not hertz:
        raise InputError("frequencies must hold at least one frequency")
    if len(counts) not in (1, len(hertz)):
        raise InputError(
            f"cycles must be one number or {len(hertz)}, one for each frequency, not {len(counts)}"
        )
    return list(zip(hertz, counts * (len(hertz) // len(counts)), strict=True))
