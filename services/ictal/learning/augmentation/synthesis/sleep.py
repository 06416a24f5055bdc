"""Sleep and the other normal rhythms that resemble seizures, from adults' sizes to children's."""

import numpy as np

from ictal.learning.augmentation.synthesis.artefacts import muscle
from ictal.learning.augmentation.synthesis.scalp import ScalpSimulator, Signal, bump

_CENTRAL = ("Fz", "Cz", "Pz", "F3", "F4", "C3", "C4", "P3", "P4")


def slow_waves(scalp: ScalpSimulator) -> Signal:
    """The irregular delta of deep sleep, largest at the front, coming in waves of its own."""
    corner, slope = scalp.between(0.7, 2.2), scalp.random.uniform(1.2, 2.4)
    sources = ("Fpz", "Fz", "F3", "F4", "Cz", "T7", "T8", "P3", "P4", "Oz")
    waves = scalp.noise(lambda hertz: hertz / (hertz + 0.4) / (1 + (hertz / corner) ** 2) ** (slope / 2), 10)
    waves += scalp.random.uniform(0, 0.8) * scalp.band(scalp.between(0.7, 2), scalp.between(0.3, 0.8), 10)
    waves += scalp.random.uniform(0, 0.25) * waves * np.abs(waves)
    fields = np.array([scalp.field(name, scalp.between(0.6, 1.1)) for name in sources]).T
    swell = np.exp(scalp.random.uniform(0.1, 0.5) * scalp.drift(scalp.between(2, 10)))
    signal: Signal = (
        scalp.between(12, 80) * (fields * np.linspace(1.3, 0.7, 10, dtype=np.float32)) @ (waves * swell)
    )
    return signal


def k_complexes(scalp: ScalpSimulator) -> Signal:
    """A sharp negative wave and a slower positive one, alone or in runs."""
    pace = scalp.between(0.7, 1.4)
    where = scalp.sporadic(scalp.between(4, 25))
    if scalp.chance(0.4):
        where += scalp.beats(0.9 / pace, 0.25) * scalp.bursts(3, 12)
    wave = scalp.train(lambda t: 0.7 * bump(t / pace, 0.75, 0.25) - bump(t / pace, 0.3, 0.12), 2, where)
    fields = [scalp.field(name, scalp.between(0.8, 1.3)) for name in ("Fz", "Cz")]
    late = np.roll(wave, round(0.08 * scalp.rate))
    return scalp.between(70, 350) * (np.outer(fields[0], wave) + 0.5 * np.outer(fields[1], late))


def spindles(scalp: ScalpSimulator) -> Signal:
    """Bursts at 11 to 15 Hz. An infant's last for seconds, and are comb-shaped."""
    envelope = scalp.bursts(scalp.between(0.8, 3), scalp.between(2, 10))
    waves = scalp.band(scalp.random.uniform(11, 15), scalp.between(0.4, 1.2), 4) * envelope
    waves += scalp.random.uniform(0, 0.2) * waves**2
    fields = np.array([scalp.field(scalp.pick(_CENTRAL), scalp.between(0.6, 1.1)) for _ in waves]).T
    return scalp.between(8, 45) * fields @ waves


def vertex_waves(scalp: ScalpSimulator) -> Signal:
    """Sharp transients of light sleep, at the vertex or the back of the head, at times in runs."""
    where = scalp.sporadic(6) + scalp.beats(scalp.between(1, 4), 0.3) * scalp.bursts(2, 10)
    width = scalp.between(0.04, 0.09)
    wave = scalp.train(lambda t: 0.4 * bump(t, 0.35, 2 * width) - bump(t, 0.2, width), 0.7, where)
    return scalp.between(40, 200) * np.outer(scalp.field(scalp.pick(("Cz", "Cz", "Oz")), 0.7), wave)


def drowsy_bursts(scalp: ScalpSimulator) -> Signal:
    """A few seconds of smooth, widespread theta, as when a child falls asleep."""
    envelope = scalp.bursts(scalp.between(1.5, 5), scalp.between(6, 20))
    waves = scalp.band(scalp.between(2.5, 6.5), scalp.between(0.6, 1.5), 3) * envelope
    fields = np.array([scalp.field(scalp.pick(_CENTRAL), scalp.between(0.8, 1.3)) for _ in waves]).T
    return scalp.between(15, 80) * fields @ waves


def alpha(scalp: ScalpSimulator) -> Signal:
    """The waking rhythm of the back of the head, or mu over the motor strip."""
    sources = ("O1", "O2", "Pz", "P7", "P8") if scalp.chance(0.8) else ("C3", "C4")
    waves = scalp.band(scalp.random.uniform(7.5, 12), scalp.between(0.3, 1.3), len(sources))
    waves += scalp.random.uniform(0, 0.15) * waves**2
    fields = np.array([scalp.field(name, scalp.between(0.6, 1.1)) for name in sources]).T
    return scalp.between(7, 45) * fields @ waves


def arousals(scalp: ScalpSimulator) -> Signal:
    """Some seconds of alpha and muscle."""
    return (alpha(scalp) + 0.5 * muscle(scalp)) * scalp.bursts(scalp.between(3, 12), 25)


def sleep(scalp: ScalpSimulator) -> Signal:
    """Non-REM sleep of any depth."""
    signal = slow_waves(scalp) * (1 if scalp.chance(0.6) else 0.4)
    for pattern, share in (
        (spindles, 0.8),
        (k_complexes, 0.6),
        (vertex_waves, 0.3),
        (drowsy_bursts, 0.35),
        (arousals, 0.25),
    ):
        if scalp.chance(share):
            signal += pattern(scalp)
    return signal
