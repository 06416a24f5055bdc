"""The analytic signal, phase locking and envelopes."""

from typing import Any

from numpy.typing import ArrayLike, NDArray

from ictal import _core
from ictal.dsp._arguments import as_analytic, as_count, as_signal


def hilbert(x: ArrayLike) -> NDArray[Any]:
    """Return the complex analytic signal of (..., samples), as `scipy.signal.hilbert` does."""
    return _core.hilbert(as_signal("x", x))


def windowed_plv(analytic: ArrayLike, window: int, step: int) -> NDArray[Any]:
    """Return the phase-locking values (..., windows, pairs) of the complex (..., channels, samples).

    Whole windows of `window` samples start every `step` samples, and pairs are in the order of
    `numpy.triu_indices(channels, 1)`. A sample of zero has no phase, and adds nothing to the mean.
    """
    return _core.windowed_plv(
        as_analytic("analytic", analytic), as_count("window", window), as_count("step", step)
    )


def envelopes(x: ArrayLike, spacing: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the upper and lower envelopes of (..., samples).

    The upper one is a not-a-knot cubic spline through the maxima above zero, each more than `spacing`
    samples after the last one kept. It is constant outside them, and zero if there are none. The lower one
    is the same from the minima below zero. A NaN fills its row.
    """
    return _core.envelopes(as_signal("x", x), as_count("spacing", spacing, least=0))
