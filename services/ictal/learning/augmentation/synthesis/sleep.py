"""Sleep and the other normal rhythms that resemble seizures, from adults' sizes to children's."""

import numpy as np

from ictal.learning.augmentation.synthesis.artefacts import muscle
from ictal.learning.augmentation.synthesis.canvas import Canvas, Signal, bump

_CENTRAL = ("Fz", "Cz", "Pz", "F3", "F4", "C3", "C4", "P3", "P4")


def slow_waves(canvas: Canvas) -> Signal:
    """The irregular delta of deep sleep, largest at the front, coming in waves of its own."""
    corner, slope = canvas.between(0.7, 2.2), canvas.random.uniform(1.2, 2.4)
    sources = ("Fpz", "Fz", "F3", "F4", "Cz", "T7", "T8", "P3", "P4", "Oz")
    waves = canvas.noise(lambda hertz: hertz / (hertz + 0.4) / (1 + (hertz / corner) ** 2) ** (slope / 2), 10)
    waves += canvas.random.uniform(0, 0.8) * canvas.band(canvas.between(0.7, 2), canvas.between(0.3, 0.8), 10)
    waves += canvas.random.uniform(0, 0.25) * waves * np.abs(waves)
    fields = np.array([canvas.field(name, canvas.between(0.6, 1.1)) for name in sources]).T
    swell = np.exp(canvas.random.uniform(0.1, 0.5) * canvas.drift(canvas.between(2, 10)))
    signal: Signal = (
        canvas.between(12, 80) * (fields * np.linspace(1.3, 0.7, 10, dtype=np.float32)) @ (waves * swell)
    )
    return signal


def k_complexes(canvas: Canvas) -> Signal:
    """A sharp negative wave and a slower positive one, alone or in runs."""
    pace = canvas.between(0.7, 1.4)
    where = canvas.sporadic(canvas.between(4, 25))
    if canvas.chance(0.4):
        where += canvas.beats(0.9 / pace, 0.25) * canvas.bursts(3, 12)
    wave = canvas.train(lambda t: 0.7 * bump(t / pace, 0.75, 0.25) - bump(t / pace, 0.3, 0.12), 2, where)
    fields = [canvas.field(name, canvas.between(0.8, 1.3)) for name in ("Fz", "Cz")]
    late = np.roll(wave, round(0.08 * canvas.rate))
    return canvas.between(70, 350) * (np.outer(fields[0], wave) + 0.5 * np.outer(fields[1], late))


def spindles(canvas: Canvas) -> Signal:
    """Bursts at 11 to 15 Hz. An infant's last for seconds, and are comb-shaped."""
    envelope = canvas.bursts(canvas.between(0.8, 3), canvas.between(2, 10))
    waves = canvas.band(canvas.random.uniform(11, 15), canvas.between(0.4, 1.2), 4) * envelope
    waves += canvas.random.uniform(0, 0.2) * waves**2
    fields = np.array([canvas.field(canvas.pick(_CENTRAL), canvas.between(0.6, 1.1)) for _ in waves]).T
    return canvas.between(8, 45) * fields @ waves


def vertex_waves(canvas: Canvas) -> Signal:
    """Sharp transients of light sleep, at the vertex or the back of the head, at times in runs."""
    where = canvas.sporadic(6) + canvas.beats(canvas.between(1, 4), 0.3) * canvas.bursts(2, 10)
    width = canvas.between(0.04, 0.09)
    wave = canvas.train(lambda t: 0.4 * bump(t, 0.35, 2 * width) - bump(t, 0.2, width), 0.7, where)
    return canvas.between(40, 200) * np.outer(canvas.field(canvas.pick(("Cz", "Cz", "Oz")), 0.7), wave)


def drowsy_bursts(canvas: Canvas) -> Signal:
    """A few seconds of smooth, widespread theta, as when a child falls asleep."""
    envelope = canvas.bursts(canvas.between(1.5, 5), canvas.between(6, 20))
    waves = canvas.band(canvas.between(2.5, 6.5), canvas.between(0.6, 1.5), 3) * envelope
    fields = np.array([canvas.field(canvas.pick(_CENTRAL), canvas.between(0.8, 1.3)) for _ in waves]).T
    return canvas.between(15, 80) * fields @ waves


def alpha(canvas: Canvas) -> Signal:
    """The waking rhythm of the back of the head, or mu over the motor strip."""
    sources = ("O1", "O2", "Pz", "P7", "P8") if canvas.chance(0.8) else ("C3", "C4")
    waves = canvas.band(canvas.random.uniform(7.5, 12), canvas.between(0.3, 1.3), len(sources))
    waves += canvas.random.uniform(0, 0.15) * waves**2
    fields = np.array([canvas.field(name, canvas.between(0.6, 1.1)) for name in sources]).T
    return canvas.between(7, 45) * fields @ waves


def arousals(canvas: Canvas) -> Signal:
    """Some seconds of alpha and muscle."""
    return (alpha(canvas) + 0.5 * muscle(canvas)) * canvas.bursts(canvas.between(3, 12), 25)


def sleep(canvas: Canvas) -> Signal:
    """Non-REM sleep of any depth."""
    signal = slow_waves(canvas) * (1 if canvas.chance(0.6) else 0.4)
    for pattern, share in (
        (spindles, 0.8),
        (k_complexes, 0.6),
        (vertex_waves, 0.3),
        (drowsy_bursts, 0.35),
        (arousals, 0.25),
    ):
        if canvas.chance(share):
            signal += pattern(canvas)
    return signal
