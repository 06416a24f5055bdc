"""Each kernel's job for kernels.py, and the fastest ways that we know to do it without Ictal."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from mne.time_frequency import morlet, tfr_array_morlet
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.interpolate import CubicSpline

from ictal import dsp

RATE, CHANNELS = 256, 18
Array = NDArray[Any]


@dataclass(frozen=True)
class Case:
    name: str
    target: int
    ours: Callable[[], Any]
    rivals: dict[str, Callable[[], Any]]
    """The first gives the answer to check against, and the fastest gives the ratio."""


def simulated_eeg(duration: int) -> Array:
    """Noise of some tens of microvolts, most of it slow."""
    noise = np.random.default_rng(0).standard_normal((CHANNELS, duration * RATE), np.float32)
    return np.asarray(signal.lfilter([10], [1, -0.95], noise), np.float32)


def cases(x: Array) -> Iterator[Case]:
    designs = {"high-pass": (1, "highpass"), "band-pass": ((0.5, 45), "bandpass")}
    for name, target in (("sosfilt", 4), ("sosfiltfilt", 5)):
        for kind, design in designs.items():
            sos = signal.butter(6, *design, fs=RATE, output="sos")
            rivals = {
                f"SciPy, {dtype}": partial(getattr(signal, name), sos.astype(dtype), x)
                for dtype in ("float64", "float32")
            }
            yield Case(f"{name}, {kind}", target, partial(getattr(dsp, name), sos, x), dict(rivals))

    taps = signal.firwin(769, (1, 5), pass_zero=False, fs=RATE).astype(np.float32)
    convolve = partial(signal.oaconvolve, x, taps[None], "same", axes=1)
    yield Case("fir, 769 taps", 3, partial(dsp.fir, taps, x), {"oaconvolve": convolve})
    yield Case("hilbert", 3, partial(dsp.hilbert, x), {"SciPy": partial(signal.hilbert, x)})

    analytic = dsp.hilbert(x)
    ours = partial(dsp.windowed_plv, analytic, RATE, RATE)
    yield Case("windowed_plv, 153 pairs", 5, ours, {"NumPy": partial(numpy_plv, analytic, RATE)})

    beta = dsp.sosfiltfilt(dsp.butterworth(4, RATE, low=12, high=30), x)
    rival = partial(scipy_envelopes, beta, 20)
    yield Case("envelopes", 10, partial(dsp.envelopes, beta, 20), {"find_peaks, CubicSpline": rival})

    bank = (RATE, np.geomspace(0.5, 45, 40), np.geomspace(6, 15, 40))
    ours = partial(in_parts, lambda rows: dsp.morlet_power(rows, *bank), x)
    rival = partial(in_parts, lambda rows: tfr_array_morlet(rows[None], *bank, output="power")[0], x)
    yield Case("morlet_power, 40 wavelets", 5, ours, {"MNE": rival})

    delta, window = np.arange(1, 4.25, 0.5), 4 * RATE
    ours = partial(dsp.wavelet_coherence, x[:8], RATE, delta, 3, window=window, step=window)
    rival = partial(numpy_coherence, x[:8], delta, window)
    yield Case("wavelet_coherence, 28 pairs", 10, ours, {"NumPy, scipy.fft": rival})


def in_parts(power: Callable[[Array], Array], x: Array) -> list[Array]:
    """All the power would fill gigabytes, so take two channels at a time and keep a sample of it."""
    return [power(rows)[..., ::251].copy() for rows in np.split(x, len(x) // 2)]


def cross_products(z: Array, window: int) -> Array:
    windows = z.reshape(len(z), -1, window).transpose(1, 0, 2)
    return np.asarray(windows @ windows.conj().transpose(0, 2, 1))


def numpy_plv(analytic: Array, window: int) -> Array:
    first, second = np.triu_indices(len(analytic), 1)
    phasors = analytic * (1 / np.abs(analytic))
    return np.asarray(np.abs(cross_products(phasors, window)[:, first, second]) / window)


def scipy_envelopes(x: Array, spacing: int) -> Array:
    both = np.empty((2, *x.shape), x.dtype)
    times = np.arange(x.shape[1], dtype=np.float64)
    for sign, envelopes in zip((1, -1), both, strict=True):
        for row, envelope in zip(x, envelopes, strict=True):
            # The `distance` of find_peaks keeps the highest peaks, not the earliest, and is no faster.
            last = -spacing - 1
            peaks = signal.find_peaks(sign * row, height=0)[0].tolist()
            knots = np.array([last := peak for peak in peaks if peak - last > spacing])
            envelope[:] = CubicSpline(knots, row[knots])(times)
            envelope[: knots[0]], envelope[last:] = row[knots[0]], row[last]
    return both


def numpy_coherence(x: Array, frequencies: Array, window: int) -> Array:
    wavelets = morlet(RATE, frequencies, 3, zero_mean=True)
    size = fft.next_fast_len(x.shape[1] + len(wavelets[0]))
    spectra = fft.fft(x, size)
    first, second = np.triu_indices(len(x), 1)
    columns = []
    for wavelet in wavelets:
        full = fft.ifft(spectra * fft.fft(wavelet.astype(np.complex64), size), overwrite_x=True)
        cross = np.abs(cross_products(full[:, len(wavelet) // 2 :][:, : x.shape[1]], window))
        columns.append(cross[:, first, second] / np.sqrt(cross[:, first, first] * cross[:, second, second]))
    return np.stack(columns, axis=-1)
