"""Split consecutive windows into the clinical frequency bands, and change the level of each."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, math.inf)}
# Neighbouring bands overlap by this share of their edge, since a sharp edge would ring.
_OVERLAP = 0.1
_LEVEL_SECONDS = 2.0
_PADDING_SECONDS = 2.0
# A band that is all but empty holds only leakage and rounding noise, which must not be blown up.
_MOST_GAIN = 20.0
_LEAST_MICROVOLTS = 1e-3


def bands_at(rate: float) -> dict[str, tuple[float, float]]:
    """The edges in Hz of the bands that a signal of this rate holds, by names such as "theta, 4-8 Hz"."""
    bands: dict[str, tuple[float, float]] = {}
    for name, (low, high) in _BANDS.items():
        if low * (1 + _OVERLAP) < rate / 2:
            edges = f"over {low:g}" if math.isinf(high) else f"{low:g}-{min(high, rate / 2):g}"
            bands[f"{name}, {edges} Hz"] = low, high
    return bands


class BandedWindows:
    """Windows of (windows, channels, samples) that end at `ends`, as the sum of their bands.

    The windows are laid back on one time axis first. Filtering each alone would leave a step at every
    join, which a network could take for a spike.
    """

    def __init__(self, samples: NDArray[np.float32], ends: Sequence[float], rate: float) -> None:
        starts = np.rint((np.array(ends) - ends[0]) * rate).astype(np.intp)
        self._samples = samples
        self._places = starts[:, None] + np.arange(samples.shape[-1])
        signal = np.zeros((samples.shape[1], self._places[-1, -1] + 1), np.float32)
        signal[:, self._places] = samples.swapaxes(0, 1)
        self._bands = _split(signal, rate)
        self._levels = _running_rms(self._bands, max(round(_LEVEL_SECONDS * rate / 2), 1)) + _LEAST_MICROVOLTS

    def levels(self) -> NDArray[np.float32]:
        """The RMS of each band in microvolts, as (windows, bands, channels)."""
        return np.stack([self._levels[..., places].mean(axis=-1) for places in self._places])

    def brought_to(self, levels: NDArray[np.float32], which: NDArray[np.bool_]) -> NDArray[np.float32]:
        """New windows, in which these bands keep to `levels` (bands, channels) wherever it is not NaN."""
        gains = np.nan_to_num(levels[which, :, None] / self._levels[which], nan=1.0)
        change = ((np.minimum(gains, _MOST_GAIN) - 1) * self._bands[which]).sum(axis=0)
        return np.ascontiguousarray(self._samples + change[:, self._places].swapaxes(0, 1), np.float32)


def _split(signal: NDArray[np.float32], rate: float) -> NDArray[np.float32]:
    """As (bands, channels, samples). What is slower than delta is in no band."""
    padding = math.ceil(_PADDING_SECONDS * rate)
    padded = np.pad(signal, ((0, 0), (padding, padding)), mode="reflect")
    spectrum, frequencies = np.fft.rfft(padded), np.fft.rfftfreq(padded.shape[1], 1 / rate)

    def above(edge: float) -> NDArray[np.float64]:
        return np.asarray(np.clip(0.5 + (frequencies / edge - 1) / (2 * _OVERLAP), 0, 1))

    bands = [
        np.fft.irfft(spectrum * (above(low) - above(high)), padded.shape[1])
        for low, high in bands_at(rate).values()
    ]
    return np.array(bands, np.float32)[..., padding:-padding]


def _running_rms(signal: NDArray[np.float32], reach: int) -> NDArray[np.float32]:
    size = signal.shape[-1]
    sums = np.zeros((*signal.shape[:-1], size + 1))
    np.cumsum(np.square(signal, dtype=np.float64), axis=-1, out=sums[..., 1:])
    first, stop = np.maximum(np.arange(size) - reach, 0), np.minimum(np.arange(size) + reach, size)
    return np.asarray(np.sqrt((sums[..., stop] - sums[..., first]) / (stop - first)), np.float32)
