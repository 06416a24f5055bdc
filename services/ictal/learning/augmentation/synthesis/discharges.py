"""Textbook seizures, so that every kind of background is also seen with a seizure."""

import numpy as np

from ictal.learning.augmentation.synthesis.artefacts import muscle
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal

_TEMPORAL = ("F7", "T7", "P7", "F8", "T8", "P8")
_WIDESPREAD = ("F3", "F4", "Fz", "P3", "P4")


def discharge(scalp: ScalpSimulator, background: float) -> Signal:
    """A seizure as long as `scalp`, scaled to a `background` of that many microvolts."""
    generalised = scalp.chance(0.22)
    signal = _spike_and_wave(scalp) if generalised else _focal(scalp)
    # Some are far larger than the background, so that a high amplitude does not always mean artefact.
    size = scalp.between(3, 30) if generalised else scalp.between(1.6, 6 if scalp.chance(0.7) else 20)
    signal *= size * background / max(float(signal.std(axis=1).max()), 1e-6)
    if scalp.chance(0.3):
        signal += muscle(scalp) * (background / 25) * scalp.bursts(12, 10)
    return signal


def _focal(scalp: ScalpSimulator) -> Signal:
    """A rhythm that grows and changes pace, most often by slowing. It may stay in one place, or spread."""
    first = scalp.between(2.8, 10) if scalp.chance(0.9) else scalp.between(12, 22)
    change = scalp.between(0.35, 0.85) if scalp.chance(0.8) else scalp.between(1.2, 1.7)
    progress = scalp.times / scalp.seconds
    hertz = np.clip(first * change**progress * np.exp(0.06 * scalp.drift(4)), 2, 24)
    cycles = scalp.cycles(hertz, scalp.between(0.04, 0.25))
    growth = np.minimum(0.55 + scalp.times / scalp.between(4, 25), 1)
    focus = scalp.pick([name for name in _TEMPORAL if name in scalp.electrodes] if scalp.chance(0.5) else ())
    sources, widest = (2, 0.6) if scalp.chance(0.4) else (scalp.random.integers(3, 6), 1.0)
    spike, raggedness = scalp.between(0.2, 3), scalp.between(0.1, 0.7)
    signal = np.zeros((len(scalp.contact(focus)), len(scalp.times)), np.float32)
    for order in range(sources):
        recruited = np.clip(scalp.times / 3 - order * scalp.random.uniform(0, 1.5) + 1, 0, 1)
        field = scalp.field(focus, scalp.between(0.5, 1) * widest, (0.1 + 0.2 * order) * widest)
        waves = _waves(scalp, cycles, hertz, spike * scalp.between(0.5, 1.5))
        waves += raggedness * scalp.band(float(hertz.mean()), float(hertz.mean()))[0]
        signal += np.outer(field, waves * growth * recruited)
    return signal


def _spike_and_wave(scalp: ScalpSimulator) -> Signal:
    """The whole head in step, at times as regular as a machine."""
    hertz = scalp.between(2.6, 4.5) * scalp.between(0.75, 0.95) ** (scalp.times / scalp.seconds)
    cycles = scalp.cycles(hertz, scalp.between(0.01, 0.08))
    unevenness, spike = scalp.between(0.15, 1), scalp.between(0.7, 3)
    fields = np.array([scalp.field(name, scalp.between(0.7, 1.1)) for name in _WIDESPREAD]).T
    signal: Signal = fields @ np.array([_waves(scalp, cycles, hertz, spike, unevenness) for _ in _WIDESPREAD])
    return signal


def _waves(
    scalp: ScalpSimulator, cycles: Signal, hertz: Signal, spike: float, unevenness: float = 1
) -> Signal:
    """A slow wave and a spike in each cycle, neither ever quite the same twice."""
    phase = 2 * np.pi * (cycles + scalp.random.uniform(0, 0.25) + 0.04 * unevenness * scalp.drift(0.4))
    narrowness = 2 / (2 * np.pi * hertz * scalp.between(0.015, 0.05)) ** 2
    spikes = np.exp(narrowness * (np.cos(phase) - 1)) * np.exp(0.3 * unevenness * scalp.drift(0.3))
    wave = np.sin(phase + scalp.random.uniform(-1, 1)) - spike * (spikes - spikes.mean())
    varied: Signal = wave * np.exp(
        scalp.between(0.1, 0.35) * unevenness * scalp.drift(scalp.between(0.3, 1.5))
    )
    return varied
