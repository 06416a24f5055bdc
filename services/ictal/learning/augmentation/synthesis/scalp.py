"""The building blocks of simulated patterns: scalp fields, noise, rhythms and transients."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictal.eeg.channels.electrodes import position

Signal = NDArray[np.floating[Any]]


class ScalpSimulator:
    """Makes microvolts on `channels`, which are pairs such as "F7-T7" or single electrodes."""

    def __init__(self, channels: Sequence[str], samples: int, rate: float, random: np.random.Generator):
        self.rate = rate
        self.random = random
        self.times = np.arange(samples, dtype=np.float32) / np.float32(rate)
        self.seconds = samples / rate
        self.electrodes, self._positions, self._weights = _layout(tuple(channels))

    def between(self, low: float, high: float) -> float:
        """A random number, as likely in any octave as in another."""
        return float(low * (high / low) ** self.random.random())

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def field(self, near: str, width: float, scatter: float = 0.15) -> Signal:
        """How each channel sees a source near an electrode. Distances are in head radii."""
        centre = position(near) + self.random.normal(0, scatter, 3)
        potential = np.exp(-((self._positions - centre / np.linalg.norm(centre)) ** 2).sum(axis=1) / width**2)
        return self.derived(potential)

    def contact(self, electrode: str) -> Signal:
        """How each channel sees what happens at one electrode alone."""
        return self.derived(np.array([name == electrode for name in self.electrodes]))

    def derived(self, potentials: NDArray[Any]) -> Signal:
        """The channels, from one row for each electrode."""
        return self._weights @ potentials.astype(np.float32)

    def pick(self, names: Sequence[str] = ()) -> str:
        """One of `names`, or else any electrode."""
        names = names or self.electrodes
        return names[int(self.random.integers(len(names)))]

    def noise(self, spectrum: Callable[[Signal], NDArray[Any]], rows: int = 1) -> Signal:
        """Independent rows of unit variance, whose amplitude at each frequency follows `spectrum`."""
        size = -(-len(self.times) // 512) * 512
        shape = spectrum(np.fft.rfftfreq(size, 1 / self.rate)).astype(np.float32)
        shape *= size / 2 / max(float(np.linalg.norm(shape)), 1e-9)
        parts = self.random.standard_normal((rows, 2 * len(shape)), np.float32).view(np.complex64)
        return np.fft.irfft(parts * shape, size)[:, : len(self.times)]

    def band(self, centre: float, width: float, rows: int = 1) -> Signal:
        """Rows of a rhythm that waxes and wanes."""
        return self.noise(lambda hertz: np.exp(-(((hertz - centre) / width) ** 2)), rows)

    def drift(self, seconds: float) -> Signal:
        """A line through standard normal values that lie `seconds` apart."""
        knots = np.arange(-self.random.random() * seconds, self.seconds + seconds, seconds)
        signal: Signal = np.interp(self.times, knots, self.random.standard_normal(len(knots))).astype(
            np.float32
        )
        return signal

    def cycles(self, hertz: float | Signal, jitter: float) -> Signal:
        """How many cycles have passed at each sample, at a pace that varies by the share `jitter`."""
        pace = hertz * np.exp(jitter * self.drift(self.between(0.2, 1)))
        return (np.cumsum(pace, dtype=np.float64) / self.rate + self.random.random()).astype(np.float32)

    def bursts(self, length: float, pause: float) -> Signal:
        """An envelope that is 1 for about `length` seconds at a time, and 0 for about `pause`."""
        envelope = np.zeros_like(self.times)
        start = self.random.uniform(-length / 2, min(pause, self.seconds / 2))
        while start < self.seconds:
            seconds = length * self.between(0.6, 1.6)
            part = slice(max(round(start * self.rate), 0), max(round((start + seconds) * self.rate), 0))
            inside = np.minimum(self.times[part] - start, start + seconds - self.times[part])
            envelope[part] = np.clip(inside / min(seconds / 3, 0.7), 0, 1)
            start += seconds + self.random.exponential(pause)
        return envelope

    def train(self, shape: Callable[[Signal], Signal], seconds: float, where: NDArray[Any]) -> Signal:
        """A transient of `seconds` at each sample where `where` is not 0, scaled by it."""
        wave = shape(np.arange(max(round(seconds * self.rate), 2), dtype=np.float32) / self.rate)
        signal = np.zeros_like(self.times)
        for start in np.flatnonzero(where):
            part = signal[start : start + len(wave)]
            part += where[start] * wave[: len(part)]
        return signal

    def beats(self, hertz: float, jitter: float) -> Signal:
        """For `train`: a 1 at the start of each cycle."""
        whole = np.floor(self.cycles(hertz, jitter))
        return np.diff(whole, prepend=whole[:1])

    def sporadic(self, pause: float) -> Signal:
        """For `train`: sizes around 1, at random, `pause` seconds apart on average."""
        where = np.zeros_like(self.times)
        count = 1 + self.random.poisson(self.seconds / pause)
        where[self.random.integers(len(where), size=count)] = self.random.uniform(0.5, 1.3, count)
        return where


def bump(times: Signal, centre: float, width: float) -> Signal:
    signal: Signal = np.exp(-(((times - centre) / width) ** 2))
    return signal


@cache
def _layout(channels: tuple[str, ...]) -> tuple[tuple[str, ...], Signal, Signal]:
    sites = [channel.split("-") for channel in channels]
    electrodes = tuple(dict.fromkeys(electrode for site in sites for electrode in site))
    weights = np.zeros((len(channels), len(electrodes)), np.float32)
    for row, site in zip(weights, sites, strict=True):
        for electrode, sign in zip(site, (1, -1), strict=False):
            row[electrodes.index(electrode)] = sign
    return electrodes, np.array([position(electrode) for electrode in electrodes]), weights
