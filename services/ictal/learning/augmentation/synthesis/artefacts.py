"""What electrodes pick up that is not brain."""

from collections.abc import Callable

import numpy as np

from ictal.learning.augmentation.synthesis.canvas import Canvas, Signal, bump


def muscle(canvas: Canvas) -> Signal:
    """Broadband noise that differs at each electrode, strongest over the temples or the brow."""
    corner = canvas.between(15, 45)
    noise = canvas.noise(lambda hertz: (hertz / corner) ** 1.5 / (1 + (hertz / corner) ** 2), 8)
    sites = ("T7", "T8", "F7", "F8", "Fp1", "Fp2", canvas.pick(), canvas.pick())
    fields = np.array([canvas.field(name, 0.5) * canvas.between(0.25, 1) for name in sites]).T
    # Most of its power lies above what a slow rate can hold.
    held = min(canvas.rate / 200, 1) ** 0.5
    tension = np.exp(canvas.random.uniform(0.1, 0.6) * canvas.drift(canvas.between(0.3, 4)))
    signal: Signal = canvas.between(20, 140) * held * fields @ (noise * tension)
    return signal


def chewing(canvas: Canvas) -> Signal:
    """Bursts of muscle once or twice a second, each with a slow wave from the tongue and jaw."""
    phase = 2 * np.pi * canvas.cycles(canvas.between(0.9, 2.2), canvas.between(0.02, 0.2))
    bite = np.exp(canvas.between(1.5, 6) * (np.cos(phase) - 1))
    jaw = canvas.field("T7", 0.7) + canvas.field("T8", 0.7) + canvas.field("Fpz", 0.9)
    signal: Signal = 2 * muscle(canvas) * bite + np.outer(
        canvas.between(5, 90) * jaw, np.roll(bite, 5) - bite.mean()
    )
    return signal


def blinks(canvas: Canvas) -> Signal:
    """Blinks, alone or in quick runs, and glances to the side."""
    hertz = canvas.between(0.4, 4)
    width = min(canvas.between(0.06, 0.16), 0.25 / hertz)
    where = canvas.beats(hertz, canvas.between(0.03, 0.5))
    wave = canvas.train(
        lambda t: bump(t, 2 * width, width) + 0.4 * bump(t, 3.3 * width, 1.5 * width), 1, where
    )
    wave *= np.exp(canvas.random.uniform(0, 0.3) * canvas.drift(0.5))
    signal = canvas.between(80, 400) * np.outer(canvas.field("Fpz", canvas.between(0.55, 0.9), 0.04), wave)
    if canvas.chance(0.4):
        gaze = np.tanh(4 * canvas.drift(canvas.between(0.3, 1.5)))
        signal += canvas.between(20, 90) * np.outer(canvas.field("F7", 0.6) - canvas.field("F8", 0.6), gaze)
    return signal


def pops(canvas: Canvas) -> Signal:
    """Sudden steps that die away, at one electrode."""
    decay = canvas.between(0.04, 0.6)
    where = canvas.sporadic(canvas.between(0.4, 6))
    if canvas.chance(0.4):
        where = canvas.beats(canvas.between(0.5, 3), canvas.between(0.01, 0.4))
    wave = canvas.train(lambda t: np.exp(-t / decay), 5 * decay, where)
    return canvas.between(80, 1000) * np.outer(canvas.contact(canvas.pick()), wave)


def heartbeat(canvas: Canvas) -> Signal:
    """The ECG, from an adult's rate to an infant's."""
    where = canvas.beats(canvas.between(0.9, 2.8), canvas.between(0.003, 0.04))
    width, t_wave = canvas.between(0.011, 0.025), canvas.random.uniform(0, 0.35)
    wave = canvas.train(
        lambda t: bump(t, 0.06, width) - 0.3 * bump(t, 0.09, width) + t_wave * bump(t, 0.28, 0.05), 0.4, where
    )
    field = canvas.field("P7", 1.2) - canvas.field("F8", 1.2)
    field += canvas.derived(canvas.random.normal(0, 0.3, len(canvas.electrodes)))
    return canvas.between(25, 250) * np.outer(field, wave)


def mains(canvas: Canvas) -> Signal:
    """A steady tone. Where the rate cannot hold 50 or 60 Hz, it is what aliasing leaves, at any frequency."""
    hertz, size = float(canvas.random.choice([50, 60])), canvas.between(30, 600)
    if canvas.rate <= 2 * hertz:
        hertz, size = canvas.between(3, 28), canvas.between(2, 40)
    field = canvas.derived(canvas.random.standard_normal(len(canvas.electrodes)) ** 3 / 3)
    return size * np.outer(field, np.sin(2 * np.pi * hertz * canvas.times))


def patting(canvas: Canvas) -> Signal:
    """A steady beat that never evolves, at the few electrodes that are being moved."""
    phase = 2 * np.pi * canvas.cycles(canvas.between(1.2, 5), canvas.between(0.003, 0.05))
    sharpness = canvas.between(0.1, 5)
    wave = np.exp(sharpness * (np.cos(phase) - 1))
    wave = (wave - wave.mean()) / np.ptp(wave) * np.exp(canvas.random.uniform(0, 0.2) * canvas.drift(0.7))
    if canvas.chance(0.3):
        field = canvas.field(canvas.pick(("O1", "O2", "Oz", "P7", "P8")), canvas.between(0.5, 1))
    else:
        touched = [canvas.pick() for _ in range(canvas.random.integers(1, 5))]
        field = np.sum([canvas.contact(name) * canvas.between(0.4, 1) for name in touched], axis=0)
    return canvas.between(60, 500) * np.outer(field, wave)


def movement(canvas: Canvas) -> Signal:
    """Large, ragged swings at a few electrodes or at all, with some muscle."""
    corner, count = canvas.between(0.5, 3), len(canvas.electrodes)
    swings = canvas.noise(lambda hertz: 1 / (1 + (hertz / corner) ** 2) ** 0.7, count)
    swings *= np.exp(canvas.random.uniform(0.3, 0.9) * canvas.drift(canvas.between(0.3, 2)))
    sizes = canvas.random.random((count, 1)) ** canvas.between(1, 12)
    return canvas.between(40, 400) * canvas.derived(sizes * swings) + canvas.random.random() * muscle(canvas)


def saturation(canvas: Canvas) -> Signal:
    """A loose electrode that swings from one end of the amplifier's range to the other."""
    wave = np.clip(canvas.between(1, 8) * canvas.drift(canvas.between(0.1, 1.5)), -1, 1)
    return canvas.between(300, 2000) * np.outer(canvas.contact(canvas.pick()), wave)


ARTEFACTS: tuple[Callable[[Canvas], Signal], ...] = (
    chewing,
    blinks,
    muscle,
    pops,
    heartbeat,
    mains,
    patting,
    movement,
    saturation,
)
