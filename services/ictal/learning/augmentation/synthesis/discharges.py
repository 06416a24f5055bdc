"""Textbook seizures, so that every kind of background is also met with a seizure on it."""

import numpy as np

from ictal.learning.augmentation.synthesis.artefacts import muscle
from ictal.learning.augmentation.synthesis.canvas import Canvas, Signal

_TEMPORAL = ("F7", "T7", "P7", "F8", "T8", "P8")
_WIDESPREAD = ("F3", "F4", "Fz", "P3", "P4")


def discharge(canvas: Canvas, background: float) -> Signal:
    """A seizure that fills the canvas, sized against a `background` of that many microvolts."""
    generalised = canvas.chance(0.22)
    signal = _spike_and_wave(canvas) if generalised else _focal(canvas)
    # Some dwarf a quiet background, or else only artefacts would ever be met at such a size.
    size = canvas.between(3, 30) if generalised else canvas.between(1.6, 6 if canvas.chance(0.7) else 20)
    signal *= size * background / max(float(signal.std(axis=1).max()), 1e-6)
    if canvas.chance(0.3):
        signal += muscle(canvas) * (background / 25) * canvas.bursts(12, 10)
    return signal


def _focal(canvas: Canvas) -> Signal:
    """A rhythm that grows and changes pace, most often by slowing. It may stay in one place, or spread."""
    first = canvas.between(2.8, 10) if canvas.chance(0.9) else canvas.between(12, 22)
    change = canvas.between(0.35, 0.85) if canvas.chance(0.8) else canvas.between(1.2, 1.7)
    progress = canvas.times / canvas.seconds
    hertz = np.clip(first * change**progress * np.exp(0.06 * canvas.drift(4)), 2, 24)
    cycles = canvas.cycles(hertz, canvas.between(0.04, 0.25))
    growth = np.minimum(0.55 + canvas.times / canvas.between(4, 25), 1)
    focus = canvas.pick(
        [name for name in _TEMPORAL if name in canvas.electrodes] if canvas.chance(0.5) else ()
    )
    sources, widest = (2, 0.6) if canvas.chance(0.4) else (canvas.random.integers(3, 6), 1.0)
    spike, raggedness = canvas.between(0.2, 3), canvas.between(0.1, 0.7)
    signal = np.zeros((len(canvas.contact(focus)), len(canvas.times)), np.float32)
    for order in range(sources):
        recruited = np.clip(canvas.times / 3 - order * canvas.random.uniform(0, 1.5) + 1, 0, 1)
        field = canvas.field(focus, canvas.between(0.5, 1) * widest, (0.1 + 0.2 * order) * widest)
        waves = _waves(canvas, cycles, hertz, spike * canvas.between(0.5, 1.5))
        waves += raggedness * canvas.band(float(hertz.mean()), float(hertz.mean()))[0]
        signal += np.outer(field, waves * growth * recruited)
    return signal


def _spike_and_wave(canvas: Canvas) -> Signal:
    """The whole head in step, at times as regular as a machine."""
    hertz = canvas.between(2.6, 4.5) * canvas.between(0.75, 0.95) ** (canvas.times / canvas.seconds)
    cycles = canvas.cycles(hertz, canvas.between(0.01, 0.08))
    unevenness, spike = canvas.between(0.15, 1), canvas.between(0.7, 3)
    fields = np.array([canvas.field(name, canvas.between(0.7, 1.1)) for name in _WIDESPREAD]).T
    signal: Signal = fields @ np.array(
        [_waves(canvas, cycles, hertz, spike, unevenness) for _ in _WIDESPREAD]
    )
    return signal


def _waves(canvas: Canvas, cycles: Signal, hertz: Signal, spike: float, unevenness: float = 1) -> Signal:
    """A slow wave and a spike in each cycle, neither ever quite the same twice."""
    phase = 2 * np.pi * (cycles + canvas.random.uniform(0, 0.25) + 0.04 * unevenness * canvas.drift(0.4))
    narrowness = 2 / (2 * np.pi * hertz * canvas.between(0.015, 0.05)) ** 2
    spikes = np.exp(narrowness * (np.cos(phase) - 1)) * np.exp(0.3 * unevenness * canvas.drift(0.3))
    wave = np.sin(phase + canvas.random.uniform(-1, 1)) - spike * (spikes - spikes.mean())
    varied: Signal = wave * np.exp(
        canvas.between(0.1, 0.35) * unevenness * canvas.drift(canvas.between(0.3, 1.5))
    )
    return varied
