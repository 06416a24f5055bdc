"""Made-up input on which plugins are checked."""

from collections.abc import Iterator

import numpy as np

from ictal.eeg.channels.montage import nominal_channels
from ictal.plugin._arrays import Rows, Windowing, Windows

LAYOUTS = tuple(
    nominal_channels(montage, signals=signals)
    for montage in ("full", "picu4")
    for signals in ("pairs", "electrodes")
)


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
