"""Made-up input on which plugins are checked."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ictal.eeg.channels.montage import nominal_channels
from ictal.plugin._arrays import Clip, Rows, Windowing, Windows

LAYOUTS = tuple(
    nominal_channels(montage, signals=signals)
    for montage in ("full", "picu4")
    for signals in ("pairs", "electrodes")
)
# The full montage, a small one, and a single channel.
NETWORK_LAYOUTS = (LAYOUTS[0], LAYOUTS[2], LAYOUTS[2][:1])


def specimen_windows(
    windowing: Windowing, channels: tuple[str, ...], count: int = 4
) -> Iterator[tuple[str, Windows]]:
    """Batches that a plugin must cope with, each with a phrase that says what it is."""
    random = np.random.default_rng(0)
    shape = (count, len(channels), windowing.size)
    waves = np.sin(np.arange(windowing.size) / windowing.rate * random.uniform(6, 60, (*shape[:2], 1)))
    samples = (random.normal(0, 20, shape) + random.uniform(0, 200, (count, 1, 1)) * waves).astype(np.float32)
    usable = np.ones(shape[:2], np.bool_)
    yield "ordinary input", Windows(samples.copy(), channels, usable.copy())
    yield "flat input", Windows(np.zeros_like(samples), channels, usable.copy())
    yield "constant input", Windows(np.full_like(samples, 50), channels, usable.copy())
    usable[::2, 0] = usable[-1] = False
    yield "unusable channels", Windows(samples * usable[:, :, None], channels, usable)


def specimen_rows() -> Rows:
    """Two minutes of rows, in which one channel drops out for a while."""
    channels = LAYOUTS[0]
    values = np.random.default_rng(0).random((120, len(channels), 3), np.float32)
    usable = np.ones(values.shape[:2], np.bool_)
    usable[50:60, 0] = False
    values[~usable] = np.nan
    return Rows(values, ("first", "second", "third"), channels, usable, 1.0)


def specimen_clips(windowing: Windowing) -> Iterator[Clip]:
    """Endless clips that differ in length and channels. Each ends in a seizure, and has a dropout before."""
    random = np.random.default_rng(0)
    for channels in cycle(NETWORK_LAYOUTS):
        count = int(random.integers(24, 48))
        index = np.arange(count)
        labels = index >= count * 2 // 3
        seconds = index[:, None, None] * windowing.length + np.arange(windowing.size) / windowing.rate
        rhythm = 100 * np.sin(2 * np.pi * random.uniform(3, 8) * seconds) * labels[:, None, None]
        samples = random.normal(0, 20, (count, len(channels), windowing.size)) + rhythm
        usable = np.ones(samples.shape[:2], np.bool_)
        usable[8:11, 0] = False
        windows = Windows((samples * usable[:, :, None]).astype(np.float32), channels, usable)
        yield Clip(windows, labels, ((index >= 4) & usable.any(axis=1)).astype(np.float32))


def part_of(windows: Windows, which: slice) -> Windows:
    """A copy of some windows, which a plugin may overwrite."""
    return Windows(windows.samples[which].copy(), windows.channels, windows.usable[which].copy())
