"""Designs Butterworth filters without SciPy, whose import would slow every start."""

import math

import numpy as np
from numpy.typing import NDArray

from ictal.dsp._arguments import as_count
from ictal.errors import InputError

_HIGHEST_ORDER = 64


def butterworth(
    order: int, rate: float, *, low: float | None = None, high: float | None = None
) -> NDArray[np.float64]:
    """Return the second-order sections of a Butterworth filter that passes `low` to `high` Hz.

    `low` alone gives a high-pass and `high` alone a low-pass. The response is that of
    `scipy.signal.butter`, so a band-pass has twice `order` poles.
    """
    if as_count("order", order) > _HIGHEST_ORDER:
        raise InputError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
    edges = [edge for edge in (low, high) if edge is not None]
    if not edges or not 0 < edges[0] <= edges[-1] < rate / 2 < math.inf or low == high:
        raise InputError(
            f"give low, high or both, with 0 < low < high < {rate / 2:g} Hz (half the rate), "
            f"not low={low} and high={high}"
        )
    warped = [math.tan(math.pi * edge / rate) for edge in edges]
    # One pole of each conjugate pair of the prototype, the most damped first.
    angles = [math.pi * k / (2 * order) for k in range(1 + order % 2, order, 2)]
    poles = [complex(-math.cos(angle), math.sin(angle)) for angle in angles]
    if len(warped) == 2:
        return np.array(_band_pass(poles, order % 2 == 1, *warped))
    (edge,) = warped
    numerator = (1.0, 0.0, 0.0) if high is None else (0.0, 0.0, edge**2)
    sections = [_bilinear(numerator, (1.0, -2 * edge * pole.real, edge**2)) for pole in poles]
    if order % 2:
        first = (1.0, -1.0) if high is None else (edge, edge)
        sections.insert(0, np.array([*first, 0.0, edge + 1, edge - 1, 0.0]) / (edge + 1))
    return np.array(sections)


def _band_pass(poles: list[complex], odd: bool, low: float, high: float) -> list[NDArray[np.float64]]:
    width = high - low
    sections = [_bilinear((0.0, width, 0.0), (1.0, width, low * high))] if odd else []
    for pole in poles:
        half = pole * width / 2
        root = (half**2 - low * high) ** 0.5
        slow, fast = sorted((half + root, half - root), key=abs)
        # Pair the low-frequency poles with the zeros at 0 Hz, to remove an offset before any gain.
        sections.append(_bilinear((1.0, 0.0, 0.0), (1.0, -2 * slow.real, abs(slow) ** 2)))
        sections.append(_bilinear((0.0, 0.0, width**2), (1.0, -2 * fast.real, abs(fast) ** 2)))
    return sections


def _bilinear(
    numerator: tuple[float, float, float], denominator: tuple[float, float, float]
) -> NDArray[np.float64]:
    """Turn a ratio of quadratics in s into a section, by s = (z - 1) / (z + 1)."""
    section = np.array([(a + b + c, 2 * (c - a), a - b + c) for a, b, c in (numerator, denominator)])
    return np.asarray(section.ravel() / section[1, 0], np.float64)
