"""What electrodes pick up that is not brain."""

from collections.abc import Callable

import numpy as np

from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal, bump


def muscle(scalp: ScalpSimulator) -> Signal:
    """Broadband noise that differs at each electrode, strongest over the temples or the brow."""
    corner = scalp.between(15, 45)
    noise = scalp.noise(lambda hertz: (hertz / corner) ** 1.5 / (1 + (hertz / corner) ** 2), 8)
    sites = ("T7", "T8", "F7", "F8", "Fp1", "Fp2", scalp.pick(), scalp.pick())
    fields = np.array([scalp.field(name, 0.5) * scalp.between(0.25, 1) for name in sites]).T
    # Most of its power lies above what a slow rate can hold.
    held = min(scalp.rate / 200, 1) ** 0.5
    tension = np.exp(scalp.random.uniform(0.1, 0.6) * scalp.drift(scalp.between(0.3, 4)))
    signal: Signal = scalp.between(20, 140) * held * fields @ (noise * tension)
    return signal


def chewing(scalp: ScalpSimulator) -> Signal:
    """Bursts of muscle once or twice a second, each with a slow wave from the tongue and jaw."""
    phase = 2 * np.pi * scalp.cycles(scalp.between(0.9, 2.2), scalp.between(0.02, 0.2))
    bite = np.exp(scalp.between(1.5, 6) * (np.cos(phase) - 1))
    jaw = scalp.field("T7", 0.7) + scalp.field("T8", 0.7) + scalp.field("Fpz", 0.9)
    signal: Signal = 2 * muscle(scalp) * bite + np.outer(
        scalp.between(5, 90) * jaw, np.roll(bite, 5) - bite.mean()
    )
    return signal


def blinks(scalp: ScalpSimulator) -> Signal:
    """Blinks, alone or in quick runs, and glances to the side."""
    hertz = scalp.between(0.4, 4)
    width = min(scalp.between(0.06, 0.16), 0.25 / hertz)
    where = scalp.beats(hertz, scalp.between(0.03, 0.5))
    wave = scalp.train(
        lambda t: bump(t, 2 * width, width) + 0.4 * bump(t, 3.3 * width, 1.5 * width), 1, where
    )
    wave *= np.exp(scalp.random.uniform(0, 0.3) * scalp.drift(0.5))
    signal = scalp.between(80, 400) * np.outer(scalp.field("Fpz", scalp.between(0.55, 0.9), 0.04), wave)
    if scalp.chance(0.4):
        gaze = np.tanh(4 * scalp.drift(scalp.between(0.3, 1.5)))
        signal += scalp.between(20, 90) * np.outer(scalp.field("F7", 0.6) - scalp.field("F8", 0.6), gaze)
    return signal


def pops(scalp: ScalpSimulator) -> Signal:
    """Sudden steps that die away, at one electrode."""
    decay = scalp.between(0.04, 0.6)
    where = scalp.sporadic(scalp.between(0.4, 6))
    if scalp.chance(0.4):
        where = scalp.beats(scalp.between(0.5, 3), scalp.between(0.01, 0.4))
    wave = scalp.train(lambda t: np.exp(-t / decay), 5 * decay, where)
    return scalp.between(80, 1000) * np.outer(scalp.contact(scalp.pick()), wave)


def heartbeat(scalp: ScalpSimulator) -> Signal:
    """The ECG, from an adult's rate to an infant's."""
    where = scalp.beats(scalp.between(0.9, 2.8), scalp.between(0.003, 0.04))
    width, t_wave = scalp.between(0.011, 0.025), scalp.random.uniform(0, 0.35)
    wave = scalp.train(
        lambda t: bump(t, 0.06, width) - 0.3 * bump(t, 0.09, width) + t_wave * bump(t, 0.28, 0.05), 0.4, where
    )
    field = scalp.field("P7", 1.2) - scalp.field("F8", 1.2)
    field += scalp.derived(scalp.random.normal(0, 0.3, len(scalp.electrodes)))
    return scalp.between(25, 250) * np.outer(field, wave)


def mains(scalp: ScalpSimulator) -> Signal:
    """A steady tone. Where the rate cannot hold 50 or 60 Hz, it is what aliasing leaves, at any frequency."""
    hertz, size = float(scalp.random.choice([50, 60])), scalp.between(30, 600)
    if scalp.rate <= 2 * hertz:
        hertz, size = scalp.between(3, 28), scalp.between(2, 40)
    field = scalp.derived(scalp.random.standard_normal(len(scalp.electrodes)) ** 3 / 3)
    return size * np.outer(field, np.sin(2 * np.pi * hertz * scalp.times))


def patting(scalp: ScalpSimulator) -> Signal:
    """A steady beat that never evolves, at the few electrodes that are being moved."""
    phase = 2 * np.pi * scalp.cycles(scalp.between(1.2, 5), scalp.between(0.003, 0.05))
    sharpness = scalp.between(0.1, 5)
    wave = np.exp(sharpness * (np.cos(phase) - 1))
    wave = (wave - wave.mean()) / np.ptp(wave) * np.exp(scalp.random.uniform(0, 0.2) * scalp.drift(0.7))
    if scalp.chance(0.3):
        field = scalp.field(scalp.pick(("O1", "O2", "Oz", "P7", "P8")), scalp.between(0.5, 1))
    else:
        touched = [scalp.pick() for _ in range(scalp.random.integers(1, 5))]
        field = np.sum([scalp.contact(name) * scalp.between(0.4, 1) for name in touched], axis=0)
    return scalp.between(60, 500) * np.outer(field, wave)


def movement(scalp: ScalpSimulator) -> Signal:
    """Large, ragged swings at a few electrodes or at all, with some muscle."""
    corner, count = scalp.between(0.5, 3), len(scalp.electrodes)
    swings = scalp.noise(lambda hertz: 1 / (1 + (hertz / corner) ** 2) ** 0.7, count)
    swings *= np.exp(scalp.random.uniform(0.3, 0.9) * scalp.drift(scalp.between(0.3, 2)))
    sizes = scalp.random.random((count, 1)) ** scalp.between(1, 12)
    return scalp.between(40, 400) * scalp.derived(sizes * swings) + scalp.random.random() * muscle(scalp)


def saturation(scalp: ScalpSimulator) -> Signal:
    """A loose electrode that swings from one end of the amplifier's range to the other."""
    wave = np.clip(scalp.between(1, 8) * scalp.drift(scalp.between(0.1, 1.5)), -1, 1)
    return scalp.between(300, 2000) * np.outer(scalp.contact(scalp.pick()), wave)


ARTEFACTS: tuple[Callable[[ScalpSimulator], Signal], ...] = (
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
